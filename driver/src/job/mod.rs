//! An MPI job that ends cleanly: whatever goes wrong on whichever rank, all stop and one speaks.

mod alerts;
mod status;
mod watchdog;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;
use std::sync::{Mutex, PoisonError};

use component_api::{Error, Registry};
use mapping::{Comm, Mpi};

use alerts::Alerts;
pub use alerts::FailureLog;
pub use status::Status;
pub use watchdog::rank_states;

use crate::case::{CaseArgs, Draft, RunOptions, Source, text};
use crate::failure::Failure;
use crate::layout::Layout;

/// The text of the first panic on any thread of this rank.
static PANIC: Mutex<Option<String>> = Mutex::new(None);

/// This rank's part in a job.
pub struct Job {
    pub world: Comm,
    pub status: Rc<Status>,
    alerts: Rc<Alerts>,
}

impl Job {
    /// Starts MPI and does `work`. A failure on one of several ranks ends them all, and does not return.
    pub fn run(work: impl FnOnce(&Job) -> Result<(), Failure>) -> Result<(), Failure> {
        let mpi = Mpi::start();
        let job = Job::new(&mpi);
        job.guard(|| work(&job))
    }

    /// Collective.
    pub fn new(mpi: &Mpi) -> Self {
        let world = mpi.world().clone();
        let status = Rc::new(Status::new(world.rank()));
        std::panic::set_hook(Box::new(|panic| {
            let place = panic.location().map(|place| format!(" at {place}")).unwrap_or_default();
            let mut text = format!("panicked{place}: {}", panic.payload_as_str().unwrap_or("no message"));
            let backtrace = std::backtrace::Backtrace::capture();
            if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
                text = format!("{text}\n{backtrace}");
            }
            PANIC.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(text);
        }));
        Self { alerts: Rc::new(Alerts::new(&world, Rc::clone(&status))), status, world }
    }

    /// Does `work`, whose panic is a failure. A failure on one of several ranks ends them all, and does not return.
    pub fn guard<T>(&self, work: impl FnOnce() -> Result<T, Failure>) -> Result<T, Failure> {
        let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
            let text = PANIC.lock().unwrap_or_else(PoisonError::into_inner).take().unwrap_or_default();
            Err(Failure::run(self.status.blame(&text)))
        });
        match outcome {
            Err(failure) if self.world.size() > 1 => self.alerts.end_job(&failure, None),
            Err(failure) if failure.status == 1 => {
                self.alerts.note_failure(None);
                self.alerts.conclude(&failure);
                Err(failure)
            }
            outcome => outcome,
        }
    }

    /// A file's text. Only one rank opens it, so all see the same.
    pub fn read_text(&self, path: &std::path::Path) -> Result<String, String> {
        let text =
            self.world.agree(if self.world.is_root() { text::read(path) } else { Ok(String::new()) })?;
        Ok(self.world.broadcast_text(0, text))
    }

    pub fn read_case(&self, args: &CaseArgs, models: &Registry) -> Result<(Source, Draft), Failure> {
        let source = Source::read(args, |path| self.read_text(path)).map_err(Failure::input)?;
        let draft = Draft::read(&source, models).map_err(|error| Failure::input(source.explain(&error)))?;
        Ok((source, draft))
    }

    /// From now on, reports long waits and ends the job if one passes the case's limit.
    pub fn watch_waits(&self, options: &RunOptions, layout: &Layout) {
        watchdog::start(Rc::downgrade(&self.alerts), options.wait_report, options.wait_limit, layout.clone());
    }

    /// Sets what is left of a failure from now on.
    pub fn keep_failures_in(&self, log: Option<Rc<dyn FailureLog>>) {
        self.alerts.failure_log.replace(log);
    }

    /// A fault as the user is to see it: wrong input during set-up, and a failed run after that.
    pub fn failure(&self, error: &Error, source: &Source) -> Failure {
        match self.status.is_running() {
            true => Failure::run(self.status.blame(&error.to_string())),
            false => Failure::input(source.explain(error)),
        }
    }
}
