//! What a run says about where its time went. No test here bounds a time from above.

use serde_json::Value;
use system_tests::{Sandbox, assert_same_run, file_names};

use crate::{PAIR, with};

/// The ocean sleeps 0.4 s on a rank of its own, and the atmosphere hardly at all.
const SLOW_OCEAN: [&str; 1] = ["component.ocn.params.seconds_per_day=0.4"];

/// The values of a dataset of `timing.h5`, as HDF5's own tool prints them.
fn dump(sandbox: &Sandbox, dataset: &str) -> Vec<String> {
    sandbox.shell(&format!("h5dump -y -w 0 -m %.17g -o values.txt -d {dataset} run/timing.h5"));
    let text = sandbox.read("values.txt");
    text.split(',').map(|value| value.trim().trim_matches('"').to_owned()).collect()
}

fn numbers(sandbox: &Sandbox, dataset: &str) -> Vec<f64> {
    dump(sandbox, dataset).iter().map(|value| value.parse().unwrap()).collect()
}

#[test]
fn the_timing_file_keeps_work_and_waiting_apart_and_accounts_for_the_whole_loop() {
    let sandbox = Sandbox::new(PAIR);
    let outcome = sandbox.run(2, "run", &SLOW_OCEAN);
    outcome.succeeds();
    let (owners, labels) = (dump(&sandbox, "actions/owner"), dump(&sandbox, "actions/label"));
    let find = |owner: &str, label: &str| {
        (0..labels.len()).find(|&a| owners[a] == owner && labels[a] == label).unwrap()
    };
    let (ocean, air, collect) = (find("ocn", "run"), find("atm", "run"), find("cpl", "receive ocn exports"));
    let calls = numbers(&sandbox, "actions/calls");
    assert_eq!(
        [calls[ocean], calls[air], calls[collect], calls[find("cpl", "write history h.ocn")]],
        [4.0, 24.0, 4.0, 2.0]
    );
    assert_eq!(numbers(&sandbox, "actions/simulated_seconds")[ocean], 86_400.0);

    let [compute, communication, waiting] =
        ["compute", "communication", "waiting"].map(|part| numbers(&sandbox, &format!("seconds/{part}")));
    let second_rank = labels.len();
    assert!(
        compute[second_rank + ocean] >= 0.4 && compute[ocean] == 0.0 && waiting[second_rank + ocean] == 0.0
    );
    assert!(compute[collect] == 0.0 && communication[collect] > 0.0 && waiting[collect] > 0.0);
    let first_rank: f64 =
        [compute, communication, waiting].iter().flat_map(|part| &part[..second_rank]).sum();
    let run = sandbox.summary("run")["run_seconds"].as_f64().unwrap();
    assert!(first_rank >= 0.4 && (first_rank / run - 1.0).abs() < 0.1, "{first_rank} of {run}");

    let row = outcome.out.lines().find(|line| line.starts_with("  ocn ")).unwrap();
    let row: Vec<f64> = row.split_whitespace().skip(1).map(|cell| cell.parse().unwrap()).collect();
    // CESM's definitions, for one core and one simulated day.
    let seconds = row[1];
    for (got, expected) in
        row.iter().zip([1.0, seconds, seconds, 86_400.0 / 365.0 / seconds, 365.0 * seconds / 3600.0])
    {
        assert!((got / expected - 1.0).abs() < 2e-3 && seconds >= 0.4, "{row:?}");
    }
}

#[test]
fn the_trace_has_each_ranks_calls_in_turn_and_the_critical_path_goes_through_the_slow_model() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(2, "run", &["component.ocn.params.seconds_per_day=2"]).succeeds();
    let trace: Value = serde_json::from_str(&sandbox.read("run/trace.json")).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    assert!(events.iter().any(|event| event["ph"] == "M" && event["args"]["name"] == "rank 1: ocn"));
    let calls: Vec<&Value> =
        events.iter().filter(|event| event["ph"] == "X" && event["name"] != "waiting").collect();
    let time = |call: &Value, key: &str| call[key].as_f64().unwrap();
    for pair in calls.windows(2).filter(|pair| pair[0]["tid"] == pair[1]["tid"]) {
        assert!(time(pair[0], "ts") + time(pair[0], "dur") <= time(pair[1], "ts") + 1e-6, "{pair:?}");
    }
    let critical = |name: &str| -> Vec<bool> {
        calls
            .iter()
            .filter(|call| call["name"] == name)
            .map(|call| call["args"]["critical"] == true)
            .collect()
    };
    assert_eq!((critical("ocn: run"), critical("atm: run")), (vec![true; 4], vec![false; 24]));
}

#[test]
fn a_long_run_has_a_trace_of_its_last_steps_only() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.run(0, "run", &["clock.stop=500 steps", "history.every=never"]).succeeds();
    let steps = numbers(&sandbox, "trace/step");
    assert_eq!((steps[0], steps[steps.len() - 1]), (477.0, 500.0));
}

#[test]
fn timing_can_be_turned_off_and_leaves_no_stale_files() {
    let sandbox = Sandbox::new(PAIR);
    sandbox.shell("mkdir mine && echo mine > mine/trace.json");
    sandbox.run(0, "mine", &[]).fails(2, &["holds results"]);
    for out in ["timed", "plain"] {
        sandbox.run(2, out, &[]).succeeds();
    }
    sandbox.run(2, "plain", &with(&["--overwrite"], &["run.timing=false"])).succeeds();
    assert_eq!(
        file_names(&sandbox.path("plain")).iter().filter(|name| !name.starts_with('.')).collect::<Vec<_>>(),
        ["budgets.nc", "history", "logs", "restart", "rpointer.drv", "summary.json"]
    );
    assert_same_run(&sandbox.path("timed"), &sandbox.path("plain"));
}
