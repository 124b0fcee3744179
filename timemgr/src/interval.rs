//! The time between two instants.

use crate::{Duration, Instant};

/// A stretch of time, such as one driver step or one coupling period.
///
/// ```
/// use timemgr::{Calendar, Interval};
///
/// let calendar = Calendar::NoLeap;
/// let from = calendar.instant("0001-01-01".parse()?)?;
/// let january = Interval { from, to: calendar.add(from, "1 month".parse()?) };
/// assert_eq!(january.length().days(), 31.0);
/// assert_eq!(calendar.date(january.middle()).to_string(), "0001-01-16T12:00:00");
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    /// Where it begins.
    pub from: Instant,
    /// Where it ends, and the next one begins.
    pub to: Instant,
}

impl Interval {
    /// The time from its beginning to its end.
    pub fn length(self) -> Duration {
        self.to - self.from
    }

    /// The instant halfway through, rounded down to a microsecond.
    pub fn middle(self) -> Instant {
        self.from + Duration::from_micros(self.length().micros().div_euclid(2))
    }
}
