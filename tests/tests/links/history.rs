//! History of external models and of iterations.

use serde_json::Value;
use system_tests::{assert_same_run, file_names};

use crate::external::sandbox;
use crate::iteration::linear;
use crate::{assert_near, link};

/// A model whose single value grows by 1 in each second.
fn counter(file: &str, head: &str) -> system_tests::Sandbox {
    let model = format!("[component.c]\nmodel = 'bmi-c'\nlibrary = 'lib{file}_c.so'\nperiod = '1 s'\n");
    sandbox(&format!("{head}\n{model}{}", link("c.y", "c.x", "")), &[&format!("{file}.c")])
}

#[test]
fn single_values_have_a_column_in_a_table_and_a_curve_in_the_report() {
    let sandbox = counter("scalar", "clock.stop = '4 s'\nhistory = { every = '2 s', format = 'csv' }");
    sandbox.run(2, "run", &[]).succeeds();
    assert_eq!(file_names(&sandbox.path("run/history")), ["x.c.h.0001-01-01-00004.csv"]);
    assert_eq!(
        sandbox.read("run/history/x.c.h.0001-01-01-00004.csv"),
        "time,start,c.y (m)\n\
         0001-01-01T00:00:02,0001-01-01T00:00:00,1.5\n\
         0001-01-01T00:00:04,0001-01-01T00:00:02,3.5\n"
    );
    let overview: Value = serde_json::from_str(&sandbox.read("run/overview.json")).unwrap();
    let trend = &overview["trends"]["fields"][0];
    assert_eq!((&trend["subject"]["name"], &trend["is_mean"]), (&"y".into(), &false.into()));
    assert_eq!(trend["samples"], serde_json::json!([[1.0, 1.0], [2.0, 2.0], [3.0, 3.0], [4.0, 4.0]]));
}

#[test]
fn compressed_history_and_a_model_that_uses_netcdf_in_the_same_process_leave_each_other_alone() {
    let head = "clock.stop = '500 s'\nhistory = { every = '1 s', per_file = '100 s', compress = true }";
    let sandbox = counter("netcdf_user", head);
    sandbox.run(0, "run", &[]).succeeds();
    assert_eq!(sandbox.history("run", "c", "y").concat(), Vec::from_iter((1..=500).map(f64::from)));
    assert_eq!(system_tests::values(&sandbox.path("own.nc"), "y"), [500.0]);
}

/// p.y is twice the time, and its steps end at 0.8, 1.6 and 2 s of each period unless an alarm cuts them.
fn in_suggested_steps(source: &str, source_link: &str, more: &str) -> system_tests::Sandbox {
    let picky = "[component.p]\nmodel = 'picky'\nperiod = '2 s'\nparams.suggests = 0.8\n";
    let models = linear("q", "2 s", "slope = [1, 1]") + &linear("source", source, "initial = 2, offset = 2");
    let links = link("source.y", "p.x", source_link) + &link("p.y", "q.x", "");
    let head = "clock.stop = '4 s'\nclock.restart = '1 s'\ngrid.g.lonlat = [1, 1]\n\
                history = { every = '2 s', fields = ['p', 'cpl.q'] }\n";
    let table = "[[iterate]]\ncomponents = ['p', 'q']\nsteps = 'suggested'\n";
    sandbox(&format!("{head}{picky}{models}{more}{links}{table}"), &[])
}

#[test]
fn means_and_extremes_take_in_every_suggested_step_wherever_the_scheme_stands_in_the_order_of_work() {
    let puller = linear("sink", "0.5 s", "") + &link("q.y", "sink.x", "lag = false");
    // The restart's alarm cuts the steps of a scheme that runs neither early nor late.
    let cut: &[f64] = &[0.8, 1.0, 1.8, 2.0];
    for (sandbox, ends) in [
        (in_suggested_steps("2 s", "", ""), cut),
        (in_suggested_steps("0.5 s", "lag = false", ""), &[0.8, 1.6, 2.0]),
        (in_suggested_steps("2 s", "", &puller), &[0.8, 1.6, 2.0]),
    ] {
        let starts = [0.0].iter().chain(ends);
        let mean: f64 = starts.zip(ends).map(|(from, to)| (to - from) * 2.0 * to).sum::<f64>() / 2.0;
        for (time, first) in [("average", mean), ("min", 1.6), ("max", 4.0)] {
            let (setting, pieces) = (format!("history.time={time}"), format!("{time}-in-pieces"));
            sandbox.run(0, time, &[&setting]).succeeds();
            assert_near(&sandbox.history(time, "p", "y").concat(), &[first, first + 4.0]);
            assert_near(&sandbox.history(time, "cpl.q", "x").concat(), &[first, first + 4.0]);
            for (ranks, stop) in [(2, "clock.stop=1 s"), (0, "clock.stop=3 s")] {
                sandbox.run(ranks, &pieces, &["--continue", &setting, stop]).succeeds();
            }
            assert_same_run(&sandbox.path(time), &sandbox.path(&pieces));
        }
    }
}

#[test]
fn a_record_that_lacks_some_of_a_schemes_steps_draws_a_warning() {
    let sandbox = in_suggested_steps("0.5 s", "lag = false", "");
    let warnings = |out: &str, settings: &[&str]| {
        let outcome = sandbox.run(0, out, settings);
        outcome.succeeds();
        ["inside a period of p", "h.p may miss suggested steps"].map(|it| outcome.err.matches(it).count())
    };
    assert_eq!(warnings("whole", &["history.time=max"]), [0, 0]);
    assert_eq!(warnings("whole", &["--continue", "history.time=max"]), [0, 0]);
    assert_eq!(warnings("whole", &["--continue", "history.time=max", "history.fields=['q']"]), [0, 0]);
    assert_eq!(warnings("whole", &["--continue", "history.time=max"]), [0, 1]);
    assert_eq!(warnings("cut", &["history.time=max", "history.every=1 s"]), [1, 0]);
    // p.y is twice the time, and the first and third records come before their period has been run.
    assert_near(&sandbox.history("cut", "p", "y").concat(), &[0.0, 4.0, 4.0, 8.0]);
}
