//! How a run takes up the files of many records that earlier runs have left in its folder.

use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};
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
use crate::run::set_aside::SetAside;

/// A series that this run writes in files of many records.
struct Growing {
    stream: usize,
    /// Whether its records differ from those of the run before, so that it adds to no file.
    is_changed: bool,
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

/// What becomes of one file.
enum Fate {
    Untouched,
    Kept(Kept),
    /// It has only records after the run's start, and this run would not replace it.
    SetAside,
    /// It has only records that a job which broke off wrote after its last restart.
    Removed,
}

/// A file with records up to the run's start.
struct Kept {
    /// Its name from now on.
    name: String,
    /// `None` for a table that another program has saved, which is not touched.
    cut: Option<Cut>,
}

struct Cut {
    has_later_records: bool,
    /// For a table.
    rows: Option<Rows>,
}

/// The start of a run, as the files of many records see it.
struct Start<'a> {
    case: &'a Case,
    folder: PathBuf,
    date: Date,
    /// The run's first instant, and the tick after it.
    now: Instant,
    next: Instant,
    /// By the name that each one's file would have if it ended now.
    growing: HashMap<String, Growing>,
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
    let start = Start::new(case, plan, out, segment, changed);
    let names = fs::read_dir(&start.folder).into_iter().flatten().flatten();
    let mut names = Vec::from_iter(names.filter_map(|it| it.file_name().into_string().ok()));
    // Of two files of one series, the one with the later date is the newer.
    names.sort_by_cached_key(|name| restart::split_history_name(name).map(|(_, date)| Reverse(date)));
    let mut fates = Vec::new();
    for name in names {
        match start.fate_of(&name, aside.are_results)? {
            Fate::Untouched => {}
            fate => fates.push((name, fate)),
        }
    }
    start.check_names_are_free(&fates)?;
    // Files that leave free their names first, and then those that stay behind.
    fates.sort_by_cached_key(|(_, fate)| match fate {
        Fate::Kept(kept) => restart::split_history_name(&kept.name).map(|(_, date)| date),
        _ => None,
    });
    for (name, fate) in fates {
        let path = start.folder.join(name);
        match fate {
            Fate::Untouched => {}
            Fate::Kept(kept) => start.keep(&path, kept, aside)?,
            Fate::SetAside => aside.take(&path)?,
            Fate::Removed => crate::run::folder::remove(&path)?,
        }
    }
    // Some network file systems have no way to sync a folder.
    let _ = fs::File::open(&start.folder).and_then(|folder| folder.sync_all());
    Ok(())
}

impl<'a> Start<'a> {
    fn new(case: &'a Case, plan: &Plan, out: &Path, segment: Segment, changed: &[usize]) -> Self {
        let [now, next] = [segment.done, segment.done + 1].map(|tick| case.clock.master.time(tick));
        let growing = plan.series.iter().filter_map(|series| {
            let stream = series.stream;
            let file = file_interval(case, case.history[stream].per_file.as_ref()?, segment, next);
            let (open, is_changed) = (file_name(case, series, file.to), changed.contains(&stream));
            Some((file_name(case, series, now), Growing { stream, is_changed, from: file.from, open }))
        });
        let (folder, date) = (out.join(FOLDER), case.clock.date(segment.done));
        Self { case, folder, date, now, next, growing: growing.collect() }
    }

    /// It changes nothing. `are_results` is that of [`SetAside`].
    fn fate_of(&self, name: &str, are_results: bool) -> Result<Fate, Error> {
        let &Self { case, date, now, .. } = self;
        let is_ours =
            |(stem, end): &(&str, Date)| *end >= date && stem.starts_with(&format!("{}.", case.name));
        let Some((stem, end)) = restart::split_history_name(name).filter(is_ours) else {
            return Ok(Fate::Untouched);
        };
        let (path, is_table) = (self.folder.join(name), name.ends_with(".csv"));
        let closed = format!("{stem}.{}.{}", date.stamp(), if is_table { "csv" } else { "nc" });
        // A file that cannot be opened is in the way only of a stream that may have to add to it.
        let series = self.growing.get(&closed);
        if !path.is_file() || series.is_none() && !is_table && !restart::is_history_file(&path) {
            return Ok(Fate::Untouched);
        }
        let is_open = series.is_some_and(|series| name == series.open);
        Ok(match (Contents::of(case, &path, date)?, series) {
            (Some(Contents::Records([first, last], rows)), _) if first <= now => {
                let open = series.filter(|series| first > series.from);
                let name = self.name_to_go_on_with(open, (name, last), closed);
                Fate::Kept(Kept { name, cut: Some(Cut { has_later_records: last > now, rows }) })
            }
            (Some(Contents::Edited), Some(_)) if end == date || is_open => {
                tracing::warn!(
                    "a table has been saved by another program, so it stays as it is in {closed} and a new one begins"
                );
                Fate::Kept(Kept { name: closed, cut: None })
            }
            (Some(Contents::Records(..)), Some(_)) if is_open && !are_results => Fate::Removed,
            // As with files of one record, the run replaces one that an alarm has named when it gets there.
            (Some(Contents::Records(..)), Some(series)) if !is_open && rings_at(case, series, end) => {
                Fate::Untouched
            }
            (Some(_), Some(_)) => Fate::SetAside,
            (None, _) if is_open && end > date => Fate::SetAside,
            _ => Fate::Untouched,
        })
    }

    /// For a file whose `last` record ends then: the name of the series' `open` file, or `closed` if no more is added.
    fn name_to_go_on_with(
        &self,
        open: Option<&Growing>,
        (name, last): (&str, Instant),
        closed: String,
    ) -> String {
        let Some(series) = open else { return closed };
        if series.is_changed {
            tracing::warn!(
                "a stream has changed, so its records so far stay in {closed} and a new file begins"
            );
            return closed;
        }
        if super::interval_start(self.case, series.stream, self.next) > Some(last) {
            tracing::warn!("{name} ends at {}, so it will have a gap", self.case.clock.calendar().date(last));
        }
        series.open.clone()
    }

    /// Refuses to give a file the name of one that stays, or two files one name.
    fn check_names_are_free(&self, fates: &[(String, Fate)]) -> Result<(), Error> {
        let freed: HashSet<&String> = fates.iter().map(|(name, _)| name).collect();
        let mut given = HashMap::new();
        for (from, fate) in fates {
            let Fate::Kept(Kept { name, .. }) = fate else { continue };
            let is_taken = !freed.contains(name) && self.folder.join(name).exists();
            if let Some(other) = given.insert(name, from).or(is_taken.then_some(name)) {
                let [from, other] = [from, other].map(|name| self.folder.join(name));
                return Err(Error::new(format!(
                    "{} and {} both have records from before {}; move the one away that you do not want to go on with",
                    from.display(),
                    other.display(),
                    self.date
                )));
            }
        }
        Ok(())
    }

    fn keep(&self, path: &Path, Kept { name, cut }: Kept, aside: &mut SetAside) -> Result<(), Error> {
        if let Some(Cut { has_later_records, rows }) = cut {
            if has_later_records {
                aside.copy_if_result(path)?;
            }
            let seconds = (self.now - self.case.clock.master.start()).seconds();
            match rows {
                Some(rows) => rows.keep(path)?,
                None => restart::keep_records(path, seconds).map(drop).map_err(file_error)?,
            }
        }
        fs::rename(path, self.folder.join(name)).map_err(|cause| cannot("rename", path, &cause))
    }
}

fn rings_at(case: &Case, series: &Growing, date: Date) -> bool {
    let instant = case.clock.calendar().instant(date);
    matches!((&case.history[series.stream].per_file, instant), (Some(Trigger::Alarm(alarm)), Ok(at)) if alarm.rings_at(at))
}
