//! Jobs that are asked to stop, run out of time or are killed lose nothing.

use std::os::unix::fs::PermissionsExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use system_tests::{Outcome, Random, Sandbox, assert_same_run, file_names, repository, wait_for};

use crate::records::{GROWING, assert_same_bytes};
use crate::{PAIR, STAGGERED, with};

fn spawn(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

/// The processes that a launcher started, in the order in which it did.
fn ranks_of(launcher: &Child) -> Vec<String> {
    let children = |parents: &str, options: &[&str]| {
        let listed = Command::new("pgrep").args(["-P", parents]).args(options).output().unwrap();
        String::from_utf8(listed.stdout).unwrap().lines().map(str::to_owned).collect::<Vec<_>>()
    };
    // MPICH starts them through a proxy.
    let mut parents = children(&launcher.id().to_string(), &["-x", "hydra_pmi_proxy"]);
    parents.push(launcher.id().to_string());
    children(&parents.join(","), &["-x", Sandbox::program().file_name().unwrap().to_str().unwrap()])
}

fn signal(name: &str, processes: &[String]) {
    Command::new("sh")
        .args(["-c", &format!("kill -{name} {}", processes.join(" "))])
        .stderr(Stdio::null())
        .status()
        .unwrap();
}

/// The run in `out` has stopped early, with the files of a plain run to the same date.
fn assert_stopped_exactly(sandbox: &Sandbox, out: &str, reason: &str, case: &[&str]) {
    let summary = sandbox.summary(out);
    assert_eq!(summary["stopped_by"], reason);
    let stop = format!("clock.stop={}", summary["to"].as_str().unwrap());
    sandbox.run(1, "plain", &with(case, &["--overwrite", &stop])).succeeds();
    assert_same_run(&sandbox.path("plain"), &sandbox.path(out));
}

#[test]
fn a_signal_to_the_launcher_to_all_ranks_or_to_any_one_stops_all_at_one_step_with_a_restart() {
    let sandbox = Sandbox::small_earth("");
    // Land ice has a rank to itself, with nothing to do until the year ends.
    let layout =
        "layout={ cpl = { ntasks = 2, rootpe = 1 }, ocn = { ntasks = 2, rootpe = 2 }, glc = { ntasks = 1 } }";
    let case = ["clock.stop=1000 years", "history.every=2 days", "component.ocn.offset=1 h"];
    for (out, name, target) in [
        ("launcher", "USR1", None),
        ("all", "TERM", Some(0..4)),
        ("idle", "TERM", Some(0..1)),
        ("ocean", "USR1", Some(3..4)),
    ] {
        let job = spawn(sandbox.run_command(4, out, &with(&case, &[layout])));
        wait_for("history", || sandbox.path(out).join("history").exists());
        signal(name, &target.map_or(vec![job.id().to_string()], |ranks| ranks_of(&job)[ranks].to_vec()));
        Outcome::from(job.wait_with_output().unwrap()).succeeds();
        assert_stopped_exactly(&sandbox, out, &format!("SIG{name}"), &case);
    }
}

#[test]
fn the_wall_time_stops_all_ranks_at_one_step_with_a_restart() {
    let sandbox = Sandbox::new(PAIR);
    let case = ["clock.stop=1000 years", "history.every=1 step", "history.fields=['So_t']"];
    for ranks in [0, 3] {
        let limited = ["--overwrite", "run.wall_time=3 s", "component.atm.params.seconds_per_day=0.5"];
        sandbox.run(ranks, "run", &with(&case, &limited)).succeeds();
        assert_stopped_exactly(&sandbox, "run", "wall time", &case);
    }
}

#[test]
fn a_run_killed_again_and_again_ends_with_the_bits_of_an_unbroken_one() {
    let (sandbox, mut random) = (Sandbox::small_earth(""), Random(2026));
    let case =
        with(&with(&STAGGERED, &GROWING), &["clock.end=0001-03-27", "run.keep_restarts=2", "--continue"]);
    sandbox.run(1, "whole", &case).succeeds();
    // A set being written has a folder whose name is not a date.
    let writing = || {
        file_names(&sandbox.path("killed/restart")).iter().any(|name| name.parse::<timemgr::Date>().is_err())
    };
    let pointer = || std::fs::read_to_string(sandbox.path("killed/rpointer.drv")).ok();
    let (mut kills, mut while_writing) = (0, 0);
    while kills < 12 || while_writing < 3 {
        let ranks = random.within(1..=4);
        let (layout, before) = (random.layout(ranks), pointer());
        let mut job =
            spawn(sandbox.run_command(ranks, "killed", &with(&case, &["clock.restart=1 step", &layout])));
        // One kill in four comes during start-up, and the others once the run has got somewhere.
        wait_for("the ranks", || ranks_of(&job).len() == ranks);
        let victims = ranks_of(&job);
        if kills % 4 != 3 {
            wait_for("a new set", || pointer() != before || job.try_wait().unwrap().is_some());
        }
        std::thread::sleep(Duration::from_micros(random.within(0..=40_000) as u64));
        signal("KILL", &victims);
        // Open MPI 4.1's launcher now and then deadlocks as it ends, if its ranks have died like this.
        let since = Instant::now();
        wait_for("the launcher", || job.try_wait().unwrap().is_some() || since.elapsed().as_secs() >= 5);
        job.kill().unwrap();
        let outcome = Outcome::from(job.wait_with_output().unwrap());
        assert!(
            outcome.status != Some(0) && !outcome.err.contains("error: "),
            "after {kills} kills: {outcome:?}"
        );
        kills += 1;
        while_writing += usize::from(writing());
    }
    sandbox.run(2, "killed", &case).succeeds_saying(&["continuing from"]);
    assert!(!writing());
    assert_same_bytes(&sandbox, "whole", "killed");
    assert_same_run(&sandbox.path("whole"), &sandbox.path("killed"));
}

#[test]
fn the_batch_scripts_resubmit_until_the_case_ends() {
    for (script, submit) in [("slurm.sh", "sbatch"), ("pbs.sh", "qsub")] {
        let sandbox = Sandbox::new(&PAIR.replace("stop = ", "end = \"0001-01-03 05:00\"\nstop = "));
        // The mock scheduler runs the script that is its last argument.
        sandbox.write(submit, "#!/bin/bash\necho job >> jobs\nexec bash \"${@: -1}\"\n");
        std::fs::set_permissions(sandbox.path(submit), std::fs::Permissions::from_mode(0o755)).unwrap();
        std::fs::copy(repository().join("scripts/batch").join(script), sandbox.path(script)).unwrap();
        let mut first = sandbox.inside(mpi_test::command(sandbox.path(submit)));
        first
            .arg(script)
            .env("PATH", format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap()));
        first
            .env("DRIVER", Sandbox::program())
            .env("OUT", "my run")
            .env("LAUNCHER", "mpirun -n 2")
            .env("PBS_O_WORKDIR", sandbox.path(""));
        Outcome::from(first.output().unwrap()).succeeds_saying(&["has reached clock.end"]);
        assert_eq!(sandbox.read("jobs").lines().count(), 3);
        sandbox.run(1, "whole", &["clock.stop=1 year"]).succeeds();
        assert_same_run(&sandbox.path("whole"), &sandbox.path("my run"));
    }
}
