//! Links between two guests of one site, whose values need not pass through the driver.
//!
//! Such a link stays in the plan as any other. If nothing else reads its source, one number stands in for the values
//! in every cell, and is copied as they would be. Only restarts and the report have to know of that.

use component_api::guest::{Agenda, Kept, Site};
use component_api::units::Conversion;

use super::{Case, Direction, GridSource, Link, Reduction, Socket, WeightSource};

impl Case {
    fn site(&self, end: Socket) -> Option<&Site> {
        let visitor = self.components[end.component].visitor().filter(|_| self.slot(end.component).is_none());
        visitor?.description.site.as_deref()
    }

    /// Whether the target gets the very bits that a source of its own site gave.
    fn stays(&self, link: &Link) -> bool {
        let (Some(source), Some(target)) = (self.site(link.from), self.site(link.to)) else { return false };
        let [from, to] = [link.from, link.to].map(|end| &self.components[end.component].parts[end.part]);
        let digests = [(source, from), (target, to)].map(|(site, part)| {
            site.meshes
                .get(part.mesh)?
                .as_ref()
                .filter(|_| matches!(self.grids[part.grid].source, GridSource::Mesh))
        });
        source.name == target.name
            && (from.grid == to.grid || digests[0].is_some() && digests[0] == digests[1])
            && (&link.map, link.time, link.iteration) == (&WeightSource::Usual, Reduction::Latest, None)
            && [link.units, link.adjustment] == [Conversion::NONE; 2]
            && self.links.iter().filter(|other| other.to == link.to).count() == 1
    }

    /// Whether the driver may hold a stand-in for an output, since only links that stay on its site read it.
    pub fn may_stand_in(&self, output: Socket) -> bool {
        let mut links = self.links.iter().filter(|link| link.from == output).peekable();
        links.peek().is_some()
            && links.all(|link| self.stays(link) && !link.log)
            && self.iteration_of(output.component).is_none()
            && self.history.iter().all(|stream| !stream.fields.contains(&output))
    }

    /// Tells a guest of its links that stay on its site. `is_whole` says of a part that no cell of it is masked.
    pub fn add_site_links(&self, c: usize, is_whole: impl Fn(usize) -> bool, agenda: &mut Agenda) {
        let seconds = |c: usize| self.components[c].clock.period().nominal_seconds();
        // A link's queue holds values from two of the target's periods back, and others may pull the source ahead.
        let lead: f64 = (0..self.components.len()).map(seconds).sum::<f64>() / seconds(c);
        let periods = (4.0 * lead.ceil() + 4.0) as usize;
        let variable = |end: Socket, direction: Direction| {
            self.components[c].parts[end.part].bindings(direction)[end.column].variable
        };
        for link in self.links.iter().filter(|link| self.stays(link)) {
            if link.from.component == c {
                let stands_in = self.may_stand_in(link.from) && is_whole(link.from.part);
                let owner = u8::try_from(c).ok().filter(|_| stands_in);
                agenda.kept.push(Kept { variable: variable(link.from, Direction::Out), periods, owner });
            }
            if link.to.component == c {
                agenda.taken.push(variable(link.to, Direction::In));
            }
        }
    }
}
