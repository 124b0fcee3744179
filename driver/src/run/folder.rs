//! The run folder: who may write it, and what `--overwrite` removes. For the leader alone.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use component_api::Error;
use restart::{Lock, Sets};
use timemgr::Date;

use super::origin::{Origin, Use};
use super::{RunArgs, budgets, file_error, history, link_log};
use crate::case::{Backing, Case};
use crate::files::cannot;
use crate::{report, timing};

pub const SUMMARY: &str = "summary.json";
const LOGS: &str = "logs";

pub struct Folder {
    path: PathBuf,
    args: RunArgs,
    lock: Option<Lock>,
}

impl Folder {
    /// Refuses a folder that this run may not use. One that holds no results is left untouched for now, so that
    /// a wrong case writes nothing.
    pub fn inspect(path: PathBuf, args: &RunArgs) -> Result<Self, Error> {
        if path.exists() && !path.is_dir() {
            return Err(Error::new(format!("{} is a file; give a folder for --out", path.display())));
        }
        let mut folder = Self { path: path.clone(), args: args.clone(), lock: None };
        if folder.holds_results() {
            folder.check_flags()?;
            folder.lock = Some(Lock::acquire(&path).map_err(file_error)?);
            if args.resume {
                Sets::new(&path).tidy().map_err(file_error)?;
            }
        }
        Ok(folder)
    }

    /// Makes the folder ready to be written, once the case has proved sound.
    pub fn open(&mut self, case: &Case) -> Result<(), Error> {
        if self.lock.is_none() {
            self.lock = Some(Lock::acquire(&self.path).map_err(file_error)?);
            if self.holds_results() {
                return Err(Error::new(format!(
                    "another job wrote {} while this one was starting; start it again",
                    self.path.display()
                )));
            }
        }
        let sets = Sets::new(&self.path);
        sets.tidy().map_err(file_error)?;
        if self.args.overwrite {
            sets.remove_all().map_err(file_error)?;
            let history = files_in(&self.path.join("history"))
                .filter(|file| restart::is_history_file(file) || history::is_table(file));
            let logs = files_in(&self.path.join(LOGS)).filter(|file| is_log(file));
            let models = case
                .components
                .iter()
                .filter(|c| !matches!(c.backing, Backing::Native(..)))
                .map(|c| model_log_file(&self.path, &c.name));
            let links =
                files_in(&self.path.join(link_log::FOLDER)).filter(|file| link_log::is_link_log(file));
            let series = Some(self.path.join(budgets::FILE)).filter(|file| budgets::is_budget_file(file));
            history
                .chain(series)
                .chain(logs)
                .chain(models)
                .chain(links)
                .try_for_each(|file| remove(&file))?;
        }
        Ok(())
    }

    /// Whether what the folder holds from after the run's start is a result, and not just the work of a job that broke off.
    pub fn has_later_results(&self, start: Date) -> bool {
        let is_later =
            |set: PathBuf| set.file_name()?.to_str()?.parse::<Date>().ok().filter(|&date| date > start);
        self.path.join(SUMMARY).exists()
            || files_in(&self.path.join("restart")).filter_map(is_later).next().is_some()
    }

    /// Marks the start of a run, once nothing more can refuse it.
    pub fn begin(&self, case: &Case, origin: Option<&Origin>, has_steps: bool) -> Result<(), Error> {
        let (sets, continued) =
            (Sets::new(&self.path), origin.filter(|origin| origin.usage == Use::Continue));
        continued.iter().try_for_each(|origin| sets.point_to(&origin.stamp)).map_err(file_error)?;
        // These stand for a run that ended well, and this one has not yet. The budgets so far outlast a run that fails,
        // and one with nothing to do leaves the last one's timing.
        let page = report::is_report(&self.path.join(report::FILE)).then_some(report::FILE);
        let budgets = (continued.is_none() || !case.run.timing).then_some(report::overview::FILE);
        let timed =
            [timing::FILE, timing::TRACE].into_iter().chain(page).chain(budgets).filter(|_| has_steps);
        timed.chain([SUMMARY, crate::status::FILE]).try_for_each(|name| remove(&self.path.join(name)))?;
        fs::create_dir_all(self.path.join(LOGS))
            .map_err(|cause| cannot("create", &self.path.join(LOGS), &cause))
    }

    fn holds_results(&self) -> bool {
        [SUMMARY, "rpointer.drv", timing::FILE, timing::TRACE]
            .iter()
            .any(|name| self.path.join(name).exists())
            || ["history", "restart", link_log::FOLDER]
                .iter()
                .any(|name| files_in(&self.path.join(name)).next().is_some())
    }

    fn check_flags(&self) -> Result<(), Error> {
        if self.args.resume || self.args.overwrite {
            return Ok(());
        }
        let remedy = "add --continue to go on from them, --overwrite to replace them, or give another --out";
        Err(Error::new(format!("{} holds results; {remedy}", self.path.display())))
    }
}

/// Where a rank's log lines are kept.
pub fn log_file(out: &Path, rank: usize, is_leader: bool) -> PathBuf {
    out.join(LOGS).join(if is_leader { "driver.log".to_owned() } else { format!("rank-{rank}.log") })
}

/// Where the output of an external model is kept.
pub fn model_log_file(out: &Path, component: &str) -> PathBuf {
    let file = out.join(LOGS).join(format!("{}.log", component.replace(['/', '\0'], "_")));
    if is_log(&file) { file.with_extension("model.log") } else { file }
}

/// Where the iterations of the implicit scheme at that place are listed.
pub fn iteration_log_file(out: &Path, iteration: usize) -> PathBuf {
    out.join(LOGS).join(format!("iterate-{iteration}.log"))
}

/// Whether a file has the name of one of the driver's own logs.
fn is_log(file: &Path) -> bool {
    let name = file.file_name().and_then(|name| name.to_str()).unwrap_or_default();
    let number = |start| name.strip_prefix(start)?.strip_suffix(".log")?.parse::<usize>().ok();
    name == "driver.log" || number("rank-").or(number("iterate-")).is_some()
}

fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

pub fn remove(file: &Path) -> Result<(), Error> {
    match fs::remove_file(file) {
        Err(cause) if cause.kind() != ErrorKind::NotFound => Err(cannot("remove", file, &cause)),
        _ => Ok(()),
    }
}
