//! The lock keeps a second job out, and ends with its process.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use restart::Lock;

use crate::support::*;

#[test]
fn a_live_job_is_named_and_a_killed_one_blocks_nobody() {
    if let Some(folder) = given_folder() {
        let _lock = Lock::acquire(&folder).unwrap();
        println!("holding");
        // Ends when the parent does, should that fail before the kill.
        std::io::stdin().read_line(&mut String::new()).unwrap();
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let run = folder.path().join("runs/new");
    let mut command = Command::new(std::env::current_exe().unwrap());
    let mut child = rerun(&mut command, &run).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    assert!(
        BufReader::new(child.stdout.take().unwrap()).lines().any(|line| line.unwrap().contains("holding"))
    );

    let host = output(Command::new("uname").arg("-n"));
    let holder = format!("process {} on host {};", child.id(), host.trim());
    says(Lock::acquire(&run).unwrap_err(), &["runs/new", &holder, "--out"]);

    let killer = std::thread::spawn(move || {
        std::thread::sleep(Duration::from_millis(300));
        child.kill().unwrap();
        child.wait().unwrap();
    });
    drop(Lock::acquire(&run).unwrap());
    killer.join().unwrap();
    Lock::acquire(&run).unwrap();
}

#[test]
fn a_job_on_another_host_is_seen_where_locks_are_local() {
    let folder = tempfile::tempdir().unwrap();
    let beat = |count: u128| {
        use std::io::Write;
        let path = folder.path().join(".lock");
        let mut file = std::fs::File::options().write(true).create(true).truncate(false).open(path).unwrap();
        file.write_all(format!("process 7 on host far.away\n{count}\n").as_bytes()).unwrap();
    };
    beat(0);
    std::thread::scope(|scope| {
        let (second, start) = (scope.spawn(|| Lock::acquire(folder.path())), Instant::now());
        while !second.is_finished() {
            beat(start.elapsed().as_millis());
            std::thread::sleep(Duration::from_millis(100));
        }
        says(second.join().unwrap().unwrap_err(), &["process 7 on host far.away"]);
    });
}
