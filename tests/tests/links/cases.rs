//! The shipped cases that have external models, built as their users build them, and the manual's example.

use system_tests::{Sandbox, file_names, repository, values};

/// A folder with a copy of a case and of the earth case beside it, and that copy's case file.
fn built(name: &str) -> (Sandbox, String) {
    let sandbox = Sandbox::new("");
    let cases = repository().join("cases");
    sandbox.shell(&format!(
        "cp -R {:?} {:?} . && make -C {name} clean && make -C {name}",
        cases.join(name),
        cases.join("earth")
    ));
    (sandbox, format!("{name}/case.toml"))
}

#[track_caller]
fn verify(sandbox: &Sandbox, case: &str, steps: &str) {
    let outcome = sandbox.driver(&["verify", "--case", case, "--steps", steps]);
    assert!(outcome.out.contains("11 of 11 tests passed"), "{outcome:?}");
}

#[test]
fn the_watershed_passes_verify_and_its_runoff_all_reaches_the_channel() {
    let (sandbox, case) = built("watershed");
    verify(&sandbox, &case, "150");
    let settings =
        ["link.2.log=true", "link.2.lag=false", "history={ every = 'end', fields = ['soil.runoff'] }"];
    let mut run = vec!["--case", &case, "--out", "run"];
    run.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    sandbox.driver(&run).succeeds();
    let log = sandbox.path("run/links/watershed.soil.runoff-channel.lateral_inflow.link.nc");
    let arrived = values(&log, "value").iter().sum::<f64>() / values(&log, "time").len() as f64;
    let left: f64 = sandbox.history("run", "soil", "runoff")[0].iter().sum();
    // History has the soil's last 30 minutes for only one of the three steps that the channel has them for.
    assert!(left > 1.0 && (arrived / left - 1.0).abs() < 0.01, "{arrived} of {left} m3 s-1");
}

#[test]
fn a_month_of_the_watershed_by_the_hour_is_a_file_for_each_grid() {
    let (sandbox, case) = built("watershed");
    let settings = [
        "clock.stop=720 h",
        "link.0.log=true",
        "history={ every = '1 h', per_file = 'run', compress = true }",
        "history.stream.in={ every = '1 day', per_file = 'run', fields = ['cpl'] }",
    ];
    let mut run = vec!["--case", &case, "--out", "run"];
    run.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    sandbox.driver(&run).succeeds();
    assert_eq!(
        file_names(&sandbox.path("run/history")).iter().filter(|name| name.contains(".h.")).count(),
        4
    );
    assert_eq!(sandbox.history("run", "soil", "time")[0].len(), 720);
    sandbox.assert_cf("run/history/*.nc run/links/*.nc run/restart/*/*.nc");

    let gauge = |place: &str| {
        let stream = format!(
            "history={{ every = '1 h', fields = ['channel.discharge'], points.gauge = {{ {place} }} }}"
        );
        sandbox.driver(&[
            "--case",
            &case,
            "--out",
            "gauge",
            "--overwrite",
            "--set",
            "clock.stop=1 h",
            "--set",
            &stream,
        ])
    };
    let [x, y] = ["x", "y"].map(|axis| sandbox.history("run", "channel", axis)[0][7] + 20.0);
    gauge(&format!("x = {x}, y = {y}")).succeeds_saying(&["the point gauge is cell 7 "]);
    gauge("x = 4400000, y = 520000").fails(2, &["history.points.gauge"]);
}

#[test]
fn the_earth_with_a_fortran_ocean_passes_verify_and_closes_its_budgets() {
    let (sandbox, case) = built("fortran-ocean");
    let text = sandbox.read(&case).replace("[72, 36]", "[12, 7]").replace("[144, 72]", "[18, 9]");
    sandbox.write(&case, text);
    verify(&sandbox, &case, "18");
    sandbox.driver(&["--case", &case, "--out", "run", "--set", "clock.stop=2 days"]).succeeds();
    assert!(
        sandbox.residuals("run").iter().all(|&residual| residual < 1e-12),
        "{:?}",
        sandbox.residuals("run")
    );
}
