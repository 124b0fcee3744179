//! Values that wait on the coupler until their time has come.

use std::collections::VecDeque;

use mapping::Bundle;
use timemgr::Interval;

/// Values, and the time that they stand for. Those of the initial state have an empty interval at the case's start.
pub struct Held {
    pub interval: Interval,
    /// Whether they are several periods' reduced into one.
    pub is_merged: bool,
    pub values: Bundle,
}

/// The oldest first. Its bundles are used again, so that a steady step does not allocate.
pub struct Queue {
    pub held: VecDeque<Held>,
    spare: Vec<Bundle>,
    /// The cells and the fields of a bundle.
    shape: [usize; 2],
}

impl Queue {
    pub fn new(cells: usize, width: usize) -> Self {
        Self { held: VecDeque::new(), spare: Vec::new(), shape: [cells, width] }
    }

    /// Adds an entry, whose values the caller fills.
    pub fn push(&mut self, interval: Interval) -> &mut Held {
        let values = self.spare.pop().unwrap_or_else(|| Bundle::zeros(self.shape[0], self.shape[1]));
        self.held.push_back(Held { interval, is_merged: false, values });
        self.held.back_mut().expect("just added")
    }

    /// Drops that many of the oldest.
    pub fn drop_first(&mut self, count: usize) {
        self.spare.extend(self.held.drain(..count).map(|held| held.values));
    }

    /// How many end no later than `time`.
    pub fn ended_by(&self, time: timemgr::Instant) -> usize {
        self.held.iter().take_while(|held| held.interval.to <= time).count()
    }
}
