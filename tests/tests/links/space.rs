//! Links that are parts of a vector, or are weighted by a fraction.

use system_tests::{Sandbox, assert_same_run, values};

use crate::{assert_near, link};

const HEAD: &str = "name = 'x'\nclock.stop = '4 h'\nhistory = { every = 'end', time = 'latest' }\n";

fn model(name: &str, grid: &str, period: &str, params: &str) -> String {
    format!(
        "[component.{name}]\nmodel = 'probe'\ngrid = '{grid}'\nperiod = '{period}'\nparams = {{ {params} }}\n"
    )
}

/// A flow of 1 m/s straight over the poles, from a coarse grid to a fine one.
fn wind() -> Sandbox {
    let gives = "gives = { u = { value = 1, shape = 'roll-east' }, v = { value = 1, shape = 'roll-north' } }";
    let links = link("air.v", "sea.v", "vector = 'north'\nmap = 'nearest'")
        + &link("air.u", "sea.u", "vector = 'east'\nmap = 'nearest'");
    Sandbox::new(&format!(
        "{HEAD}grid = {{ coarse.lonlat = [4, 90], fine.lonlat = [72, 90] }}\n{}{}{}",
        model("air", "coarse", "1 h", gives),
        model("sea", "fine", "2 h", "takes = ['u', 'v']"),
        links.replace("log = true\n", "")
    ))
}

/// The largest error of the wind in the row next to the north pole.
fn polar_error(sandbox: &Sandbox, out: &str) -> f64 {
    let [u, v] = ["got_u", "got_v"].map(|name| sandbox.history(out, "sea", name).remove(0));
    let longitudes = values(&sandbox.path(&format!("{out}/history/x.sea.h.0001-01-01-14400.nc")), "lon");
    let error = |(at, lon): (usize, &f64)| {
        let (lon, at) = (lon.to_radians(), 89 * 72 + at);
        (u[at] + 89f64.to_radians().sin() * lon.cos()).hypot(v[at] - lon.sin())
    };
    longitudes.iter().enumerate().map(error).fold(0.0, f64::max)
}

#[test]
fn a_vector_stays_right_at_the_pole_where_its_parts_alone_do_not() {
    let sandbox = wind();
    sandbox.run(0, "vector", &[]).succeeds();
    sandbox.run(4, "direct", &["link.0.map_on=source", "link.1.map_on=source"]).succeeds();
    assert_same_run(&sandbox.path("vector"), &sandbox.path("direct"));
    sandbox.write("case.toml", sandbox.read("case.toml").replace("vector = ", "# "));
    sandbox.run(0, "parts", &[]).succeeds();
    // Taken from up to 45 degrees of longitude away, the parts point that much in the wrong direction.
    assert!(polar_error(&sandbox, "vector") < 1e-3 && polar_error(&sandbox, "parts") > 0.7);
}

#[test]
fn the_parts_of_a_vector_must_go_together() {
    let sandbox = wind();
    sandbox
        .run(0, "bad", &["link.0.vector=east"])
        .fails(2, &["air.v is half of a vector", "`vector = \"north\"`"]);
    sandbox.run(0, "bad", &["link.0.time=average"]).fails(2, &["are one vector; give both the same `time`"]);
    sandbox.run(0, "bad", &["link.0.from=air.u"]).fails(2, &["both parts of this vector are air.u"]);
    sandbox.run(0, "bad", &["link.0.time=max", "link.1.time=max"]).fails(2, &["make no vector"]);
    sandbox.run(0, "bad", &["link.1.map=bilinear"]).fails(2, &["the same `map`"]);
}

/// Ice that grows by a tenth of each northern cell in an hour, and warms by a degree.
fn ice(keys: &str) -> Sandbox {
    let gives = "gives = { t = { value = 260, per_hour = 1 }, share = { per_hour = 0.1, shape = 'north' } }";
    Sandbox::new(&format!(
        "{HEAD}grid = {{ fine.lonlat = [4, 6], bands.lonlat = [1, 3] }}\n{}{}{}",
        model("ice", "fine", "1 h", gives),
        model("air", "bands", "2 h", "takes = ['t']"),
        link("ice.t", "air.t", &format!("fraction = 'ice.share'\n{keys}"))
    ))
}

#[test]
fn a_fraction_weights_the_mean_in_space_and_in_time_and_restarts_exactly() {
    let sandbox = ice("time = 'average'\nlag = false");
    sandbox.run(3, "whole", &[]).succeeds();
    let [first, second] = [(261.0 + 2.0 * 262.0) / 3.0, (3.0 * 263.0 + 4.0 * 264.0) / 7.0];
    // The middle band has ice in its northern half only, and the southern band has none.
    assert_near(
        &crate::delivered(&sandbox, "whole", "ice.t", "air.t"),
        &[0.0, first, first, 0.0, second, second],
    );
    for stop in ["clock.stop=3 h", "clock.stop=1 h"] {
        sandbox
            .run(2, "pieces", &["--continue", stop, "link.0.log=false", "link.0.map_on=target"])
            .succeeds();
    }
    assert_eq!(
        sandbox.history("pieces", "air", "got_t").last(),
        sandbox.history("whole", "air", "got_t").last()
    );
    system_tests::assert_same_restart(&sandbox.path("whole"), &sandbox.path("pieces"));
    sandbox.run(0, "pieces", &["--continue", "link.0.fraction=ice.t"]).fails(2, &["one with another"]);
    sandbox.write("case.toml", sandbox.read("case.toml").replace("fraction = ", "# "));
    sandbox
        .run(0, "pieces", &["--continue"])
        .fails(2, &["no such link, or one with another `time`, `lag` or `fraction`"]);
}

#[test]
fn a_fraction_that_cannot_weight_the_link_is_refused() {
    ice("time = 'sum'").run(0, "bad", &[]).fails(2, &["link.0.fraction", "a fraction weights a mean"]);
    ice("")
        .run(0, "bad", &["link.0.fraction=air.got_t"])
        .fails(2, &["air.got_t is not on the grid of ice.t"]);
    ice("map = 'sum'").run(0, "bad", &[]).fails(2, &["this link keeps a sum over the cells"]);
    ice("")
        .run(0, "negative", &["component.ice.params.gives.share.per_hour=-1"])
        .fails(1, &["the `fraction` of the link ice.t to air.t is -1"]);
    ice("").run(0, "bad", &["link.0.fraction=ice.shar"]).fails(2, &["did you mean `share`"]);
}
