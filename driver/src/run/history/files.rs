//! Which file a record goes to, and how a run takes up the files that the last one left unfinished.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

use component_api::Error;
use timemgr::{Instant, Interval};

use super::table;
use crate::case::{Case, Format, Segment, Trigger};
use crate::files::cannot;
use crate::plan::Plan;
use crate::plan::history::Series;
use crate::run::file_error;

pub const FOLDER: &str = "history";

/// The file of one record.
pub struct Target {
    pub name: String,
    /// For a file of many records: the name that it gets if it has other fields than this run writes.
    pub make_way_to: Option<String>,
    /// Whether the record is its first.
    pub is_first: bool,
}

/// The time whose records share a file with the one that ends at `end`.
fn file_interval(case: &Case, per_file: &Trigger, segment: Segment, end: Instant) -> Interval {
    let master = &case.clock.master;
    let last = master.time(case.clock.end.unwrap_or(segment.last));
    let Trigger::Alarm(alarm) = per_file else { return Interval { from: master.start(), to: last } };
    Interval {
        from: alarm.last_before(end).map_or(master.start(), |ring| ring.max(master.start())),
        to: if alarm.rings_at(end) { end } else { alarm.next_after(end).unwrap_or(last) },
    }
}

fn file_name(case: &Case, series: &Series, end: Instant) -> String {
    let ending = if matches!(case.history[series.stream].format, Format::Csv(_)) { "csv" } else { "nc" };
    let date =
        if case.clock.is_steady { case.clock.stamp(0) } else { case.clock.calendar().date(end).stamp() };
    format!("{}.{}.{date}.{ending}", case.name, series.name)
}

impl Target {
    pub fn new(case: &Case, series: &Series, segment: Segment, record: Interval) -> Self {
        let Some(per_file) = &case.history[series.stream].per_file else {
            return Self { name: file_name(case, series, record.to), make_way_to: None, is_first: true };
        };
        let (file, began) =
            (file_interval(case, per_file, segment, record.to), case.clock.master.time(segment.done));
        Self {
            name: file_name(case, series, file.to),
            make_way_to: Some(file_name(case, series, began)),
            is_first: file.from >= record.from.max(began),
        }
    }
}

/// Takes the records after the run's start out of the files of many records, and gives each such file the name that this
/// run will add to, or else that of the run's start. For the leader alone, before any history is written.
pub fn carry_on(case: &Case, plan: &Plan, out: &Path, segment: Segment) -> Result<(), Error> {
    let (master, folder, date) = (&case.clock.master, out.join(FOLDER), case.clock.date(segment.done));
    let (now, next) = (master.time(segment.done), master.time(segment.done + 1));
    let growing = plan.series.iter().filter_map(|series| {
        let file = file_interval(case, case.history[series.stream].per_file.as_ref()?, segment, next);
        Some((file_name(case, series, now), (file.from, file_name(case, series, file.to))))
    });
    let growing: HashMap<String, (Instant, String)> = growing.collect();
    let names = fs::read_dir(&folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|it| it.file_name().into_string().ok());
    let (mut names, mut moves) = (Vec::from_iter(names), Vec::new());
    // Of two files of one series, the one with the later date is the newer.
    names.sort_by_key(|name| restart::split_history_name(name).map(|(_, date)| std::cmp::Reverse(date)));
    for name in &names {
        let parts = restart::split_history_name(name);
        let Some((stem, _)) =
            parts.filter(|(stem, end)| *end >= date && stem.starts_with(&format!("{}.", case.name)))
        else {
            continue;
        };
        let (path, ending) = (folder.join(name), if name.ends_with(".csv") { "csv" } else { "nc" });
        let closed = format!("{stem}.{}.{ending}", date.stamp());
        // A file that cannot be opened is in the way only of a stream that may have to add to it.
        if !path.is_file()
            || ending == "nc" && !growing.contains_key(&closed) && !restart::is_history_file(&path)
        {
            continue;
        }
        let first = match ending {
            "csv" => {
                table::keep_rows(&path, date)?.and_then(|first| case.clock.calendar().instant(first).ok())
            }
            _ => restart::keep_records(&path, (now - master.start()).seconds())
                .map_err(file_error)?
                .map(|first| master.start() + timemgr::Duration::from_micros((first * 1e6).round() as i128)),
        };
        match (first, growing.get(&closed)) {
            (Some(first), Some((from, open))) if first > *from => moves.push((path, folder.join(open))),
            (Some(_), _) => moves.push((path, folder.join(closed))),
            // All its records are later, and this run is about to write them again.
            (None, Some((_, open))) if open == name => {
                fs::remove_file(&path).map_err(|cause| cannot("remove", &path, &cause))?
            }
            (None, _) => {}
        }
    }
    for (from, to) in moves.iter().filter(|(from, to)| from != to) {
        if to.exists() {
            let fault =
                format!("{} and {} both have records from before {date}", from.display(), to.display());
            return Err(Error::new(format!("{fault}; move one of them away")));
        }
        fs::rename(from, to)
            .and_then(|()| fs::File::open(&folder))
            .map_err(|cause| cannot("rename", from, &cause))?
            .sync_all()
            .ok();
    }
    Ok(())
}
