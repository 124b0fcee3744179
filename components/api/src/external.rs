//! The contract for a model that brings its own grids, such as one in another language.
//!
//! An [`ExternalModel`] is made from its entry in the case file. On its ranks it opens as an [`ExternalInstance`], which
//! only then can tell its variables. Each variable is a plain array on one of the instance's meshes.
//!
//! A variable with a [`Field::dimension`] lies on a mesh that counts all its values, one level after another, and
//! [`ExternalInstance::level_mesh`] says where those of a level lie. All variables on a mesh have as many levels.

use std::any::Any;
use std::path::PathBuf;

pub use exchange::RemoteHandle;
use mapping::{Comm, Decomposition, Mesh};
use serde::{Deserialize, Serialize};
use timemgr::{Calendar, Instant, Interval, Span};

use crate::{Error, Field, Log};

/// An external model with its keys. Every rank makes one, so it should load nothing yet.
pub trait ExternalModel: Any {
    /// The files that it reads, for the record in each restart set.
    fn files(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Whether it can use more than one rank. If not, it gets one on every layout, so that any layout can go on from
    /// its saved bytes.
    fn is_parallel(&self) -> bool {
        true
    }

    /// Loads it and starts it in its initial state. Called on all its ranks.
    ///
    /// # Errors
    /// If it cannot be loaded or started.
    fn open(&self, context: InitialisationContext) -> Result<Box<dyn ExternalInstance>, Error>;

    /// The values on all cells for which an instance of this model gave a handle. Any rank may ask.
    ///
    /// # Errors
    /// If they cannot be had.
    fn redeem(&self, _: RemoteHandle) -> Result<Vec<f64>, Error> {
        Err(Error::new("the model keeps no values"))
    }
}

/// What an external model is given on one of its ranks.
#[derive(Clone)]
#[non_exhaustive]
pub struct InitialisationContext {
    /// Its ranks, which it shares with no other model.
    pub comm: Comm,
    /// The case's calendar.
    pub calendar: Calendar,
    /// The case's start, which is taken to be the model's too.
    pub start: Instant,
    /// Where the model's output is to go.
    pub log: Log,
    /// A random number that all instances of one run share.
    pub run: u64,
}

impl InitialisationContext {
    /// A context with a log of its own.
    pub fn new(comm: Comm, calendar: Calendar, start: Instant) -> Self {
        Self { comm, calendar, start, log: Log::default(), run: 0 }
    }
}

/// One array that an instance takes or gives.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// Its name, units and kind. Empty units are unknown.
    pub field: Field,
    /// The name by which outputs and inputs are paired when a case asks for that.
    pub standard_name: String,
    /// Its place in [`Description::meshes`].
    pub mesh: usize,
    /// Whether the model lists it as an input.
    pub is_input: bool,
    /// Whether the model lists it as an output.
    pub is_output: bool,
    /// How the model stores it, in its own words, such as "float32".
    pub stored_as: String,
}

impl Variable {
    /// A variable of `f64` that is neither input nor output yet, and whose standard name is its own.
    pub fn new(field: Field, mesh: usize) -> Self {
        let (standard_name, stored_as) = (field.name.clone(), "float64".to_owned());
        Self { field, standard_name, mesh, is_input: false, is_output: false, stored_as }
    }
}

/// What is known of a mesh without fetching it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MeshDescription {
    /// A short name of letters, digits and `_`, such as `grid0_node`. It is the same in every run.
    pub name: String,
    /// The number of its cells on all ranks together.
    pub cells: u64,
    /// A few words for people, such as "uniform_rectilinear, 4 by 5".
    pub summary: String,
}

/// How an instance's state gets into a restart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Saving {
    /// It cannot.
    #[default]
    Never,
    /// As bytes from [`ExternalInstance::save`] on each rank, so that it needs the same number of ranks to go on.
    Bytes,
    /// As the values of these variables, which can go on on any ranks.
    Variables(Vec<usize>),
}

/// What an open instance says about itself. The driver goes by that of the instance's first rank.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Description {
    /// The model's name for itself.
    pub title: String,
    /// All that can be set or got.
    pub variables: Vec<Variable>,
    /// What the variables lie on.
    pub meshes: Vec<MeshDescription>,
    /// Pairs of meshes that have the same cells on a level, in the same order. At least one of each pair has levels.
    /// A grid that the case gives for one is then used for the other too.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub same_cells: Vec<[usize; 2]>,
    /// Its clock, as pairs such as "step" and "0.25 s".
    pub time: Vec<(String, String)>,
    /// How it is saved.
    pub saving: Saving,
    /// Whether it can undo a period by itself, with [`ExternalInstance::rewind`]. Another instance is iterated by saving and
    /// restoring it.
    #[serde(default)]
    pub rewinds: bool,
    /// Where it departs from its interface's standard, and what is done about it; a sentence each.
    pub findings: Vec<String>,
    /// Where it runs, if it can hand values to other instances there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<Box<Server>>,
    /// The `model` whose saved states it takes and gives, if that is not its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stands_for: Option<String>,
}

impl Description {
    /// The number of levels of the variables on a mesh, if they have a dimension.
    pub fn levels(&self, mesh: usize) -> Option<usize> {
        let first = self.variables.iter().find(|variable| variable.mesh == mesh)?;
        first.field.dimension.as_ref().map(|dimension| dimension.size)
    }
}

/// A place outside the driver where instances can hand values to each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Server {
    /// The same for all instances there, and for no others.
    pub name: String,
    /// A digest of each of the instance's meshes. Meshes with the same one are equal.
    pub meshes: Vec<Option<String>>,
}

/// An output that a link copies to an instance of the same [`Server`], so that its values can wait there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachedOutput {
    /// The variable.
    pub variable: usize,
    /// For so many periods its values may be asked for.
    pub periods: usize,
    /// Set if nothing else needs them. [`ExternalInstance::get_or_keep`] may then give a [`RemoteHandle`] of this owner,
    /// which the other instance's [`ExternalInstance::set_from_handle`] is given.
    pub owner: Option<u8>,
}

/// What a run is going to ask of an instance.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CouplingConfiguration {
    /// The period and offset of its coupling; `None` in a steady case.
    pub periods: Option<(Span, Span)>,
    /// The variables that are set before each period.
    pub inputs: Vec<usize>,
    /// The variables that are got after each period.
    pub outputs: Vec<usize>,
    /// Whether it is iterated, so that a period may be undone and [`ExternalInstance::outcome`] is heeded. If not, a period that
    /// the model rejects is an error of [`ExternalInstance::advance`].
    pub is_iterated: bool,
    /// Whether a period may be covered in several shorter steps, of any length.
    pub steps_vary: bool,
    /// The outputs that go to another instance of its [`Server`].
    pub kept: Vec<CachedOutput>,
    /// The inputs that come from there.
    pub taken: Vec<usize>,
}

/// What a model thinks of its last advance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Outcome {
    /// It is content.
    #[default]
    Done,
    /// It has values, but wants another iteration.
    Unsettled,
    /// It could not do a step so long, and its values mean nothing. They are not got.
    Rejected,
}

/// An open external model on one rank. All its ranks get the same calls in the same order, from one thread.
///
/// Variables and meshes are named by their places in the [`Description`]. Values belong to this rank's cells, in
/// the order of the [`Mesh`]. An error from any method ends the run.
pub trait ExternalInstance {
    /// What it says about itself.
    fn description(&self) -> &Description;

    /// This rank's part of a mesh.
    ///
    /// # Errors
    /// If the model's grid makes no sense.
    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error>;

    /// This rank's part of one of the `levels` of a mesh whose variables have a dimension. A rank holds all levels of its
    /// cells, and lists them here in the order in which [`ExternalInstance::mesh`] has those of the first level. By
    /// default they are just those.
    ///
    /// # Errors
    /// If the model's grid makes no sense.
    fn level_mesh(&mut self, mesh: usize, levels: usize) -> Result<Mesh, Error> {
        let Mesh { geometry, decomposition, centres, corners, .. } = self.mesh(mesh)?;
        let (cells, count) = (decomposition.cells(), decomposition.global_size() / levels as u64);
        let first = || (0..cells.len()).filter(|&at| cells[at].0 < count);
        Ok(Mesh {
            geometry,
            rows_and_columns: None,
            decomposition: Decomposition::new(count, first().map(|at| cells[at]).collect()),
            centres: first().map(|at| centres[at]).collect(),
            corners: first().map(|at| corners[at].iter().copied()).collect(),
        })
    }

    /// Called once before any value is set or got. An instance that is far away can then do a whole period, with
    /// its inputs and outputs, in one round trip.
    ///
    /// # Errors
    /// If it cannot be coupled so, as when its step does not divide the period.
    fn prepare(&mut self, coupling: &CouplingConfiguration) -> Result<(), Error>;

    /// Gives a variable new values.
    ///
    /// # Errors
    /// If the model fails.
    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error>;

    /// Copies a variable's present values.
    ///
    /// # Errors
    /// If the model fails.
    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error>;

    /// As [`ExternalInstance::get`], for a [`CachedOutput`] that has an owner. It may give a handle and leave `values`.
    /// By default a handle is what `get` gives if it fills the cells with a handle's bits.
    ///
    /// # Errors
    /// If the model fails.
    fn get_or_keep(&mut self, variable: usize, values: &mut [f64]) -> Result<Option<RemoteHandle>, Error> {
        self.get(variable, values)?;
        Ok(values.first().and_then(|value| RemoteHandle::from_bits(value.to_bits())))
    }

    /// Gives a variable, which has `count` values on this rank, those that its server keeps under a handle. By default
    /// [`ExternalInstance::set`] gets the handle's bits in every cell.
    ///
    /// # Errors
    /// If the model fails, or the values are lost.
    fn set_from_handle(&mut self, variable: usize, handle: RemoteHandle, count: usize) -> Result<(), Error> {
        self.set(variable, &vec![f64::from_bits(handle.bits()); count])
    }

    /// Covers `interval` exactly or, given none, solves a steady case once.
    ///
    /// # Errors
    /// If the model fails, or its clock ends elsewhere.
    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error>;

    /// What the model thinks of the last [`ExternalInstance::advance`].
    fn outcome(&self) -> Outcome {
        Outcome::Done
    }

    /// Undoes the last [`ExternalInstance::advance`], if [`Description::rewinds`]. Only `get` and `outcome` are called between
    /// the two, so any other call says that the advance stands. A steady solution is never undone.
    ///
    /// # Errors
    /// If the model fails.
    fn rewind(&mut self) -> Result<(), Error> {
        Err(Error::new("the model cannot undo a step"))
    }

    /// The length in seconds that the model would like its next step to have, if it has a wish. Asked only where
    /// [`CouplingConfiguration::steps_vary`].
    ///
    /// # Errors
    /// If the model fails.
    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        Ok(None)
    }

    /// This rank's state, if the instance saves [`Saving::Bytes`].
    ///
    /// # Errors
    /// If the model fails.
    fn save(&mut self) -> Result<Vec<u8>, Error>;

    /// Makes the instance stand at `time`, with the state that `save` gave there. For [`Saving::Variables`] `state`
    /// is empty, and the variables are set after this call.
    ///
    /// # Errors
    /// If the state is of no use to the model.
    fn restore(&mut self, state: &[u8], time: Instant) -> Result<(), Error>;

    /// Lets the model finish its files. An instance that is dropped without it must leave no process behind.
    ///
    /// # Errors
    /// If the model fails.
    fn close(&mut self) -> Result<(), Error>;
}
