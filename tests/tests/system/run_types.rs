//! Branches and hybrids, and what may change between runs.

use system_tests::{Sandbox, values};

use crate::{PAIR, STAGGERED, with};

#[test]
fn a_branch_goes_on_exactly_under_another_name() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(1, "parent", &with(&STAGGERED, &["clock.stop=33 h", "clock.restart=16 h"])).succeeds();
    let branch = with(&STAGGERED, &["name=twig", "run.type=branch", "--continue"]);
    let by_date = ["run.reference=parent", "run.reference_date=0001-02-27 21:00:00", "clock.stop=9 h"];
    sandbox.run(3, "twig", &with(&branch, &by_date)).succeeds_saying(&["branching from"]);
    // Once it has a set of its own, the same command continues it.
    sandbox
        .run(2, "twig", &with(&with(&branch, &by_date), &["clock.stop=8 h"]))
        .succeeds_saying(&["continuing from"]);
    sandbox
        .run(
            2,
            "by-set",
            &with(&branch, &["run.reference=parent/restart/0001-02-27-75600", "clock.stop=17 h"]),
        )
        .succeeds();
    for out in ["twig", "by-set"] {
        assert_eq!(sandbox.history(out, "ocn", "So_t"), sandbox.history("parent", "ocn", "So_t")[1..]);
        assert_eq!(sandbox.summary(out)["budget"], sandbox.summary("parent")["budget"]);
    }
}

#[test]
fn a_hybrid_takes_the_states_to_a_new_date_and_opens_new_books() {
    let sandbox = Sandbox::small_earth("");
    sandbox
        .run(1, "parent", &["clock.stop=20 days", "history={ every = 'end', time = 'latest' }"])
        .succeeds();
    let hybrid = [
        "run={ type = 'hybrid', reference = 'parent' }",
        "clock={ calendar = '360_day', start = '1850-07-01', stop = '10 days' }",
        "component.ocn.period=12 h",
        "history={ every = ['1850-07-01 01:00'], time = 'latest' }",
        "component.rof.model=synthetic",
    ];
    sandbox.run(3, "hybrid", &hybrid).succeeds_saying(&["no state of `synthetic` for rof"]);
    // After one hour the ocean has not been collected, so history shows the state that it started from.
    let start = values(&sandbox.path("hybrid/history/earth.ocn.h.1850-07-01-03600.nc"), "So_t");
    assert_eq!(start, sandbox.history("parent", "ocn", "So_t")[0]);
    assert!(sandbox.residuals("hybrid").iter().all(|&residual| residual < 1e-12));
    sandbox
        .run(0, "other", &with(&hybrid, &["grid.sea.lonlat=[8, 8]"]))
        .fails(2, &["component.ice.grid", "64 cells", "160"]);
}

#[test]
fn a_change_that_makes_the_set_unusable_is_refused_by_name() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(0, "run", &[]).succeeds();
    let before = sandbox.read("run/summary.json");
    for (change, words) in [
        ("clock.calendar=360_day", ["clock.calendar", "noleap"]),
        ("clock.start=0001-01-02", ["clock.start", "0001-01-01T00:00:00"]),
        ("component.ocn.period=12 h", ["component.ocn.period", "6 h"]),
        ("component.ocn.offset=1 h", ["component.ocn.offset", "1 h"]),
        ("component.ocn.model=slab-ocean", ["component.ocn.model", "synthetic"]),
        ("grid.sea.lonlat=[6, 10]", ["component.ocn.grid", "other centres"]),
        ("grid.sea.relief=relief.nc", ["component.ocn.grid", "mask"]),
        (
            "component.ice={ model = 'synthetic', grid = 'sea', period = '1 h' }",
            ["atm, ice, ocn", "atm, ocn"],
        ),
        ("name=other", ["holds the case `pair`", "--out"]),
        ("clock.stop=0001-01-01 12:00", ["clock.stop", "before the restart"]),
    ] {
        sandbox.run(0, "run", &["--continue", change]).fails(2, &words);
    }
    assert_eq!(sandbox.read("run/summary.json"), before);
}

#[test]
fn a_changed_parameter_or_input_file_is_reported_and_the_manifest_records_both() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(0, "run", &["clock.stop=1 h"]).succeeds();
    let manifest = sandbox.read("run/restart/0001-01-01-03600/manifest.json");
    for recorded in ["relief.nc", "component.atm.params.co2", env!("CARGO_PKG_VERSION")] {
        assert!(manifest.contains(recorded), "{manifest}");
    }
    let unchanged = sandbox.run(2, "run", &["--continue", "clock.stop=2 h", "layout.cpl.ntasks=2"]);
    assert!(unchanged.status == Some(0) && !unchanged.err.contains("warning"), "{unchanged:?}");

    // Bytes after the last variable change the file and none of its values.
    sandbox.write("relief.nc", [std::fs::read(sandbox.path("relief.nc")).unwrap(), vec![0; 4]].concat());
    let outcome = sandbox.run(2, "run", &["--continue", "clock.stop=1 h", "component.atm.params.co2=800.0"]);
    outcome
        .succeeds_saying(&["component.atm.params.co2 was 400.0 and is now 800.0", "relief.nc has changed"]);
}

#[test]
fn a_reference_that_would_be_overwritten_or_is_not_there_is_refused() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(0, "run", &[]).succeeds();
    sandbox
        .run(0, "run", &["--overwrite", "run={ type = 'hybrid', reference = 'run' }"])
        .fails(2, &["run.reference", "would be lost"]);
    assert!(sandbox.path("run/restart/0001-01-02-00000/manifest.json").exists());
    sandbox
        .run(0, "new", &["run={ type = 'branch', reference = 'nowhere' }"])
        .fails(2, &["nowhere holds no restart set"]);
}

#[test]
fn a_model_that_cannot_save_runs_without_restarts_unless_they_are_asked_for() {
    let sandbox = Sandbox::new(PAIR);
    let case = ["component.ocn.model=faulty", "component.ocn.params.fault=unsaveable"];
    sandbox
        .run(0, "run", &with(&case, &["clock.restart=6 h"]))
        .fails(2, &["clock.restart", "ocn (`faulty`) cannot save"]);
    sandbox.run(2, "run", &case).succeeds_saying(&["no restart will be written"]);
    assert!(!sandbox.path("run/rpointer.drv").exists());
}
