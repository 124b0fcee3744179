//! The numbers on a NetCDF time axis, as instants.

use crate::date::MAX_YEARS;
use crate::duration::{DAY, HOUR, MILLISECOND, MINUTE, SECOND};
use crate::scanner::{Cause, Scanner};
use crate::{Calendar, Date, Duration, Error, Instant, Interval, Span};

const TOO_FAR: &str = "is more than a billion years away";

/// The meaning of a time coordinate, from its `units` and `calendar` attributes.
///
/// Months and years are the calendar's, as CDO reads them, and not the fixed lengths of UDUNITS. The whole
/// months move the reference date, whose day runs over into the next month if it must. What remains is a
/// fraction of the length of the month moved to.
///
/// ```
/// use timemgr::{Calendar, TimeAxis};
///
/// let calendar = Calendar::NoLeap;
/// let axis = TimeAxis::parse("days since 1850-1-1 0:0:0", calendar)?;
/// assert_eq!(calendar.date(axis.instant(380.5)?).to_string(), "1851-01-16T12:00:00");
/// # Ok::<(), timemgr::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct TimeAxis {
    units: String,
    calendar: Calendar,
    encoding: Encoding,
}

#[derive(Clone, Copy, Debug)]
enum Encoding {
    /// A count of units since a local time, which is `zone` ahead of UTC.
    Since { unit: Span, reference: Instant, zone: Duration },
    /// CDO's absolute time: the digits of the date, and a fraction of the day.
    Absolute,
    /// The digits of a year and a month, which stand for that month's middle.
    Month,
    /// The digits of a date and an hour.
    Hour,
}

impl TimeAxis {
    /// Reads "UNIT since DATE \[TIME\] \[ZONE\]" in any case, or the digits of a date: "yyyymmdd" or "day as %Y%m%d.%f",
    /// "yyyymmddhh", and "yyyymm" or "month as %Y%m.%f" for the middle of a month.
    ///
    /// A zone is `Z`, `UTC`, `GMT` or an offset such as `-6`, `-6:00` or `+0530`; instants come out in UTC.
    ///
    /// # Errors
    ///
    /// If the text has no such form, or the calendar lacks the reference date.
    pub fn parse(units: &str, calendar: Calendar) -> Result<Self, Error> {
        // Programs in C and Fortran often leave NUL bytes at the end of an attribute.
        let units = units.trim_matches(|c: char| c == '\0' || c.is_whitespace()).to_owned();
        match Encoding::parse(&units.to_lowercase(), calendar) {
            Ok(encoding) => Ok(Self { units, calendar, encoding }),
            Err(cause) => Err(Error::BadTimeUnits { text: units, cause }),
        }
    }

    /// The instant that a value on the axis stands for.
    ///
    /// An `f64` cannot hold a 24th of a day, so a value within its own rounding error of a whole second or
    /// millisecond is taken to mean that.
    ///
    /// # Errors
    ///
    /// If the value is not finite, is more than a billion years from the reference (as fill values are), or
    /// spells no date on an absolute axis.
    pub fn instant(&self, value: f64) -> Result<Instant, Error> {
        let instant = match self.encoding {
            _ if !value.is_finite() => Err("is not a finite number".into()),
            Encoding::Since { unit, reference, zone } => self.since(value, unit, reference).map(|t| t - zone),
            Encoding::Absolute => self.absolute(value),
            Encoding::Month => self
                .absolute(value.trunc() * 100.0 + 1.0)
                .map(|from| Interval { from, to: self.calendar.add(from, Span::Months(1)) }.middle()),
            Encoding::Hour if value % 100.0 > 24.0 => Err("has more than 24 hours".into()),
            Encoding::Hour => self.absolute((value / 100.0).trunc()).map(|midnight| {
                midnight + Duration::from_micros((value % 100.0 * HOUR as f64).round() as i128)
            }),
        };
        instant.map_err(|cause| Error::BadTimeValue { value, units: self.units.clone(), cause })
    }

    fn since(&self, value: f64, unit: Span, reference: Instant) -> Result<Instant, Cause> {
        if value.abs() * unit.nominal_seconds() > Span::Months(12 * MAX_YEARS).nominal_seconds() {
            return Err(TOO_FAR.into());
        }
        match unit {
            Span::Fixed(length) => {
                let whole = Duration::from_micros(value as i128 * length.micros());
                Ok(reference + whole + fraction_of(value, length.micros()))
            }
            Span::Months(per_unit) => {
                let months = value * per_unit as f64;
                let month_start = |number| self.calendar.add_months(Instant::from_micros(0), number);
                let first = self.calendar.month_number(reference);
                let reached = first + months as i128;
                let length = month_start(reached + 1) - month_start(reached);
                Ok(month_start(reached)
                    + (reference - month_start(first))
                    + fraction_of(months, length.micros()))
            }
        }
    }

    fn absolute(&self, value: f64) -> Result<Instant, Cause> {
        let digits = value as i64;
        let (year, month, day) = (digits / 10_000, digits / 100 % 100, digits % 100);
        if value < 0.0 {
            return Err("is before year 0".into());
        }
        if year > MAX_YEARS {
            return Err(TOO_FAR.into());
        }
        let midnight = self.calendar.instant(Date::new(year, month as u8, day as u8, 0));
        Ok(midnight.map_err(|_| format!("is no date of the {} calendar", self.calendar))?
            + fraction_of(value, DAY))
    }
}

/// The fractional part of `value`, which counts units of so many microseconds, without its rounding noise.
fn fraction_of(value: f64, unit: i128) -> Duration {
    let micros = value.fract() * unit as f64;
    let noise = value.abs() * f64::EPSILON * unit as f64;
    let nearest = [SECOND, MILLISECOND].map(|grain| (micros / grain as f64).round() * grain as f64);
    let meant = nearest.into_iter().find(|round| (round - micros).abs() <= noise);
    Duration::from_micros(meant.unwrap_or(micros.round()) as i128)
}

impl Encoding {
    fn parse(units: &str, calendar: Calendar) -> Result<Self, Cause> {
        match units.split_whitespace().collect::<Vec<_>>()[..] {
            ["day", "as", "%y%m%d.%f" | "%y%m%d"] | ["yyyymmdd"] => return Ok(Self::Absolute),
            ["month", "as", "%y%m.%f" | "%y%m"] | ["yyyymm"] => return Ok(Self::Month),
            ["yyyymmddhh"] => return Ok(Self::Hour),
            _ => {}
        }
        let mut text = Scanner::new(units);
        let unit = match text.word() {
            "" => return Err(text.expected("a unit")),
            name => Span::unit(name).ok_or_else(|| format!("{name:?} is not a unit of time"))?,
        };
        text.spaces();
        if !["since", "after", "from"].iter().any(|word| text.eat(word)) {
            return Err(text.expected("\"since\""));
        }
        text.spaces();
        let reference = calendar.instant(Date::scan(&mut text)?).map_err(|error| error.to_string())?;
        let zone = scan_zone(&mut text)?;
        text.finish()?;
        Ok(Self::Since { unit, reference, zone })
    }
}

/// How far an optional time zone is ahead of UTC.
fn scan_zone(text: &mut Scanner) -> Result<Duration, Cause> {
    text.spaces();
    let _ = text.eat("z") || text.eat("utc") || text.eat("gmt");
    text.spaces();
    if !(text.is_at_digit() || text.rest().starts_with(['+', '-'])) {
        return Ok(Duration::ZERO);
    }
    let sign = text.sign();
    let micros = if Scanner::new(text.rest()).digits().len() > 2 {
        let hhmm = text.number("time zone", 0, 2359)?;
        if hhmm % 100 > 59 {
            return Err("a time zone has at most 59 minutes".into());
        }
        hhmm / 100 * HOUR + hhmm % 100 * MINUTE
    } else {
        text.clock_time(23)?
    };
    Ok(Duration::from_micros(sign * micros))
}
