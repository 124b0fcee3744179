//! Follows the waits of a trace back from its end, to find the critical path.

use std::collections::HashMap;

use super::{Event, Profile, Work};

/// Shorter waits than this, in seconds, are the cost of any message and have no culprit.
const NOTICEABLE: f64 = 20e-6;

/// Looks up what a waiting call waited for.
struct Causes<'a> {
    profile: &'a Profile,
    /// The places in the trace of each step's calls of each action.
    calls: HashMap<(u64, usize), Vec<usize>>,
    first_step: u64,
}

impl<'a> Causes<'a> {
    fn new(profile: &'a Profile) -> Self {
        let mut calls: HashMap<_, Vec<usize>> = HashMap::new();
        for (place, event) in profile.trace.iter().enumerate() {
            calls.entry((event.step, event.action)).or_default().push(place);
        }
        Self { profile, calls, first_step: profile.trace.iter().map(|event| event.step).min().unwrap_or(0) }
    }

    /// The call on another rank that ended a call's wait: the last send of what it received, or else the same
    /// action on the rank that came to it last.
    fn of(&self, event: &Event) -> Option<usize> {
        let Profile { about, actions, trace, .. } = self.profile;
        if event.cost.waiting < NOTICEABLE {
            return None;
        }
        let own = &actions[event.action];
        let mut call = (event.step, event.action);
        if own.work == Work::Receive {
            let sends = (0..actions.len())
                .filter(|&a| actions[a].work == Work::Send && actions[a].route == own.route);
            let steps = (self.first_step..=event.step).rev();
            let earlier = steps.flat_map(|step| sends.clone().rev().map(move |send| (step, send)));
            call = earlier.filter(|send| *send < call).find(|send| self.calls.contains_key(send))?;
        }
        let owners = about.layout.groups[actions[call.1].group].1;
        let others = self.calls[&call].iter().copied();
        let others =
            others.filter(|&place| trace[place].rank != event.rank && owners.holds(trace[place].rank));
        let by_start = |&a: &usize, &b: &usize| trace[a].start.total_cmp(&trace[b].start);
        let last_in_time = others.clone().filter(|&place| trace[place].start < event.end()).max_by(by_start);
        let held_up = |&place: &usize| own.work == Work::Receive || trace[place].start > event.start;
        // A send began before its receive ended, even if the clocks of busy ranks make it seem otherwise.
        last_in_time.or_else(|| others.min_by(by_start).filter(|_| own.work == Work::Receive)).filter(held_up)
    }
}

/// Sets [`Event::critical`].
pub fn mark(profile: &mut Profile) {
    let (causes, trace) = (Causes::new(profile), &profile.trace);
    // At the very end all ranks wait for the last, so the path starts from the last real work.
    let working = (0..trace.len()).filter(|&place| profile.actions[trace[place].action].work != Work::Driver);
    let mut place = working.max_by(|&a, &b| trace[a].end().total_cmp(&trace[b].end()));
    let mut on_path = vec![false; trace.len()];
    while let Some(here) = place.filter(|&here| !on_path[here]) {
        on_path[here] = true;
        let before = here.checked_sub(1).filter(|&before| trace[before].rank == trace[here].rank);
        place = causes.of(&trace[here]).filter(|&cause| !on_path[cause]).or(before);
    }
    profile.trace.iter_mut().zip(on_path).for_each(|(event, critical)| event.critical = critical);
}

impl Profile {
    /// The seconds from a send to the end of the wait for it, for each receive in the trace that had to wait.
    pub fn latencies(&self) -> Vec<f64> {
        let causes = Causes::new(self);
        let latency = |event: &Event| {
            let send = &self.trace[causes.of(event)?];
            (send.end() > event.start).then(|| (event.start + event.cost.waiting - send.end()).max(0.0))
        };
        self.trace
            .iter()
            .filter(|event| self.actions[event.action].work == Work::Receive)
            .filter_map(latency)
            .collect()
    }
}
