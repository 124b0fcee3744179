//! One variable through all the files of a stream, as an export at any time.

use std::path::PathBuf;

use component_api::units::Conversion;
use component_api::{Bundle, Error, Field, Key, Kind, Setup, Sun};
use mapping::input;
use timemgr::{Date, Instant, Span};

use super::axis::Axis;
use super::files;
use super::regrid::Regridder;
use super::stream::{Between, Source, Stream};
use super::timeline::{Outside, Placed, Placing, Timeline};

/// At this cosine of the zenith angle or less it is night, as in CESM.
const NIGHT: f64 = 0.001;

struct File {
    path: PathBuf,
    conversion: Conversion,
    axis: Option<Axis>,
}

pub(super) struct Series {
    source: Source,
    stream: Key,
    kind: Kind,
    between: Between,
    period: Span,
    /// The columns of the vector that it is a part of.
    vector: Option<[usize; 2]>,
    /// In order of time.
    files: Vec<File>,
    /// Each record's file, and its number there.
    records: Vec<(usize, usize)>,
    /// `None` for a variable that has no time.
    timeline: Option<Timeline>,
    open: Option<(usize, input::Field)>,
    /// Up to two records, by number, on the component's grid.
    held: Vec<(usize, Vec<f64>)>,
    /// Each cell's mean daylight between two records.
    daylight: Option<([Placed; 2], Vec<f64>)>,
}

impl Series {
    /// Checks the variable's units and times in every file. Collective.
    pub fn open(
        setup: &Setup,
        stream: &Stream,
        source: &Source,
        export: &Field,
        vector: Option<[usize; 2]>,
        period: Span,
    ) -> Result<Self, Error> {
        let in_files = |cause: String| Error::at(stream.key.join("files"), cause);
        let in_field = |cause: String| Error::at(source.key.clone(), cause);
        let mut files = Vec::new();
        for path in &stream.files {
            let whole =
                input::open(path).map_err(|error| format!("cannot get `{}` from {error}", source.variable));
            setup.comm.agree(whole).map_err(in_files)?;
            let field = files::open(&setup.comm, path, &source.variable).map_err(in_field)?;
            let conversion = files::conversion(&field, source.units.as_deref(), &export.units);
            let conversion = setup.comm.agree(conversion).map_err(in_field)?;
            let axis = Axis::read(&field, stream.calendar).map_err(|cause| field.error(cause).to_string());
            files.push(File {
                path: path.clone(),
                conversion,
                axis: setup.comm.agree(axis).map_err(in_files)?,
            });
        }
        files.sort_by_key(|file| file.axis.as_ref().map(|axis| axis.times[0]));
        let count = |file: &File| file.axis.as_ref().map_or(1, |axis| axis.times.len());
        let records = files.iter().enumerate().flat_map(|(at, file)| (0..count(file)).map(move |k| (at, k)));
        let mut series = Self {
            source: source.clone(),
            stream: stream.key.clone(),
            kind: export.kind,
            between: stream.between,
            period,
            vector,
            records: records.collect(),
            files,
            timeline: None,
            open: None,
            held: Vec::new(),
            daylight: None,
        };
        series.timeline = series.timeline(stream, setup)?;
        Ok(series)
    }

    /// An error on a key of the stream, that names a file and the variable.
    fn fault(&self, key: &str, file: usize, cause: &str) -> Error {
        let (path, variable) = (self.files[file].path.display(), &self.source.variable);
        Error::at(self.stream.join(key), format!("{path}: variable `{variable}`: {cause}"))
    }

    fn timeline(&self, stream: &Stream, setup: &Setup) -> Result<Option<Timeline>, Error> {
        let Some(first) = &self.files[0].axis else {
            let cause = "it has no time, so it cannot be one of several files; give it a time axis";
            return if self.files.len() == 1 { Ok(None) } else { Err(self.fault("files", 0, cause)) };
        };
        let calendar = first.calendar;
        let mut times: Vec<Instant> = Vec::new();
        for (at, axis) in self.files.iter().filter_map(|file| file.axis.as_ref()).enumerate() {
            let before = self.files[at.max(1) - 1].path.display();
            if axis.calendar != calendar {
                let own = axis.calendar;
                let cause = format!(
                    "its calendar is {own}, but {before} has {calendar}; set the stream's `calendar`"
                );
                return Err(self.fault("files", at, &cause));
            }
            if let Some(&end) = times.last().filter(|&&end| end >= axis.times[0]) {
                let [start, end] = [axis.times[0], end].map(|time| calendar.date(time));
                let cause = format!(
                    "time goes backwards or repeats: it starts at {start}, but {before} ends at {end}; \
                     remove the overlap"
                );
                return Err(self.fault("files", at, &cause));
            }
            times.extend(&axis.times);
        }
        let dates: Vec<Date> =
            times.iter().map(|&time| calendar.date(calendar.add(time, stream.offset))).collect();
        let outside = if first.climatology { Outside::Cycle } else { stream.placing.outside };
        if outside == Outside::Cycle && stream.placing.years.is_none() {
            // The wait for the first record to come round again is a hole like any other.
            let mut again = (1..).map(|years| calendar.add(times[0], Span::Months(12 * years)));
            times.extend(again.find(|time| Some(time) >= times.last()));
        }
        let speaks = setup.comm.is_root() && self.source.column == stream.sources[0].column;
        if let Some(at) = hole(&times).filter(|_| speaks) {
            let [from, to] = [at, at + 1].map(|at| calendar.date(times[at]));
            let cause = format!("it has no record between {from} and {to}; is a file missing?");
            tracing::warn!("{}", self.fault("files", self.records[at].0, &cause));
        }
        let timeline = Timeline::new(dates, calendar, setup.calendar, Placing { outside, ..stream.placing });
        timeline.map(Some).map_err(|cause| self.fault("years", 0, &cause))
    }

    /// The records on either side of `time`. It reads none.
    pub fn around(&mut self, time: Instant) -> Result<[Placed; 2], Error> {
        let around = match &mut self.timeline {
            Some(timeline) => timeline.around(time),
            None => Ok([Placed { at: time, record: 0 }; 2]),
        };
        around.map_err(|cause| self.fault("outside", 0, &cause))
    }

    /// Adds its value at `time` to the exports. Collective.
    pub fn add_to(
        &mut self,
        exports: &mut Bundle,
        time: Instant,
        regridder: &mut Regridder,
        setup: &Setup,
    ) -> Result<(), Error> {
        let around @ [lower, upper] = self.around(time)?;
        let (gone, length) = ((time - lower.at).seconds(), (upper.at - lower.at).seconds());
        let share = if length > 0.0 { gone / length } else { 0.0 };
        let wanted = match self.between {
            Between::Linear if share > 0.0 => [lower.record, upper.record],
            Between::Upper if share > 0.0 => [upper.record; 2],
            Between::Nearest if share > 0.5 => [upper.record; 2],
            _ => [lower.record; 2],
        };
        self.held.retain(|(record, _)| wanted.contains(record));
        for record in wanted {
            if self.held.iter().all(|(held, _)| *held != record) {
                let values = self.read(record, regridder, setup)?;
                self.held.push((record, values));
            }
        }
        let factors = (self.between == Between::Zenith).then(|| self.sun_factors(time, around, setup));
        let [from, to] = wanted.map(|record| &self.held[usize::from(self.held[0].0 != record)].1);
        let columns = self.vector.as_ref().map_or(std::slice::from_ref(&self.source.column), |both| both);
        for (cell, row) in exports.rows_mut().enumerate() {
            let factor = factors.as_ref().map_or(1.0, |factors| factors[cell]);
            for (at, &column) in (cell * columns.len()..).zip(columns) {
                row[column] += factor * (from[at] + share * (to[at] - from[at]));
            }
        }
        Ok(())
    }

    /// A record in the export's units, on the component's grid. Collective.
    fn read(&mut self, record: usize, regridder: &mut Regridder, setup: &Setup) -> Result<Vec<f64>, Error> {
        let (file, number) = self.records[record];
        let in_files = |cause: String| Error::at(self.stream.join("files"), cause);
        let File { path, conversion, .. } = &self.files[file];
        let field = match self.open.take() {
            Some((open, field)) if open == file => field,
            _ => files::open(&setup.comm, path, &self.source.variable).map_err(in_files)?,
        };
        let mut values = field
            .read(&setup.comm, &regridder.source().decomposition, number)
            .map_err(|e| in_files(e.to_string()))?;
        self.open = Some((file, field));
        values.iter_mut().for_each(|value| *value = conversion.apply(self.source.adjustment.apply(*value)));
        let Source { column, fill, .. } = self.source;
        let mapped = match self.vector {
            Some([_, north]) => {
                regridder.vector(setup, &values, usize::from(column == north), self.kind, fill)
            }
            None => regridder.scalar(setup, &values, self.kind, fill),
        };
        mapped.map_err(|cause| self.fault("map", file, &format!("record {}: {cause}", number + 1)))
    }

    /// Each cell's daylight at `time` over its mean between two records, or over a day where a record is held.
    /// The mean is over the ends of the component's periods, so the exports keep the record's mean exactly.
    fn sun_factors(&mut self, time: Instant, mut around: [Placed; 2], setup: &Setup) -> Vec<f64> {
        let Span::Fixed(period) = self.period else { return vec![1.0; setup.grid.len()] };
        if around[0] == around[1] {
            const DAY: i128 = 86_400_000_000;
            let midnight = |days| Instant::from_micros((time.micros().div_euclid(DAY) + days) * DAY);
            (around[0].at, around[1].at) = (midnight(0), midnight(1));
        }
        let points: Vec<[f64; 3]> = setup.grid.centres.iter().map(|centre| centre.unit_vector()).collect();
        let daylight = |time: Instant| {
            let sun = Sun::at(setup.calendar, time);
            points
                .iter()
                .map(move |&point| sun.cos_zenith(point))
                .map(|cos| if cos > NIGHT { cos } else { 0.0 })
        };
        let step = period.micros();
        let first = around[0].at.micros() + (time - around[0].at).micros() % step;
        let mut key = around;
        key[0].at = Instant::from_micros(first);
        let (_, means) = match self.daylight.take() {
            Some(known) if known.0 == key => self.daylight.insert(known),
            _ => {
                let count = (around[1].at.micros() - first + step - 1) / step;
                let mut means = vec![0.0; points.len()];
                for k in 0..count {
                    let sample = daylight(Instant::from_micros(first + k * step));
                    means.iter_mut().zip(sample).for_each(|(mean, cos)| *mean += cos / count as f64);
                }
                self.daylight.insert((key, means))
            }
        };
        // Where no period ends in daylight, the record is given as it is rather than lost.
        daylight(time).zip(means).map(|(cos, &mut mean)| if mean > 0.0 { cos / mean } else { 1.0 }).collect()
    }
}

/// The first record after which the wait is over one and a half times the usual one.
fn hole(times: &[Instant]) -> Option<usize> {
    let gaps: Vec<i128> = times.windows(2).map(|pair| (pair[1] - pair[0]).micros()).collect();
    let mut sorted = gaps.clone();
    sorted.sort_unstable();
    let usual = *sorted.get(sorted.len().saturating_sub(1) / 2).filter(|&&gap| gap > 0)?;
    gaps.iter().position(|&gap| 2 * gap > 3 * usual)
}
