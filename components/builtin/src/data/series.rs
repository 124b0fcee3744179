//! One variable through all the files of a stream, as an export at any time.

use component_api::{Bundle, Error, Field, Key, Kind, Setup};
use mapping::{Note, NoteKind, input};
use timemgr::{Duration, Instant, Interval, Span};

use super::axis::{self, Axis};
use super::daylight::Daylight;
use super::files::Opener;
use super::quantity;
use super::records::{self, Address, File, Record};
use super::regrid::Regridder;
use super::stream::{Between, Source, Stream};
use super::timeline::{Outside, Placed, Placing, Timeline};
use super::vectors::{self, Along};

const INSTANT: Duration = Duration::from_micros(1);

pub(super) struct Series {
    source: Source,
    stream: Key,
    kind: Kind,
    /// Whether the export is one that is never negative, so that a running sum of it cannot fall.
    is_positive: bool,
    between: Between,
    /// The columns of the vector that it is a part of.
    vector: Option<[usize; 2]>,
    /// Whether it has the name of such a part, be the other given or not.
    is_part: bool,
    /// What its case or its file says of that vector, and once that is settled whether it is along the grid.
    along: Option<Along>,
    opener: Opener,
    /// In order of time.
    files: Vec<File>,
    records: Vec<Record>,
    /// `None` for a variable that has no time.
    timeline: Option<Timeline>,
    open: Option<(usize, input::Field)>,
    /// Up to two records, by number, on the component's grid.
    held: Vec<(usize, Vec<f64>)>,
    daylight: Daylight,
    /// What its user is to be told.
    pub notes: Vec<Note>,
}

impl Series {
    /// Checks the variable's units and times in every file. Collective.
    pub fn open(
        setup: &Setup,
        (stream, opener): (&Stream, Opener),
        source: &Source,
        export: &Field,
        vector: Option<[usize; 2]>,
        period: Span,
    ) -> Result<Self, Error> {
        let in_files = |cause: String| Error::at(stream.key.join("files"), cause);
        let in_field = |cause: String| Error::at(source.key.clone(), cause);
        let (mut files, mut notes) = (Vec::new(), Vec::new());
        let is_part = vectors::PARTS.iter().flatten().any(|end| export.name.ends_with(end));
        // A stream's other fields are not along anything.
        let along = stream.vectors.filter(|&along| is_part || along == Along::Geographic);
        let (mut accumulation, mut along) = (source.accumulation.clone(), along);
        for path in &stream.files {
            let whole =
                input::open(path).map_err(|error| format!("cannot get `{}` from {error}", source.variable));
            setup.comm.agree(whole).map_err(in_files)?;
            let field = opener.open(&setup.comm, path).map_err(in_field)?;
            let axis = setup
                .comm
                .agree(Axis::read(&field, &stream.time_keys))
                .map_err(|error| in_files(error.to_string()))?;
            let has_bounds = axis.as_ref().is_some_and(|axis| axis.intervals.is_some());
            let says_sum = files.is_empty() && has_bounds && axis::method(&field).as_deref() == Some("sum");
            let change =
                quantity::change(&field, source.units.as_deref(), &export.units, &mut accumulation, says_sum);
            let change = setup.comm.agree(change).map_err(in_field)?;
            if files.is_empty() {
                along = along.or_else(|| vectors::stated(&field));
                notes.extend(field.notes());
                let is_placed = stream.offset.is_some()
                    || accumulation.is_some()
                    || !matches!(stream.between, None | Some(Between::Linear | Between::Nearest));
                notes
                    .extend(axis.as_ref().and_then(|axis| axis.monthly_doubt(&field)).filter(|_| !is_placed));
            }
            let said = axis.iter().flat_map(|axis| &axis.notes).filter(|_| stream.offset.is_none());
            notes.extend(said.filter(|note| !notes.contains(note)).cloned().collect::<Vec<_>>());
            files.push(File { path: path.clone(), change, axis });
        }
        records::arrange(&mut files, stream.placing.years);
        let mut series = Self {
            source: source.clone(),
            stream: stream.key.clone(),
            kind: export.kind,
            is_positive: ["prec", "rain", "snow", "Faxa_sw", "lwdn", "rof"]
                .iter()
                .any(|part| export.name.contains(part)),
            between: Between::Linear,
            vector,
            is_part,
            along,
            opener,
            records: Vec::new(),
            files,
            timeline: None,
            open: None,
            held: Vec::new(),
            daylight: Daylight::new(period),
            notes,
        };
        let listed = records::list(&series.files, stream, accumulation.as_ref(), &mut series.notes);
        series.records = listed.map_err(|(file, cause)| series.fault("files", file, &cause))?;
        // Holding the rate of a sum through its interval keeps the total.
        let is_sum = series.records[0].sum.is_some();
        series.between = stream.between.unwrap_or(if is_sum { Between::Step } else { Between::Linear });
        series.timeline = series.timeline(stream, setup)?;
        Ok(series)
    }

    /// An error on a key of the stream, that names a file and the variable.
    fn fault(&self, key: &str, file: usize, cause: &str) -> Error {
        let (path, variable) = (self.files[file].path.display(), &self.source.variable);
        Error::at(self.stream.join(key), format!("{path}: variable `{variable}`: {cause}"))
    }

    fn timeline(&mut self, stream: &Stream, setup: &Setup) -> Result<Option<Timeline>, Error> {
        let Some(first) = &self.files[0].axis else { return Ok(None) };
        let outside = if first.climatology { Outside::Cycle } else { stream.placing.outside };
        // An interval of no length, such as a model's initial state among its means, starts with the next.
        let between = self.between;
        self.records.reverse();
        self.records.dedup_by_key(|record| record.time(between));
        self.records.reverse();
        let times: Vec<Instant> = self.records.iter().map(|record| record.time(between)).collect();
        if let Some(at) = times.windows(2).position(|pair| pair[0] > pair[1]) {
            let cause = "its time bounds overlap those of the file before; remove the overlap";
            return Err(self.fault("files", self.records[at + 1].address.0, cause));
        }
        let intervals = self.records.iter().map(|record| record.interval).collect();
        let placing = Placing { outside, ..stream.placing };
        let timeline = Timeline::new(&times, intervals, [first.calendar, setup.calendar], placing);
        let timeline = timeline.map_err(|cause| self.fault("years", 0, &cause))?;
        self.notes.extend(timeline.gap_note());
        if times.len() == 1 && self.records[0].interval.is_none() && outside == Outside::Cycle {
            let date = first.calendar.date(times[0]);
            self.notes.push(
                NoteKind::Remark.note(format!("it has one record, of {date}, which holds at all times")),
            );
        }
        Ok(Some(timeline))
    }

    /// Settles whether it is along the axes of the stream's grid. Collective.
    pub fn orient(&mut self, setup: &Setup, regridder: &mut Regridder) -> Result<(), Error> {
        if self.along == Some(Along::Geographic) || !self.is_part && self.along.is_none() {
            self.along = None;
            return Ok(());
        }
        let turns = regridder.axes(setup)?.must_turn(self.along, self.vector.is_some(), &mut self.notes);
        self.along = turns.map_err(|cause| self.fault("fields", 0, &cause))?.then_some(Along::Grid);
        Ok(())
    }

    /// Refuses a run that leaves the data. It reads no record.
    pub fn check_cover(&mut self, planned: Interval) -> Result<(), Error> {
        let checked = self.timeline.as_mut().map_or(Ok(()), |timeline| timeline.check_cover(planned));
        checked.map_err(|cause| self.fault("outside", 0, &cause))
    }

    /// The records on either side of `time`. It reads none.
    fn around(&mut self, time: Instant) -> Result<[Placed; 2], Error> {
        let around = match &mut self.timeline {
            Some(timeline) => timeline.around(time),
            None => Ok([Placed { at: time, record: 0 }; 2]),
        };
        around.map_err(|cause| self.fault("outside", 0, &cause))
    }

    /// Adds its value for a period to the exports. Collective.
    pub fn add_to(
        &mut self,
        exports: &mut Bundle,
        period: Interval,
        regridder: &mut Regridder,
        setup: &Setup,
    ) -> Result<(), Error> {
        let time = period.to;
        if self.between == Between::Step && period.from < time {
            let mut from = period.from;
            while from < time {
                let [lower, upper] = self.around(from)?;
                let to = if upper.at > from { upper.at.min(time) } else { time };
                let weight = (to - from).seconds() / period.length().seconds();
                self.hold([lower.record; 2], regridder, setup)?;
                self.add(exports, [lower.record; 2], 0.0, |_| weight);
                from = to;
            }
            return Ok(());
        }
        let mut around = self.around(time)?;
        // Records with intervals are at their starts. These two methods take the one that a period ends in, or ends with.
        if matches!(self.between, Between::Upper | Between::Zenith)
            && self.records[around[0].record].interval.is_some()
        {
            let [own, _] = self.around(time - INSTANT).unwrap_or(around);
            let length = self.records[own.record].interval.map_or(Duration::ZERO, Interval::length);
            let from = Placed { at: own.at + INSTANT, ..own };
            let is_within = (from.at..from.at + length).contains(&time);
            around = if is_within { [from, Placed { at: from.at + length, ..own }] } else { [own; 2] };
        }
        let [lower, upper] = around;
        let (gone, length) = ((time - lower.at).seconds(), (upper.at - lower.at).seconds());
        let share = if length > 0.0 { gone / length } else { 0.0 };
        let wanted = match self.between {
            Between::Linear if share > 0.0 => [lower.record, upper.record],
            Between::Upper if share > 0.0 => [upper.record; 2],
            Between::Nearest if share > 0.5 => [upper.record; 2],
            _ => [lower.record; 2],
        };
        self.hold(wanted, regridder, setup)?;
        let factors = (self.between == Between::Zenith).then(|| self.daylight.factors(time, around, setup));
        self.add(exports, wanted, share, |cell| factors.as_ref().map_or(1.0, |factors| factors[cell]));
        Ok(())
    }

    /// Has just these records at hand. Collective.
    fn hold(&mut self, wanted: [usize; 2], regridder: &mut Regridder, setup: &Setup) -> Result<(), Error> {
        self.held.retain(|(record, _)| wanted.contains(record));
        for record in wanted {
            if self.held.iter().all(|(held, _)| *held != record) {
                let values = self.read(self.records[record], regridder, setup)?;
                self.held.push((record, values));
            }
        }
        Ok(())
    }

    /// Adds what lies this `share` of the way between two records at hand, times each cell's `factor`.
    fn add(&self, exports: &mut Bundle, records: [usize; 2], share: f64, factor: impl Fn(usize) -> f64) {
        let [from, to] = records.map(|record| &self.held[usize::from(self.held[0].0 != record)].1);
        let columns = self.vector.as_ref().map_or(std::slice::from_ref(&self.source.column), |both| both);
        for (cell, row) in exports.rows_mut().enumerate() {
            let factor = factor(cell);
            for (at, &column) in (cell * columns.len()..).zip(columns) {
                row[column] += factor * (from[at] + share * (to[at] - from[at]));
            }
        }
    }

    /// The values at an address in the export's units or, for a sum, those times a second. Collective.
    fn values(
        &mut self,
        (file, number): Address,
        middle: Instant,
        regridder: &Regridder,
        setup: &Setup,
    ) -> Result<Vec<f64>, Error> {
        let in_files = |cause: String| Error::at(self.stream.join("files"), cause);
        let File { path, change, axis } = &self.files[file];
        let field = match self.open.take() {
            Some((open, field)) if open == file => field,
            _ => self.opener.open(&setup.comm, path).map_err(in_files)?,
        };
        let mut values = field
            .read(&setup.comm, &regridder.source().decomposition, number)
            .map_err(|e| in_files(e.to_string()))?;
        self.open = Some((file, field));
        let conversion = match axis {
            Some(axis) => change.calendar.at(change.fixed, axis.calendar, axis.calendar.date(middle)),
            None => change.calendar.on_average(change.fixed, setup.calendar),
        };
        values.iter_mut().for_each(|value| *value = conversion.apply(self.source.adjustment.apply(*value)));
        Ok(values)
    }

    /// A record in the export's units, on the component's grid. Collective.
    fn read(&mut self, record: Record, regridder: &mut Regridder, setup: &Setup) -> Result<Vec<f64>, Error> {
        let (Record { address: (file, number), .. }, middle) = (record, record.time(Between::Linear));
        let in_record = |cause: &str| format!("record {}: {cause}", number + 1);
        let before = record
            .sum
            .and_then(|(_, previous)| previous)
            .map(|address| self.values(address, middle, regridder, setup));
        let (before, mut values) =
            (before.transpose()?, self.values(record.address, middle, regridder, setup)?);
        if let Some(before) = before {
            // Packing leaves small falls. A tenth of the largest sum is not that.
            let largest = setup.comm.max(before.iter().fold(0.0, |most, &sum| sum.max(most)));
            values.iter_mut().zip(before).for_each(|(sum, before)| *sum -= before);
            if self.is_positive
                && setup.comm.any(values.iter().any(|&gain| gain < -0.1 * largest && largest > 0.0))
            {
                let cause = "its sum falls, so it starts again at another time than `accumulated_since` says, or is emptied as WRF's buckets are; correct that";
                return Err(self.fault("fields", file, &in_record(cause)));
            }
        }
        if let Some((seconds, _)) = record.sum {
            values.iter_mut().for_each(|sum| *sum /= seconds);
        }
        let Source { column, fill, .. } = self.source;
        let mapped = match self.vector {
            Some([_, north]) => {
                let part = (usize::from(column == north), self.along == Some(Along::Grid));
                regridder.vector(setup, &values, part, self.kind, fill)
            }
            None => regridder.scalar(setup, &values, self.kind, fill),
        };
        mapped.map_err(|cause| self.fault("map", file, &in_record(&cause)))
    }
}
