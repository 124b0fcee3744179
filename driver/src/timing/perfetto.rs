//! A profile's trace in the JSON Trace Event Format, which Perfetto opens.

use serde_json::{Value, json};

use super::{Event, Profile};

/// Microseconds, to the nanosecond, so that a call does not seem to outlast the start of the next.
fn micros(seconds: f64) -> f64 {
    (seconds * 1e9).round() / 1e3
}

/// A process for the case, with a thread for each traced rank.
pub fn trace_json(profile: &Profile) -> String {
    let earliest = profile.trace.iter().map(|event| event.start).fold(0.0, f64::min);
    // Perfetto takes thread 0 for the system's idle thread.
    let thread = |rank: usize| rank + 1;
    let name = |what: &str, tid: usize, name: String| json!({ "ph": "M", "pid": 1, "tid": tid, "name": what, "args": { "name": name } });
    let mut lines: Vec<Value> = vec![name("process_name", 1, profile.about.case.clone())];
    for events in profile.trace.chunk_by(|a, b| a.rank == b.rank) {
        let rank = events[0].rank;
        let groups = profile.about.layout.names_on(rank).join(", ");
        lines.push(name("thread_name", thread(rank), format!("rank {rank}: {groups}")));
        let slice = |event: &Event, name: &str, category: &str, to: f64| {
            let from = micros(event.start - earliest);
            let length = micros((micros(to - earliest) - from) / 1e6 - 1e-9).max(0.0);
            json!({ "ph": "X", "pid": 1, "tid": thread(rank), "name": name, "cat": category, "ts": from, "dur": length })
        };
        for event in events {
            let action = &profile.actions[event.action];
            let name = format!("{}: {}", profile.owner(event.action), action.label);
            let mut call = slice(event, &name, action.work.name(), event.end());
            call["args"] = json!({
                "step": event.step,
                "communication_us": micros(event.cost.communication),
                "critical": event.critical,
            });
            lines.push(call);
            if event.cost.waiting > 0.0 {
                lines.push(slice(event, "waiting", "waiting", event.start + event.cost.waiting));
            }
        }
    }
    let lines: Vec<String> = lines.iter().map(Value::to_string).collect();
    format!("{{\"displayTimeUnit\": \"ms\", \"traceEvents\": [\n{}\n]}}\n", lines.join(",\n"))
}
