//! Models in processes of their own.

use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::{Duration, Instant};

use component_api::Log;

use crate::program::signal;
use crate::rig::{alone, assert_error, on};

const OWN: &str = "own_process = true";

#[track_caller]
fn wait_for<T>(found: impl Fn() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = found() {
            return found;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

fn numbers(line: &str) -> Option<Vec<i32>> {
    Some(line.split_once("processes ")?.1.split(' ').map(|number| number.parse().unwrap()).collect())
}

/// The model's process and its helper's.
fn processes(log: &Log) -> Vec<i32> {
    wait_for(|| log.last_lines(9).iter().find_map(|line| numbers(line)))
}

fn wait_for_end(process: i32) {
    let lives =
        || std::fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|stat| !stat.contains(") Z "));
    wait_for(|| (!lives()).then_some(()));
}

#[test]
fn a_crash_or_exit_names_the_call_and_shows_the_last_output() {
    alone(|case| {
        for (file, settings, keys, phrases) in [
            ("tank.c", "crash_at 3", OWN, ["signal 11 (segmentation fault) in `update`", "bursts in step 3"]),
            ("tank.c", "exit_at 3", OWN, ["exited with status 7 in `update`", "bursts in step 3"]),
            // The helper holds the socket and the pipe open.
            ("tank.c", "exit_at 3 helper 1", OWN, ["exited with status 7 in `update`", "bursts in step 3"]),
            ("tank.f90", "1 3", OWN, ["exited with status 3 in `update`", "the tank bursts"]),
            ("tank.py", "exit_at 3", "", ["exited with status 7 in `update`", "the tank bursts"]),
            ("tank.py", "crash_at 3", "", ["signal 11 (segmentation fault) in `update`", "tank.py"]),
        ] {
            let mut run = case.open(file, settings, keys, "1 s");
            let mut period =
                || run.set("inflow", &[0.0; 6]).and_then(|()| run.advance(1)).map(|()| run.get("level"));
            assert!(period().is_ok() && period().is_ok());
            assert_error(period(), "", &phrases);
            assert_error(run.instance.close(), "", &phrases);
        }
        let phrases = ["exited with status 2 in `initialize`", "mfsim.nam is not present"];
        assert_error(case.try_open("aquifer.c", "", OWN), "", &phrases);
    });
}

#[test]
fn a_period_is_one_round_trip() {
    alone(|case| {
        let mut run = case.open("tank.c", "helper 1", OWN, "1 s");
        let model = processes(&run.log)[0];
        run.set("inflow", &[0.0; 6]).unwrap();
        let _ = (run.get("level"), run.get("steps"));
        signal(model, libc::SIGSTOP);
        run.set("inflow", &[1.0; 6]).unwrap();
        signal(model, libc::SIGCONT);
        run.advance(1).unwrap();
        signal(model, libc::SIGKILL);
        wait_for_end(model);
        assert_eq!((run.get("level")[4], run.get("steps")[0]), (4.0, 1.0));
        assert_error(run.advance(1), "", &["signal 9", "between calls"]);
    });
}

#[test]
fn the_signals_that_stop_a_job_leave_the_model_running_and_dropping_it_does_not() {
    alone(|case| {
        let mut run = case.open("tank.c", "helper 1", OWN, "1 s");
        let processes = processes(&run.log);
        signal(processes[0], libc::SIGTERM);
        signal(processes[0], libc::SIGUSR1);
        run.advance(2).unwrap();
        assert_eq!(run.get("steps"), [2.0]);
        drop(run);
        processes.into_iter().for_each(wait_for_end);
    });
}

#[test]
fn no_process_outlives_a_driver_that_is_killed() {
    if let Some(folder) = std::env::var_os("BMI_TEST_VICTIM") {
        let mpi = mapping::Mpi::start();
        let case = crate::rig::Case::in_folder(mpi.world(), folder.as_ref());
        let mut run = case.open("tank.c", "helper 1 hang_at 1", OWN, "1 s");
        let log = run.log.clone();
        std::thread::spawn(move || {
            wait_for(|| log.last_lines(1).into_iter().find(|line| line.contains("bursts")));
            println!("\n{}", log.last_lines(2)[0]);
        });
        panic!("a model that hangs gave {:?}", run.advance(1));
    }
    let folder = tempfile::tempdir().unwrap();
    let mut driver = mpi_test::command(std::env::current_exe().unwrap());
    driver.args([std::thread::current().name().unwrap(), "--exact", "--nocapture"]);
    let mut driver = driver.env("BMI_TEST_VICTIM", folder.path()).stdout(Stdio::piped()).spawn().unwrap();
    let processes =
        BufReader::new(driver.stdout.take().unwrap()).lines().find_map(|line| numbers(&line.unwrap()));
    driver.kill().unwrap();
    driver.wait().unwrap();
    processes.expect("the model started").into_iter().for_each(wait_for_end);
}

#[test]
fn a_model_that_starts_mpi_itself_is_no_part_of_the_job() {
    on(&[2], |case| {
        let mut run = case.open("ring.c", "", OWN, "1 s");
        run.advance(1).unwrap();
        let expected = [11, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10].map(f64::from);
        assert_eq!(run.get("heat"), expected[..if case.comm.is_root() { 12 } else { 0 }]);
        run.instance.close().unwrap();
    });
}
