//! Which file a record goes to.

use timemgr::{Instant, Interval};

use crate::case::{Case, Format, Segment, Trigger};
use crate::plan::history::Series;

pub const FOLDER: &str = "history";

/// The file of one record.
pub struct Target {
    pub name: String,
    /// For a file of many records: the name that it gets if it has other fields than this run writes.
    pub set_aside_as: Option<String>,
    /// Whether the record is its first.
    pub is_first: bool,
}

/// The time whose records share a file with the one that ends at `end`.
pub fn file_interval(case: &Case, per_file: &Trigger, segment: Segment, end: Instant) -> Interval {
    let master = &case.clock.master;
    let last = master.time(case.clock.end.unwrap_or(segment.last));
    let Trigger::Alarm(alarm) = per_file else { return Interval { from: master.start(), to: last } };
    Interval {
        from: alarm.last_before(end).map_or(master.start(), |ring| ring.max(master.start())),
        to: if alarm.rings_at(end) { end } else { alarm.next_after(end).unwrap_or(last) },
    }
}

pub fn file_name(case: &Case, series: &Series, end: Instant) -> String {
    let ending = if matches!(case.history[series.stream].format, Format::Csv(_)) { "csv" } else { "nc" };
    let date =
        if case.clock.is_steady { case.clock.stamp(0) } else { case.clock.calendar().date(end).stamp() };
    format!("{}.{}.{date}.{ending}", case.name, series.name)
}

impl Target {
    pub fn new(case: &Case, series: &Series, segment: Segment, record: Interval) -> Self {
        let Some(per_file) = &case.history[series.stream].per_file else {
            return Self { name: file_name(case, series, record.to), set_aside_as: None, is_first: true };
        };
        let (file, began) =
            (file_interval(case, per_file, segment, record.to), case.clock.master.time(segment.done));
        Self {
            name: file_name(case, series, file.to),
            set_aside_as: Some(file_name(case, series, began)),
            is_first: file.from >= record.from.max(began),
        }
    }
}
