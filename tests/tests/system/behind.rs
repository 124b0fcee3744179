//! History is written behind the run, and nothing gets ahead of it that must not.

use system_tests::{Outcome, Sandbox, assert_same_run, file_names};

use crate::PAIR;
use crate::failures::on_small_disk;

const NOON: &str = "pair.ocn.h.0001-01-01-43200.nc";

#[test]
fn a_full_disk_ends_the_job_while_a_model_computes() {
    for ranks in [1, 3] {
        let sandbox = Sandbox::new(PAIR);
        // The launcher's time limit ends the job with another status, long before the atmosphere wakes.
        let script = format!(
            r#"MPIEXEC_TIMEOUT=60 mpirun -n {ranks} "$0" --case case.toml --out disk/run --set layout.cpl.ntasks={ranks} \
                --set 'grid.sea.lonlat=[240, 120]' --set history.every='1 h' --set history.fields='["ocn"]' \
                --set component.atm.model=faulty --set 'component.atm.params={{ fault = "stall", hour = 2, seconds = 900 }}'
            status=$?; ls disk/run/history > left; exit $status"#
        );
        let words = ["disk/run/history/pair.ocn.h.0001-01-01-03600.nc", "free some space"];
        on_small_disk(&sandbox, &script).fails(1, &words);
        assert_eq!(sandbox.read("left"), "");
    }
}

#[test]
fn no_set_is_published_after_history_that_was_lost() {
    for ranks in [0, 3] {
        let sandbox = Sandbox::new(PAIR);
        sandbox.shell(&format!("mkdir -p run/history/{NOON}"));
        sandbox.run(ranks, "run", &["--overwrite", "clock.restart=6 h"]).fails(1, &[NOON, "Is a directory"]);
        assert_eq!(sandbox.read("run/rpointer.drv"), "restart/0001-01-01-21600\n");
        assert!(!file_names(&sandbox.path("run/restart")).contains(&"0001-01-01-43200".to_owned()));
    }
}

#[test]
fn an_mpi_without_threads_gives_the_same_files() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.write("single.c", "int MPI_Query_thread(int *level) { *level = 0; return 0; }");
    sandbox.shell(&format!("cc -shared -fPIC -o single.so single.c && mkdir -p lost/history/{NOON}"));
    let single = |out: &str| -> Outcome {
        let mut command = sandbox.run_command(3, out, &["--overwrite", "layout.cpl.ntasks=3"]);
        command.env("LD_PRELOAD", "./single.so").output().unwrap().into()
    };
    single("single").succeeds();
    sandbox.run(2, "threads", &[]).succeeds();
    assert_same_run(&sandbox.path("single"), &sandbox.path("threads"));
    // Only a file that is written in the time loop can fail within an action.
    single("lost").fails(1, &["in `write history", NOON]);
}

#[test]
fn the_summary_has_the_memory_of_the_largest_rank() {
    let sandbox = Sandbox::new(PAIR);
    let peak = |cells: &str| {
        let grid = format!("grid.sea.lonlat={cells}");
        sandbox.run(2, "run", &["--overwrite", "clock.stop=1 h", &grid]).succeeds();
        sandbox.summary("run")["peak_memory_bytes"].as_f64().unwrap()
    };
    // A cell's centre and corners alone take 80 bytes.
    let a_cell = (peak("[400, 250]") - peak("[10, 6]")) / 100_000.0;
    assert!((80.0..10_000.0).contains(&a_cell), "{a_cell}");
}
