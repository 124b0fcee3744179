//! Compares files, restart sets and run folders, value by value and in bounded memory.

mod field;
mod file;
mod numbers;
mod report;
mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub use report::Comparison;
use timemgr::Date;

use crate::error::{Context, Result, fail};
use crate::names::{HistoryName, Stamp};
use crate::sets::MANIFEST;
use crate::{FileRecord, Set, Sets, disk};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    File,
    Set,
    Run,
}

impl Kind {
    fn of(path: &Path) -> Result<Self> {
        let has = |name: &str| path.join(name).exists();
        if !path.metadata().cannot("read", path)?.is_dir() {
            Ok(Self::File)
        } else if has(MANIFEST) {
            Ok(Self::Set)
        } else if ["history", "restart", "rpointer.drv"].into_iter().any(has) {
            Ok(Self::Run)
        } else {
            fail!(
                "{} has no {MANIFEST}, history or restart; give a NetCDF file, a restart set or a run folder",
                path.display()
            )
        }
    }

    fn of_both(a: &Path, b: &Path) -> Result<Self> {
        let (first, second) = (Self::of(a)?, Self::of(b)?);
        if first != second {
            fail!(
                "{} is {} and {} is {}; give two of one kind",
                a.display(),
                first.name(),
                b.display(),
                second.name()
            );
        }
        Ok(first)
    }

    fn name(self) -> &'static str {
        match self {
            Self::File => "a file",
            Self::Set => "a restart set",
            Self::Run => "a run folder",
        }
    }
}

/// Compares two NetCDF files, two tables of history, two restart sets or two run folders.
///
/// # Errors
/// If the two are of different kinds, cannot be read, or have no field in common.
pub fn compare(a: &Path, b: &Path) -> Result<Comparison> {
    let mut found = Comparison::new(a, b);
    match Kind::of_both(a, b)? {
        Kind::File => compare_files(&mut found, &disk::file_name(a), [a, b], None)?,
        Kind::Set => compare_sets(&mut found, "", [Set::open(a)?, Set::open(b)?])?,
        Kind::Run => compare_runs(&mut found, [a, b], None)?,
    }
    found.unless_empty()
}

/// Compares the history records and restart sets of two run folders that are dated after `stamp`.
///
/// # Errors
/// If either is not a run folder or cannot be read, or they have no field in common after that date.
pub fn compare_after(a: &Path, b: &Path, stamp: &str) -> Result<Comparison> {
    if Kind::of_both(a, b)? != Kind::Run {
        fail!("{} is not a run folder; only those can be compared after a date", a.display());
    }
    let mut found = Comparison::new(a, b);
    compare_runs(&mut found, [a, b], Some(Stamp::parse(stamp)?))?;
    found.unless_empty()
}

/// Each key of either side in order, with what the two sides have for it.
fn pair<K: Ord, V>(sides: [BTreeMap<K, V>; 2]) -> BTreeMap<K, [Option<V>; 2]> {
    let mut pairs: BTreeMap<K, [Option<V>; 2]> = BTreeMap::new();
    for (side, entries) in sides.into_iter().enumerate() {
        entries.into_iter().for_each(|(key, value)| pairs.entry(key).or_default()[side] = Some(value));
    }
    pairs
}

/// The letter of the side that has something, given whether the first has.
fn side(is_first: bool) -> char {
    if is_first { 'A' } else { 'B' }
}

fn compare_files(found: &mut Comparison, label: &str, paths: [&Path; 2], after: Option<Date>) -> Result<()> {
    let are_tables = paths.iter().all(|path| path.extension().is_some_and(|ending| ending == "csv"));
    (if are_tables { table::compare } else { file::compare })(found, label, paths, after)
}

fn compare_sets(found: &mut Comparison, prefix: &str, sets: [Set; 2]) -> Result<()> {
    let [a, b] = &sets;
    if a.manifest.date != b.manifest.date {
        found.differ(MANIFEST, format!("the date is {} in A and {} in B", a.manifest.date, b.manifest.date));
    }
    let files = sets.each_ref().map(|Set { manifest, .. }| {
        let key = |file: &FileRecord| {
            let name = file.name.strip_prefix(&format!("{}.", manifest.case)).unwrap_or(&file.name);
            name.replace(&format!(".{}", manifest.date), "")
        };
        manifest.files.iter().map(|file| (key(file), file)).collect()
    });
    for (key, files) in pair(files) {
        let label = format!("{prefix}{key}");
        match files {
            [Some(x), Some(y)] if key.ends_with(".nc") => {
                file::compare(found, &label, [&a.folder.join(&x.name), &b.folder.join(&y.name)], None)?;
            }
            [Some(x), Some(y)] => {
                let same = (x.bytes, &x.checksum) == (y.bytes, &y.checksum);
                found.count_file();
                found.field(&label, "contents", if same { vec![] } else { vec!["the bytes differ".into()] });
            }
            [first, _] => found.differ(&label, format!("only in {}", side(first.is_some()))),
        }
    }
    Ok(())
}

/// A run's history files, by their dates and their names without the case's.
fn history_files(run: &Path, after: Option<Stamp>) -> Result<BTreeMap<(Stamp, String), PathBuf>> {
    let (folder, mut files) = (run.join("history"), BTreeMap::new());
    let listed = disk::names_in(&folder)?;
    let names: Vec<HistoryName> = listed.iter().filter_map(|name| HistoryName::parse(name)).collect();
    let cases = HistoryName::cases(&names);
    for parts @ &HistoryName { whole: name, date, stem, .. } in
        names.iter().filter(|name| Some(name.date) > after)
    {
        let short = format!("{}{}", parts.series(&cases), &name[stem.len()..]);
        if let Some(other) = files.insert((date, short), folder.join(name)) {
            fail!("{} and {name} are of two cases; move one case out of the folder", other.display());
        }
    }
    Ok(files)
}

fn compare_runs(found: &mut Comparison, [a, b]: [&Path; 2], after: Option<Stamp>) -> Result<()> {
    let last_left_out = if let Some(Stamp::At(date)) = after { Some(date) } else { None };
    for ((_, name), paths) in pair([history_files(a, after)?, history_files(b, after)?]) {
        let label = format!("history/{name}");
        match paths {
            [Some(a), Some(b)] => compare_files(found, &label, [&a, &b], last_left_out)?,
            [first, _] => found.differ(&label, format!("only in {}", side(first.is_some()))),
        }
    }
    let (a, b) = (Sets::new(a), Sets::new(b));
    let dates = |sets: &Sets| -> Result<BTreeSet<Stamp>> {
        Ok(sets.dates()?.into_iter().filter(|&date| Some(date) > after).collect())
    };
    let (in_a, in_b) = (dates(&a)?, dates(&b)?);
    for date in in_a.intersection(&in_b).map(Stamp::to_string) {
        compare_sets(found, &format!("restart/{date}/"), [a.open(&date)?, b.open(&date)?])?;
    }
    for date in in_a.symmetric_difference(&in_b) {
        found.note(format!("restart/{date} is only in {}, and is not compared", side(in_a.contains(date))));
    }
    if in_a.last() != in_b.last() {
        let [a, b] = [in_a, in_b].map(|dates| dates.last().map_or("none".into(), Stamp::to_string));
        found.differ("restart", format!("the newest set is {a} in A and {b} in B"));
    }
    Ok(())
}
