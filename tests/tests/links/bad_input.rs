//! Wrong links get one message with their line, and nothing is written.

use system_tests::Sandbox;

use crate::{HEAD, link, probe};

#[test]
fn wrong_links_are_refused_by_name() {
    let components = probe("river", "1 h", "") + &probe("sea", "2 h", "");
    let good = link("river.hour", "sea.input", "");
    let with = |keys: &str| link("river.hour", "sea.input", keys);
    for (links, words) in [
        (
            link("rivr.hour", "sea.input", ""),
            &["link.0.from", "did you mean `river`", "from = 'rivr.hour'"][..],
        ),
        (link("river", "sea.input", ""), &["write component.field"]),
        (link("river.huor", "sea.input", ""), &["did you mean `hour`"]),
        (link("river.input", "sea.input", ""), &["`input` is an input of river"]),
        (link("river.hour", "sea.hour", ""), &["link.0.to", "`hour` is an output of sea"]),
        (good.clone() + &good, &["link.1", "linked to sea.input already"]),
        ("[[link]]\nfrom = 'river.hour'".to_owned(), &["the key `to` is missing"]),
        (with("tiem = 'sum'"), &["did you mean `time`"]),
        (with("time = 'avrage'"), &["did you mean `average`"]),
        (with("map = 'closest'"), &["link.0.map", "not a mapping method"]),
        (with("map = { weights = 'none.nc' }"), &["cannot open"]),
        (with("units = 'K'"), &["`K` cannot be converted to `1`"]),
        (with("scale = nan"), &["link.0.scale", "finite"]),
        (with("relaxation = 0.5"), &["only an extrapolation is relaxed"]),
        (with("time = 'extrapolate'\nrelaxation = 2"), &["from 0"]),
        (with("time = 'extrapolate'\nlag = false"), &["nothing to extrapolate"]),
        (link("sea.hour", "sea.input", "lag = false"), &["a cycle of waits"]),
        (good.clone() + &probe("cpl", "1 h", ""), &["the coupler's own name"]),
        (good.clone() + &probe("'a.b'", "1 h", ""), &["cannot be part of a file name"]),
        (good.clone() + "[coupler]\nocean_tight_coupling = true", &["this is for `sequence"]),
    ] {
        let sandbox = Sandbox::new(&format!("{HEAD}{components}{links}"));
        sandbox.run(0, "run", &[]).fails(2, words);
        assert!(!sandbox.path("run").exists());
    }
}

#[test]
fn a_forgotten_sequence_or_clock_is_noticed() {
    let pair = probe("atm", "1 h", "") + &probe("ocn", "1 h", "");
    Sandbox::new(&format!("{HEAD}{pair}"))
        .run(0, "run", &[])
        .fails(2, &["nothing joins the components", "sequence = \"cesm\""]);
    let timeless = format!("name = 'x'\ngrid.one.lonlat = [1, 1]\n{}", probe("a", "1 h", ""));
    Sandbox::new(&timeless).run(0, "run", &[]).fails(2, &["component.a.period", "add a [clock]"]);
}
