//! The case file, parsed once into values that cannot be wrong.

mod clock;
mod components;
mod document;
mod draft;
mod foreign;
mod grids;
mod history;
mod iterate;
mod links;
mod run;
pub mod schema;
mod sites;
mod slots;
mod source;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::PathBuf;

use component_api::cesm::Slot;
pub use component_api::text;

pub use clock::{Clock, Segment, Trigger};
pub use components::{Backing, ComponentEntry, Direction, Domain, Part, Socket};
pub use draft::Draft;
pub use foreign::Binding;
pub use grids::{GridEntry, GridSource, WeightSource, file_options};
pub use history::Stream;
pub use iterate::{Acceleration, Iteration, Watched};
pub use links::{Link, Reduction};
pub use run::{Reference, RunOptions, RunType};
pub use source::{CaseArgs, Source, set};

use crate::layout::{COUPLER, Group, Request};

/// A case that has passed every check that needs no grid.
pub struct Case {
    pub name: String,
    /// Whether it has CESM's sequence. If not, the order of work follows from the links.
    pub is_cesm: bool,
    pub clock: Clock,
    pub run: RunOptions,
    /// The case's own, and then the meshes of foreign models that something is exchanged on.
    pub grids: Vec<GridEntry>,
    pub components: Vec<ComponentEntry>,
    pub links: Vec<Link>,
    pub iterations: Vec<Iteration>,
    pub history: Vec<Stream>,
    pub ocean_tight_coupling: bool,
    /// The weights that the case chooses for the sequence's maps, by the map's name.
    pub maps: BTreeMap<String, WeightSource>,
    pub weight_cache: Option<PathBuf>,
    pub layout: Request,
}

impl Case {
    /// A case that has no grids, links, history or sequence yet.
    pub fn bare(
        name: String,
        clock: Clock,
        run: RunOptions,
        components: Vec<ComponentEntry>,
        layout: Request,
    ) -> Self {
        Self {
            name,
            is_cesm: false,
            clock,
            run,
            grids: Vec::new(),
            components,
            links: Vec::new(),
            iterations: Vec::new(),
            history: Vec::new(),
            ocean_tight_coupling: false,
            maps: BTreeMap::new(),
            weight_cache: None,
            layout,
        }
    }

    /// A case of built-in models from the text of its file.
    #[cfg(test)]
    pub fn parse(text: &str) -> Result<Self, component_api::Error> {
        let args = CaseArgs { case: "case.toml".into(), layout: None, set: Vec::new() };
        Draft::read(&Source::read(&args, |_| Ok(text.to_owned()))?, &crate::models())?.complete(Vec::new())
    }

    pub fn name_of(&self, group: Group) -> &str {
        if let Group::Component(component) = group { &self.components[component].name } else { COUPLER }
    }

    /// The place of the component of that name.
    pub fn component_named(&self, typed: &str) -> Result<usize, String> {
        let names = || self.components.iter().map(|component| component.name.as_str());
        names()
            .position(|name| name == typed)
            .ok_or_else(|| crate::words::unknown("component", typed, names()))
    }

    /// The slot of the CESM sequence that a component fills.
    pub fn slot(&self, component: usize) -> Option<Slot> {
        Slot::named(&self.components[component].name).filter(|_| self.is_cesm)
    }

    /// A component whose model cannot save its state, if there is one and the case steps through time.
    pub fn unsaveable(&self) -> Option<&ComponentEntry> {
        self.components.iter().find(|component| !component.can_save() && !self.clock.is_steady)
    }

    /// Whether a run can write a restart set.
    pub fn can_restart(&self) -> bool {
        !self.clock.is_steady && self.unsaveable().is_none()
    }

    /// The files that a run of it reads.
    pub fn files(&self) -> Vec<PathBuf> {
        let parts = self.components.iter().flat_map(|component| &component.parts);
        let grids = parts.flat_map(|part| self.grids[part.grid].files());
        let maps = self.maps.values().chain(self.links.iter().map(|link| &link.map));
        let maps =
            maps.filter_map(|map| if let WeightSource::File(path) = map { Some(path.clone()) } else { None });
        let mut files: Vec<PathBuf> =
            grids.chain(self.components.iter().flat_map(ComponentEntry::files)).chain(maps).collect();
        files.sort();
        files.dedup();
        files
    }
}
