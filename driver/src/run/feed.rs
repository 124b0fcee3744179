//! The coupler's work on links, and on exports that arrive before their time.

use std::cell::Ref;

use component_api::Error;
use component_api::units::Conversion;
use mapping::Bundle;
use timemgr::Interval;

use super::executor::Executor;
use super::link_log::LinkLog;
use crate::case::{Link, Reduction, Socket};
use crate::layout::Group;
use crate::plan::{BundleId, ClockId, QueueId, Step};

impl Executor<'_> {
    /// The time that values stand for which are collected for a clock's period or, with no clock, at the start.
    pub(super) fn stands_for(&self, clock: Option<ClockId>, step: &Step) -> Interval {
        let start = self.case.clock.master.start();
        clock.map_or(Interval { from: start, to: start }, |clock| step.period(clock))
    }

    /// A link's change of units for values that stand for this time.
    fn units(&self, link: &Link, interval: Interval) -> Conversion {
        link.months.during(link.units, self.case.clock.calendar(), interval)
    }

    pub(super) fn keep(&self, link: usize, interval: Interval) {
        let Self { case, plan, store, .. } = self;
        let (entry, spec) = (&case.links[link], &plan.links[link]);
        let exports = self.exports(entry.from);
        let values = exports.column(entry.from.column).map(converter(self.units(entry, interval)));
        spec.timing.keep(&mut store.queues[spec.queue.0].borrow_mut(), interval, values);
    }

    pub(super) fn feed(&mut self, link: usize, step: &Step) -> Result<(), Error> {
        let (case, plan) = (self.case, self.plan);
        let (entry, spec) = (&case.links[link], &plan.links[link]);
        let (period, queue) = (step.period(ClockId(entry.to.component)), &self.store.queues[spec.queue.0]);
        if case.is_cesm && !entry.lag {
            let collected = queue.borrow().held.back().map_or(period.from, |held| held.interval.to);
            crate::links::check_need(case, plan, step, link, collected)?;
        }
        self.make(link, |values| spec.timing.take(&mut queue.borrow_mut(), period, values));
        self.deliver(link, 1.0);
        self.log_link(link, period)
    }

    pub(super) fn refeed(&self, link: usize, step: &Step) {
        let Self { case, plan, store, .. } = self;
        let (entry, target) = (&case.links[link], case.links[link].to.component);
        let Some(number) = entry.iteration else {
            let repeater = case.iteration_of(target).and_then(|number| self.repeaters[number].as_ref());
            let [part, whole] = [repeater.expect("the coupler's").interval, step.period(ClockId(target))];
            let share = part.length().seconds() / whole.length().seconds();
            return self.deliver(link, if entry.time == Reduction::Sum { share } else { 1.0 });
        };
        let iteration = &case.iterations[number];
        let guess = iteration.watched.iter().position(|field| field.socket == entry.from);
        let (source, column) = match guess.filter(|_| iteration.goes_back(entry.from.component, target)) {
            Some(guess) => (store.read(plan.iterations[number].guesses[guess]), 0),
            None => (self.exports(entry.from), entry.from.column),
        };
        let values = source.column(column).map(converter(self.units(entry, step.period(ClockId(target)))));
        self.make(link, |into| into.iter_mut().zip(values).for_each(|(into, value)| *into = value));
        self.deliver(link, 1.0);
    }

    /// The coupler's bundle that has an output.
    pub(super) fn exports(&self, output: Socket) -> Ref<'_, Bundle> {
        self.store.read(self.plan.collected(self.plan.ports[output.component][output.part]))
    }

    /// Makes a link's values for its target, from those that `fill` gives on the source's grid.
    fn make(&self, link: usize, fill: impl FnOnce(&mut [f64])) {
        let (entry, spec) = (&self.case.links[link], &self.plan.links[link]);
        let (mut mapper, [mut source, mut values]) =
            (self.mappers[spec.map.0].borrow_mut(), spec.values.map(|id| self.store.write(id)));
        if mapper.changes_nothing() {
            fill(values.values_mut());
        } else {
            fill(source.values_mut());
            mapper.apply(&source, &mut values, &[], None, &self.coupler().threads);
        }
        if entry.adjustment != Conversion::NONE {
            values.values_mut().iter_mut().for_each(|value| *value = entry.adjustment.apply(*value));
        }
    }

    /// Puts that share of a link's values among its target's imports.
    fn deliver(&self, link: usize, share: f64) {
        let Self { case, plan, store, .. } = self;
        let (to, spec) = (case.links[link].to, &plan.links[link]);
        let mut imports = store.write(plan.routes[plan.ports[to.component][to.part].imports.0].from);
        for (row, value) in imports.rows_mut().zip(store.read(spec.values[1]).values()) {
            row[to.column] = if spec.adds { row[to.column] + share * value } else { share * value };
        }
    }

    /// Writes the values that a link last made, if it is logged.
    pub(super) fn log_link(&mut self, link: usize, period: Interval) -> Result<(), Error> {
        if !self.case.links[link].log {
            return Ok(());
        }
        let values = self.plan.links[link].values[1];
        let coupler = self.teams[Group::Coupler.index()].as_ref().expect("links are the coupler's work");
        let place = (&coupler.comm, coupler.grid(self.plan.bundle(values).grid));
        let log = match &mut self.link_logs[link] {
            Some(log) => log,
            none => none.insert(LinkLog::open(self.out, self.case, link, place, period)?),
        };
        log.write(self.case, &coupler.comm, period, self.store.read(values).values())
    }

    pub(super) fn hold(&self, from: BundleId, queue: QueueId, clock: Option<ClockId>, step: &Step) {
        let mut queue = self.store.queues[queue.0].borrow_mut();
        queue
            .push(self.stands_for(clock, step))
            .values
            .values_mut()
            .copy_from_slice(self.store.read(from).values());
    }

    pub(super) fn release(&self, queue: QueueId, to: BundleId, step: &Step) {
        let (mut queue, mut to) = (self.store.queues[queue.0].borrow_mut(), self.store.write(to));
        let Some(older) = queue.ended_by(step.interval.to).checked_sub(1) else {
            return to.values_mut().fill(f64::NAN);
        };
        queue.drop_first(older);
        to.values_mut().copy_from_slice(queue.held[0].values.values());
    }
}

/// With no conversion a value keeps its bits, the sign of a zero included.
fn converter(conversion: Conversion) -> impl Fn(f64) -> f64 {
    let is_none = conversion == Conversion::NONE;
    move |value| if is_none { value } else { conversion.apply(value) }
}
