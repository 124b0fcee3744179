//! A date and time of day as people write them.

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::duration::{HOUR, MINUTE, SECOND, decimals};
use crate::scanner::{Cause, Scanner};

/// The last year that text may name, and the longest span in years.
pub(crate) const MAX_YEARS: i64 = 1_000_000_000;

/// A date and a time of day, in no particular calendar.
///
/// 30 February parses, since one calendar has it. [`Calendar::instant`](crate::Calendar::instant) decides
/// whether a date exists. Text may name the years from 0 to a billion; earlier years arise only from
/// arithmetic, because tools disagree on how to number them.
///
/// ```
/// use timemgr::Date;
///
/// let date: Date = "1-1-31 06:00".parse()?;
/// assert_eq!(date.to_string(), "0001-01-31T06:00:00");
/// assert_eq!(date.stamp(), "0001-01-31-21600");
/// assert_eq!(date.stamp().parse::<Date>()?, date);
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date {
    /// The year. The one before 1 is 0.
    pub year: i64,
    /// From 1 to 12.
    pub month: u8,
    /// From 1 to 31.
    pub day: u8,
    /// From 0 to 23.
    pub hour: u8,
    /// From 0 to 59.
    pub minute: u8,
    /// From 0 to 59: there are no leap seconds.
    pub second: u8,
    /// From 0 to 999,999.
    pub microsecond: u32,
}

impl Date {
    /// The form in file names, `YYYY-MM-DD-SSSSS`: seconds of the day, with a fraction where needed.
    pub fn stamp(&self) -> String {
        format!("{}-{:05}{}", self.day_text(), self.time_of_day() / SECOND, decimals(self.microsecond))
    }

    /// CF's units for seconds counted from it, as in `seconds since 2000-01-01 00:00:00`.
    pub fn seconds_since(&self) -> String {
        format!("seconds since {}", self.to_string().replace('T', " "))
    }

    /// `time_of_day` is in microseconds, and less than a day.
    pub(crate) fn new(year: i64, month: u8, day: u8, time_of_day: i128) -> Self {
        Self {
            year,
            month,
            day,
            hour: (time_of_day / HOUR) as u8,
            minute: (time_of_day % HOUR / MINUTE) as u8,
            second: (time_of_day % MINUTE / SECOND) as u8,
            microsecond: (time_of_day % SECOND) as u32,
        }
    }

    /// Microseconds since midnight.
    pub(crate) fn time_of_day(&self) -> i128 {
        i128::from(self.hour) * HOUR
            + i128::from(self.minute) * MINUTE
            + i128::from(self.second) * SECOND
            + i128::from(self.microsecond)
    }

    /// Reads `Y-M-D` and any time of day, and stops before a time zone.
    pub(crate) fn scan(text: &mut Scanner) -> Result<Self, Cause> {
        if text.rest().starts_with('-') {
            return Err("years begin at 0".into());
        }
        let year = text.number("year", 0, MAX_YEARS)? as i64;
        let mut after_dash = |name: &str, most| {
            if !text.eat("-") {
                return Err(text.expected(&format!("\"-\" before the {name}")));
            }
            Ok(text.number(name, 1, most)? as u8)
        };
        let (month, day) = (after_dash("month", 12)?, after_dash("day", 31)?);

        let time_of_day = if text.eat("-") {
            // With fewer digits, "-06" could as well mean six o'clock.
            if Scanner::new(text.rest()).digits().len() != 5 {
                return Err("the seconds of the day take five digits".into());
            }
            text.number("second of the day", 0, 86_399)? * SECOND + text.microseconds()?
        } else if text.eat("t") || (text.spaces() && text.is_at_digit()) {
            text.clock_time(23)?
        } else {
            0
        };
        Ok(Self::new(year, month, day, time_of_day))
    }

    fn day_text(&self) -> String {
        let sign = if self.year < 0 { "-" } else { "" };
        format!("{sign}{:04}-{:02}-{:02}", self.year.unsigned_abs(), self.month, self.day)
    }
}

impl FromStr for Date {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let lower = text.to_lowercase();
        let mut scanner = Scanner::new(&lower);
        let date = Self::scan(&mut scanner).and_then(|date| {
            scanner.eat("z");
            scanner.finish().map(|()| date)
        });
        date.map_err(|cause| Error::BadDate { text: text.into(), cause })
    }
}

impl fmt::Display for Date {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { hour, minute, second, microsecond, .. } = *self;
        f.pad(&format!("{}T{hour:02}:{minute:02}:{second:02}{}", self.day_text(), decimals(microsecond)))
    }
}
