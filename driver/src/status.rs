//! `status.json`: how far a run is while it goes on, and why it ended if it did not end well. A run that does removes it.

use std::io::ErrorKind;
use std::path::Path;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

pub const FILE: &str = "status.json";

/// Wall times are seconds since 1970.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct RunStatus {
    pub case: String,
    pub components: Vec<String>,
    pub ranks: usize,
    /// Model times, for people: the run's start, its planned stop, and how far it is.
    pub from: String,
    pub to: String,
    pub reached: String,
    /// The share of the run that is done.
    pub done: f64,
    pub sypd: Option<f64>,
    pub updated: f64,
    pub expected_end: Option<f64>,
    /// When it stops at the latest, for `run.wall_time`.
    pub deadline: Option<f64>,
    pub failure: Option<String>,
    /// After a failure, what each set of ranks was doing.
    pub rank_states: Vec<RankState>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct RankState {
    pub ranks: String,
    pub components: String,
    pub state: String,
}

pub fn wall_time() -> f64 {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

impl RunStatus {
    pub fn read(folder: &Path) -> Result<Option<Self>, String> {
        let path = folder.join(FILE);
        match std::fs::read(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
            Err(cause) => Err(cause.to_string()),
            Ok(bytes) => serde_json::from_slice(&bytes).map_err(|cause| cause.to_string()),
        }
        .map_err(|cause| format!("cannot read {}: {cause}", path.display()))
    }

    /// It is not synced, so that the time loop does not wait for the disk. No run ends for want of it.
    pub fn write(&self, folder: &Path) {
        let text = serde_json::to_vec_pretty(self).expect("plain data");
        let _ = crate::files::replace_with(&folder.join(FILE), |aside| std::fs::write(aside, text));
    }
}
