//! An engine as a model that the executor calls.

use std::ops::Range;
use std::rc::Rc;

use bmi_models::deltares::{Engine, Time, Update};
use component_api::{Error, Interval};
use mapping::Comm;
use timemgr::{Duration, Instant};

use super::items::Items;
use super::loaded::Span;
use crate::plan::timetable::length;
use crate::run::{Ends, Host};

/// What DIMR gives a bare `start` that is not the first block.
const LATER_UPDATE: f64 = 999_999_999.0;

/// An engine's place in its block, which decides the argument of its `update`.
#[derive(Clone, Copy)]
pub enum Role {
    /// The master of a `parallel` element.
    Master,
    /// A bare `start` as the first block, which begins at this time.
    Alone(Instant),
    /// One as a later block.
    Later,
    /// A member of a group. `zero` is where the master's clock reads zero.
    Member { zero: Instant, is_last: bool },
}

/// Items that travel together: some of one coupler's.
pub type Batch = (Rc<Items>, Range<usize>);

pub struct EngineHost {
    /// `None` on a rank that lies between its listed ones.
    pub engine: Option<Rc<Engine>>,
    pub role: Role,
    /// The master's.
    pub span: Span,
    /// All of the block's, by the numbers that the plan's calls have.
    pub batches: Rc<[Batch]>,
    pub has_run: bool,
}

impl Host for EngineHost {
    fn run(&mut self, interval @ Interval { from, to }: Interval, _: Ends) -> Result<(), Error> {
        let (Some(engine), Span { start, end, current, .. }) = (&self.engine, self.span) else {
            return Ok(());
        };
        let is_first = !std::mem::replace(&mut self.has_run, true);
        match self.role {
            Role::Master => engine.update(interval.length().seconds()),
            Role::Later => engine.update(LATER_UPDATE),
            Role::Alone(first) => {
                // Only a program that has the driver as a library takes it in parts.
                let is_short = interval.length() > Duration::from_micros(1)
                    && interval.length() < length(end) - length(current);
                engine.update(if from > first || is_short {
                    interval.length().seconds()
                } else {
                    end - start
                })?;
                engine.time(Time::Current);
                Ok(())
            }
            Role::Member { zero, is_last } => {
                let origin = zero + length(start);
                let from = if is_first { origin } else { from };
                engine.update(match engine.quirks().update {
                    Update::MinusOne => -1.0,
                    Update::ZeroFirst if from == origin => 0.0,
                    Update::MasterTime if is_first || !is_last => (to - from + (origin - zero)).seconds(),
                    _ => (to - from).seconds(),
                })
            }
        }
    }

    fn give(&mut self, batch: usize, comm: &Comm, values: &mut [f64]) -> Result<(), Error> {
        let (items, range) = &self.batches[batch];
        items.give(range.clone(), comm, values)
    }

    fn take(&mut self, batch: usize, comm: &Comm, values: &[f64]) -> Result<(), Error> {
        let (items, range) = &self.batches[batch];
        items.take(range.clone(), comm, values)
    }

    fn close(&mut self) -> Result<(), Error> {
        self.engine.as_ref().map_or(Ok(()), |engine| engine.finalize())
    }
}
