//! The stage that turns the source's values over time into one set for a period of the target.

use std::rc::Rc;

use mapping::Threads;
use timemgr::Interval;

use crate::{Accumulator, Payload, Queue, Timing};

/// A way to reduce in time, with all that it holds between two calls.
pub enum Reducer {
    /// Gives the mean of all that has been put in since it last gave one.
    Accumulator(Accumulator),
    /// Gives what the [`Timing`] makes of the source's periods in a window of time.
    Window(Rc<Timing>, Queue),
    /// Gives the newest values whose period has ended by the end of the target's, or NaN if it has none.
    Ended(Queue),
}

impl Reducer {
    /// The queue, unless it is an accumulator.
    pub fn queue(&mut self) -> Option<&mut Queue> {
        match self {
            Self::Accumulator(_) => None,
            Self::Window(_, queue) | Self::Ended(queue) => Some(queue),
        }
    }

    /// Whether it has been given all that a period of the target needs.
    pub fn is_ready_for(&self, period: Interval) -> bool {
        let Self::Window(timing, queue) = self else { return true };
        queue.held.back().is_some_and(|held| timing.need(period) <= held.interval.to)
    }

    pub(crate) fn put(&mut self, values: &Payload, interval: Interval, threads: &Threads) {
        match self {
            Self::Accumulator(accumulator) => accumulator.add(values, interval.length(), threads),
            Self::Window(timing, queue) => timing.keep(queue, interval, values),
            Self::Ended(queue) => queue.push(interval).values.copy_from(values),
        }
    }

    pub(crate) fn take(&mut self, period: Interval, into: &mut Payload, threads: &Threads) {
        match self {
            Self::Accumulator(accumulator) => accumulator.take(period, into, threads),
            Self::Window(timing, queue) => timing.take(queue, period, into),
            Self::Ended(queue) => match queue.ended_by(period.to).checked_sub(1) {
                Some(older) => {
                    queue.drop_first(older);
                    into.copy_from(&queue.held[0].values);
                }
                None => into.values_mut().fill(f64::NAN),
            },
        }
    }
}
