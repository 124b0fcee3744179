//! A length of time as a user gives it: fixed, or in months.

mod parse;

use std::fmt;
use std::str::FromStr;

use crate::date::MAX_YEARS;
use crate::duration::{DAY, HOUR, MILLISECOND, MINUTE, SECOND};
use crate::{Duration, Error};

/// A twelfth of 365 days, in microseconds.
const NOMINAL_MONTH: i128 = 365 * DAY / 12;

/// The longest span, in nominal microseconds.
const MAX_MICROS: i128 = MAX_YEARS as i128 * 12 * NOMINAL_MONTH;

/// A signed length of time: either fixed, or a number of months, whose length depends on the date.
///
/// Text is read in any case, and its decimals exactly:
///
/// | Form | Examples |
/// |---|---|
/// | numbers with units | `6 h`, `6hours`, `1 h 30 min`, `0.25 s`, `250 ms`, `2 weeks`, `1 month`, `1.5 years` |
/// | ISO 8601 | `PT6H`, `P1DT12H`, `P1M` |
/// | hours, minutes and seconds | `06:00:00`, `48:00:00.5` |
/// | seconds | `1800`, `1e-3` |
///
/// A sign in front applies to the whole. Refused are `m` alone, a part of a microsecond or of a month,
/// months together with fixed units, and more than a billion years.
///
/// ```
/// use timemgr::{Duration, Span};
///
/// let span: Span = "1 h 30 min".parse()?;
/// assert_eq!(span, Span::Fixed(Duration::from_seconds(5400)));
/// assert_eq!(span.times(16)?.to_string(), "1 day");
/// assert!("1 year".parse::<Span>()?.is_multiple_of(span));
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Span {
    /// The same length at any date.
    Fixed(Duration),
    /// Calendar months; a year is 12.
    Months(i64),
}

impl Span {
    /// No time at all. Parsing and [`times`](Self::times) give this for every zero, in months too.
    pub const ZERO: Self = Self::Fixed(Duration::ZERO);

    /// Whether it moves time forward.
    pub fn is_positive(self) -> bool {
        self.nominal_micros() > 0
    }

    /// This span `n` times over.
    ///
    /// # Errors
    ///
    /// If that is more than a billion years.
    pub fn times(self, n: i64) -> Result<Self, Error> {
        match (self.nominal_micros().checked_mul(n.into()), self) {
            (Some(0), _) => Ok(Self::ZERO),
            (Some(micros), Self::Fixed(_)) if fits(micros) => Ok(Self::Fixed(Duration::from_micros(micros))),
            (Some(micros), Self::Months(months)) if fits(micros) => Ok(Self::Months(months * n)),
            _ => Err(Error::TooLong { text: format!("{n} times {self}") }),
        }
    }

    /// The length in seconds, with a month as a twelfth of 365 days. For ordering and estimates only.
    pub fn nominal_seconds(self) -> f64 {
        Duration::from_micros(self.nominal_micros()).seconds()
    }

    /// Whether this is a whole number of `step`s, from any date in any calendar.
    ///
    /// Months are a multiple of a fixed step that divides a day. A fixed span is never a multiple of months,
    /// except that zero is a multiple of everything.
    pub fn is_multiple_of(self, step: Self) -> bool {
        let length = match (self, step) {
            _ if self.nominal_micros() == 0 => return true,
            (Self::Fixed(_), Self::Months(_)) => return false,
            (Self::Months(_), Self::Fixed(_)) => DAY,
            _ => self.nominal_micros(),
        };
        length.unsigned_abs().is_multiple_of(step.nominal_micros().unsigned_abs())
    }

    pub(crate) fn nominal_micros(self) -> i128 {
        match self {
            Self::Fixed(length) => length.micros(),
            Self::Months(months) => i128::from(months) * NOMINAL_MONTH,
        }
    }

    pub(crate) fn is_within_limit(self) -> bool {
        fits(self.nominal_micros())
    }

    /// One of the unit with this lower-case name.
    pub(crate) fn unit(name: &str) -> Option<Self> {
        let micros = match name {
            "us" | "\u{b5}s" | "\u{3bc}s" | "usec" | "usecs" | "microsecond" | "microseconds" => 1,
            "ms" | "msec" | "msecs" | "millisecond" | "milliseconds" => MILLISECOND,
            "s" | "sec" | "secs" | "second" | "seconds" => SECOND,
            "min" | "mins" | "minute" | "minutes" => MINUTE,
            "h" | "hr" | "hrs" | "hour" | "hours" => HOUR,
            "d" | "day" | "days" => DAY,
            "w" | "wk" | "wks" | "week" | "weeks" => 7 * DAY,
            "mo" | "mon" | "mons" | "month" | "months" => return Some(Self::Months(1)),
            "y" | "yr" | "yrs" | "year" | "years" => return Some(Self::Months(12)),
            _ => return None,
        };
        Some(Self::Fixed(Duration::from_micros(micros)))
    }
}

fn fits(nominal_micros: i128) -> bool {
    (-MAX_MICROS..=MAX_MICROS).contains(&nominal_micros)
}

impl FromStr for Span {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse::span(&text.to_lowercase()).map_err(|cause| Error::BadSpan { text: text.into(), cause })
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = match *self {
            Self::Fixed(length) => return length.fmt(f),
            Self::Months(months) if months != 0 && months % 12 == 0 => (months / 12, "year"),
            Self::Months(months) => (months, "month"),
        };
        f.pad(&format!("{count} {unit}{}", if count.unsigned_abs() == 1 { "" } else { "s" }))
    }
}
