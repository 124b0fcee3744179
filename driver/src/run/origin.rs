//! Finds the restart set that a run starts from, and checks that the case can use it.

use std::path::{Path, PathBuf};

use component_api::{Error, Key};
use restart::{Input, Set, Sets};
use serde::{Deserialize, Serialize};
use timemgr::Date;

use super::record::Record;
use super::reinterpretation::{check_link_units, check_meshes, check_storage};
use super::{RunArgs, file_error};
use crate::case::{Case, ComponentEntry, Reference, RunType};
use crate::words::AtKey;

/// How a set is used.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Use {
    Continue,
    Branch,
    Hybrid,
}

/// A restart set whose files are all whole.
#[derive(Serialize, Deserialize)]
pub struct Origin {
    pub usage: Use,
    pub folder: PathBuf,
    case: String,
    pub stamp: String,
    pub record: Record,
    /// The path and checksum of each file that the set's run read.
    inputs: Vec<(String, String)>,
}

impl Origin {
    /// The set for this run; `None` if it starts from the models' initial states. For one rank to call.
    pub fn find(case: &Case, args: &RunArgs, out: &Path) -> Result<Option<Self>, Error> {
        if args.resume {
            let sets = Sets::new(out);
            let set = match args.from {
                Some(date) => sets.open(&date.stamp()).map(Some),
                None => sets.newest(),
            };
            match set.map_err(file_error)? {
                Some(set) if set.manifest.case != case.name => {
                    let message = format!(
                        "{} holds the case `{}`; give another --out",
                        out.display(),
                        set.manifest.case
                    );
                    return Err(Error::at("name", message));
                }
                Some(set) => return Self::new(Use::Continue, set).map(Some),
                None => tracing::info!(
                    "{} holds no restart set, so the case starts from its beginning",
                    out.display()
                ),
            }
        }
        let origin = Self::reference(case)?;
        let inside =
            |origin: &Self| Some(origin.folder.canonicalize().ok()?.starts_with(out.canonicalize().ok()?));
        if origin.as_ref().and_then(inside) == Some(true) {
            return Err(Error::at(
                "run.reference",
                "it lies in this run's own folder, where it would be lost; give another --out",
            ));
        }
        Ok(origin)
    }

    /// The set of another case that a branch or a hybrid starts from.
    pub fn reference(case: &Case) -> Result<Option<Self>, Error> {
        let usage = if case.run.kind == RunType::Hybrid { Use::Hybrid } else { Use::Branch };
        case.run
            .reference
            .as_ref()
            .map(|reference| Self::new(usage, open(reference).at("run.reference")?))
            .transpose()
    }

    fn new(usage: Use, set: Set) -> Result<Self, Error> {
        let Set { folder, manifest } = set;
        let unreadable =
            |cause| Error::new(format!("the manifest in {} describes no case: {cause}", folder.display()));
        let record = serde_json::from_value(manifest.description).map_err(unreadable)?;
        let inputs = manifest.inputs.into_iter().map(|input| (input.path, input.checksum)).collect();
        Ok(Self { usage, case: manifest.case, stamp: manifest.date, record, inputs, folder })
    }

    /// The number of steps done before the run.
    pub fn steps_done(&self, case: &Case) -> Result<u64, Error> {
        if self.usage == Use::Hybrid {
            return Ok(0);
        }
        let instant = case.clock.calendar().instant(self.stamp.parse::<Date>()?)?;
        let off_step =
            || Error::new(format!("the set in {} is not at a step of this case", self.folder.display()));
        case.clock.master.steps_to(instant).ok_or_else(off_step)
    }

    /// The set's file for a component or the coupler.
    pub fn file(&self, owner: &str) -> PathBuf {
        self.folder.join(super::checkpoint::file_name(&self.case, owner, &self.stamp))
    }

    /// Whether the set holds a state for this component's model.
    pub fn has_state(&self, component: &str, model: &str) -> bool {
        self.record.components.get(component).is_some_and(|saved| saved.model == model)
    }

    /// Refuses a case that cannot use the set, and reports what else has changed.
    pub fn check(&self, case: &Case, record: &Record, inputs: &[Input]) -> Result<(), Error> {
        let place = self.folder.display();
        if self.usage == Use::Hybrid {
            record.check_grids(&self.record)?;
            check_storage(record, &self.record, false)?;
            let (warm, cold): (Vec<_>, Vec<_>) =
                case.components.iter().partition(|c| c.can_save() && self.has_state(&c.name, c.saved_as()));
            if warm.is_empty() {
                return Err(Error::at(
                    "run.reference",
                    format!("{place} holds the state of none of this case's models; give a set that does"),
                ));
            }
            tracing::info!("taking the models' states from {place}");
            cold.iter().for_each(|c| {
                tracing::warn!(
                    "the set has no state of `{}` for {}, which starts from its initial one",
                    c.saved_as(),
                    c.name
                )
            });
            return Ok(());
        }
        record.check_exact(&self.record)?;
        check_storage(record, &self.record, true)?;
        check_meshes(record, &self.record)?;
        check_link_units(case, &self.record)?;
        tracing::info!("{} from {place}", if self.usage == Use::Branch { "branching" } else { "continuing" });
        for change in record.changes_since(&self.record) {
            tracing::warn!("the case has changed since the restart set was written: {change}");
        }
        for input in inputs.iter().filter(|input| self.had_other(input)) {
            tracing::warn!("{} has changed since the restart set was written", input.path);
        }
        Ok(())
    }

    /// Whether the set's run read a file of the same name, with other contents.
    fn had_other(&self, input: &Input) -> bool {
        // By name and not by path, because a case may be moved, or run from another folder.
        let named = |path: &str| Path::new(path).file_name().map(ToOwned::to_owned);
        let mut before = self.inputs.iter().filter(|(path, _)| named(path) == named(&input.path)).peekable();
        before.peek().is_some() && before.all(|(_, checksum)| *checksum != input.checksum)
    }

    /// The streams whose records mean something else than those of the set's run, by their numbers.
    pub fn changed_streams(&self, case: &Case, record: &Record) -> Vec<usize> {
        let differs = |key: Key| record.differs_in(&key, &self.record);
        let has_changed = |&stream: &usize| {
            ["every", "time", "precision", "points"]
                .iter()
                .any(|name| differs(case.history[stream].key.join(*name)))
        };
        (0..case.history.len()).filter(has_changed).collect()
    }

    /// The slots whose keys, grid or files are not those of the set.
    pub fn changed_slots(&self, case: &Case, record: &Record, inputs: &[Input]) -> Vec<String> {
        let has_changed = |entry: &&ComponentEntry| {
            let grid = &case.grids[entry.grid()];
            let files = Vec::from_iter(entry.files().into_iter().chain(grid.files()));
            [&entry.key(), &grid.key].iter().any(|table| record.differs_in(table, &self.record))
                || inputs.iter().any(|input| {
                    self.had_other(input)
                        && files.iter().any(|file| file.file_name() == Path::new(&input.path).file_name())
                })
        };
        case.components
            .iter()
            .filter(|entry| entry.slot.is_some())
            .filter(has_changed)
            .map(|entry| entry.name.clone())
            .collect()
    }
}

fn open(reference: &Reference) -> Result<Set, String> {
    let Reference { folder, date } = reference;
    let sets = Sets::new(folder);
    let set = match date {
        _ if folder.join("manifest.json").exists() => Set::open(folder).map(Some),
        Some(date) => sets.open(&date.stamp()).map(Some),
        None => sets.newest(),
    };
    // The library's remedy is worded for a run's own folder.
    let set =
        set.map_err(|error| error.to_string().replace("--continue --from ", "--set run.reference_date="))?;
    match (set, date) {
        (Some(set), Some(date)) if set.manifest.date != date.stamp() => {
            Err(format!("this set is of {}, not of {date}; remove run.reference_date", set.manifest.date))
        }
        (Some(set), _) => Ok(set),
        (None, _) => Err(format!(
            "{} holds no restart set; give a run folder, or one of the folders in its restart/",
            folder.display()
        )),
    }
}
