//! How a run takes up the files of many records that earlier runs have left in its folder.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use component_api::Error;
use timemgr::{Date, Duration, Instant};

use super::files::{FOLDER, file_interval, file_name};
use super::table::Rows;
use crate::case::{Case, Segment, Trigger};
use crate::files::cannot;
use crate::plan::Plan;
use crate::run::file_error;

/// Keeps the files that a run would otherwise cut or lose, in a new folder of the run's.
pub struct SetAside<'a> {
    out: &'a Path,
    /// Whether the records after the run's start are results, and not the work of a job that broke off.
    are_results: bool,
    folder: Option<PathBuf>,
}

impl<'a> SetAside<'a> {
    pub fn new(out: &'a Path, are_results: bool) -> Self {
        Self { out, are_results, folder: None }
    }

    fn place_for(&mut self, file: &Path) -> Result<PathBuf, Error> {
        if self.folder.is_none() {
            let free =
                (1..).map(|number| self.out.join(format!("superseded-{number}"))).find(|it| !it.exists());
            let folder = free.expect("the numbers do not run out");
            fs::create_dir(&folder).map_err(|cause| cannot("create", &folder, &cause))?;
            tracing::warn!(
                "files that go beyond this run's start are kept as they were in {}",
                folder.display()
            );
            self.folder = Some(folder);
        }
        Ok(self.folder.as_ref().expect("it was just made").join(file.file_name().unwrap_or_default()))
    }

    fn take(&mut self, file: &Path) -> Result<(), Error> {
        fs::rename(file, self.place_for(file)?).map_err(|cause| cannot("move", file, &cause))
    }

    /// For a file that is about to lose its records after the run's start.
    pub fn copy_if_result(&mut self, file: &Path) -> Result<(), Error> {
        if self.are_results {
            let copy = self.place_for(file)?;
            let copied = fs::copy(file, &copy).and_then(|_| fs::File::open(&copy)?.sync_all());
            copied.map_err(|cause| cannot("write", &copy, &cause))?;
        }
        Ok(())
    }
}

/// A series that this run writes in files of many records.
struct Growing {
    stream: usize,
    /// The start and the name of the file that its next record goes to.
    from: Instant,
    open: String,
}

/// What a file of many records holds.
enum Contents {
    /// The ends of its first and last records, and a table's rows.
    Records([Instant; 2], Option<Rows>),
    /// A table that another program has saved.
    Edited,
}

impl Contents {
    /// `None` if it has no records, or is no such file.
    fn of(case: &Case, path: &Path, until: Date) -> Result<Option<Self>, Error> {
        if path.extension().is_some_and(|ending| ending == "csv") {
            let Some(rows) = Rows::read(path, until)? else { return Ok(Some(Self::Edited)) };
            return Ok(rows.span.map(|span| match span.map(|date| case.clock.calendar().instant(date)) {
                [Ok(first), Ok(last)] => Self::Records([first, last], Some(rows)),
                _ => Self::Edited,
            }));
        }
        let instant =
            |seconds: f64| case.clock.master.start() + Duration::from_micros((seconds * 1e6).round() as i128);
        let ends = restart::record_ends(path).map_err(file_error)?;
        let last = ends.iter().copied().fold(0.0, f64::max);
        Ok(ends
            .first()
            .filter(|&&first| first > 0.0)
            .map(|&first| Self::Records([first, last].map(instant), None)))
    }
}

/// Takes the records after the run's start out of the files of many records, and gives each such file the name that this
/// run will add to, or else that of the run's start. The `changed` streams add to none. For the leader alone, before any
/// history is written.
pub fn carry_on(
    (case, plan): (&Case, &Plan),
    out: &Path,
    segment: Segment,
    changed: &[usize],
    aside: &mut SetAside,
) -> Result<(), Error> {
    let (master, folder, date) = (&case.clock.master, out.join(FOLDER), case.clock.date(segment.done));
    let (now, next) = (master.time(segment.done), master.time(segment.done + 1));
    let growing = plan.series.iter().filter_map(|series| {
        let file = file_interval(case, case.history[series.stream].per_file.as_ref()?, segment, next);
        let open = file_name(case, series, file.to);
        Some((file_name(case, series, now), Growing { stream: series.stream, from: file.from, open }))
    });
    let growing: HashMap<String, Growing> = growing.collect();
    let names = fs::read_dir(&folder).into_iter().flatten().flatten();
    let mut names = Vec::from_iter(names.filter_map(|it| it.file_name().into_string().ok()));
    // Of two files of one series, the one with the later date is the newer.
    names.sort_by_key(|name| restart::split_history_name(name).map(|(_, date)| Reverse(date)));
    // Files that have records up to the start, each with its new name. Nothing is changed until all are known.
    let (mut kept, mut later) = (Vec::new(), Vec::new());
    for name in &names {
        let parts = restart::split_history_name(name);
        let Some((stem, end)) =
            parts.filter(|(stem, end)| *end >= date && stem.starts_with(&format!("{}.", case.name)))
        else {
            continue;
        };
        let (path, is_table) = (folder.join(name), name.ends_with(".csv"));
        let closed = format!("{stem}.{}.{}", date.stamp(), if is_table { "csv" } else { "nc" });
        // A file that cannot be opened is in the way only of a stream that may have to add to it.
        let series = growing.get(&closed);
        if !path.is_file() || series.is_none() && !is_table && !restart::is_history_file(&path) {
            continue;
        }
        match (Contents::of(case, &path, date)?, series) {
            (Some(Contents::Records([first, last], rows)), _) if first <= now => {
                let open = series.filter(|series| first > series.from);
                let is_changed = open.is_some_and(|series| changed.contains(&series.stream));
                if is_changed {
                    tracing::warn!(
                        "a stream has changed, so its records so far stay in {closed} and a new file begins"
                    );
                } else if open.and_then(|it| super::interval_start(case, it.stream, next)) > Some(last) {
                    tracing::warn!(
                        "{name} ends at {}, so it will have a gap",
                        case.clock.calendar().date(last)
                    );
                }
                let to = open.filter(|_| !is_changed).map_or(closed, |series| series.open.clone());
                kept.push((path, to, Some((last > now, rows))));
            }
            (Some(Contents::Edited), Some(series)) if end == date || *name == series.open => {
                tracing::warn!(
                    "a table has been saved by another program, so it stays as it is in {closed} and a new one begins"
                );
                kept.push((path, closed, None));
            }
            // As with files of one record, the run replaces one that an alarm has named when it gets there.
            (Some(Contents::Records(..)), Some(series))
                if *name != series.open && rings_at(case, series, end) => {}
            (Some(contents), Some(series)) => {
                let is_spare =
                    *name == series.open && !aside.are_results && !matches!(contents, Contents::Edited);
                later.push((path, is_spare));
            }
            (None, Some(series)) if *name == series.open && end > date => later.push((path, false)),
            _ => {}
        }
    }
    let leaves = |to: &Path| later.iter().any(|(path, _)| path == to);
    for (at, (from, name, _)) in kept.iter().enumerate() {
        let (to, rival) = (folder.join(name), kept[..at].iter().find(|(_, other, _)| other == name));
        let is_taken = to.exists() && !leaves(&to) && kept.iter().all(|(path, ..)| *path != to);
        if let Some(other) = rival.map(|(path, ..)| path).or(is_taken.then_some(&to)) {
            let fault =
                format!("{} and {} both have records from before {date}", from.display(), other.display());
            return Err(Error::new(format!("{fault}; move the one away that you do not want to go on with")));
        }
    }
    for (path, is_spare) in &later {
        if *is_spare { crate::run::folder::remove(path) } else { aside.take(path) }?;
    }
    // A file that stays behind frees its name first.
    kept.sort_by_key(|(_, name, _)| restart::split_history_name(name).map(|(_, date)| date));
    for (path, name, records) in kept {
        if let Some((goes_beyond, rows)) = records {
            if goes_beyond {
                aside.copy_if_result(&path)?;
            }
            if let Some(rows) = rows {
                rows.keep(&path)?;
            } else {
                restart::keep_records(&path, (now - master.start()).seconds()).map_err(file_error)?;
            }
        }
        fs::rename(&path, folder.join(name)).map_err(|cause| cannot("rename", &path, &cause))?;
    }
    // Some network file systems have no way to sync a folder.
    let _ = fs::File::open(&folder).and_then(|folder| folder.sync_all());
    Ok(())
}

fn rings_at(case: &Case, series: &Growing, date: Date) -> bool {
    let instant = case.clock.calendar().instant(date);
    matches!((&case.history[series.stream].per_file, instant), (Some(Trigger::Alarm(alarm)), Ok(at)) if alarm.rings_at(at))
}
