//! What arrives over a link.

use system_tests::{Sandbox, file_names, values};

use crate::{HEAD, assert_near, delivered, link, probe};

/// What each of several targets gets from one source, less the 100 that all its values have.
fn received(source: &str, targets: &[(&str, &str)]) -> Vec<Vec<f64>> {
    let mut case = HEAD.to_owned() + &probe("a", source, "");
    for (n, (period, keys)) in targets.iter().enumerate() {
        case += &(probe(&format!("t{n}"), period, "") + &link("a.hour", &format!("t{n}.input"), keys));
    }
    let sandbox = Sandbox::new(&case);
    sandbox.run(3, "run", &[]).succeeds();
    let of = |n| {
        delivered(&sandbox, "run", "a.hour", &format!("t{n}.input"))
            .iter()
            .map(|value| value - 100.0)
            .collect()
    };
    (0..targets.len()).map(of).collect()
}

#[test]
fn a_slow_target_gets_the_period_before_or_with_no_lag_its_own() {
    let keys = [
        "",
        "time = 'average'",
        "time = 'min'",
        "time = 'Maximum'",
        "time = 'sum'",
        "lag = false",
        "lag = false\ntime = 'average'",
        "time = 'extrapolate'\nrelaxation = 0.5",
    ];
    let expected = [
        [0.0, 3.0, 6.0, 9.0],
        [0.0, 2.0, 5.0, 8.0],
        [0.0, 1.0, 4.0, 7.0],
        [0.0, 3.0, 6.0, 9.0],
        [200.0, 206.0, 215.0, 224.0],
        [3.0, 6.0, 9.0, 12.0],
        [2.0, 5.0, 8.0, 11.0],
        [0.0, 4.5, 7.5, 10.5],
    ];
    assert_eq!(received("1 h", &keys.map(|keys| ("3 h", keys))), expected);
}

#[test]
fn a_quick_target_gets_shares_and_interpolations_of_a_slow_source() {
    let keys = ["", "time = 'linear'", "time = 'linear'\nlag = false", "lag = false", "time = 'sum'"];
    let expected = [
        [0.0, 0.0, 4.0, 4.0, 8.0, 8.0],
        [0.0, 0.0, 2.0, 4.0, 6.0, 8.0],
        [2.0, 4.0, 6.0, 8.0, 10.0, 12.0],
        [4.0, 4.0, 8.0, 8.0, 12.0, 12.0],
        [-50.0, -50.0, -48.0, -48.0, -46.0, -46.0],
    ];
    assert_eq!(received("4 h", &keys.map(|keys| ("2 h", keys))), expected);
}

#[test]
fn periods_that_do_not_divide_are_delayed_by_the_least_that_needs_no_wait() {
    // The period from 3 h starts an hour into one of the source, so the delay is 4 h.
    let got = received("2 h", &[("3 h", "time = 'average'")]);
    assert_near(&got[0], &[0.0, 4.0 / 3.0, 14.0 / 3.0, 22.0 / 3.0]);
}

#[test]
fn several_sources_are_scaled_shifted_and_summed_and_the_model_gets_what_the_log_says() {
    let components = probe("a", "6 h", "") + &probe("b", "3 h", "") + &probe("c", "6 h", "");
    let links = link("a.hour", "c.input", "scale = 2\nshift = -200")
        + &link("b.hour", "c.input", "units = '%'\ntime = 'min'");
    let sandbox =
        Sandbox::new(&format!("{HEAD}history = {{ every = '6 h', time = 'latest' }}\n{components}{links}"));
    sandbox.run(2, "run", &[]).succeeds();
    assert_eq!(delivered(&sandbox, "run", "a.hour", "c.input"), [0.0, 12.0]);
    assert_near(&sandbox.history("run", "c", "got_input").concat(), &[1.0, 13.03]);
    let log = sandbox.path("run/links/x.a.hour-c.input.link.nc");
    assert_eq!(values(&log, "time_bounds"), [0.0, 21_600.0, 21_600.0, 43_200.0]);
    sandbox.shell("\"${PYTHON:-python3}\" -c \"import xarray; assert xarray.open_dataset('run/links/x.a.hour-c.input.link.nc').time.values[0].hour == 6\"");

    sandbox.run(0, "run", &["--overwrite", "link.0.log=false"]).succeeds();
    assert_eq!(file_names(&sandbox.path("run/links")), ["x.b.hour-c.input.link.nc"]);
}

#[test]
fn forcing_from_a_file_is_mapped_conservatively_unless_the_link_says_otherwise() {
    let case = format!(
        "{HEAD}grid.two.lonlat = [2, 2]\n[component.rain]\nmodel = 'data'\ngrid = 'two'\nperiod = '12 h'\n\
         [[component.rain.stream]]\nfiles = ['rain.nc']\nfields = {{ rate = 'p' }}\nmap = 'conservative'\n{}{}{}{}",
        probe("mean", "12 h", ""),
        probe("total", "12 h", ""),
        link("rain.rate", "mean.input", ""),
        link("rain.rate", "total.input", "map = 'sum'"),
    );
    let sandbox = Sandbox::new(&case);
    sandbox.write(
        "rain.cdl",
        "netcdf rain { dimensions: lat = 2; lon = 2; variables: double lat(lat); lat:units = \"degrees_north\"; double lon(lon); \
         lon:units = \"degrees_east\"; double p(lat, lon); p:units = \"%\"; data: lat = -45, 45; lon = 90, 270; p = 100, 200, 300, 600; }",
    );
    sandbox.shell("ncgen -o rain.nc rain.cdl");
    sandbox.run(3, "run", &[]).succeeds();
    assert_near(
        &["mean", "total"].map(|to| delivered(&sandbox, "run", "rain.rate", &format!("{to}.input"))[0]),
        &[3.0, 12.0],
    );
}

#[test]
fn standard_names_make_links_and_check_lists_what_nothing_feeds() {
    let case = format!(
        "{HEAD}coupler.link_standard_names = true\n{}{}",
        probe("a", "6 h", ""),
        probe("b", "6 h", "").replace("gives.hour", "gives.other").replace("['input']", "['hour', 'wind']")
    );
    let sandbox = Sandbox::new(&case);
    let checked = sandbox.driver(&["check", "--case", "case.toml"]);
    let unfed: Vec<&str> =
        checked.out.lines().filter_map(|line| line.strip_prefix("  nothing feeds the input ")).collect();
    assert_eq!(unfed, ["a.input", "b.wind"], "{checked:?}");
    sandbox.run(0, "run", &["history={ every = 'end', time = 'latest' }"]).succeeds();
    assert_eq!(sandbox.history("run", "b", "got_hour"), [[106.0]]);

    let drawn = sandbox.driver(&["plan", "--case", "case.toml", "--graph"]);
    sandbox.write("graph.dot", &drawn.out);
    sandbox.shell("dot -Tplain graph.dot | grep -q '^edge a b .*hour.*dashed'");

    sandbox.write("case.toml", case + &probe("c", "6 h", ""));
    sandbox.run(0, "other", &[]).fails(2, &["b.hour could come from a.hour or c.hour"]);
}

#[test]
fn the_couplers_history_of_an_input_is_what_its_link_delivered_for_any_periods_and_waits() {
    for periods in [[1, 3, 1], [1, 2, 6], [3, 1, 2], [2, 3, 6], [6, 3, 2]] {
        for lags in [[true, true], [false, true], [true, false], [false, false]] {
            let models = ["a", "b", "c"]
                .into_iter()
                .zip(periods)
                .map(|(name, hours)| probe(name, &format!("{hours} h"), ""));
            let ends = [("a.hour", "b.input"), ("b.hour", "c.input")];
            let links =
                ends.into_iter().zip(lags).map(|((from, to), lag)| link(from, to, &format!("lag = {lag}")));
            let streams = "history = { every = '6 h', fields = ['cpl'], stream.low = { every = '6 h', time = 'min', fields = ['cpl'] } }\n";
            let sandbox = Sandbox::new(&format!("{HEAD}{streams}{}", String::from_iter(models.chain(links))));
            sandbox.run(0, "run", &[]).succeeds();
            for ((from, to), hours) in ends.into_iter().zip(&periods[1..]) {
                let (got, owner) = (delivered(&sandbox, "run", from, to), format!("cpl.{}", &to[..1]));
                let means = got.chunks(6 / hours).map(|some| some.iter().sum::<f64>() / some.len() as f64);
                eprintln!("{periods:?} {lags:?} {to}");
                assert_near(&sandbox.history("run", &owner, "input").concat(), &Vec::from_iter(means));
                let least = system_tests::values(
                    &sandbox.path(&format!("run/history/x.{owner}.hlow.0001-01-01-43200.nc")),
                    "input",
                );
                assert_near(&least, &[got[6 / hours]]);
            }
        }
    }
}
