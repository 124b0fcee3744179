//! The run folder is never overwritten by surprise, nor written by two jobs.

use std::process::Stdio;

use system_tests::{Sandbox, file_names, wait_for};

use crate::PAIR;

#[test]
fn a_folder_with_results_needs_a_flag_and_overwrite_spares_the_users_files() {
    let sandbox = Sandbox::new(PAIR);
    let first = sandbox.driver(&["--case", "case.toml", "--continue"]);
    first.succeeds_saying(&["holds no restart set, so the case starts from its beginning"]);
    assert!(
        first.out.contains("simulated years per day") && first.out.contains("Budget of water"),
        "{}",
        first.out
    );
    assert!(sandbox.read("runs/pair/logs/driver.log").contains("holds no restart set"));
    let summary = sandbox.summary("runs/pair");
    let seconds = summary["run_seconds"].as_f64().unwrap();
    assert!(
        (summary["sypd"].as_f64().unwrap() * seconds - 86_400.0 / 365.0).abs() < 1e-6
            && summary["init_seconds"].is_f64()
    );

    sandbox.run(2, "runs/pair", &[]).fails(2, &["holds results", "--continue", "--overwrite"]);
    let own = ["notes.txt", "history/mean.nc", "logs/job.log", "restart/0001-01-02-00000/notes.txt"]
        .map(|name| format!("runs/pair/{name}"));
    own.iter().for_each(|name| sandbox.write(name, "mine"));
    sandbox.run(2, "runs/pair", &["--overwrite", "clock.stop=1 h"]).succeeds();
    assert!(own.iter().all(|name| sandbox.read(name) == "mine"));
    assert_eq!(file_names(&sandbox.path("runs/pair/history")), ["mean.nc"]);
    assert_eq!(sandbox.read("runs/pair/rpointer.drv"), "restart/0001-01-01-03600\n");
    sandbox.run(0, "runs/pair", &["--continue", "clock.stop=1 h"]).succeeds();
    assert_eq!(sandbox.summary("runs/pair")["to"], "0001-01-01T02:00:00");
}

#[test]
fn a_wrong_case_overwrites_nothing() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(0, "run", &[]).succeeds();
    sandbox.write("not.nc", "text");
    sandbox.run(2, "run", &["--overwrite", "grid.sea.relief=not.nc"]).fails(2, &["grid.sea", "not.nc"]);
    assert_eq!(file_names(&sandbox.path("run/history")).len(), 4);
    assert!(sandbox.path("run/summary.json").exists() && sandbox.path("run/rpointer.drv").exists());
}

#[test]
fn a_second_job_is_refused_and_a_killed_one_blocks_nobody() {
    let sandbox = Sandbox::new(PAIR);
    let slow = ["clock.stop=10 years", "clock.restart=6 h", "component.atm.params.seconds_per_day=2"];
    let mut first = sandbox.run_command(0, "run", &slow).stderr(Stdio::null()).spawn().unwrap();
    wait_for("a restart set", || sandbox.path("run/rpointer.drv").exists());
    let second = sandbox.run(2, "run", &["--continue"]);
    first.kill().unwrap();
    first.wait().unwrap();
    second.fails(2, &[&first.id().to_string()]);
    sandbox.run(2, "run", &["--continue"]).succeeds_saying(&["continuing from"]);
}

#[test]
fn continuing_a_finished_case_does_nothing_and_succeeds() {
    let sandbox = Sandbox::new(PAIR);
    let case = ["--continue", "clock.end=0001-01-02 03:00"];
    for (steps, finished) in [(24, false), (3, true), (0, true)] {
        sandbox.run(2, "run", &case).succeeds();
        assert_eq!(
            (&sandbox.summary("run")["steps"], &sandbox.summary("run")["finished"]),
            (&steps.into(), &finished.into())
        );
        assert!(sandbox.residuals("run").iter().all(|&residual| residual < 1e-12));
    }
}
