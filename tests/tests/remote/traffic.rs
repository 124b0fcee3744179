//! What crosses the wire, and how often.

use crate::relay::Relay;
use crate::rig::*;

#[test]
fn a_step_is_one_round_trip_of_raw_arrays() {
    let sandbox = lone_heap("cells 100");
    let (_server, url) = serve(&sandbox, "m");
    let [short, long] = [10, 210].map(|steps| {
        let relay = Relay::to(&url);
        use_remotely(&sandbox, &["m"], &relay.url, "");
        sandbox
            .run(0, &format!("run{steps}"), &[&format!("clock.stop={steps} s"), "clock.restart=end"])
            .succeeds();
        let traffic = relay.traffic();
        [traffic.turns, traffic.up, traffic.down]
    });
    let [turns, up, down] = [0, 1, 2].map(|at| (long[at] - short[at]) as f64 / 200.0);
    // Pings and settings add a few turns.
    assert!((0.9..1.2).contains(&turns), "{turns}");
    assert!((800.0..950.0).contains(&up) && (800.0..950.0).contains(&down), "{up} {down}");
}

#[test]
fn logs_and_progress_go_only_to_those_who_subscribe() {
    let sandbox = lone_heap("journal 1");
    let (_server, url) = serve(&sandbox, "m");
    for (choice, expected) in [("", [false, false]), ("'LOG'", [true, false]), ("'progress'", [false, true])]
    {
        let relay = Relay::to(&url);
        relay.traffic().heard = Some(Vec::new());
        use_remotely(&sandbox, &["m"], &relay.url, &format!("subscribe = [{choice}]"));
        sandbox.run(0, "run", &["--overwrite"]).succeeds();
        let heard = String::from_utf8_lossy(relay.traffic().heard.as_ref().unwrap()).into_owned();
        let log = std::fs::read_to_string(sandbox.path("run/logs/m.log")).unwrap_or_default();
        for text in [heard, log] {
            assert_eq!(
                ["heap step 6", "reached 0001-01-01T00:00:06"].map(|words| text.contains(words)),
                expected
            );
        }
    }
}
