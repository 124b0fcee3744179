//! The shipped program, away from the repository.

use std::path::Path;

fn driver(folder: &Path, arguments: &[&str]) -> (Option<i32>, String) {
    let output =
        mpi_test::command(env!("CARGO_BIN_EXE_driver")).args(arguments).current_dir(folder).output().unwrap();
    (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[test]
fn new_writes_a_case_that_runs_and_never_overwrites_one() {
    let folder = tempfile::tempdir().unwrap();
    let (status, text) = driver(folder.path(), &["new", "my earth"]);
    assert!(status == Some(0) && text.contains("driver --case 'my earth/case.toml'"), "{text}");
    let (status, text) = driver(folder.path(), &["--case", "my earth/case.toml", "--set", "clock.stop=6 h"]);
    assert!(status == Some(0) && text.contains("to 0001-01-01T06:00:00: 6 steps on 1 rank"), "{text}");
    assert!(folder.path().join("runs/earth/summary.json").exists());
    let (status, text) = driver(folder.path(), &["new", "my earth"]);
    assert!(status == Some(2) && text.contains("would be lost"), "{text}");
}

#[test]
fn the_version_names_the_libraries_in_use() {
    let (status, text) = driver(Path::new("."), &["--version"]);
    assert_eq!(status, Some(0));
    assert!(text.starts_with(concat!("driver ", env!("CARGO_PKG_VERSION"), "\n")), "{text}");
    assert!(text.contains("MPI") && text.contains("NetCDF 4."), "{text}");
}
