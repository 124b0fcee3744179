//! One step of the driver, as all clocks and alarms see it.

use component_api::Error;
use timemgr::{Instant, Interval};

use super::rounds::Rounds;
use super::timetable::Turn;
use super::{Over, Plan, When};
use crate::case::{Case, Segment, Trigger};
use crate::ids::{ClockId, ComponentId, TiVec};

/// The time of a step, and which alarms ring in it. All follows from the time, so a restart cannot shift it.
pub struct Step {
    /// The tick at its end, from 1 at the case's start.
    pub number: u64,
    pub interval: Interval,
    /// The run that it belongs to.
    pub segment: Segment,
    /// For each clock, the period that the step lies in.
    periods: TiVec<ClockId, Interval>,
    /// The last time by the step's start at which any of them began, and whether any ends with the step.
    boundary: Instant,
    ends_a_period: bool,
    history: Vec<bool>,
    /// Whether a restart set is due after it.
    pub restart: bool,
    /// For a plan with an order of waiting.
    rounds: Option<Rounds>,
    /// For each group of the plan's timetable.
    turns: Vec<Turn>,
    /// A tick at which a step has to end, though nothing rings there.
    pub pause: u64,
}

impl Step {
    /// The tick before `number`, as things stand at its end: for the actions that begin or resume a run.
    pub fn ending_at(number: u64, case: &Case, plan: &Plan, segment: Segment) -> Self {
        let interval = case.clock.master.interval(number);
        let mut step = Self {
            number,
            interval,
            segment,
            periods: plan.clocks.iter().map(|clock| clock.period_after(interval.from)).collect(),
            boundary: interval.from,
            ends_a_period: false,
            history: vec![false; case.history.len()],
            restart: false,
            rounds: plan.order.as_ref().map(|order| Rounds::at(order, case, plan, interval.to)),
            turns: plan.timetable.as_ref().map(|table| table.turns(interval.from)).unwrap_or_default(),
            pause: u64::MAX,
        };
        step.set_alarms(case);
        step
    }

    /// Becomes the step that follows tick `done`, without allocating.
    pub fn move_past(&mut self, done: u64, case: &Case, plan: &Plan) {
        let master = &case.clock.master;
        let from = master.time(done);
        for (period, clock) in self.periods.iter_mut().zip(&plan.clocks) {
            if !(period.from..period.to).contains(&from) {
                *period = clock.period_after(from);
            }
        }
        let limit =
            [self.segment.last, self.pause].into_iter().filter(|&tick| tick > done).min().unwrap_or(u64::MAX);
        self.number = if let Some(table) = &plan.timetable {
            master.steps_to(table.step(&mut self.turns, from, master.time(limit))).unwrap_or(limit)
        } else if case.clock.is_dense() {
            done + 1
        } else {
            let triggers = case.history.iter().map(|stream| &stream.every).chain([&case.clock.restart]);
            let ends = self
                .periods
                .iter()
                .map(|period| period.to)
                .chain(triggers.filter_map(|trigger| trigger.next_after(from)));
            ends.min().and_then(|end| master.steps_to(end)).unwrap_or(u64::MAX).min(limit)
        };
        self.interval = Interval { from, to: master.time(self.number) };
        self.set_alarms(case);
        if let (Some(rounds), Some(order)) = (&mut self.rounds, &plan.order) {
            rounds.begin(order, case, plan, self.interval);
        }
    }

    /// Calls `round` for each time that the step's actions are to be gone through: once, unless components wait for
    /// one another.
    pub fn in_rounds(
        &mut self,
        case: &Case,
        plan: &Plan,
        mut round: impl FnMut(&Self) -> Result<(), Error>,
    ) -> Result<(), Error> {
        loop {
            self.next_round(case, plan)?;
            round(self)?;
            if self.is_last_round() {
                return Ok(());
            }
        }
    }

    /// Shows `round` the rounds of a new case until it gives false. True if it still wanted more after `most`.
    pub fn survey(
        case: &Case,
        plan: &Plan,
        most: u64,
        mut round: impl FnMut(&Self) -> Result<bool, Error>,
    ) -> Result<bool, Error> {
        let mut step = Self::ending_at(1, case, plan, Segment { done: 0, last: u64::MAX });
        for count in 0..most {
            if step.is_last_round() {
                step.move_past(if count == 0 { 0 } else { step.number }, case, plan);
            }
            step.next_round(case, plan)?;
            if !round(&step)? || step.number == u64::MAX {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn next_round(&mut self, case: &Case, plan: &Plan) -> Result<(), Error> {
        self.rounds
            .as_mut()
            .zip(plan.order.as_ref())
            .map_or(Ok(()), |(rounds, order)| rounds.next(order, case, plan))
    }

    pub fn is_last_round(&self) -> bool {
        self.rounds.as_ref().is_none_or(|rounds| rounds.is_last)
    }

    /// The period that a clock's component is run or collected for.
    pub fn period(&self, clock: ClockId) -> Interval {
        self.rounds.as_ref().map_or(self.periods[clock], |rounds| rounds.members[ComponentId(clock.0)].period)
    }

    #[inline]
    pub fn rings(&self, when: When) -> bool {
        match (when, &self.rounds) {
            (When::Always, _) => true,
            (When::Runs(clock), None) => self.periods[clock].from == self.interval.from,
            (When::Collects(clock), None) => self.periods[clock].to == self.interval.to,
            (When::Within(clock), None) => self.periods[clock].to != self.interval.to,
            (When::Runs(clock), Some(rounds)) => rounds.members[ComponentId(clock.0)].runs,
            (When::Collects(clock), Some(rounds)) => rounds.members[ComponentId(clock.0)].collects,
            (When::Within(clock), Some(rounds)) => rounds.members[ComponentId(clock.0)].is_out(),
            (When::Covers(clock), _) => {
                self.rings(When::Collects(clock)) || self.is_last_round() && self.rings(When::Within(clock))
            }
            (When::Due(group), _) => self.turns[group].is_due,
            (When::History(stream), _) => self.history[stream] && self.is_last_round(),
            // A step that only a stop or another alarm ends does not count, so that those change no mean.
            (When::Samples(stream), _) => {
                self.is_last_round() && (self.history[stream] || self.ends_a_period)
            }
        }
    }

    /// The time that an action is for. That of an implicit scheme's attempt is not known before the run, and is taken to be
    /// the scheme's period.
    pub fn over(&self, over: Over, case: &Case) -> Interval {
        match over {
            Over::Start => Interval { from: case.clock.master.start(), to: case.clock.master.start() },
            Over::Step => self.interval,
            Over::Period(clock) => self.period(clock),
            Over::PeriodBeforeStart(clock) => {
                let whole = case
                    .components
                    .get(ComponentId(clock.0))
                    .map(|it| it.clock.whole_period_after(self.interval.from));
                whole.unwrap_or(self.interval)
            }
            Over::Sample(stream) => self.sample(case, stream),
            Over::Attempt(scheme) => self.period(case.schemes[scheme].members[0].clock()),
            Over::SinceDue(group) => self.since_due(group),
        }
    }

    /// The time since a group of the timetable was last due.
    pub fn since_due(&self, group: usize) -> Interval {
        self.turns[group].interval
    }

    /// The part of a clock's period that is due when [`When::Covers`] rings.
    pub fn part_of_period(&self, clock: ClockId) -> Interval {
        let period = self.period(clock);
        Interval {
            from: if self.rings(When::Runs(clock)) {
                period.from
            } else {
                period.from.max(self.interval.from)
            },
            to: if self.rings(When::Collects(clock)) { period.to } else { self.interval.to },
        }
    }

    /// The time since a stream's last sample.
    fn sample(&self, case: &Case, stream: usize) -> Interval {
        let boundary = self.boundary;
        let written = || -> Option<Instant> {
            match &case.history[stream].every {
                Trigger::Alarm(alarm) => alarm.last_before(self.interval.to),
                _ => case.clock.end.is_none().then(|| case.clock.master.time(self.segment.done)),
            }
        };
        let from = if boundary == self.interval.from {
            boundary
        } else {
            written().map_or(boundary, |time| time.max(boundary))
        };
        Interval { from, to: self.interval.to }
    }

    pub fn writes_history(&self) -> bool {
        self.history.contains(&true)
    }

    fn set_alarms(&mut self, case: &Case) {
        let (number, segment) = (self.number, self.segment);
        self.boundary = self.periods.iter().map(|period| period.from).max().unwrap_or(self.interval.from);
        self.ends_a_period = self.periods.iter().any(|period| period.to == self.interval.to);
        for (due, stream) in self.history.iter_mut().zip(&case.history) {
            *due = case.clock.rings(&stream.every, number, segment);
        }
        self.restart = match &case.clock.restart {
            Trigger::Never => false,
            trigger => number == segment.last || case.clock.rings(trigger, number, segment),
        } && case.can_restart();
    }
}
