//! Values that wait until their time has come.

use std::collections::VecDeque;

use timemgr::{Instant, Interval};

use crate::Payload;

/// One entry of a [`Queue`].
pub struct Held {
    /// The time that its values stand for. Those of the initial state have an empty interval at the run's start.
    pub interval: Interval,
    /// Whether they are several periods' reduced into one.
    pub is_merged: bool,
    /// The values.
    pub values: Payload,
}

/// Values of several periods. Its bundles are used again, so that a steady step does not allocate.
pub struct Queue {
    /// The oldest first. They are all of its state.
    pub held: VecDeque<Held>,
    spare: Vec<Payload>,
    cells: usize,
    pub(crate) is_flux: Vec<bool>,
}

impl Queue {
    /// An empty one. `is_flux` is as for [`crate::Accumulator::new`].
    pub fn new(cells: usize, is_flux: Vec<bool>) -> Self {
        Self { held: VecDeque::new(), spare: Vec::new(), cells, is_flux }
    }

    /// Adds an entry, whose values the caller fills.
    pub fn push(&mut self, interval: Interval) -> &mut Held {
        let values = self.spare.pop().unwrap_or_else(|| Payload::zeros(self.cells, self.is_flux.len()));
        self.held.push_back(Held { interval, is_merged: false, values });
        self.held.back_mut().expect("just added")
    }

    /// Drops that many of the oldest.
    pub(crate) fn drop_first(&mut self, count: usize) {
        self.spare.extend(self.held.drain(..count).map(|held| held.values));
    }

    /// How many end no later than `time`.
    pub(crate) fn ended_by(&self, time: Instant) -> usize {
        self.held.iter().take_while(|held| held.interval.to <= time).count()
    }
}
