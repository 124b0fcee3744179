//! Links that go from model to model, and links that share an exchange.

use system_tests::{Random, Sandbox, assert_same_run, values};

use crate::{HEAD, probe};

fn plain_link(from: &str, to: &str, more: &str) -> String {
    format!("[[link]]\nfrom = '{from}'\nto = '{to}'\n{more}\n")
}

/// The actions of a step, each as "owner: label".
fn actions(sandbox: &Sandbox) -> Vec<String> {
    let outcome = sandbox.driver(&["plan", "--case", "case.toml", "--steps", "0"]);
    outcome.succeeds();
    let lines = outcome.out.lines().skip_while(|line| !line.starts_with("Actions")).skip(1);
    let action = |line: &str| {
        let (owner, rest) = line.trim().split_once(' ').unwrap();
        format!("{owner}: {}", rest.trim().split("  ").next().unwrap())
    };
    lines.map(action).collect()
}

#[test]
fn the_quicker_end_reduces_a_link_and_the_coupler_only_hears_that_models_have_run() {
    let components = probe("quick", "1 h", "") + &probe("slow", "6 h", "");
    let links = plain_link("quick.hour", "slow.input", "time = 'average'")
        + &plain_link("slow.hour", "quick.input", "");
    let sandbox = Sandbox::new(&format!("{HEAD}{components}{links}"));
    let actions = actions(&sandbox);
    let of = |owner: &str| Vec::from_iter(actions.iter().filter_map(|action| action.strip_prefix(owner)));
    assert_eq!(of("cpl: "), ["receive word that quick has run", "receive word that slow has run"]);
    for label in
        ["keep quick.hour to slow.input", "feed quick.hour to slow.input", "receive slow.hour to quick.input"]
    {
        assert!(of("quick: ").contains(&label), "{actions:?}");
    }
    let apart =
        "layout={ cpl.ntasks = 1, quick = { ntasks = 1, rootpe = 1 }, slow = { ntasks = 1, rootpe = 2 } }";
    sandbox.run(3, "run", &[apart]).succeeds();
    // The coupler's file has what only the models' ranks held during the run.
    let saved =
        |name| values(&sandbox.path("run/restart/0001-01-01-43200/x.cpl.r.0001-01-01-43200.nc"), name);
    assert_eq!([saved("slow.exports.got_input"), saved("quick.exports.got_input")], [[103.5], [106.0]]);
}

#[test]
fn links_with_the_same_ends_timing_and_map_share_one_exchange_and_sums_keep_their_order() {
    let source = "[component.a]\nmodel = 'probe'\ngrid = 'one'\nperiod = '6 h'\n\
        params.gives = { large.value = 1e16, small.value = 1, negative.value = -1e16 }\n";
    let target = probe("b", "6 h", "").replace("['input']", "['x', 'y', 'sum']");
    let links = [
        ("large", "x", ""),
        ("large", "sum", ""),
        ("small", "sum", "time = 'max'"),
        ("small", "y", ""),
        ("negative", "sum", ""),
    ];
    let links =
        links.map(|(from, to, more)| plain_link(&format!("a.{from}"), &format!("b.{to}"), more)).concat();
    let sandbox = Sandbox::new(&format!(
        "{HEAD}history = {{ every = 'end', fields = ['b'] }}\n{source}{target}{links}"
    ));
    let sends =
        Vec::from_iter(actions(&sandbox).into_iter().filter(|action| action.starts_with("a: send a.")));
    assert_eq!(
        sends,
        ["a: send a.large and 2 more to b", "a: send a.small to b.sum", "a: send a.negative to b.sum"]
    );
    sandbox.run(2, "run", &["history.time=latest"]).succeeds();
    // In the order of the file the 1 is lost in 10¹⁶. It would survive if the last link went before it.
    assert_eq!(
        ["x", "y", "sum"].map(|name| sandbox.history("run", "b", &format!("got_{name}"))[0][0]),
        [1e16, 1.0, 0.0]
    );
}

/// Four models whose every output depends on all their inputs so far. `ON` stands where a link says whose ranks map it.
fn random_case(random: &mut Random) -> String {
    let mut case = "name = 'x'\nclock.stop = '30 h'\nhistory = { every = '7 h', fields = ['m3'] }\n\
        grid = { g0.lonlat = [3, 2], g1.lonlat = [4, 3] }\n"
        .to_owned();
    for c in 0..4 {
        let (period, grid) = ([1, 2, 3, 4, 6][random.within(0..=4)], random.within(0..=2) / 2);
        let offset = random.within(0..=1) * random.within(0..=period);
        case += &format!(
            "[component.m{c}]\nmodel = 'synthetic'\ngrid = 'g{grid}'\nperiod = '{period} h'\noffset = '{offset} h'\n"
        );
    }
    let has_waits = random.within(0..=2) > 0;
    for (from, to) in (0..4).flat_map(|from| (0..4).map(move |to| (from, to))) {
        if to == from + 1 || (random.within(0..=1) == 0 && (from < to || !has_waits)) {
            let time = ["latest", "average", "sum", "min", "max", "linear"][random.within(0..=5)];
            let keys = format!("time = '{time}'\nlag = {}\nON", !has_waits || random.within(0..=2) == 0);
            case += &plain_link(&format!("m{from}.output"), &format!("m{to}.input"), &keys);
        }
    }
    case
}

#[test]
fn a_link_gives_the_same_bits_and_restarts_on_whichever_ranks_it_is_mapped() {
    let mut random = Random(15);
    for _ in 0..6 {
        let case = random_case(&mut random);
        println!("{case}");
        let sandbox = Sandbox::new(&case.replace("ON", "map_on = 'coupler'"));
        sandbox.run(0, "whole", &[]).succeeds();
        let stops = [random.within(1..=600), 60 * random.within(1..=9), 60];
        let stops = stops.into_iter().chain([1800 - stops.iter().sum::<usize>()]);
        for (minutes, on) in stops.zip(["map_on = 'source'", "", "map_on = 'coupler'", "map_on = 'target'"]) {
            sandbox.write("case.toml", case.replace("ON", on));
            let place = |name: &str| {
                format!("{name} = {{ ntasks = {}, rootpe = {} }}", random.within(1..=2), random.within(0..=2))
            };
            let layout = format!("layout={{ {} }}", ["cpl", "m0", "m1", "m2", "m3"].map(place).join(", "));
            sandbox
                .run(4, "pieces", &["--continue", &format!("clock.stop={minutes} min"), &layout])
                .succeeds();
        }
        assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    }
}

#[test]
fn a_link_that_needs_the_coupler_cannot_be_asked_to_go_round_it() {
    let components = probe("a", "1 h", "") + &probe("b", "1 h", "");
    let links = plain_link("a.hour", "b.input", "map_on = 'source'") + &plain_link("b.hour", "b.input", "");
    let sandbox = Sandbox::new(&format!("{HEAD}{components}{links}"));
    sandbox.run(0, "bad", &["link.0.log=true"]).fails(2, &["link.0.map_on", "as it is logged"]);
    sandbox.run(0, "bad", &["link.1.log=true"]).fails(2, &["link.0.map_on", "into its input"]);
    sandbox.run(0, "bad", &["link.0.map_on=sorce"]).fails(2, &["did you mean `source`"]);
}

#[test]
fn the_log_can_time_the_set_up_and_every_action() {
    let sandbox = Sandbox::new(&format!("{HEAD}{}", probe("a", "12 h", "")));
    let said = |level: &str| {
        let output = sandbox.run_command(0, level, &[]).env("DRIVER_LOG", level).output().unwrap();
        ["read the grids: ", "action owner=\"a\" label=\"run\": "]
            .map(|words| String::from_utf8_lossy(&output.stderr).contains(words))
    };
    assert_eq!(["info", "debug", "trace"].map(said), [[false, false], [true, false], [true, true]]);
}
