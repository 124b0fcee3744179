//! Whatever goes wrong on whichever rank, the job ends with one message.

use std::process::Command;

use system_tests::{Outcome, Sandbox, assert_same_run, file_names};

use crate::PAIR;

/// The ocean has ranks 2 and 3. The launcher's time limit fails the test if the job hangs.
fn with_fault(sandbox: &Sandbox, fault: &str, more: &[&str]) -> Outcome {
    let params = format!("component.ocn.params={{ hour = 12, {fault} }}");
    let layout = "layout={ cpl = { ntasks = 2 }, ocn = { ntasks = 2, rootpe = 2, nthreads = 2 } }";
    let options = crate::with(&["--overwrite", "component.ocn.model=faulty", &params, layout], more);
    sandbox.run_command(4, "run", &options).env("MPIEXEC_TIMEOUT", "60").output().unwrap().into()
}

#[test]
fn an_error_or_panic_on_any_rank_names_component_rank_time_and_cause() {
    let sandbox = Sandbox::new(PAIR);
    let place = "ocn failed on rank 3 in `run` at model time 0001-01-01T07:00:00";
    with_fault(&sandbox, "fault = 'error', rank = 1", &[]).fails(1, &[place, "the solver diverged"]);
    assert!(sandbox.read("run/logs/rank-3.log").contains("the solver diverged"));
    with_fault(&sandbox, "fault = 'panic', rank = 1", &[])
        .fails(1, &[place, "a broken promise", "faulty.rs"]);
    with_fault(&sandbox, "fault = 'thread-panic', rank = 1", &[]).fails(1, &[place, "a broken thread"]);
    // The other rank of this ocean is left waiting for its halo.
    with_fault(&sandbox, "fault = 'error', rank = 1, inner = 'slab-ocean'", &[]).fails(1, &[place]);
    assert!(!sandbox.path("run/summary.json").exists());
}

#[test]
fn a_fault_on_all_ranks_at_once_gives_one_message() {
    let sandbox = Sandbox::new(PAIR);
    let fault = [
        "component.atm.model=faulty",
        "component.atm.params={ fault = 'panic', hour = 3 }",
        "layout.cpl.ntasks=6",
    ];
    sandbox.run(6, "six", &fault).fails(1, &["atm failed on rank", "a broken promise"]);
    sandbox.run(0, "alone", &fault[..2]).fails(1, &["atm failed on rank 0", "0001-01-01T03:00:00"]);
}

#[test]
fn a_nan_or_infinity_is_caught_where_it_is_exported() {
    let sandbox = Sandbox::new(PAIR);
    // The second rank's first cell begins the fourth of six rows of ten.
    let cell = "in cell 30 (longitude 18.000, latitude 15.000)";
    with_fault(&sandbox, "fault = 'nan', rank = 1, field = 'So_u'", &[])
        .fails(1, &["ocn failed on rank 3", "So_u = NaN", cell]);
    with_fault(&sandbox, "fault = 'infinity', rank = 1, field = 'So_t'", &[]).fails(1, &["So_t = inf", cell]);
}

#[test]
fn a_long_wait_is_reported_and_one_past_the_limit_ends_the_job() {
    let sandbox = Sandbox::new(PAIR);
    let table = [
        "rank 3 (ocn): not waiting",
        "rank 1 (cpl, atm): waiting for rank 3 in `receive ocn exports` at model time 0001-01-01T12:00:00",
    ];
    let slow = with_fault(&sandbox, "fault = 'stall', rank = 1, seconds = 6", &["run.wait_report=2 s"]);
    slow.succeeds_saying(&crate::with(&table, &["warning: a wait has lasted"]));
    let stuck = with_fault(&sandbox, "fault = 'stall', rank = 1, seconds = 1000", &["run.wait_limit=4 s"]);
    stuck.fails(1, &crate::with(&table, &["run.wait_limit"]));
}

/// Runs a shell script in a mount namespace of its own, where `disk` is a small file system. `$0` is the driver.
pub fn on_small_disk(sandbox: &Sandbox, script: &str) -> Outcome {
    std::fs::create_dir(sandbox.path("disk")).unwrap();
    let mut command: Command = sandbox.inside(mpi_test::command("unshare"));
    let script = format!("mount -t tmpfs -o size=1m none disk || exit 99\n{script}");
    command.args(["--map-root-user", "--mount", "sh", "-c", &script]).arg(Sandbox::program());
    command.output().unwrap().into()
}

#[test]
fn a_full_disk_is_a_clear_error_and_earlier_sets_stay_whole() {
    let sandbox = Sandbox::new(PAIR);
    let script = r#"mpirun -n 3 "$0" --case case.toml --out disk/run --set clock.restart="1 h"
        status=$?; cp -R disk/run run; exit $status"#;
    on_small_disk(&sandbox, script).fails(1, &["disk/run/", "No space left on device"]);
    assert!((2..24).contains(&file_names(&sandbox.path("run/restart")).len()));
    sandbox.run(2, "run", &["--continue", "clock.stop=0001-01-02"]).succeeds_saying(&["continuing from"]);
    sandbox.run(1, "whole", &[]).succeeds();
    assert_same_run(&sandbox.path("whole"), &sandbox.path("run"));
}

#[test]
fn a_read_only_disk_is_a_clear_error() {
    let sandbox = Sandbox::new(PAIR);
    let script = r#"mount -o remount,ro disk && exec mpirun -n 2 "$0" --case case.toml --out disk/run"#;
    on_small_disk(&sandbox, script).fails(1, &["disk/run", "Read-only file system"]);
}
