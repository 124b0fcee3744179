//! The driver's steps.

use crate::ticks::Ticks;
use crate::{Calendar, Error, Instant, Interval, Span};

/// The driver's steps, numbered from 1 at the case's start however many runs the case takes.
///
/// ```
/// use timemgr::{Calendar, MasterClock};
///
/// let calendar = Calendar::NoLeap;
/// let start = calendar.instant("0001-01-31".parse()?)?;
/// let clock = MasterClock::new(calendar, start, "1 h".parse()?)?;
///
/// // Two runs of a month each end where one run of two months would.
/// let first_stop = clock.after(start, "1 month".parse()?);
/// let second_stop = clock.after(first_stop, "1 month".parse()?);
/// assert_eq!(calendar.date(first_stop).stamp(), "0001-02-28-00000");
/// assert_eq!(calendar.date(second_stop).stamp(), "0001-03-31-00000");
/// assert_eq!(clock.steps_to(first_stop), Some(28 * 24));
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MasterClock {
    calendar: Calendar,
    start: Instant,
    step: Span,
    ticks: Ticks,
}

impl MasterClock {
    /// The clock of a case that begins at `start`.
    ///
    /// # Errors
    ///
    /// If the step is not positive, or is over a billion years.
    pub fn new(calendar: Calendar, start: Instant, step: Span) -> Result<Self, Error> {
        Ok(Self { calendar, start, step, ticks: Ticks::new(calendar, start, step, Span::ZERO)? })
    }

    /// The case's calendar.
    pub fn calendar(&self) -> Calendar {
        self.calendar
    }

    /// The case's start.
    pub fn start(&self) -> Instant {
        self.start
    }

    /// The length of a step.
    pub fn step(&self) -> Span {
        self.step
    }

    /// The time that step `n` covers. Step 0 is the one that would have ended at the start.
    pub fn interval(&self, n: u64) -> Interval {
        Interval { from: self.ticks.at(i128::from(n) - 1), to: self.time(n) }
    }

    /// The time after `n` steps.
    pub fn time(&self, n: u64) -> Instant {
        self.ticks.at(n.into())
    }

    /// The number of steps from the start to `t`. There is none if `t` is before the start, between two
    /// steps, or more steps away than a `u64` holds.
    pub fn steps_to(&self, t: Instant) -> Option<u64> {
        self.ticks.number(t)?.try_into().ok()
    }

    /// The end of a run of this length that begins at `from`.
    ///
    /// If `from` is a whole number of months after the case's start, months keep to the start's day, so
    /// that February does not shift every later stop. Otherwise they count from `from`.
    pub fn after(&self, from: Instant, length: Span) -> Instant {
        let anniversaries = Ticks::monthly(self.calendar, self.start, 1);
        match (length, anniversaries.number(from)) {
            (Span::Months(months), Some(elapsed)) => anniversaries.at(elapsed + i128::from(months)),
            _ => self.calendar.add(from, length),
        }
    }
}
