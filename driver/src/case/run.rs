//! The `[run]` table: where a case starts from, and the limits of a job.

use std::path::{Path, PathBuf};
use std::time::Duration;

use component_api::{Error, expand_path};
use timemgr::Date;

use super::clock::wall_time;
use super::schema::{self, Text};
use crate::words::{AtKey, choose};

/// What the first run of a case starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RunType {
    /// The models' initial states.
    Startup,
    /// All of another case's restart set, at its date.
    Branch,
    /// The models' states in another case's set, at this case's start.
    Hybrid,
}

/// Another case's restart set.
pub struct Reference {
    /// A run folder, or a set's own folder.
    pub folder: PathBuf,
    /// Which of a run folder's sets; the newest if none is named.
    pub date: Option<Date>,
}

pub struct RunOptions {
    pub kind: RunType,
    pub reference: Option<Reference>,
    pub keep_restarts: Option<usize>,
    pub wall_time: Option<Duration>,
    pub wait_report: Option<Duration>,
    pub wait_limit: Option<Duration>,
    /// Whether actions are timed, and the files that show it written.
    pub timing: bool,
}

impl RunOptions {
    pub fn read(table: &schema::Run, folder: &Path) -> Result<Self, Error> {
        let types = [("startup", RunType::Startup), ("branch", RunType::Branch), ("hybrid", RunType::Hybrid)];
        let kind = match table.kind.as_deref().unwrap_or("startup") {
            kind if kind.eq_ignore_ascii_case("continue") => {
                Err("a case is continued by the option --continue; remove this key".to_owned())
            }
            kind => choose(kind, &types),
        };
        let kind = kind.at("run.type")?;
        let date =
            table.reference_date.as_ref().map(|date| date.0.parse()).transpose().at("run.reference_date")?;
        let reference = match (kind, &table.reference) {
            (RunType::Startup, None) if date.is_none() => None,
            (RunType::Startup, _) => {
                return Err(Error::at(
                    "run",
                    "a startup has no reference; add `type = \"branch\"` or \"hybrid\"",
                ));
            }
            (_, None) => {
                return Err(Error::at(
                    "run.type",
                    "add `reference`, the run folder or restart set to start from",
                ));
            }
            (_, Some(path)) => {
                Some(Reference { folder: expand_path(folder, path).at("run.reference")?, date })
            }
        };
        if table.keep_restarts == Some(0) {
            return Err(Error::at(
                "run.keep_restarts",
                "keep at least 1 set, or leave the key out to keep all",
            ));
        }
        let time = |value: &Option<Text>, default: &str, key: &str| {
            wall_time(value.as_ref().map_or(default, |text| &text.0)).at(key)
        };
        Ok(Self {
            kind,
            reference,
            keep_restarts: table.keep_restarts,
            wall_time: time(&table.wall_time, "never", "run.wall_time")?,
            wait_report: time(&table.wait_report, "10 min", "run.wait_report")?,
            wait_limit: time(&table.wait_limit, "2 h", "run.wait_limit")?,
            timing: table.timing.unwrap_or(true),
        })
    }
}
