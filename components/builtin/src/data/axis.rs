//! The times of the records in one file.

use mapping::input::{Column, Field, Times, find, text};
use mapping::{Note, NoteKind};
use timemgr::{Calendar, Date, Duration, Instant, Interval, Span, TimeAxis};

const MINUTE: i128 = 60_000_000;
const SECOND: i128 = 1_000_000;

/// What a user says about a file's times, in place of what the file does.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TimeKeys {
    /// The calendar.
    pub calendar: Option<Calendar>,
    /// The units, as in `days since 1950-01-01`.
    pub units: Option<String>,
}

pub(super) struct Axis {
    pub calendar: Calendar,
    /// As the file stamps the records, in ascending order.
    pub times: Vec<Instant>,
    /// The time that each record is a mean or a sum over, if the file says.
    pub intervals: Option<Vec<Interval>>,
    /// Whether the file says that its year stands for every year.
    pub climatology: bool,
    pub notes: Vec<Note>,
}

/// Spells the reference date as CF does, where WRF's tools, Ferret or others do not.
fn respell(units: &str) -> String {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let Some((unit, reference)) = units.split_once(" since ") else { return units.to_owned() };
    let reference = reference.trim().replace('_', " ");
    let (date, time) = reference.split_once(' ').unwrap_or((&reference, ""));
    let date = match date.split('-').collect::<Vec<_>>()[..] {
        [digits] if digits.len() == 8 && digits.is_ascii() => {
            format!("{}-{}-{}", &digits[..4], &digits[4..6], &digits[6..])
        }
        [day, month, year] => match MONTHS.iter().position(|name| name.eq_ignore_ascii_case(month)) {
            Some(month) if year.len() == 4 => format!("{year}-{}-{day}", month + 1),
            _ => date.to_owned(),
        },
        _ => date.to_owned(),
    };
    format!("{unit} since {date} {time}")
}

/// The part of one year that a climatology's interval covers in each of its years, around a record's `time`.
fn within_year(calendar: Calendar, Interval { from, to }: Interval, time: Instant) -> Interval {
    let later = |time: Instant, years: i64| calendar.add(time, Span::Months(12 * years));
    let last_before = |start: Instant, end: Instant| {
        let years = calendar.date(end).year - calendar.date(start).year;
        years - i64::from(later(start, years) > end)
    };
    let (whole, into) = (last_before(from, to - Duration::from_micros(1)), last_before(from, time));
    Interval { from: later(from, into), to: later(to, into - whole) }
}

/// What `cell_methods` says was done over time, as in `mean` for "area: time: mean".
fn time_method(methods: &str) -> Option<String> {
    let words: Vec<String> =
        methods.to_lowercase().replace(':', ": ").split_whitespace().map(str::to_owned).collect();
    let named =
        words.iter().position(|word| word.ends_with(':') && (word.contains("time") || word == "t:"))?;
    words[named..].iter().find(|word| !word.ends_with(':')).cloned()
}

/// The same for a field. In a file whose means say so, a field that says nothing is of an instant, as in CESM's.
pub(super) fn method(field: &Field) -> Option<String> {
    let others_say = || {
        field
            .file()
            .variables()
            .any(|own| text(&own, "cell_methods").is_some_and(|own| time_method(&own).is_some()))
    };
    let own = field.attribute("cell_methods").and_then(|methods| time_method(&methods));
    own.or_else(|| others_say().then(|| "point".into()))
}

/// The units of numbers that are the digits of dates, by what the file says or else by how many digits they have.
fn digits(dates: &Column, title: &str) -> Option<&'static str> {
    let said = format!("{} {} {title}", dates.units, dates.name)
        .to_lowercase()
        .replace(['-', '_'], "")
        .replace("yyyymo", "yyyymm");
    let forms = [("yyyymmddhh", 1e6), ("yyyymmdd", 1e4), ("yyyymm", 1e2)];
    let fits = |unit: f64| {
        dates
            .values
            .iter()
            .all(|value| (1000.0 * unit..3000.0 * unit).contains(value) && value.fract() == 0.0)
    };
    let is_bare = ["", "1", "-", "none", "date"].contains(&dates.units.to_lowercase().as_str());
    let found = forms.iter().find(|(form, _)| said.contains(form));
    found.or_else(|| forms.iter().find(|&&(_, unit)| is_bare && fits(unit))).map(|&(form, _)| form)
}

/// The instants of a column on an axis. Single precision cannot hold an hour in days, so there a value means the
/// whole minute or second that is within its rounding.
fn instants(axis: &TimeAxis, column: &Column) -> Result<Vec<Instant>, String> {
    let instant = |(record, &value): (usize, &f64)| {
        if value.is_nan() {
            return Err(format!(
                "has no value for record {}; remove the records that were never written",
                record + 1
            ));
        }
        let exact = axis.instant(value).map_err(|cause| format!("cannot be used: {cause}"))?;
        let next = axis
            .instant((value as f32).next_up().into())
            .ok()
            .filter(|_| column.is_single && value.fract() != 0.0);
        let noise = next.map_or(0, |next| (next - exact).micros());
        let mut round =
            [MINUTE, SECOND].into_iter().map(|unit| (exact.micros() + unit / 2).div_euclid(unit) * unit);
        Ok(round.find(|round| (round - exact.micros()).abs() <= noise).map_or(exact, Instant::from_micros))
    };
    column.values.iter().enumerate().map(instant).collect()
}

pub(super) fn month_of(calendar: Calendar, time: Instant) -> Interval {
    let first = Date { day: 1, hour: 0, minute: 0, second: 0, microsecond: 0, ..calendar.date(time) };
    let from = calendar.instant(first).unwrap_or(time);
    Interval { from, to: calendar.add(from, Span::Months(1)) }
}

/// A month of year 0, in a calendar without leap days.
fn month_numbered(month: f64) -> Result<Interval, String> {
    if !(1.0..=12.0).contains(&month) || month.fract() != 0.0 {
        return Err(format!("counts months but holds {month}; number them from 1 to 12, or give dates"));
    }
    let first = Date { year: 0, month: month as u8, day: 1, hour: 0, minute: 0, second: 0, microsecond: 0 };
    Ok(month_of(Calendar::NoLeap, Calendar::NoLeap.instant(first).map_err(|error| error.to_string())?))
}

impl Axis {
    /// The axis of a variable; `None` if it has one record, and no time for it.
    pub fn read(field: &Field, keys: &TimeKeys) -> Result<Option<Self>, mapping::Error> {
        let (mut times, dimension) = (field.times()?, field.record_dimension().unwrap_or_default());
        if let Some((times, units)) = times.as_mut().zip(keys.units.as_ref()) {
            times.dates.units.clone_from(units);
        }
        let mut inherited = String::new();
        for column in
            times.iter_mut().flat_map(|times| [Some(&mut times.dates), times.bounds.as_mut()]).flatten()
        {
            // The bounds that follow have these units too, unless they say otherwise.
            if column.units.is_empty() && !inherited.is_empty() {
                column.units.clone_from(&inherited);
            }
            inherited.clone_from(&column.units);
            if let Some(rest) = column.units.strip_prefix("nanoseconds ") {
                column.units = format!("microseconds {rest}");
                column.values.iter_mut().for_each(|value| *value = (*value / 1e3).round());
            }
        }
        match (times, field.records()) {
            (_, 0) => Err(field.error("it has no records; give a file that has the data")),
            (None, 1) => Ok(None),
            (None, _) => Err(field.error(format!(
                "no variable gives the times along `{dimension}`; name one with `time_variable`, or take one record \
                 with `select = {{ {dimension} = 0 }}`"
            ))),
            (Some(times), records) => match Self::of(field, &times, keys.calendar) {
                // A file that is not about any time, such as a model's relief, may still have a dummy one.
                Err(_) if records == 1 && !times.dates.units.contains(" since ") => Ok(None),
                read => read.map(Some).map_err(|cause| field.error(format!("its time axis `{}` {cause}", times.dates.name))),
            },
        }
    }

    fn of(field: &Field, times: &Times, calendar: Option<Calendar>) -> Result<Self, String> {
        let dates = &times.dates;
        let is_month = |word: &str| {
            ["month", "months", "mon", "month of year", "climatological month"]
                .contains(&word.to_lowercase().as_str())
        };
        let variable = find(field.file(), &dates.name);
        let about = |name: &str| text(variable.as_ref()?, name);
        let digits = digits(dates, &about("long_name").unwrap_or_default())
            .filter(|_| !dates.units.contains(" since "));
        let mut axis = if digits.is_none()
            && (is_month(&dates.units) || dates.units.is_empty() && is_month(&dates.name))
        {
            let months: Vec<Interval> = dates
                .values
                .iter()
                .map(|&month| {
                    month_numbered(month + f64::from(dates.values.len() == 12 && dates.values[0] == 0.0))
                })
                .collect::<Result<_, _>>()?;
            let notes = vec![NoteKind::Time.note(format!("`{}` numbers the months of any year", dates.name))];
            let times = months.iter().map(|month| month.middle()).collect();
            Self { calendar: Calendar::NoLeap, times, intervals: Some(months), climatology: true, notes }
        } else {
            // CF's default is the standard calendar. GFDL's models say `calendar_type`.
            let named = about("calendar").or_else(|| about("calendar_type"));
            let calendar = calendar.map_or_else(|| named.as_deref().unwrap_or("standard").parse(), Ok);
            let calendar =
                calendar.map_err(|cause| format!("cannot be used: {cause}; give the stream's `calendar`"))?;
            Self::dated(field, times, calendar, digits)?
        };
        let has = |name: &str| variable.as_ref().is_some_and(|own| own.attribute(name).is_some());
        axis.climatology |= has("modulo") || has("climatology");
        let Some(at) = axis.times.windows(2).position(|pair| pair[1] <= pair[0]) else { return Ok(axis) };
        let [earlier, later] = [at, at + 1].map(|at| axis.calendar.date(axis.times[at]));
        let fault = if earlier == later { "stands still" } else { "goes backwards" };
        Err(format!(
            "{fault}: record {} is at {earlier} and record {} at {later}; put the records in order, each once",
            at + 1,
            at + 2
        ))
    }

    fn dated(field: &Field, times: &Times, calendar: Calendar, digits: Option<&str>) -> Result<Self, String> {
        let Times { dates, elapsed, bounds, .. } = times;
        let parse = |units: &str| {
            let remedy =
                "state them in the stream's `time_units`, or name another variable with `time_variable`";
            TimeAxis::parse(&respell(units), calendar)
                .map_err(|cause| format!("cannot be used: {cause}; {remedy}"))
        };
        let units = digits.unwrap_or(&dates.units);
        let mut axis =
            Self { calendar, times: Vec::new(), intervals: None, climatology: false, notes: Vec::new() };
        if dates.labels.is_empty() {
            axis.times = instants(&parse(units)?, dates)?;
            axis.notes.push(NoteKind::Time.note(format!("`{}` gives the dates, in `{units}`", dates.name)));
        } else {
            let instant = |label: &String| calendar.instant(label.replace('_', " ").parse()?);
            let all: Result<_, timemgr::Error> = dates.labels.iter().map(instant).collect();
            axis.times = all.map_err(|cause| format!("cannot be used: {cause}"))?;
            axis.notes.push(NoteKind::Time.note(format!("`{}` gives the dates, as text", dates.name)));
        }
        if let Some(elapsed) = elapsed {
            let unit = if elapsed.units.is_empty() { "seconds" } else { &elapsed.units };
            let counted = parse(&format!("{unit} since 2000-01-01"))?;
            let origin = counted.instant(0.0).map_err(|cause| cause.to_string())?;
            axis.times
                .iter_mut()
                .zip(instants(&counted, elapsed)?)
                .for_each(|(time, later)| *time = *time + (later - origin));
            axis.notes.push(NoteKind::Time.note(format!("`{}` is added to them", elapsed.name)));
        }
        let method = method(field);
        if units == "yyyymm" || units.starts_with("month as") {
            axis.intervals = Some(axis.times.iter().map(|&time| month_of(calendar, time)).collect());
        } else if let Some(bounds) =
            bounds.as_ref().filter(|_| method.as_deref() != Some("point") && dates.labels.is_empty())
        {
            let own = if bounds.units.contains(" since ") { &bounds.units } else { units };
            axis.take_bounds(&bounds.name, instants(&parse(own)?, bounds).unwrap_or_default());
        }
        Ok(axis)
    }

    /// A warning if the records are dated the first of each month and may be means, of that month or the one before.
    pub fn monthly_doubt(&self, field: &Field) -> Option<Note> {
        let is_monthly =
            |pair: &[Instant]| month_of(self.calendar, pair[0]) == Interval { from: pair[0], to: pair[1] };
        let may_be_means = self.intervals.is_none() && method(field).as_deref() != Some("point");
        (may_be_means && self.times.len() > 2 && self.times.windows(2).all(is_monthly)).then(|| {
            NoteKind::Doubt.note(
                "its records are dated the first of each month and have no bounds, so each is taken to be of that \
                 instant; if it is that month's mean, give `offset = \"15 days\"` or `time = \"step\"`, and if the \
                 month before's, `offset = \"-15 days\"`",
            )
        })
    }

    /// Puts it in the standard calendar, if it is in the proleptic Gregorian one and the two agree on its dates.
    pub fn make_standard(&mut self) {
        let (own, first) = (self.calendar, self.times[0]);
        let standard = Calendar::Standard.instant(own.date(first));
        if let (Calendar::ProlepticGregorian, 1584.., Ok(standard)) = (own, own.date(first).year, standard) {
            let ends = self
                .intervals
                .iter_mut()
                .flatten()
                .flat_map(|interval| [&mut interval.from, &mut interval.to]);
            self.times.iter_mut().chain(ends).for_each(|time| *time = *time + (standard - first));
            self.calendar = Calendar::Standard;
        }
    }

    /// Takes the two `ends` of each record's interval, if they make sense.
    fn take_bounds(&mut self, name: &str, ends: Vec<Instant>) {
        let mut intervals: Vec<Interval> = ends
            .chunks_exact(2)
            .map(|pair| Interval { from: pair[0].min(pair[1]), to: pair[0].max(pair[1]) })
            .collect();
        let slack = |own: &Interval| Duration::from_micros(own.length().micros() / 10);
        let holds = |(own, &time): (&Interval, &Instant)| {
            own.from - slack(own) <= time && time <= own.to + slack(own)
        };
        let follows = |pair: &[Interval]| {
            pair[0].to - slack(&pair[0]) <= pair[1].from && pair[0].middle() < pair[1].middle()
        };
        if !intervals.windows(2).all(follows) && intervals.iter().all(|own| own.length().days() > 366.0) {
            intervals
                .iter_mut()
                .zip(&self.times)
                .for_each(|(own, &time)| *own = within_year(self.calendar, *own, time));
        }
        if intervals.len() != self.times.len() || !intervals.iter().zip(&self.times).all(holds) {
            let text =
                format!("`{name}` does not enclose the records' times, so those are taken as they are");
            self.notes.push(NoteKind::Doubt.note(text));
        } else if !intervals.windows(2).all(follows) {
            let text =
                format!("the intervals of `{name}` overlap, so the records' times are taken as they are");
            self.notes.push(NoteKind::Remark.note(text));
        } else if intervals.iter().any(|own| own.from < own.to) {
            self.notes.push(NoteKind::Time.note(format!("each record stands for its interval in `{name}`")));
            self.intervals = Some(intervals);
        }
    }
}

/// What the `data` model takes the times of a field's records to be, in sentences.
///
/// # Errors
/// If it could not use them.
pub fn describe_times(field: &Field, keys: &TimeKeys) -> Result<Vec<Note>, mapping::Error> {
    let Some(axis) = Axis::read(field, keys)? else {
        return Ok(vec![NoteKind::Time.note("it has no time, so it is constant")]);
    };
    let (doubt, Axis { calendar, times, intervals, climatology, mut notes }) =
        (axis.monthly_doubt(field), axis);
    notes.extend(doubt);
    let ends = [0, times.len() - 1];
    let [first, last] = ends.map(|at| calendar.date(times[at]));
    let mut say = |text: String| notes.push(NoteKind::Time.note(text));
    say(format!("{} record(s) from {first} to {last}, in the {calendar} calendar", times.len()));
    let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    match steps().min().zip(steps().max()) {
        Some((least, most)) if least == most => say(format!("they are {least} apart")),
        Some((least, most)) => say(format!("they are from {least} to {most} apart")),
        None => {}
    }
    if let Some(intervals) = intervals {
        let [from, middle, to] =
            [intervals[0].from, intervals[0].middle(), intervals[0].to].map(|time| calendar.date(time));
        say(format!("the first stands for {from} to {to}, whose middle is {middle}"));
    }
    if climatology {
        say("it is a climatology, which stands for every year".into());
    }
    Ok(notes)
}
