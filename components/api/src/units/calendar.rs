//! Units with a month or a year in them, whose lengths UDUNITS takes as fixed and a calendar does not.

use timemgr::{Calendar, Date, Interval};

use super::Conversion;

const MONTH: [&str; 4] = ["month", "months", "mon", "mo"];
const YEAR: [&str; 5] = ["year", "years", "yr", "yrs", "annum"];
/// The days in UDUNITS's year. Its month is a twelfth of that.
const FIXED_YEAR: f64 = 365.242_198_781_25;

/// The powers of the month and of the year by which two units differ.
///
/// ```
/// use component_api::timemgr::Calendar;
/// use component_api::units::{CalendarUnits, Conversion};
///
/// let fixed = Conversion::between("mm/month", "mm/day")?;
/// let february = CalendarUnits::between("mm/month", "mm/day").at(fixed, Calendar::NoLeap, "2001-02-15".parse()?);
/// assert!((february.apply(56.0) - 2.0).abs() < 1e-12);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CalendarUnits {
    months: i32,
    years: i32,
}

/// The power of the unit with these names and about so many days, found by putting a day in its place.
fn power(units: &str, names: &[&str], days: f64) -> i32 {
    let replace = |piece: &str| {
        let word = piece.trim_end_matches(|c: char| !c.is_alphabetic());
        format!(
            "{}{}",
            if names.contains(&word.to_lowercase().as_str()) { "day" } else { word },
            &piece[word.len()..]
        )
    };
    let daily: String = units.split_inclusive(|c: char| !c.is_alphabetic()).map(replace).collect();
    Conversion::between(units, &daily).map_or(0, |found| (found.scale.ln() / days.ln()).round() as i32)
}

impl CalendarUnits {
    /// Those of a conversion between these units.
    pub fn between(from: &str, to: &str) -> Self {
        let differ = |names: &[&str], days: f64| power(from, names, days) - power(to, names, days);
        Self { months: differ(&MONTH, FIXED_YEAR / 12.0), years: differ(&YEAR, FIXED_YEAR) }
    }

    /// The same with years of a fixed length, as in a glacier's speed in metres a year.
    #[must_use]
    pub fn with_fixed_years(self) -> Self {
        Self { years: 0, ..self }
    }

    fn with_days(self, fixed: Conversion, month: f64, year: f64) -> Conversion {
        let factor = (12.0 * month / FIXED_YEAR).powi(self.months) * (year / FIXED_YEAR).powi(self.years);
        Conversion { scale: fixed.scale * factor, ..fixed }
    }

    /// A conversion that UDUNITS made, for the month and the year of a date.
    pub fn at(self, fixed: Conversion, calendar: Calendar, date: Date) -> Conversion {
        self.with_days(
            fixed,
            calendar.days_in_month(date.year, date.month).into(),
            calendar.days_in_year(date.year).into(),
        )
    }

    /// The same for values that stand for an interval, by the date of its middle.
    pub fn during(self, fixed: Conversion, calendar: Calendar, interval: Interval) -> Conversion {
        if self == Self::default() {
            fixed
        } else {
            self.at(fixed, calendar, calendar.date(interval.middle()))
        }
    }

    /// The same for a calendar's mean month and year.
    pub fn on_average(self, fixed: Conversion, calendar: Calendar) -> Conversion {
        let year = f64::from((2000..2400).map(|year| calendar.days_in_year(year)).sum::<u32>()) / 400.0;
        self.with_days(fixed, year / 12.0, year)
    }
}
