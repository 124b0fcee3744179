//! The records of one variable through all the files of a stream, and the time that each stands for.

use std::path::PathBuf;

use mapping::{Note, NoteKind};
use timemgr::{Calendar, Duration, Instant, Interval};

use super::accumulation::{Accumulation, Sum};
use super::axis::Axis;
use super::quantity::Change;
use super::stream::{Between, Stream};

pub(super) struct File {
    pub path: PathBuf,
    pub change: Change,
    pub axis: Option<Axis>,
}

/// A file, and a record's number in it.
pub(super) type Address = (usize, usize);

#[derive(Clone, Copy)]
pub(super) struct Record {
    pub address: Address,
    /// Its time in the file, with the stream's offset.
    pub stamp: Instant,
    /// The time that it is a mean over, if that is known.
    pub interval: Option<Interval>,
    /// For a sum over time: its seconds, and the record whose sum it includes.
    pub sum: Option<(f64, Option<Address>)>,
}

impl Record {
    fn is_centred(&self) -> bool {
        self.interval
            .is_none_or(|own| 4 * (self.stamp - own.middle()).micros().abs() <= own.length().micros())
    }

    /// The time at which it is put among the others: the middle of its interval for a method that goes by distance,
    /// and the start for one that holds a record until the next.
    pub fn time(&self, between: Between) -> Instant {
        match (self.interval, between) {
            (Some(own), Between::Linear | Between::Nearest) if !self.is_centred() => own.middle(),
            (None, _) | (_, Between::Linear | Between::Nearest) => self.stamp,
            (Some(own), _) => own.from,
        }
    }
}

/// The median time between these, if there are two or more.
pub(super) fn usual_step(times: &[Instant]) -> Option<Duration> {
    let mut steps: Vec<Duration> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    steps.sort_unstable();
    steps.get(steps.len().saturating_sub(1) / 2).copied()
}

/// Puts files in order of time, without those that are far from the `years` that are wanted.
pub(super) fn arrange(files: &mut Vec<File>, years: Option<[i64; 2]>) {
    let is_near = |file: &File| {
        let (Some(axis), Some([first, last])) = (&file.axis, years) else { return true };
        let year = |at: usize| axis.calendar.date(axis.times[at]).year;
        year(0) <= last + 1 && year(axis.times.len() - 1) >= first - 1
    };
    if files.iter().any(is_near) {
        files.retain(is_near);
    }
    // A data centre may change from one name to the other, and since 1582 the two are one calendar.
    if files.iter().filter_map(|file| file.axis.as_ref()).any(|axis| axis.calendar == Calendar::Standard) {
        files.iter_mut().filter_map(|file| file.axis.as_mut()).for_each(Axis::make_standard);
    }
    files.sort_by_key(|file| file.axis.as_ref().map(|axis| axis.times[0]));
}

/// Sees that files which all have times follow one another in one calendar. An error has the file at fault.
fn check_order(files: &[File]) -> Result<(), (usize, String)> {
    for (at, pair) in (1..).zip(files.windows(2)) {
        let (Some(before), Some(axis), name) = (&pair[0].axis, &pair[1].axis, pair[0].path.display()) else {
            return Err((
                0,
                "it has no time, so it cannot be one of several files; give it a time axis".into(),
            ));
        };
        let (own, calendar, end) = (axis.calendar, before.calendar, before.times[before.times.len() - 1]);
        if own != calendar {
            return Err((
                at,
                format!("its calendar is {own}, but {name} has {calendar}; set the stream's `calendar`"),
            ));
        } else if end >= axis.times[0] {
            let [start, end] = [axis.times[0], end].map(|time| calendar.date(time));
            let cause =
                format!("time goes backwards or repeats: it starts at {start}, but {name} ends at {end}");
            return Err((at, format!("{cause}; remove the overlap")));
        }
    }
    Ok(())
}

/// Turns records of sums into those of the rates between them, and leaves out those that give none.
fn as_rates(records: &[Record], accumulation: &Accumulation, calendar: Calendar) -> Vec<Record> {
    let times: Vec<Instant> = records.iter().map(|record| record.stamp).collect();
    // CDO bounds a sum by its first and last sample, which leaves out one sample's time.
    let bounds = |k: usize| {
        let own = records[k].interval?;
        let pair = if k + 1 < records.len() { Some(k) } else { k.checked_sub(1) };
        let gap = pair.and_then(|k| Some(records[k + 1].interval?.from - records[k].interval?.to));
        Some(Interval {
            to: own.to
                + gap.filter(|&gap| Duration::ZERO < gap && gap <= own.length()).unwrap_or(Duration::ZERO),
            ..own
        })
    };
    let rate = |(k, record): (usize, &Record)| {
        let Sum { interval, includes_previous } = accumulation.sum(calendar, &times, k, bounds(k))?;
        let previous = includes_previous.then(|| records[k - 1].address);
        Some(Record {
            interval: Some(interval),
            sum: Some((interval.length().seconds(), previous)),
            ..*record
        })
    };
    let mut rates: Vec<Record> = records.iter().enumerate().filter_map(rate).collect();
    // Sums over an hour in every third, or over a mean day of each month, are samples of the rate.
    let meets = |pair: &&[Record]| pair[0].interval.map(|own| own.to) == pair[1].interval.map(|own| own.from);
    if matches!(accumulation, Accumulation::Over(_))
        && 2 * rates.windows(2).filter(meets).count() + 1 < rates.len()
    {
        rates.iter_mut().zip(records).for_each(|(rate, record)| rate.interval = record.interval);
    }
    rates
}

/// The records of `files`, which are in order of time. An error has the file at fault.
pub(super) fn list(
    files: &[File],
    stream: &Stream,
    accumulation: Option<&Accumulation>,
    notes: &mut Vec<Note>,
) -> Result<Vec<Record>, (usize, String)> {
    check_order(files)?;
    let Some(calendar) = files[0].axis.as_ref().map(|axis| axis.calendar) else {
        let sum = match accumulation {
            Some(Accumulation::Over(span)) => Some((span.nominal_seconds(), None)),
            Some(_) => {
                return Err((
                    0,
                    "it has no time, so give the length of its sum in `accumulated_over`".into(),
                ));
            }
            None => None,
        };
        return Ok(vec![Record { address: (0, 0), stamp: Instant::from_micros(0), interval: None, sum }]);
    };
    let mut records = Vec::new();
    for (file, axis) in files.iter().filter_map(|file| file.axis.as_ref()).enumerate() {
        records.extend(axis.times.iter().enumerate().map(|(number, &stamp)| Record {
            address: (file, number),
            stamp,
            interval: axis.intervals.as_ref().map(|all| all[number]),
            sum: None,
        }));
    }
    if let Some(accumulation) = accumulation {
        records = as_rates(&records, accumulation, calendar);
    }
    let later = |time: Instant| stream.offset.map_or(time, |offset| calendar.add(time, offset));
    for Record { stamp, interval, .. } in &mut records {
        (*stamp, *interval) =
            (later(*stamp), interval.map(|own| Interval { from: later(own.from), to: later(own.to) }));
    }
    if accumulation.is_some() {
        return if records.is_empty() {
            Err((0, "one record of a running sum gives no rate; add the next".into()))
        } else {
            Ok(records)
        };
    }
    let is_moved = !records.iter().all(Record::is_centred);
    if stream.offset.is_some() {
        // The offset is the user's own account of where the records belong.
        records.iter_mut().for_each(|record| record.interval = None);
        notes.extend(is_moved.then(|| {
            NoteKind::Doubt.note(
                "`offset` is added to its times, and its time bounds are not used; to go by those, remove it",
            )
        }));
    } else if is_moved {
        notes.push(NoteKind::Remark.note(
            "its records are dated at one end of their intervals, and are placed by their time bounds",
        ));
    }
    Ok(records)
}
