//! The coupler's work on links, and on exports that arrive before their time.

use component_api::Error;
use component_api::units::Conversion;
use timemgr::Interval;

use super::executor::Executor;
use super::link_log::LinkLog;
use crate::layout::Group;
use crate::plan::{BundleId, ClockId, QueueId, Step};

impl Executor<'_> {
    /// The time that values stand for which are collected for a clock's period or, with no clock, at the start.
    fn stands_for(&self, clock: Option<ClockId>, step: &Step) -> Interval {
        let start = self.case.clock.master.start();
        clock.map_or(Interval { from: start, to: start }, |clock| step.period(clock))
    }

    pub(super) fn keep(&self, link: usize, clock: Option<ClockId>, step: &Step) {
        let Self { case, plan, store, .. } = self;
        let (entry, spec) = (&case.links[link], &plan.links[link]);
        let exports = store.read(plan.collected(plan.ports[entry.from.component][entry.from.part]));
        let values = exports.column(entry.from.column).map(converter(entry.units));
        spec.timing.keep(&mut store.queues[spec.queue.0].borrow_mut(), self.stands_for(clock, step), values);
    }

    pub(super) fn feed(&mut self, link: usize, step: &Step) -> Result<(), Error> {
        let (case, plan, store) = (self.case, self.plan, &self.store);
        let (entry, spec) = (&case.links[link], &plan.links[link]);
        let (period, mut queue) =
            (step.period(ClockId(entry.to.component)), store.queues[spec.queue.0].borrow_mut());
        if case.is_cesm && !entry.lag {
            let collected = queue.held.back().map_or(period.from, |held| held.interval.to);
            crate::links::check_need(case, plan, step, link, collected)?;
        }
        let coupler = self.teams[Group::Coupler.index()].as_ref().expect("links are the coupler's work");
        let (mut mapper, [mut source, mut values]) =
            (self.mappers[spec.map.0].borrow_mut(), spec.values.map(|id| store.write(id)));
        if mapper.changes_nothing() {
            spec.timing.take(&mut queue, period, values.values_mut());
        } else {
            spec.timing.take(&mut queue, period, source.values_mut());
            mapper.apply(&source, &mut values, &[], None, &coupler.threads);
        }
        if entry.adjustment != Conversion::NONE {
            values.values_mut().iter_mut().for_each(|value| *value = entry.adjustment.apply(*value));
        }
        let mut imports =
            store.write(plan.routes[plan.ports[entry.to.component][entry.to.part].imports.0].from);
        for (row, value) in imports.rows_mut().zip(values.values()) {
            row[entry.to.column] = if spec.adds { row[entry.to.column] + value } else { *value };
        }
        if entry.log {
            let place = (&coupler.comm, coupler.grid(plan.bundle(spec.values[1]).grid));
            let log = match &mut self.link_logs[link] {
                Some(log) => log,
                none => none.insert(LinkLog::open(self.out, case, link, place, period)?),
            };
            log.write(case, &coupler.comm, period, values.values())?;
        }
        Ok(())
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
