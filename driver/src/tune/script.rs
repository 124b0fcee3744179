//! What a plan does in a run, as a list that is quick to replay.

use std::ops::Range;

use crate::case::{Case, Segment};
use crate::layout::Group;
use crate::plan::{Call, Op, Phase, Plan, Step, When};
use crate::timing::Overhead;

/// A longer run is predicted from this many of its steps.
const MOST_STEPS: u64 = 20_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Work,
    /// On a route, to or from a group.
    Send(usize),
    Receive(usize, usize),
    /// Work that all groups stop for.
    Meeting,
}

/// Something that a group's ranks do together: an exchange, or all its work between two.
pub struct Move {
    pub kind: Kind,
    pub group: usize,
    /// Its part of [`Script::terms`].
    pub terms: Range<usize>,
}

pub struct Script {
    pub moves: Vec<Move>,
    /// An action or overhead, and its amount: calls or, for a model, simulated seconds.
    pub terms: Vec<(usize, f64)>,
    /// The whole amount of each action and overhead.
    pub totals: Vec<f64>,
    pub routes: usize,
    pub simulated_seconds: f64,
}

impl Script {
    /// The steps of a run. Where those are too many it is the first of them, with a share of each period that is
    /// too long for these to stand for it.
    pub fn whole(case: &Case, plan: &Plan, segment: Segment) -> Self {
        let (done, last) =
            (segment.done, segment.last.clamp(segment.done + 1, case.clock.later(segment.done, MOST_STEPS)));
        let is_long = |clock| last < segment.last && plan.steps_in(case, clock) > MOST_STEPS as f64 / 100.0;
        let seconds = case.clock.seconds_between(done, last);
        Self::walk(case, plan, Segment { done, last }, done..last, |slot, step| {
            let Some(action) = plan.step.get(slot) else { return amount(plan, slot, step) };
            let (clock, is_due) = match action.when {
                When::Runs(clock) if is_long(clock) => {
                    (clock, step.interval.from == case.clock.master.time(done))
                }
                When::Collects(clock) if is_long(clock) => (clock, step.number == last),
                _ => return amount(plan, slot, step),
            };
            let per_second = if let Op::Model(_, Call::Run(_)) = action.op {
                1.0
            } else {
                1.0 / plan.clocks[clock].period().nominal_seconds()
            };
            if is_due && step.is_last_round() { seconds * per_second } else { 0.0 }
        })
    }

    /// One cycle of the plan, to be played over and over. What comes round more rarely is done once in it, for
    /// its share of the cost that it has in `whole`.
    pub fn cycle(case: &Case, plan: &Plan, segment: Segment, whole: &Self) -> Self {
        let cycle = plan.cycle(case);
        let [done, last] = [cycle, 2 * cycle].map(|steps| case.clock.later(0, steps));
        let share = case.clock.seconds_between(done, last) / whole.simulated_seconds;
        let is_rare = |clock| !plan.repeats_in(case, clock, cycle);
        Self::walk(case, plan, Segment { last, ..segment }, done..last, |slot, step| {
            let is_due = match plan.step.get(slot).map(|action| action.when) {
                Some(When::Runs(clock)) if is_rare(clock) => {
                    step.interval.from == case.clock.master.time(done)
                }
                Some(When::Collects(clock)) if is_rare(clock) => step.number == last,
                Some(When::History(_)) | None => step.number == last,
                _ => return amount(plan, slot, step),
            };
            if is_due && step.is_last_round() { whole.totals[slot] * share } else { 0.0 }
        })
    }

    /// Goes through the steps between two ticks.
    fn walk(
        case: &Case,
        plan: &Plan,
        segment: Segment,
        ticks: Range<u64>,
        amount: impl Fn(usize, &Step) -> f64,
    ) -> Self {
        let totals = vec![0.0; plan.step.len() + Overhead::ALL.len()];
        let mut script = Self {
            moves: Vec::new(),
            terms: Vec::new(),
            totals,
            routes: plan.exchanges.len(),
            simulated_seconds: 0.0,
        };
        let (mut step, mut done) = (Step::ending_at(1, case, plan, segment), ticks.start);
        while done < ticks.end {
            step.move_past(done, case, plan);
            done = step.number;
            let round = |step: &Step| {
                (0..script.totals.len()).for_each(|slot| script.add(plan, slot, amount(slot, step)));
                Ok(())
            };
            // A run would end at a cycle of waits too.
            if step.in_rounds(case, plan, round).is_err() {
                break;
            }
        }
        Self { simulated_seconds: case.clock.seconds_between(ticks.start, done), ..script }
    }

    fn add(&mut self, plan: &Plan, slot: usize, amount: f64) {
        if amount <= 0.0 {
            return;
        }
        let (kind, group) = match plan.step.get(slot) {
            Some(action) => match action.op {
                Op::Exchange(route, Phase::Send(_)) if plan.is_routed(route) => {
                    (Kind::Send(route.0), action.group)
                }
                Op::Exchange(route, Phase::Receive) => {
                    (Kind::Receive(route.0, plan.ends(route)[0].index()), action.group)
                }
                _ => (Kind::Work, action.group),
            },
            None if slot - plan.step.len() == Overhead::Restart as usize => (Kind::Meeting, Group::Coupler),
            None => (Kind::Work, Group::Coupler),
        };
        self.totals[slot] += amount;
        self.terms.push((slot, amount));
        let (group, end) = (group.index(), self.terms.len());
        match self.moves.last_mut() {
            Some(last) if kind == Kind::Work && (last.kind, last.group) == (kind, group) => {
                last.terms.end = end
            }
            _ => self.moves.push(Move { kind, group, terms: end - 1..end }),
        }
    }
}

/// How much of an action or overhead a step has.
fn amount(plan: &Plan, slot: usize, step: &Step) -> f64 {
    match plan.step.get(slot) {
        Some(action) if !step.rings(action.when) => 0.0,
        Some(action) => {
            if let Op::Model(c, Call::Run(_)) = action.op {
                step.period(c.clock()).length().seconds()
            } else {
                1.0
            }
        }
        None if !step.is_last_round() => 0.0,
        // The closing restart is outside the time loop.
        None if slot - plan.step.len() == Overhead::Restart as usize => {
            f64::from(step.restart && step.number < step.segment.last)
        }
        None => 1.0,
    }
}
