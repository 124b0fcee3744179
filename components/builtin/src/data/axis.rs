//! The times of the records in one file.

use mapping::input::Field;
use netcdf::Variable;
use timemgr::{Calendar, Date, Instant, Interval, Span, TimeAxis};

use super::files::text;

pub(super) struct Axis {
    pub calendar: Calendar,
    /// In ascending order.
    pub times: Vec<Instant>,
    /// Whether the file says that its year stands for every year.
    pub climatology: bool,
}

impl Axis {
    /// The axis of a variable; `None` if it has one record, and no time for it.
    pub fn read(field: &Field, calendar: Option<Calendar>) -> Result<Option<Self>, String> {
        let Some(dimension) = field.record_dimension() else { return Ok(None) };
        let along = || {
            field
                .file()
                .variables()
                .filter(|own| matches!(own.dimensions(), [only] if only.name() == dimension))
        };
        let dated = |own: &Variable| text(own, "units").is_some_and(|units| units.contains(" since "));
        let coordinate = along().find(|own| own.name() == dimension).or_else(|| along().find(dated));
        match (coordinate, field.records()) {
            (_, 0) => Err("it has no records; give a file that has the data".into()),
            (None, 1) => Ok(None),
            (None, _) => Err(format!("no variable gives the times along `{dimension}`; add one")),
            (Some(coordinate), _) => Self::of(&coordinate, calendar)
                .map(Some)
                .map_err(|cause| format!("its time axis `{}` {cause}", coordinate.name())),
        }
    }

    fn of(coordinate: &Variable, calendar: Option<Calendar>) -> Result<Self, String> {
        let wrong = |cause: timemgr::Error| format!("cannot be used: {cause}");
        let values: Vec<f64> =
            coordinate.get_values(..).map_err(|cause| format!("cannot be read ({cause})"))?;
        let units = text(coordinate, "units").unwrap_or_default();
        let is_month =
            |word: &str| ["month", "months", "month of year"].contains(&word.to_lowercase().as_str());
        let axis = if is_month(&units) || (units.is_empty() && is_month(&coordinate.name())) {
            let times = values.iter().map(|&month| middle_of(month)).collect::<Result<_, _>>()?;
            Self { calendar: Calendar::NoLeap, times, climatology: true }
        } else {
            // CF's default is the standard calendar.
            let named = text(coordinate, "calendar").filter(|name| !name.is_empty());
            let calendar =
                calendar.map_or_else(|| named.as_deref().unwrap_or("standard").parse(), Ok).map_err(wrong)?;
            let axis = TimeAxis::parse(&units, calendar).map_err(wrong)?;
            let times =
                values.iter().map(|&value| axis.instant(value)).collect::<Result<_, _>>().map_err(wrong)?;
            let climatology =
                ["modulo", "climatology"].iter().any(|name| coordinate.attribute(name).is_some());
            Self { calendar, times, climatology }
        };
        let Some(at) = axis.times.windows(2).position(|pair| pair[1] <= pair[0]) else { return Ok(axis) };
        let [earlier, later] = [at, at + 1].map(|at| axis.calendar.date(axis.times[at]));
        let fault = if earlier == later { "stands still" } else { "goes backwards" };
        Err(format!(
            "{fault}: record {} is at {earlier} and record {} at {later}; put the records in order, each once",
            at + 1,
            at + 2
        ))
    }
}

/// The middle of a month of year 0, in a calendar without leap days.
fn middle_of(month: f64) -> Result<Instant, String> {
    if !(1.0..=12.0).contains(&month) || month.fract() != 0.0 {
        return Err(format!("counts months but holds {month}; number them from 1 to 12, or give dates"));
    }
    let first = Date { year: 0, month: month as u8, day: 1, hour: 0, minute: 0, second: 0, microsecond: 0 };
    let from = Calendar::NoLeap.instant(first).map_err(|error| error.to_string())?;
    Ok(Interval { from, to: Calendar::NoLeap.add(from, Span::Months(1)) }.middle())
}
