//! The case file, parsed once into values that cannot be wrong.

mod clock;
mod components;
pub mod coupler_fields;
mod document;
mod draft;
mod external;
mod grids;
mod history;
mod iterate;
mod link_ranks;
mod link_space;
mod links;
mod part;
mod run;
pub mod schema;
mod servers;
mod slots;
mod source;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;

use component_api::Field;
pub use component_api::text;

pub use clock::{Clock, Segment, Trigger};
pub use components::{Backing, ComponentEntry};
pub use draft::Draft;
pub use grids::{GridEntry, GridSource, WeightSource, file_options};
pub use history::{Format, Place, Point, Stream};
pub use iterate::{Acceleration, ImplicitScheme, Watched};
pub use link_space::Levels;
pub use links::{Link, UsualMap};
pub use part::{Binding, Direction, Domain, FieldId, FieldList, Part};
pub use run::{Reference, RunOptions, RunType};
pub use slots::{is_prescribed, omissions};
pub use source::{CaseArgs, Source, set};

use crate::ids::{ComponentId, GridId, LinkId, SchemeId, TiVec};
use crate::layout::{COUPLER, Group, Request};

/// A case that has passed every check that needs no grid.
pub struct Case {
    pub name: String,
    /// Whether it has CESM's sequence. If not, the order of work follows from the links.
    pub is_cesm: bool,
    pub clock: Clock,
    pub run: RunOptions,
    /// The case's own, and then the meshes of external models that something is exchanged on.
    pub grids: TiVec<GridId, GridEntry>,
    pub components: TiVec<ComponentId, ComponentEntry>,
    pub links: TiVec<LinkId, Link>,
    pub schemes: TiVec<SchemeId, ImplicitScheme>,
    pub history: Vec<Stream>,
    pub ocean_tight_coupling: bool,
    /// The weights that the case chooses for the sequence's maps, by the map's name.
    pub maps: BTreeMap<String, WeightSource>,
    pub weight_cache: Option<PathBuf>,
    pub layout: Request,
    /// The rest finds things in the above.
    named: HashMap<String, ComponentId>,
    /// The links that feed an input, and those that read an output as their source or their fraction.
    links_into: HashMap<FieldId, Vec<LinkId>>,
    links_from: HashMap<FieldId, Vec<LinkId>>,
    in_history: HashSet<FieldId>,
}

impl Case {
    /// A case that has no grids, links, history or sequence yet.
    pub fn bare(
        name: String,
        clock: Clock,
        run: RunOptions,
        components: TiVec<ComponentId, ComponentEntry>,
        layout: Request,
    ) -> Self {
        Self {
            named: components.iter_enumerated().map(|(c, component)| (component.name.clone(), c)).collect(),
            links_into: HashMap::new(),
            links_from: HashMap::new(),
            in_history: HashSet::new(),
            name,
            is_cesm: false,
            clock,
            run,
            grids: TiVec::new(),
            components,
            links: TiVec::new(),
            schemes: TiVec::new(),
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

    pub fn component_named(&self, typed: &str) -> Result<ComponentId, String> {
        let names = self.components.iter().map(|component| component.name.as_str());
        self.named.get(typed).copied().ok_or_else(|| crate::words::unknown("component", typed, names))
    }

    /// The part that has an import or an export.
    pub fn part(&self, field: FieldId) -> &Part {
        &self.components[field.component].parts[field.part]
    }

    pub fn field(&self, field: FieldId, direction: Direction) -> &Field {
        &self.part(field).fields(direction)[field.place]
    }

    /// Its columns in the bundle of all its part's imports or exports.
    pub fn columns(&self, field: FieldId, direction: Direction) -> Range<usize> {
        self.part(field).fields(direction).columns(field.place)
    }

    /// Whether the coupler works with an import or an export, so that it has to travel from or to the coupler's ranks.
    pub fn is_for_coupler(&self, field: FieldId, direction: Direction) -> bool {
        let component = &self.components[field.component];
        let links = if direction == Direction::In { &self.links_into } else { &self.links_from };
        component.slot.is_some() && field.part == 0
            || links
                .get(&field)
                .is_some_and(|links| links.iter().any(|&link| self.links[link].group == Group::Coupler))
            || direction == Direction::Out && (component.scheme.is_some() || self.in_history.contains(&field))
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
