//! How often a plan's clocks come round.

use timemgr::Interval;

use super::{Action, Call, Op, Plan, Step, When};
use crate::case::{Case, Segment};
use crate::ids::{ClockId, ComponentId};

/// A clock that would make the cycle longer than this many steps counts as rare.
const LONGEST_CYCLE: u64 = 100;

impl Plan {
    /// A clock's period over the shortest; the mean, if it is in months.
    pub fn steps_in(&self, case: &Case, clock: ClockId) -> f64 {
        self.clocks[clock].period().nominal_seconds() / case.clock.step.nominal_seconds()
    }

    /// Whether a clock's period goes a whole number of times into that many of the shortest.
    pub fn repeats_in(&self, case: &Case, clock: ClockId, steps: u64) -> bool {
        let periods = steps as f64 / self.steps_in(case, clock);
        (periods - periods.round()).abs() < 1e-9 * periods
    }

    /// How many of the shortest periods it takes for all clocks but the rare ones to be back where they were.
    pub fn cycle(&self, case: &Case) -> u64 {
        let mut clocks: Vec<ClockId> = self.clocks.keys().collect();
        clocks.sort_by(|&a, &b| self.steps_in(case, a).total_cmp(&self.steps_in(case, b)));
        clocks.into_iter().fold(1, |cycle, clock| {
            (cycle..=LONGEST_CYCLE)
                .step_by(cycle as usize)
                .find(|&steps| self.repeats_in(case, clock, steps))
                .unwrap_or(cycle)
        })
    }

    /// The driver's steps in a cycle.
    pub fn steps_in_cycle(&self, case: &Case) -> u64 {
        if self.timetable.is_some() {
            return 1;
        }
        let segment = Segment { done: 0, last: case.clock.later(0, self.cycle(case)) };
        let mut step = Step::ending_at(1, case, self, segment);
        let next = |&done: &u64| {
            step.move_past(done, case, self);
            (step.number < segment.last).then_some(step.number)
        };
        std::iter::successors(Some(0), next).take(100 * LONGEST_CYCLE as usize).count() as u64
    }

    /// Whether a component runs in the last step of each period, and not in the first.
    pub fn runs_late(&self, component: ComponentId) -> bool {
        let late = |action: &Action| match (&action.op, action.when) {
            (&Op::Model(c, Call::Run(_)), When::Collects(_) | When::Covers(_)) => Some(c),
            _ => None,
        };
        self.late.get_or_init(|| self.step.iter().filter_map(late).collect()).contains(&component)
    }

    /// From a run's first instant to the end of the last period that a component is run for in it.
    pub fn planned(&self, case: &Case, component: ComponentId, segment: Segment) -> Interval {
        let from = case.clock.master.time(segment.done);
        Interval { from, to: self.covered(case, component, segment).to.max(from) }
    }

    /// The periods that a component is run for in some steps.
    pub fn covered(&self, case: &Case, component: ComponentId, steps: Segment) -> Interval {
        let [from, to] = [steps.done, steps.last].map(|steps| self.reached(case, component, steps));
        Interval { from, to }
    }

    /// The time that a component's model stands at after that many ticks.
    pub fn reached(&self, case: &Case, component: ComponentId, steps: u64) -> timemgr::Instant {
        let now = case.clock.master.time(steps);
        if self.timetable.is_some() {
            return now;
        }
        if let Some(scheme) = case.components[component].scheme {
            let collected = match &self.order {
                Some(order) => order.last_collected(case, self, component, now).to,
                None => self.clocks[component.clock()].period_after(now).from,
            };
            let keeps_up = case.schemes[scheme].steps_vary()
                && self.order.as_ref().is_none_or(|order| order.reached(case, self, component, now) >= now);
            return if keeps_up { collected.max(now) } else { collected };
        }
        if let Some(order) = &self.order {
            return order.reached(case, self, component, now);
        }
        let period = self.clocks[component.clock()].period_after(now);
        if period.from < now && !self.runs_late(component) { period.to } else { period.from }
    }
}
