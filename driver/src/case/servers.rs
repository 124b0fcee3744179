//! Links between two external models on one server, whose values need not pass through the driver.
//!
//! Such a link is in the plan as any other. If nothing else reads its source, its exchange carries a remote handle in
//! place of the values. Only a restart has to fetch them.

use component_api::external::{CachedOutput, CouplingConfiguration, Server};
use component_api::units::Conversion;
use exchange::Reduction;

use super::{Case, Direction, FieldId, GridSource, Levels, Link, WeightSource};
use crate::ids::ComponentId;
use crate::layout::Group;

impl Case {
    fn server(&self, end: FieldId) -> Option<&Server> {
        let component = &self.components[end.component];
        component.external().filter(|_| component.slot.is_none())?.description.site.as_deref()
    }

    /// Whether the target gets the very bits that a source on its own server gave.
    fn stays(&self, link: &Link) -> bool {
        let (Some(source), Some(target)) = (self.server(link.from), self.server(link.to)) else {
            return false;
        };
        let [from, to] = [link.from, link.to].map(|end| self.part(end));
        let digests = [(source, from), (target, to)].map(|(server, part)| {
            server
                .meshes
                .get(part.mesh)?
                .as_ref()
                .filter(|_| matches!(self.grids[part.grid].source, GridSource::Mesh))
        });
        source.name == target.name
            && (from.grid == to.grid || digests[0].is_some() && digests[0] == digests[1])
            && (&link.map, link.time, link.levels)
                == (&WeightSource::Usual, Reduction::Latest, Levels::InOrder)
            && (link.scheme, link.fraction) == (None, None)
            && [link.units, link.adjustment] == [Conversion::NONE; 2]
            && self.links_into[&link.to].len() == 1
    }

    /// Whether an output's values may stay on its server, since only links that stay there read it.
    pub fn may_stay_remote(&self, output: FieldId) -> bool {
        let readers = self.links_from.get(&output).into_iter().flatten().map(|&link| &self.links[link]);
        let stays = |link: &Link| link.from == output && link.group != Group::Coupler && self.stays(link);
        self.links_from.contains_key(&output) && { readers }.all(stays) && !self.in_history.contains(&output)
    }

    /// Tells an external model of its links that stay on its server. `is_whole` says of a part that no cell is masked.
    pub fn add_server_links(
        &self,
        c: ComponentId,
        is_whole: impl Fn(usize) -> bool,
        coupling: &mut CouplingConfiguration,
    ) {
        let component = &self.components[c];
        let staying = |links: &'_ [crate::ids::LinkId]| {
            links.iter().map(|&link| &self.links[link]).filter(|link| self.stays(link)).collect::<Vec<_>>()
        };
        let variable =
            |end: FieldId, direction: Direction| self.part(end).bindings(direction)[end.place].variable;
        coupling
            .taken
            .extend(staying(&component.incoming).iter().map(|link| variable(link.to, Direction::In)));
        let outgoing = staying(&component.outgoing);
        if outgoing.is_empty() {
            return;
        }
        // A link's queue holds values from two of the target's periods back, and others may pull the source ahead.
        let all: f64 = self.components.iter().map(|other| other.clock.period().nominal_seconds()).sum();
        let periods = (4.0 * (all / component.clock.period().nominal_seconds()).ceil() + 4.0) as usize;
        coupling.kept.extend(outgoing.iter().map(|link| {
            let owner = u8::try_from(c.0)
                .ok()
                .filter(|_| self.may_stay_remote(link.from) && is_whole(link.from.part));
            CachedOutput { variable: variable(link.from, Direction::Out), periods, owner }
        }));
    }
}
