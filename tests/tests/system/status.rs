//! `driver status`, and the report of a run that has not ended well.

use std::process::Stdio;

use serde_json::Value;
use system_tests::{Sandbox, wait_for};

use crate::PAIR;

fn status(sandbox: &Sandbox) -> Value {
    serde_json::from_str(&sandbox.driver(&["status", "run", "--json"]).out).unwrap_or_default()
}

#[test]
fn status_follows_a_job_that_runs_is_killed_and_finishes() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.driver(&["status", "run"]).fails(2, &["run holds no run"]);
    let long = ["clock.stop=100000 years", "history={}", "clock.restart=1 year"];
    let mut job = sandbox.run_command(0, "run", &long).stderr(Stdio::null()).spawn().unwrap();
    wait_for("a speed and a restart", || {
        ["sypd", "last_restart"].iter().all(|key| !status(&sandbox)[key].is_null())
    });
    let (running, text) = (status(&sandbox), sandbox.driver(&["status", "run"]).out);
    job.kill().unwrap();
    job.wait().unwrap();
    assert!(running["state"] == "running" && running["to"] == "100001-01-01T00:00:00", "{running}");
    assert!(running["expected_end"].as_str() > running["updated"].as_str(), "{running}");
    assert!(text.contains(&format!("process {}", job.id())) && text.contains("expected end"), "{text}");

    let killed = status(&sandbox);
    assert!(killed["state"] == "killed" && killed["expected_end"].is_null(), "{killed}");
    assert_eq!(sandbox.driver(&["report", "run"]).out, "run/report.html\n");

    sandbox.run(0, "run", &["--overwrite"]).succeeds();
    let finished = status(&sandbox);
    assert!(finished["state"] == "finished" && finished["last_restart"] == "0001-01-02-00000", "{finished}");
    assert_eq!(finished["sypd"], sandbox.summary("run")["sypd"]);
}

#[test]
fn a_failed_run_leaves_a_report_with_the_failure_each_ranks_state_and_its_curves() {
    let sandbox = Sandbox::new(PAIR);
    let fault = [
        "component.ocn.model=faulty",
        "component.ocn.params={ hour = 18, fault = 'error', rank = 1 }",
        "layout={ cpl = { ntasks = 2 }, ocn = { ntasks = 2, rootpe = 2 } }",
        "clock.restart=6 h",
    ];
    sandbox.run(4, "run", &fault).fails(1, &["the solver diverged"]);
    let (failed, page) = (status(&sandbox), sandbox.read("run/report.html"));
    assert!(failed["state"] == "failed" && failed["last_restart"] == "0001-01-01-43200", "{failed}");
    for words in ["ocn failed on rank 3", "the solver diverged", "rank 2", "waiting for", "So_t"] {
        assert!(page.contains(words), "no `{words}` in {page}");
    }
    sandbox
        .run(0, "run", &["--continue", "component.ocn.model=faulty", "component.ocn.params.hour=99"])
        .succeeds();
    assert!(status(&sandbox)["state"] == "finished" && !sandbox.read("run/report.html").contains("diverged"));
}

#[test]
fn a_failed_run_keeps_the_budgets_of_its_whole_months() {
    let sandbox = Sandbox::new(PAIR);
    let fault =
        ["component.ocn.model=faulty", "component.ocn.params.hour=1500", "clock.stop=1 year", "history={}"];
    sandbox.run(2, "run", &fault).fails(1, &["the solver diverged"]);
    let days = [0.0, 31.0, 31.0, 59.0].map(|days| days * 86_400.0);
    assert_eq!(system_tests::values(&sandbox.path("run/budgets.nc"), "time_bnds"), days);
}

#[test]
fn the_reports_curves_are_the_global_means_of_history() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(2, "run", &["clock.stop=1 day", "history={ every = '1 day', time = 'latest' }"]).succeeds();
    let overview: Value = serde_json::from_str(&sandbox.read("run/overview.json")).unwrap();
    for (component, name) in [("atm", "Sa_tbot"), ("ocn", "So_t"), ("lnd", "Sl_t")] {
        let mut trends = overview["trends"]["fields"].as_array().unwrap().iter();
        let samples = trends.find(|it| it["subject"]["name"] == name).unwrap()["samples"].as_array().unwrap();
        let area = crate::integrals::total(&sandbox, &format!("{component}.h"), &[]);
        let mean = crate::integrals::total(&sandbox, &format!("{component}.h"), &[name]) / area;
        assert!(
            samples.len() == 24 && (samples[23][1].as_f64().unwrap() / mean - 1.0).abs() < 1e-12,
            "{name}"
        );
    }
}
