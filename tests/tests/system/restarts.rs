//! A run in pieces has the bits of the whole run.

use std::process::Command;

use system_tests::{Random, Sandbox, assert_same_run, file_names, repository};

use crate::{PAIR, STAGGERED, with};

#[test]
fn stopping_after_every_single_step_changes_nothing() {
    let sandbox = Sandbox::small_earth("");
    sandbox.run(1, "whole", &with(&STAGGERED, &["clock.stop=23 h"])).succeeds();
    for _ in 0..23 {
        sandbox.run(0, "pieces", &with(&STAGGERED, &["--continue", "clock.stop=1 step"])).succeeds();
    }
    assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    assert_eq!(sandbox.summary("whole")["budget"], sandbox.summary("pieces")["budget"]);
}

#[test]
fn random_stops_onto_random_layouts_change_nothing() {
    for (seed, tight) in [(1, "coupler.ocean_tight_coupling=false"), (2, "coupler.ocean_tight_coupling=true")]
    {
        let (sandbox, mut random) = (Sandbox::small_earth(""), Random(seed));
        let case = with(&STAGGERED, &[tight, "clock.end=0001-03-02 05:00:00"]);
        sandbox.run(1, "whole", &case).succeeds();
        loop {
            let ranks = random.within(1..=5);
            let (layout, stop) =
                (random.layout(ranks), format!("clock.stop={} steps", random.within(1..=19)));
            sandbox.run(ranks, "pieces", &with(&case, &["--continue", &layout, &stop])).succeeds();
            if sandbox.summary("pieces")["finished"] == true {
                break;
            }
        }
        assert!(file_names(&sandbox.path("pieces/restart")).len() >= 4);
        assert_same_run(&sandbox.path("whole"), &sandbox.path("pieces"));
    }
}

#[test]
fn periods_under_a_second_and_of_months_restart_exactly() {
    let sandbox = Sandbox::new(PAIR);
    for (name, [atm, ocn, history, half, whole], set) in [
        ("short", ["0.1 s", "0.7 s", "0.3 s", "1.1 s", "2.2 s"], "0001-01-31-00002.2"),
        ("long", ["1 month", "1 year", "5 months", "13 months", "26 months"], "0003-03-31-00000"),
    ] {
        let settings = [
            format!("component.atm.period={atm}"),
            format!("component.ocn.period={ocn}"),
            format!("history.every={history}"),
        ];
        let case = [&settings[0], &settings[1], &settings[2], "clock.start=0001-01-31", "--continue"];
        sandbox.run(1, name, &with(&case, &[&format!("clock.stop={whole}")])).succeeds();
        let pieces = format!("{name}-pieces");
        (2..4).for_each(|ranks| {
            sandbox.run(ranks, &pieces, &with(&case, &[&format!("clock.stop={half}")])).succeeds()
        });
        assert_eq!(sandbox.read(&format!("{pieces}/rpointer.drv")), format!("restart/{set}\n"));
        assert_same_run(&sandbox.path(name), &sandbox.path(&pieces));
    }
}

#[test]
fn sets_written_during_a_run_change_nothing_and_any_can_be_continued() {
    let sandbox = Sandbox::small_earth("");
    let case = with(&STAGGERED, &["clock.stop=0001-02-28 11:00"]);
    sandbox.run(1, "plain", &case).succeeds();
    sandbox.run(4, "often", &with(&case, &["clock.restart=4 steps"])).succeeds();
    assert_eq!(file_names(&sandbox.path("often/restart")).len(), 8);
    assert_same_run(&sandbox.path("plain"), &sandbox.path("often"));

    std::fs::remove_file(sandbox.path("often/history/earth.atm.h.0001-02-28-10800.nc")).unwrap();
    sandbox.run(3, "often", &with(&case, &["--continue", "--from=0001-02-27 21:00"])).succeeds();
    assert_eq!(sandbox.summary("often")["steps"], 14);
    assert_same_run(&sandbox.path("plain"), &sandbox.path("often"));
    sandbox
        .run(0, "often", &with(&case, &["--continue", "--from=0001-02-27 22:00"]))
        .fails(2, &["0001-02-27-75600"]);
}

#[test]
fn only_the_last_sets_are_kept_if_asked() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(2, "run", &["clock.restart=5 h", "run.keep_restarts=2"]).succeeds();
    assert_eq!(file_names(&sandbox.path("run/restart")), ["0001-01-01-72000", "0001-01-02-00000"]);
}

#[test]
fn a_damaged_or_missing_file_is_named_with_the_older_set_to_go_on_from() {
    let sandbox = Sandbox::new(PAIR);
    let case = ["clock.restart=10 h", "clock.stop=0001-01-03", "--continue"];
    sandbox.run(1, "whole", &case).succeeds();
    sandbox.run(2, "run", &["clock.restart=10 h"]).succeeds();
    let name = "pair.ocn.r.0001-01-02-00000.nc";
    let file = sandbox.path("run/restart/0001-01-02-00000").join(name);
    let mut bytes = std::fs::read(&file).unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    sandbox.run(2, "run", &case).fails(2, &[name, "--continue --from 0001-01-01-72000"]);
    std::fs::remove_file(&file).unwrap();
    sandbox.run(0, "run", &case).fails(2, &[name, "--continue --from 0001-01-01-72000"]);
    sandbox.run(2, "run", &with(&case, &["--from=0001-01-01-72000"])).succeeds();
    assert_same_run(&sandbox.path("whole"), &sandbox.path("run"));
}

/// The fixture was written inside a period of the ocean, the rivers, the land ice and history. Never remake it:
/// it stands for the sets on users' disks.
#[test]
fn the_set_of_format_1_continues() {
    let sandbox = Sandbox::new("");
    let fixture = repository().join("tests/fixtures/format-1/.");
    assert!(Command::new("cp").arg("-R").arg(fixture).arg(sandbox.path("")).status().unwrap().success());
    let outcome = sandbox.run(2, "run", &["--continue", "clock.stop=0001-01-04"]);
    outcome.succeeds_saying(&["continuing from"]);
    assert!(!outcome.err.contains("warning"), "{}", outcome.err);
    assert_eq!(sandbox.summary("run")["from"], "0001-01-03T08:00:00");
    // The budgets close only if every store and all that was in flight came back.
    assert!(
        sandbox.residuals("run").iter().all(|&residual| residual < 1e-12),
        "{:?}",
        sandbox.residuals("run")
    );
    assert_eq!(sandbox.history("run", "ocn", "So_t").len(), 1);
}
