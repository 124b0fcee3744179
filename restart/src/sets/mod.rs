//! The restart sets of a run folder, and how to find a whole one.

mod change;
mod checksum;
mod manifest;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

pub use checksum::{FileRecord, Input};
pub(crate) use manifest::MANIFEST;
pub use manifest::{Manifest, Set};

use crate::disk;
use crate::error::{Context, Error, Result, fail};
use crate::names::Stamp;

/// Before the date, in the name of a set that is being written.
const STAGING: &str = ".staging-";
/// Before the date, in the name of a whole set that is making way for another of its date.
const REPLACED: &str = ".replaced-";
/// Before the date, in the name of a set that is being removed.
const REMOVED: &str = ".removed-";

/// The restart sets of one run folder. Only the process that holds the [`Lock`](crate::Lock) changes them.
#[derive(Clone, Debug)]
pub struct Sets {
    run: PathBuf,
}

impl Sets {
    /// Touches nothing.
    pub fn new(run_folder: &Path) -> Self {
        Self { run: run_folder.into() }
    }

    /// The folder in which any rank writes its files of a set that is not yet published.
    pub fn staging(&self, stamp: &str) -> PathBuf {
        self.root().join(format!("{STAGING}{stamp}"))
    }

    /// The set that the pointer names; with no pointer, the newest whole set; `None` if there is no set at all.
    ///
    /// # Errors
    /// If the pointer or its set is damaged, or no set is whole. The text names a set to go back to.
    pub fn newest(&self) -> Result<Option<Set>> {
        if let Some(date) = self.pointed().map_err(|fault| self.with_remedy(&fault, None))? {
            return self.verify_or_advise(date).map(Some);
        }
        let mut first_fault = None;
        for date in self.dates()?.into_iter().rev() {
            match self.verify(date) {
                Ok(set) => {
                    let passed = first_fault.map(|fault| format!(" ({fault})")).unwrap_or_default();
                    let pointer = self.pointer();
                    tracing::warn!(
                        "{} is missing; the newest whole set is {date}{passed}",
                        pointer.display()
                    );
                    return Ok(Some(set));
                }
                Err(fault) => first_fault = first_fault.or(Some(fault)),
            }
        }
        first_fault.map_or(Ok(None), |fault| Err(advise(&fault, None)))
    }

    /// The set of one date, verified.
    ///
    /// # Errors
    /// If there is none, with the dates that there are, or if it is damaged.
    pub fn open(&self, stamp: &str) -> Result<Set> {
        self.verify_or_advise(self.existing(stamp)?)
    }

    /// The dates of all sets, whole or not, in order.
    pub(crate) fn dates(&self) -> Result<BTreeSet<Stamp>> {
        let names = disk::names_in(&self.root())?;
        let dates = names.iter().filter_map(|name| Stamp::exact(name.strip_prefix(REPLACED).unwrap_or(name)));
        Ok(dates.filter(|&date| holds_set(&self.current(date), date)).collect())
    }

    fn existing(&self, stamp: &str) -> Result<Stamp> {
        let dates = self.dates()?;
        if let Some(date) = Stamp::parse(stamp).ok().filter(|date| dates.contains(date)) {
            return Ok(date);
        }
        let list = dates.iter().map(Stamp::to_string).collect::<Vec<_>>().join(", ");
        let choice =
            if dates.is_empty() { "it has none at all".into() } else { format!("choose from {list}") };
        fail!("{} has no restart set of {stamp}; {choice}", self.run.display())
    }

    fn root(&self) -> PathBuf {
        self.run.join("restart")
    }

    fn folder(&self, prefix: &str, date: Stamp) -> PathBuf {
        self.root().join(format!("{prefix}{date}"))
    }

    /// Where a date's set is. A job killed between the two renames of a replacement leaves it aside.
    fn current(&self, date: Stamp) -> PathBuf {
        let (usual, replaced) = (self.folder("", date), self.folder(REPLACED, date));
        if !usual.exists() && replaced.exists() { replaced } else { usual }
    }

    fn pointer(&self) -> PathBuf {
        self.run.join("rpointer.drv")
    }

    fn pointed(&self) -> Result<Option<Stamp>> {
        let path = self.pointer();
        let bytes = match fs::read(&path) {
            Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            other => other.cannot("read", &path)?,
        };
        let text = String::from_utf8_lossy(&bytes);
        match text.trim().trim_end_matches('/').strip_prefix("restart/").and_then(Stamp::exact) {
            Some(date) => Ok(Some(date)),
            None => fail!("{} is damaged: it does not hold one line restart/DATE", path.display()),
        }
    }

    fn verify(&self, date: Stamp) -> Result<Set> {
        let folder = self.current(date);
        if !folder.exists() {
            fail!("{} is missing", folder.display());
        }
        let set = Set::verify(&folder)?;
        if set.manifest.date != date.to_string() {
            fail!("{} holds the set of another date, {}", folder.display(), set.manifest.date);
        }
        Ok(set)
    }

    fn verify_or_advise(&self, date: Stamp) -> Result<Set> {
        self.verify(date).map_err(|fault| self.with_remedy(&fault, Some(date)))
    }

    /// Names the newest whole set before `damaged`, or failing that the first after it.
    fn with_remedy(&self, fault: &Error, damaged: Option<Stamp>) -> Error {
        let dates = self.dates().unwrap_or_default().into_iter().filter(|&date| Some(date) != damaged);
        let (older, later): (Vec<_>, Vec<_>) = dates.partition(|&date| damaged.is_none_or(|bad| date < bad));
        advise(fault, older.into_iter().rev().chain(later).find(|&date| self.verify(date).is_ok()))
    }
}

impl Set {
    /// Opens a set wherever it is, and checks the size and checksum of every file.
    ///
    /// # Errors
    /// If a file is missing or damaged, or the format is newer than this version's.
    pub fn open(folder: &Path) -> Result<Self> {
        let root = disk::parent(folder);
        match Stamp::exact(&disk::file_name(folder)) {
            Some(date) if disk::file_name(root) == "restart" => {
                Sets::new(disk::parent(root)).verify_or_advise(date)
            }
            _ => Self::verify(folder).map_err(|fault| format!("{fault}; use a whole restart set").into()),
        }
    }
}

fn advise(fault: &Error, whole: Option<Stamp>) -> Error {
    Error::from(match whole {
        Some(date) => format!("{fault}; the set of {date} is whole, so run with --continue --from {date}"),
        None => format!(
            "{fault}; no other set is whole, so restore it from a copy or start again with --overwrite"
        ),
    })
}

/// Whether a file is named as the driver names those of a set.
fn is_restart_name(name: &str, date: Stamp) -> bool {
    name.ends_with(&format!(".r.{date}.nc"))
}

/// Whether a folder is a set or the remains of one, and not just a user's files.
fn holds_set(folder: &Path, date: Stamp) -> bool {
    let is_ours = |name: &String| name == MANIFEST || is_restart_name(name, date);
    folder.is_dir() && disk::names_in(folder).map_or(true, |names| names.iter().any(is_ours))
}
