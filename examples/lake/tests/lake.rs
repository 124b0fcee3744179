//! The example's program is the whole driver.

#[test]
fn the_lakes_fill_as_the_exact_solution_does_and_pass_verify() {
    let folder = tempfile::tempdir().unwrap();
    for command in [&[][..], &["verify", "--ranks", "2"]] {
        let mut program = mpi_test::command(env!("CARGO_BIN_EXE_lake"));
        program
            .current_dir(&folder)
            .args(command)
            .args(["--case", concat!(env!("CARGO_MANIFEST_DIR"), "/case.toml")]);
        let output = program.output().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    let file =
        netcdf::open(folder.path().join("runs/lake/history/lake.lakes.h.0001-01-31-00000.nc")).unwrap();
    let levels: Vec<f64> = file.variable("level").unwrap().get_values(..).unwrap();
    // 5 mm a day for 20 days would stand 0.1 m high, and 1 - exp(-30 / 20) of that is reached.
    assert!(
        levels.len() == 72 && levels.iter().all(|level| (level - 0.077_686_983_985).abs() < 1e-11),
        "{levels:?}"
    );
}
