//! A DIMR configuration, with every name resolved.

use std::ffi::CString;
use std::fmt::Display;
use std::path::PathBuf;

use bmi_models::deltares::{Code, Level, Quirks};
use component_api::Error;

use crate::case::{schema, text};
use crate::plan::timetable::Times;

/// A byte of the file, for the line that a message shows.
#[derive(Clone, Copy, Debug, Default)]
pub struct At(pub usize);

#[derive(Default)]
pub struct Document {
    pub path: PathBuf,
    pub text: String,
}

impl Document {
    /// A message with the line that it is about.
    pub fn remark(&self, at: At, message: impl Display) -> String {
        format!("{message}\n{}", text::show_line(&self.path, &self.text, at.0))
    }

    /// A configuration that cannot be run.
    pub fn refuse(&self, at: At, message: impl Display) -> Error {
        Error::new(self.remark(at, Code::Input.mark(message)))
    }
}

pub struct Component {
    pub at: At,
    pub name: String,
    /// Without `lib` and `.so`.
    pub library: (At, String),
    pub folder: (At, PathBuf),
    pub input: CString,
    /// Ranks of the job, in the order of its communicator.
    pub ranks: (At, Vec<usize>),
    pub communicator: Option<(At, String)>,
    pub settings: Vec<(String, String)>,
    pub parameters: Vec<(String, String)>,
    /// The row of DIMR's table that it goes by, and what that gives with any overrides.
    pub kind: &'static str,
    pub quirks: Quirks,
    pub log_level: Option<Level>,
}

pub struct Item {
    /// The source's name for it, and the target's.
    pub names: [(At, String); 2],
    /// Whether the target gets the address of an array, and not a number.
    pub is_pointer: bool,
}

pub struct Coupler {
    pub name: String,
    /// The source and the target, by their places among the components.
    pub ends: [usize; 2],
    pub items: Vec<Item>,
    pub logger: Option<(At, PathBuf)>,
}

/// By its place among the components or the couplers.
#[derive(Clone, Copy, PartialEq)]
pub enum Member {
    Component(usize),
    Coupler(usize),
}

pub struct Group {
    pub times: (At, Times),
    pub members: Vec<(At, Member)>,
}

/// Components that are started, run and ended together.
pub struct Block {
    /// The component whose times are the block's.
    pub master: (At, usize),
    /// Whether it is a `parallel` element, and not a bare `start`.
    pub is_parallel: bool,
    pub groups: Vec<Group>,
    /// How many of the groups are written before the master.
    pub before_master: usize,
}

impl Block {
    /// All its members in the order of the file.
    pub fn members(&self) -> impl Iterator<Item = (At, Member)> {
        let (before, after) = self.groups.split_at(self.before_master);
        let [before, after] =
            [before, after].map(|groups| groups.iter().flat_map(|group| group.members.iter().copied()));
        before.chain([(self.master.0, Member::Component(self.master.1))]).chain(after)
    }

    /// Its components in that order, which is also theirs in the block's case.
    pub fn components(&self) -> impl Iterator<Item = usize> {
        self.members()
            .filter_map(|(_, member)| if let Member::Component(c) = member { Some(c) } else { None })
    }
}

#[derive(Default)]
pub struct Config {
    pub document: Document,
    /// The file's stem.
    pub name: String,
    /// The folder that its paths are relative to, from the root.
    pub base: PathBuf,
    pub wait_file: Option<PathBuf>,
    pub components: Vec<Component>,
    pub couplers: Vec<Coupler>,
    pub blocks: Vec<Block>,
    pub loggers_use_netcdf4: bool,
    pub run: schema::Run,
    pub warnings: Vec<String>,
}

impl Config {
    /// The components that some block starts, in the order in which they are defined.
    pub fn used(&self) -> impl Iterator<Item = (usize, &Component)> {
        let is_used = |c: &usize| self.blocks.iter().any(|block| block.components().any(|own| own == *c));
        self.components.iter().enumerate().filter(move |(c, _)| is_used(c))
    }

    pub fn ranks_needed(&self) -> usize {
        self.used().flat_map(|(_, component)| &component.ranks.1).max().map_or(1, |last| last + 1)
    }

    /// Refuses a rank that a job of this size does not have.
    pub fn check_ranks(&self, ranks: usize) -> Result<(), Error> {
        for (_, Component { name, ranks: (at, own), .. }) in self.used() {
            if let Some(rank) = own.iter().find(|&&rank| rank >= ranks) {
                let (has, needed) = (crate::layout::describe_ranks(0..ranks), self.ranks_needed());
                let remedy =
                    format!("start it with `mpirun -n {needed}`. `process` lists ranks, and is no count");
                return Err(self.document.refuse(
                    *at,
                    format!("`{name}` is to run on rank {rank}, but the job has only {has}; {remedy}"),
                ));
            }
        }
        Ok(())
    }

    /// Refuses a working folder that is not there.
    pub fn check_folders(&self) -> Result<(), Error> {
        match self.used().find(|(_, component)| !component.folder.1.is_dir()) {
            Some((_, Component { name, folder: (at, folder), .. })) => {
                let fault = format!(
                    "the working folder of `{name}`, {}, is not there; correct its `workingDir`",
                    folder.display()
                );
                Err(self.document.refuse(*at, fault))
            }
            None => Ok(()),
        }
    }
}
