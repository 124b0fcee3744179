//! The calendars of the CF conventions: from dates to instants and back, and adding months.

mod days;

use std::fmt;
use std::str::FromStr;

use crate::duration::DAY;
use crate::scanner::Cause;
use crate::{Date, Error, Instant, Span};
use days::{Rule, Ymd};

// In the standard calendar the one day is followed by the other.
const LAST_JULIAN_DAY: Ymd = (1582, 10, 4);
const FIRST_GREGORIAN_DAY: Ymd = (1582, 10, 15);

/// The standard calendar counts from the Julian 0000-01-01, this many days before the Gregorian one.
const JULIAN_HEAD_START: i128 = 2;

/// A calendar of the CF conventions.
///
/// ```
/// use timemgr::{Calendar, Span};
///
/// let calendar: Calendar = "NO_LEAP".parse()?;
/// let end_of_january = calendar.instant("2000-01-31".parse()?)?;
/// let later = calendar.add(end_of_january, Span::Months(1));
/// assert_eq!(calendar.date(later).to_string(), "2000-02-28T00:00:00");
/// assert!(calendar.instant("2000-02-29".parse()?).is_err());
/// # Ok::<(), timemgr::Error>(())
/// ```
///
/// # Year 0
///
/// Every calendar here has a year 0, which is a leap year wherever year 4 is. That is ISO 8601's numbering,
/// and that of Python's cftime with `has_year_zero=True`. By default cftime leaves year 0 out of `julian`
/// and `standard`: it calls that year -1, and refuses units such as "hours since 0000-01-01", which
/// climatologies use and CDO reads. From year 1 on there is no difference.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Calendar {
    /// Every year has 365 days: `noleap` or `365_day`.
    NoLeap,
    /// Every year has 366 days: `all_leap` or `366_day`.
    AllLeap,
    /// Every month has 30 days: `360_day`.
    Day360,
    /// Every fourth year is a leap year: `julian`.
    Julian,
    /// Today's rule for all time: `proleptic_gregorian`. This is the one that CESM calls `GREGORIAN`.
    ProlepticGregorian,
    /// Julian to 4 October 1582 and Gregorian from the next day, the 15th: `standard` or `gregorian`.
    Standard,
}

impl Calendar {
    /// The instant of a date.
    ///
    /// # Errors
    ///
    /// If this calendar has no such date, or a field is out of its range.
    pub fn instant(self, date: Date) -> Result<Instant, Error> {
        self.check(date).map_err(|cause| Error::NoSuchDate { date, calendar: self, cause })?;
        Ok(self.join((date.year.into(), date.month, date.day), date.time_of_day()))
    }

    /// The date of an instant. A year beyond the range of `i64` is given as the end of that range.
    pub fn date(self, instant: Instant) -> Date {
        let ((year, month, day), time_of_day) = self.split(instant);
        Date::new(year.clamp(i64::MIN.into(), i64::MAX.into()) as i64, month, day, time_of_day)
    }

    /// The instant a span later, or earlier if the span is negative.
    ///
    /// Months keep the time of day, and the day of the month if the new month has it. If not, the day is
    /// clipped to the last one before it. So one month added twice may fall short of two added at once.
    pub fn add(self, instant: Instant, span: Span) -> Instant {
        match span {
            Span::Fixed(length) => instant + length,
            Span::Months(months) => self.add_months(instant, months.into()),
        }
    }

    /// The part of its year that has passed at an instant: 0 as 1 January begins, and always below 1.
    pub fn year_fraction(self, instant: Instant) -> f64 {
        let ((year, ..), _) = self.split(instant);
        let (from, to) = (self.join((year, 1, 1), 0), self.join((year + 1, 1, 1), 0));
        (instant - from).micros() as f64 / (to - from).micros() as f64
    }

    /// The number of days in a year: 355 for 1582 in the standard calendar.
    pub fn days_in_year(self, year: i64) -> u32 {
        let year = i128::from(year);
        (self.day_number((year + 1, 1, 1)) - self.day_number((year, 1, 1))) as u32
    }

    /// The number of days in a month: 21 for October 1582 in the standard calendar, though its last is the
    /// 31st.
    ///
    /// # Panics
    ///
    /// If `month` is not from 1 to 12.
    pub fn days_in_month(self, year: i64, month: u8) -> u8 {
        assert!((1..=12).contains(&month), "there is no month {month}");
        let year = i128::from(year);
        let last = (year, month, self.last_day(year, month));
        (self.day_number(last) - self.day_number((year, month, 1)) + 1) as u8
    }

    /// The month that holds an instant, counted from January of year 0.
    pub(crate) fn month_number(self, instant: Instant) -> i128 {
        let ((year, month, _), _) = self.split(instant);
        12 * year + i128::from(month - 1)
    }

    pub(crate) fn add_months(self, instant: Instant, months: i128) -> Instant {
        let ((year, month, day), time_of_day) = self.split(instant);
        let months = i128::from(month - 1) + months;
        let (year, month) = (year + months.div_euclid(12), months.rem_euclid(12) as u8 + 1);
        let ymd = (year, month, day.min(self.last_day(year, month)));
        self.join(if self.skips(ymd) { LAST_JULIAN_DAY } else { ymd }, time_of_day)
    }

    fn check(self, date: Date) -> Result<(), Cause> {
        let Date { year, month, day, .. } = date;
        if !(1..=12).contains(&month) {
            return Err("months run from 1 to 12".into());
        }
        let last_day = self.last_day(year.into(), month);
        if !(1..=last_day).contains(&day) {
            return Err(format!("the days of that month run from 1 to {last_day}"));
        }
        if self.skips((year.into(), month, day)) {
            return Err("1582-10-04 is followed by 1582-10-15 (proleptic_gregorian has no such gap)".into());
        }
        if date.hour > 23 || date.minute > 59 || date.second > 59 || date.microsecond > 999_999 {
            return Err("the time of day runs from 00:00:00 to 23:59:59.999999".into());
        }
        Ok(())
    }

    fn skips(self, ymd: Ymd) -> bool {
        self == Self::Standard && LAST_JULIAN_DAY < ymd && ymd < FIRST_GREGORIAN_DAY
    }

    fn last_day(self, year: i128, month: u8) -> u8 {
        self.rule(|| (year, month, 1) < FIRST_GREGORIAN_DAY).0.last_day(year, month)
    }

    fn day_number(self, ymd: Ymd) -> i128 {
        let (rule, first_day) = self.rule(|| ymd < FIRST_GREGORIAN_DAY);
        first_day + rule.day_number(ymd)
    }

    /// Saturates, since a clock may be asked for any step that a `u64` can number.
    fn join(self, ymd: Ymd, time_of_day: i128) -> Instant {
        Instant::from_micros(self.day_number(ymd).saturating_mul(DAY).saturating_add(time_of_day))
    }

    fn split(self, instant: Instant) -> (Ymd, i128) {
        let day = instant.micros().div_euclid(DAY);
        let (rule, first_day) = self.rule(|| day <= Rule::Julian.day_number(LAST_JULIAN_DAY));
        (rule.ymd(day - first_day), instant.micros().rem_euclid(DAY))
    }

    /// The rule in force, and this calendar's number for the rule's day 0.
    fn rule(self, is_before_reform: impl FnOnce() -> bool) -> (Rule, i128) {
        match self {
            Self::NoLeap => (Rule::NoLeap, 0),
            Self::AllLeap => (Rule::AllLeap, 0),
            Self::Day360 => (Rule::Day360, 0),
            Self::Julian => (Rule::Julian, 0),
            Self::ProlepticGregorian => (Rule::Gregorian, 0),
            Self::Standard => {
                if is_before_reform() {
                    (Rule::Julian, 0)
                } else {
                    (Rule::Gregorian, JULIAN_HEAD_START)
                }
            }
        }
    }
}

impl FromStr for Calendar {
    type Err = Error;

    /// Takes CF's names in any case, with or without `_`, `-` or a space between their words.
    fn from_str(text: &str) -> Result<Self, Error> {
        match text.trim().to_lowercase().replace(['_', '-', ' '], "").as_str() {
            "noleap" | "365" | "365day" | "365days" => Ok(Self::NoLeap),
            "allleap" | "366" | "366day" | "366days" => Ok(Self::AllLeap),
            "360" | "360day" | "360days" => Ok(Self::Day360),
            "julian" => Ok(Self::Julian),
            "prolepticgregorian" => Ok(Self::ProlepticGregorian),
            "standard" | "gregorian" => Ok(Self::Standard),
            _ => Err(Error::UnknownCalendar { text: text.into() }),
        }
    }
}

impl fmt::Display for Calendar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::NoLeap => "noleap",
            Self::AllLeap => "all_leap",
            Self::Day360 => "360_day",
            Self::Julian => "julian",
            Self::ProlepticGregorian => "proleptic_gregorian",
            Self::Standard => "standard",
        })
    }
}
