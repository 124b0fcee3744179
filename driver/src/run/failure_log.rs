//! What a run that fails leaves in its folder: the failure in its status, and a report.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use super::budgets::TimeSeries;
use super::overview;
use super::progress::Position;
use crate::failure::Failure;
use crate::job::{FailureLog, rank_states};
use crate::layout::Layout;
use crate::report::{self, overview::Overview};
use crate::status::{RankState, RunStatus};

/// A run's folder, for any rank or thread that has to tell of a failure.
pub struct FailureFolder {
    pub path: PathBuf,
    /// As the user would name it.
    pub name: PathBuf,
    pub has_report: bool,
}

impl FailureFolder {
    /// The job is ending with a message of its own, so what cannot be written is left out.
    pub fn note(&self, failure: &Failure, rank_states: Vec<RankState>) {
        let Ok(Some(status)) = RunStatus::read(&self.path) else { return };
        let mut message = failure.to_string();
        crate::log::conceal_tokens(&mut message);
        let (status, page) =
            (RunStatus { failure: Some(message), rank_states, ..status }, self.path.join(report::FILE));
        status.write(&self.path);
        if self.has_report && report::check_target(&page).is_ok() {
            let _ = report::write_unfinished((&self.path, &self.name), &status, &page);
        }
    }
}

/// Every rank has one, as any may be the one to speak.
pub struct RunFailureLog {
    pub folder: FailureFolder,
    pub layout: Layout,
    /// These are the leader's.
    pub position: Option<Rc<Position>>,
    pub overview: Option<Rc<RefCell<Overview>>>,
    pub budgets: Option<Rc<RefCell<TimeSeries>>>,
}

impl FailureLog for RunFailureLog {
    fn save(&self) {
        self.position.iter().for_each(|position| position.write());
        self.overview.iter().for_each(|so_far| overview::save(so_far, &self.folder.path));
        if let Some(Ok(mut series)) = self.budgets.as_ref().map(|series| series.try_borrow_mut()) {
            let _ = series.write_if_behind();
        }
    }

    fn conclude(&self, failure: &Failure, states: &BTreeMap<usize, String>) {
        self.folder.note(failure, rank_states(states, &self.layout));
    }
}
