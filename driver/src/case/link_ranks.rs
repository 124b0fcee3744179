//! Chooses the ranks that reduce and map each link.
//!
//! A link that needs nothing of the coupler goes straight from its source to its target. The end with the shorter period
//! does the work, so that the ranks of the slower one act only once in each of its periods.

use std::collections::HashSet;

use component_api::Error;

use super::{Case, FieldId, GridSource, Levels, Link, WeightSource};
use crate::ids::LinkId;
use crate::layout::Group;

/// The ranks that a case asks for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MapOn {
    Coupler,
    Source,
    Target,
}

impl Case {
    /// Why a link has to go through the coupler, if it has.
    fn need_of_coupler(&self, link: &Link, in_history: &HashSet<FieldId>) -> Option<&'static str> {
        let ends = [link.from, link.to].map(|end| &self.components[end.component]);
        let reasons = [
            (ends.iter().any(|end| end.slot.is_some()), "one of its ends fills a slot of the CESM sequence"),
            (ends.iter().any(|end| end.scheme.is_some()), "one of its ends is iterated"),
            (link.log, "it is logged"),
            (in_history.contains(&link.to), "its input is in the coupler's history"),
            (link.levels == Levels::AsList, "its ends have different numbers of levels"),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }

    /// Whether its values are likely to be copied cell by cell. Only the meshes themselves can tell for certain.
    fn may_copy(&self, link: &Link) -> bool {
        let grids = [link.from, link.to].map(|end| self.part(end).grid);
        let are_meshes = grids.iter().all(|&grid| matches!(self.grids[grid].source, GridSource::Mesh));
        link.map == WeightSource::Usual
            && (grids[0] == grids[1] || are_meshes && self.known_size(link.from) == self.known_size(link.to))
    }

    /// Sets each link's [`Link::group`].
    pub(super) fn choose_link_groups(&mut self) -> Result<(), Error> {
        let mut through_coupler: Vec<(LinkId, &str)> = Vec::new();
        let in_history = self.history.iter().flat_map(|stream| &stream.imports).copied().collect();
        for id in self.links.keys() {
            let link = &self.links[id];
            let [source, target] = [link.from, link.to].map(|end| end.component);
            let period = |c: crate::ids::ComponentId| self.components[c].clock.period().nominal_seconds();
            let is_wanted = link.map_on.map_or(!self.may_copy(link), |on| on == MapOn::Coupler);
            let shared = "another link of its vector or into its input goes there";
            through_coupler.extend(
                self.need_of_coupler(link, &in_history)
                    .or(is_wanted.then_some(shared))
                    .map(|reason| (id, reason)),
            );
            let on_source = link.map_on.map_or(period(source) < period(target), |on| on == MapOn::Source);
            self.links[id].group = Group::Component(if on_source { source } else { target });
        }
        // Links into one input are added up in one place, and the parts of a vector are mapped together.
        let mut inputs = HashSet::new();
        while let Some((id, reason)) = through_coupler.pop() {
            let link = &mut self.links[id];
            if link.map_on.is_some_and(|on| on != MapOn::Coupler) {
                let fault = format!("this link has to go through the coupler, as {reason}; remove this key");
                return Err(Error::at(link.key.join("map_on"), fault));
            }
            if std::mem::replace(&mut link.group, Group::Coupler) != Group::Coupler {
                let same_input = if inputs.insert(link.to) { &self.links_into[&link.to][..] } else { &[] };
                let others = same_input.iter().copied().chain(link.vector.map(|part| part.other));
                through_coupler
                    .extend(others.map(|other| (other, "another link of its vector or into its input does")));
            }
        }
        Ok(())
    }
}
