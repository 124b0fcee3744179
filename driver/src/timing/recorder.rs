//! Times every action on one rank, with one reading of the clock for each and in fixed memory.

use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};
use mapping::comm::{Spent, spent};

use crate::layout::Layout;

/// The trace holds at most this many calls, over all ranks, unless a single step has more.
const MOST_EVENTS: usize = 100_000;
const MOST_TRACED_RANKS: usize = 32;
/// It holds this many cycles of the plan, and at least this many steps.
const TRACED_CYCLES: u64 = 4;
const LEAST_TRACED_STEPS: u64 = 24;

/// What a rank does in the time loop besides the plan's actions.
#[derive(Clone, Copy)]
pub enum Overhead {
    Restart,
    Budgets,
    StopProtocol,
}

impl Overhead {
    pub const ALL: [Self; 3] = [Self::Restart, Self::Budgets, Self::StopProtocol];

    pub fn label(self) -> &'static str {
        ["write restart", "sample budgets", "stop protocol"][self as usize]
    }
}

/// Nanoseconds.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Lap {
    pub length: u64,
    pub communicating: u64,
    pub waiting: u64,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Total {
    pub calls: u64,
    pub lap: Lap,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Call {
    pub slot: u64,
    pub step: u64,
    /// Nanoseconds since the recorder began.
    pub start: u64,
    pub lap: Lap,
}

/// A stopwatch whose laps are the actions.
pub struct Recorder {
    began: Instant,
    /// The clock and the meter at the end of the last lap.
    mark: (u64, Spent),
    /// For each action, and then each overhead.
    pub(super) totals: Vec<Total>,
    /// A ring of the latest calls; empty on a rank that is not traced.
    calls: Vec<Call>,
    next: usize,
    traced_steps: u64,
    /// The step that laps belong to.
    pub step: u64,
}

fn nanos(duration: Duration) -> u64 {
    duration.as_secs() * 1_000_000_000 + u64::from(duration.subsec_nanos())
}

/// All ranks of a small job. In a large one, each group's first and last and an even spread of the others.
pub(super) fn traced_ranks(layout: &Layout) -> Vec<usize> {
    let ends =
        layout.groups.iter().flat_map(|(_, placement)| [placement.rootpe, placement.ranks_needed() - 1]);
    let mut ranks: Vec<usize> =
        (0..layout.ranks).step_by(layout.ranks.div_ceil(MOST_TRACED_RANKS)).chain(ends).collect();
    ranks.sort_unstable();
    ranks.dedup();
    ranks
}

impl Recorder {
    /// Starts the first lap, for a step of that many actions whose pattern repeats after `cycle` steps.
    pub fn start(actions: usize, cycle: u64, layout: &Layout, rank: usize) -> Self {
        let (slots, traced) = (actions + Overhead::ALL.len(), traced_ranks(layout));
        let room = (MOST_EVENTS / (slots * traced.len())).max(1) as u64;
        let traced_steps = (cycle * TRACED_CYCLES.max(LEAST_TRACED_STEPS.div_ceil(cycle))).min(room);
        // One step more, for the laps that close the run.
        let ring = if traced.contains(&rank) { (traced_steps as usize + 1) * slots } else { 0 };
        let (totals, calls) = (vec![Total::default(); slots], vec![Call::default(); ring]);
        Self { began: Instant::now(), mark: (0, spent()), totals, calls, next: 0, traced_steps, step: 0 }
    }

    /// Adds the time since the last lap to the action at that place in the plan's step.
    #[inline]
    pub fn lap(&mut self, slot: usize) {
        let (now, meter) = (self.now(), spent());
        let (start, before) = std::mem::replace(&mut self.mark, (now, meter));
        let lap = Lap {
            length: now - start,
            communicating: nanos(meter.communicating) - nanos(before.communicating),
            waiting: nanos(meter.waiting) - nanos(before.waiting),
        };
        let total = &mut self.totals[slot];
        total.calls += 1;
        total.lap.length += lap.length;
        total.lap.communicating += lap.communicating;
        total.lap.waiting += lap.waiting;
        if let Some(call) = self.calls.get_mut(self.next) {
            *call = Call { slot: slot as u64, step: self.step, start, lap };
            self.next = if self.next + 1 == self.calls.len() { 0 } else { self.next + 1 };
        }
    }

    /// Adds the time since the last lap to an overhead.
    pub fn overhead(&mut self, overhead: Overhead) {
        self.lap(self.totals.len() - Overhead::ALL.len() + overhead as usize);
    }

    /// Nanoseconds since it began.
    pub(super) fn now(&self) -> u64 {
        nanos(self.began.elapsed())
    }

    /// The calls of the traced steps that end with the present one, in order.
    pub(super) fn trace(&self) -> Vec<Call> {
        let (newer, older) = self.calls.split_at(self.next);
        older
            .iter()
            .chain(newer)
            .filter(|call| call.step > self.step.saturating_sub(self.traced_steps))
            .copied()
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Placement;

    fn layout(ranks: usize) -> Layout {
        let groups = [("cpl", Placement::block(0, ranks)), ("ocn", Placement::block(ranks / 3, 1))];
        Layout { ranks, groups: groups.map(|(name, placement)| (name.to_owned(), placement)).into() }
    }

    #[test]
    fn a_long_run_keeps_its_totals_and_only_its_last_steps() {
        let mut recorder = Recorder::start(2, 6, &layout(1), 0);
        let room = recorder.calls.len();
        for step in 1..=10_000 {
            recorder.step = step;
            (0..2).for_each(|action| recorder.lap(action));
        }
        assert_eq!((recorder.totals[1].calls, recorder.calls.len()), (10_000, room));
        let kept: Vec<(u64, u64)> = recorder.trace().iter().map(|call| (call.step, call.slot)).collect();
        assert_eq!(kept, (9977..=10_000).flat_map(|step| [(step, 0), (step, 1)]).collect::<Vec<_>>());
    }

    #[test]
    fn a_large_job_traces_few_ranks_and_one_of_every_group() {
        let ranks = traced_ranks(&layout(10_000));
        assert!(ranks.len() < 40 && [0, 3333, 9999].iter().all(|rank| ranks.contains(rank)), "{ranks:?}");
        assert!(Recorder::start(70, 6, &layout(10_000), 1).calls.is_empty());
    }
}
