//! A point in model time.

use std::ops::{Add, Sub};

use crate::Duration;
use crate::duration::DAY;

/// A point in time: microseconds since 0000-01-01 00:00 of some [`Calendar`](crate::Calendar).
///
/// An instant does not record its calendar. To carry a time from one calendar to another, go through its
/// [`Date`](crate::Date).
///
/// ```
/// use timemgr::{Calendar, Duration};
///
/// let midnight = Calendar::NoLeap.instant("0001-01-01".parse()?)?;
/// let morning = midnight + Duration::from_seconds(21_600);
/// assert_eq!(morning.day_fraction(), 0.25);
/// assert_eq!((morning - midnight).to_string(), "6 h");
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(i128);

impl Instant {
    /// The instant whose [`micros`](Self::micros) these are. The count is stable, so files may hold it.
    pub const fn from_micros(micros: i128) -> Self {
        Self(micros)
    }

    /// Microseconds since 0000-01-01 00:00.
    pub const fn micros(self) -> i128 {
        self.0
    }

    /// The part of the day that has passed: 0 at midnight, and always below 1.
    pub fn day_fraction(self) -> f64 {
        self.0.rem_euclid(DAY) as f64 / DAY as f64
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, length: Duration) -> Self {
        Self(self.0 + length.micros())
    }
}

impl Sub<Duration> for Instant {
    type Output = Self;

    fn sub(self, length: Duration) -> Self {
        Self(self.0 - length.micros())
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0 - earlier.0)
    }
}
