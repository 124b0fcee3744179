//! The contract for a model that brings its own grids, such as one in another language.
//!
//! A [`Foreign`] model is made from its entry in the case file. On its ranks it opens as a [`Guest`], which only
//! then can tell its variables. Each variable is a plain array on one of the guest's meshes.

use std::any::Any;
use std::path::PathBuf;

use mapping::{Comm, Mesh};
use serde::{Deserialize, Serialize};
use timemgr::{Calendar, Instant, Interval, Span};

use crate::{Error, Field, Log};

/// A foreign model with its keys. Every rank makes one, so it should load nothing yet.
pub trait Foreign: Any {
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
    fn open(&self, opening: Opening) -> Result<Box<dyn Guest>, Error>;

    /// The values on all cells for which a guest of this model gave a stand-in. Any rank may ask.
    ///
    /// # Errors
    /// If they cannot be had.
    fn redeem(&self, _: StandIn) -> Result<Vec<f64>, Error> {
        Err(Error::new("the model keeps no values"))
    }
}

/// What a foreign model is given on one of its ranks.
#[derive(Clone)]
#[non_exhaustive]
pub struct Opening {
    /// Its ranks, which it shares with no other model.
    pub comm: Comm,
    /// The case's calendar.
    pub calendar: Calendar,
    /// The case's start, which is taken to be the model's too.
    pub start: Instant,
    /// Where the model's output is to go.
    pub log: Log,
    /// A random number that all guests of one run share.
    pub run: u64,
}

impl Opening {
    /// An opening with a log of its own.
    pub fn new(comm: Comm, calendar: Calendar, start: Instant) -> Self {
        Self { comm, calendar, start, log: Log::default(), run: 0 }
    }
}

/// One array that a guest takes or gives.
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
pub struct Outline {
    /// A short name of letters, digits and `_`, such as `grid0_node`. It is the same in every run.
    pub name: String,
    /// The number of its cells on all ranks together.
    pub cells: u64,
    /// A few words for people, such as "uniform_rectilinear, 4 by 5".
    pub summary: String,
}

/// How a guest's state gets into a restart.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Saving {
    /// It cannot.
    #[default]
    Never,
    /// As bytes from [`Guest::save`] on each rank, so that it needs the same number of ranks to go on.
    Bytes,
    /// As the values of these variables, which can go on on any ranks.
    Variables(Vec<usize>),
}

/// What an open guest says about itself. The driver goes by that of the guest's first rank.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Description {
    /// The model's name for itself.
    pub title: String,
    /// All that can be set or got.
    pub variables: Vec<Variable>,
    /// What the variables lie on.
    pub meshes: Vec<Outline>,
    /// Its clock, as pairs such as "step" and "0.25 s".
    pub time: Vec<(String, String)>,
    /// How it is saved.
    pub saving: Saving,
    /// Whether it can undo a period by itself, with [`Guest::rewind`]. Another guest is iterated by saving and
    /// restoring it.
    #[serde(default)]
    pub rewinds: bool,
    /// Where it departs from its interface's standard, and what is done about it; a sentence each.
    pub findings: Vec<String>,
    /// Where it runs, if it can hand values to other guests there.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub site: Option<Box<Site>>,
    /// The `model` whose saved states it takes and gives, if that is not its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stands_for: Option<String>,
}

/// A place outside the driver where guests can hand values to each other.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Site {
    /// The same for all guests there, and for no others.
    pub name: String,
    /// A digest of each of the guest's meshes. Meshes with the same one are equal.
    pub meshes: Vec<Option<String>>,
}

/// An output that a link copies to a guest of the same [`Site`], so that its values can wait there.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Kept {
    /// The variable.
    pub variable: usize,
    /// For so many periods its values may be asked for.
    pub periods: usize,
    /// Set if nothing else needs them. [`Guest::get`] may then fill all cells with a [`StandIn`] of this owner, which
    /// the other guest's [`Guest::set`] is given.
    pub owner: Option<u8>,
}

/// A number that stands for values which wait at a [`Site`]. It is near -10²⁸⁹: finite, and no physical value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StandIn(u64);

impl StandIn {
    const MARK: u64 = 0xFBF5;

    /// The one for the driver's `owner` and the lower 40 bits of the site's `serial`.
    pub fn new(owner: u8, serial: u64) -> Self {
        Self(Self::MARK << 48 | u64::from(owner) << 40 | serial & ((1 << 40) - 1))
    }

    /// The one that a number is, if it is one.
    pub fn of(value: f64) -> Option<Self> {
        (value.to_bits() >> 48 == Self::MARK).then_some(Self(value.to_bits()))
    }

    /// As in [`Kept::owner`].
    pub fn owner(self) -> u8 {
        (self.0 >> 40) as u8
    }

    /// The number itself.
    pub fn value(self) -> f64 {
        f64::from_bits(self.0)
    }
}

/// What a run is going to ask of a guest.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Agenda {
    /// The period and offset of its coupling; `None` in a steady case.
    pub periods: Option<(Span, Span)>,
    /// The variables that are set before each period.
    pub inputs: Vec<usize>,
    /// The variables that are got after each period.
    pub outputs: Vec<usize>,
    /// Whether it is iterated, so that a period may be undone and [`Guest::outcome`] is heeded. If not, a period that
    /// the model rejects is an error of [`Guest::advance`].
    pub is_iterated: bool,
    /// Whether a period may be covered in several shorter steps, of any length.
    pub steps_vary: bool,
    /// The outputs that go to another guest of its [`Site`].
    pub kept: Vec<Kept>,
    /// The inputs that come from there.
    pub taken: Vec<usize>,
}

/// What a model thinks of its last advance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Outcome {
    /// It is content.
    #[default]
    Done,
    /// It has values, but wants another pass.
    Unsettled,
    /// It could not do a step so long, and its values mean nothing. They are not got.
    Rejected,
}

/// An open foreign model on one rank. All its ranks get the same calls in the same order, from one thread.
///
/// Variables and meshes are named by their places in the [`Description`]. Values belong to this rank's cells, in
/// the order of the [`Mesh`]. An error from any method ends the run.
pub trait Guest {
    /// What it says about itself.
    fn description(&self) -> &Description;

    /// This rank's part of a mesh.
    ///
    /// # Errors
    /// If the model's grid makes no sense.
    fn mesh(&mut self, mesh: usize) -> Result<Mesh, Error>;

    /// Called once before any value is set or got. A guest that is far away can then do a whole period, with
    /// its inputs and outputs, in one round trip.
    ///
    /// # Errors
    /// If it cannot keep to the agenda, as when its step does not divide the period.
    fn prepare(&mut self, agenda: &Agenda) -> Result<(), Error>;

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

    /// Covers `interval` exactly or, given none, solves a steady case once.
    ///
    /// # Errors
    /// If the model fails, or its clock ends elsewhere.
    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error>;

    /// What the model thinks of the last [`Guest::advance`].
    fn outcome(&self) -> Outcome {
        Outcome::Done
    }

    /// Undoes the last [`Guest::advance`], if [`Description::rewinds`]. Only `get` and `outcome` are called between
    /// the two, so any other call says that the advance stands. A steady solution is never undone.
    ///
    /// # Errors
    /// If the model fails.
    fn rewind(&mut self) -> Result<(), Error> {
        Err(Error::new("the model cannot undo a step"))
    }

    /// The length in seconds that the model would like its next step to have, if it has a wish. Asked only where
    /// [`Agenda::steps_vary`].
    ///
    /// # Errors
    /// If the model fails.
    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        Ok(None)
    }

    /// This rank's state, if the guest saves [`Saving::Bytes`].
    ///
    /// # Errors
    /// If the model fails.
    fn save(&mut self) -> Result<Vec<u8>, Error>;

    /// Makes the guest stand at `time`, with the state that `save` gave there. For [`Saving::Variables`] `state`
    /// is empty, and the variables are set after this call.
    ///
    /// # Errors
    /// If the state is of no use to the model.
    fn restore(&mut self, state: &[u8], time: Instant) -> Result<(), Error>;

    /// Lets the model finish its files. A guest that is dropped without it must leave no process behind.
    ///
    /// # Errors
    /// If the model fails.
    fn close(&mut self) -> Result<(), Error>;
}
