//! A fixed length of time, and the units that the crate counts in.

use std::fmt;
use std::ops::{Add, AddAssign, Sub, SubAssign};

// All in microseconds.
pub(crate) const MILLISECOND: i128 = 1000;
pub(crate) const SECOND: i128 = 1000 * MILLISECOND;
pub(crate) const MINUTE: i128 = 60 * SECOND;
pub(crate) const HOUR: i128 = 60 * MINUTE;
pub(crate) const DAY: i128 = 24 * HOUR;

/// A signed length of time, exact to the microsecond. A day is always 86,400 seconds.
///
/// It prints in the largest unit that divides it.
///
/// ```
/// use timemgr::Duration;
///
/// let length = Duration::from_seconds(3600) + Duration::from_seconds(1800);
/// assert_eq!(length.to_string(), "90 min");
/// assert_eq!(length.days(), 0.0625);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Duration(i128);

impl Duration {
    /// No time at all.
    pub const ZERO: Self = Self(0);

    /// That many microseconds.
    pub const fn from_micros(micros: i128) -> Self {
        Self(micros)
    }

    /// That many seconds.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds as i128 * SECOND)
    }

    /// The exact length in microseconds.
    pub const fn micros(self) -> i128 {
        self.0
    }

    /// The length in seconds.
    pub fn seconds(self) -> f64 {
        self.0 as f64 / SECOND as f64
    }

    /// The length in days.
    pub fn days(self) -> f64 {
        self.0 as f64 / DAY as f64
    }

    /// The longest duration of which both are whole multiples.
    ///
    /// ```
    /// use timemgr::Duration;
    ///
    /// let [a, b, common] = [1200, 1800, 600].map(Duration::from_seconds);
    /// assert_eq!(a.greatest_common_divisor(b), common);
    /// ```
    #[must_use]
    pub fn greatest_common_divisor(self, other: Self) -> Self {
        if other.0 == 0 { Self(self.0.abs()) } else { other.greatest_common_divisor(Self(self.0 % other.0)) }
    }
}

impl Add for Duration {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Duration {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl AddAssign for Duration {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl SubAssign for Duration {
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [
            (DAY, if self.0 == DAY || self.0 == -DAY { "day" } else { "days" }),
            (HOUR, "h"),
            (MINUTE, "min"),
        ];
        if let Some((unit, name)) = units.into_iter().find(|(unit, _)| self.0 != 0 && self.0 % unit == 0) {
            return f.pad(&format!("{} {name}", self.0 / unit));
        }
        let sign = if self.0 < 0 { "-" } else { "" };
        let fraction = decimals((self.0 % SECOND).unsigned_abs() as u32);
        f.pad(&format!("{sign}{}{fraction} s", (self.0 / SECOND).abs()))
    }
}

/// A part of a second as it is written after the whole seconds: ".25", or nothing for zero.
pub(crate) fn decimals(microsecond: u32) -> String {
    format!(".{microsecond:06}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
