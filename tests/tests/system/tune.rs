//! `driver tune`, from real runs to a layout that runs. `bench/tuning.py` holds its predictions against clocks.

use serde_json::Value;
use system_tests::{Outcome, Sandbox, file_names};

use crate::{PAIR, with};

/// Sleeps so long that nothing else counts: the ocean takes three times the atmosphere's time.
fn costly() -> Sandbox {
    let case =
        PAIR.replace("\"1 h\"", "\"1 h\"\nparams.seconds_per_day = 1.0").replace("\"1 day\"", "\"12 h\"");
    Sandbox::new(&(case + "params = { seconds_per_day = 3.0, serial_fraction = 0.5 }\n"))
}

fn tune(sandbox: &Sandbox, options: &[&str]) -> Outcome {
    sandbox.driver(&with(&["tune", "--case", "case.toml"], options))
}

#[track_caller]
fn json(sandbox: &Sandbox, options: &[&str]) -> Value {
    let outcome = tune(sandbox, &with(options, &["--json"]));
    outcome.succeeds();
    serde_json::from_str(&outcome.out).unwrap()
}

#[test]
fn two_runs_give_a_layout_that_runs_and_predictions_that_say_when_they_extrapolate() {
    let sandbox = costly();
    sandbox.run(1, "one", &[]).succeeds();
    sandbox.run(2, "two", &["layout.cpl.ntasks=2"]).succeeds();
    let from = ["--from", "one", "--from", "two"];

    // Side by side 2.0 s a day, against 2.1 s for the next best.
    let best = json(&sandbox, &with(&from, &["--ranks", "4", "--output", "best.toml", "--sweep"]));
    assert_eq!(best["limited_by"], "ocn", "{best}");
    assert!(
        best["predicted_sypd"].as_f64().unwrap() > best["own_layout"]["predicted_sypd"].as_f64().unwrap()
    );
    let sizes: Vec<&Value> =
        best["sweep"].as_array().unwrap().iter().map(|entry| &entry["most_ranks"]).collect();
    assert_eq!(sizes, [1, 2, 4]);
    sandbox.run(4, "best", &["--layout=best.toml"]).succeeds();
    assert_eq!(sandbox.summary("best")["layout"], best["layout"]);

    let again = json(&sandbox, &with(&from, &["--layout", "best.toml"]));
    assert_eq!((&again["predicted_sypd"], &again["layout"]), (&best["predicted_sypd"], &best["layout"]));
    let far = tune(&sandbox, &with(&from, &["--predict", "--set", "layout.cpl.ntasks=9"]));
    assert!(far.out.contains("This extrapolates: ocn has 9 cores, but was measured on 1 to 2"), "{far:?}");
    let seen = json(&sandbox, &with(&from, &["--predict", "--set", "layout.cpl.ntasks=2"]));
    assert_eq!(seen["extrapolations"], serde_json::json!([]));

    // One rank does 59 simulated years a day at best, and half of the ocean's time is serial.
    assert_eq!(json(&sandbox, &with(&from, &["--ranks", "16", "--sypd", "5"]))["ranks"], 1);
    tune(&sandbox, &with(&from, &["--ranks", "2", "--sypd", "500"]))
        .fails(2, &["too few ranks", "limited by"]);
}

#[test]
fn it_launches_its_own_trials_that_reach_rare_work_and_confirms_its_choice() {
    let sandbox = Sandbox::small_earth("");
    let found = json(&sandbox, &["--ranks", "2", "--trial-ranks", "2", "--steps", "12", "--confirm", "2"]);
    assert_eq!(found["unmeasured"], serde_json::json!([]));
    let kept = sandbox.path("runs").join(&file_names(&sandbox.path("runs"))[0]);
    for run in found["confirmed"].as_array().unwrap().iter().zip(["confirm-1", "confirm-2"]) {
        let summary = sandbox.summary(kept.join(run.1).to_str().unwrap());
        assert_eq!((&summary["layout"], &summary["sypd"]), (&run.0["layout"], &run.0["measured_sypd"]));
    }
    let short = kept.join("confirm-1");
    let blind = json(&sandbox, &["--ranks", "2", "--from", short.to_str().unwrap()]);
    assert!(blind["unmeasured"].as_array().unwrap().contains(&"run glc".into()), "{blind}");
}

#[test]
fn wrong_requests_are_refused_with_the_reason_and_nothing_is_lost() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(0, "run", &[]).succeeds();
    sandbox.shell("mkdir cut && head -c 3000 run/timing.h5 > cut/timing.h5");
    for (options, words) in [
        (&["--set", "name=other"][..], &["run is a run of another case", "`pair`, not of `other`"][..]),
        (&["--set", "grid.sea.lonlat=[20, 6]"], &["another case", "grid.sea.lonlat is [10, 6] there"]),
        (&["--set", "component.ocn.model=slab-ocean"], &["another case", "component.ocn.model"]),
        (
            &["--set", "component.ice={ model = 'sea-ice', grid = 'sea', period = '1 h' }"],
            &["components atm, ocn"],
        ),
        (&["--from", "nowhere"], &["nowhere is not a folder"]),
        (&["--from", "."], &["holds no timing.h5"]),
        (&["--from", "cut"], &["cannot read cut/timing.h5"]),
        (&["--block", "8"], &["too few ranks", "at least 8"]),
        (&["--node-size", "128"], &["too few ranks", "at least 128"]),
        (&["--block", "ocnn=2"], &["did you mean `ocn`"]),
        (&["--block", "ocn=2", "--most", "1"], &["ocn cannot have"]),
        (&["--predict", "--set", "layout.ocn.ntasks=6"], &["needs 6 ranks"]),
        (&["--output", "case.toml"], &["more than a layout"]),
    ] {
        tune(&sandbox, &with(&["--from", "run", "--ranks", "4"], options)).fails(2, words);
    }
    assert_eq!(sandbox.read("case.toml"), PAIR);
    let changed = ["--from", "run", "--ranks", "4", "--set", "component.ocn.params.seconds_per_day=1"];
    tune(&sandbox, &changed).succeeds_saying(&["may not hold", "seconds_per_day"]);
    tune(&sandbox, &["--ranks", "1000000", "--block", "500000"]).fails(2, &["500000 ranks cannot be tried"]);
    tune(&sandbox, &["--ranks", "8", "--block", "4", "--trial-ranks", "2"]).fails(2, &["needs trials of 4"]);
    tune(&sandbox, &["--ranks", "1", "--set", "component.ocn.model=faulty"])
        .fails(1, &["trial-1 failed", "the solver diverged"]);
}
