//! The routes between the coupler and each component, and the actions that every sequence has for them.

use component_api::{Field, FieldSet};

use super::{Action, Builder, BundleId, ClockId, Domain, Op, Route, RouteId, When};
use crate::layout::Group;

/// The routes between the coupler and one part of a component.
#[derive(Clone, Copy)]
pub struct Port {
    pub domain: RouteId,
    pub imports: RouteId,
    pub exports: RouteId,
}

impl Builder<'_> {
    /// Connects the next component of the case, and gives its first port.
    ///
    /// `own` are bundles that the sequence has for its domain, imports and exports. Where the first part has just
    /// their fields, its route uses that bundle itself; otherwise [`Builder::select`] bridges the two.
    pub fn connect(&mut self, own: Option<[BundleId; 3]>) -> Port {
        let index = self.plan.ports.len();
        let (component, mut ports) = (&self.case.components[index], Vec::new());
        for part in &component.parts {
            let mut ends = |list: usize, what: &str, fields: &[Field]| {
                let own = own
                    .map(|own| own[list])
                    .filter(|&own| ports.is_empty() && self.plan.bundle(own).fields == fields);
                let name = format!("{}.{what}", component.name);
                let near =
                    own.unwrap_or_else(|| self.bundle(&name, Group::Coupler, part.grid, fields.to_vec()));
                (near, self.bundle(what, Group::Component(index), part.grid, fields.to_vec()))
            };
            let domain = ends(0, "domain", &Domain::fields());
            let imports = ends(1, "imports", &part.imports);
            let (collected, produced) = ends(2, "exports", &part.exports);
            // Its name in restart files does not depend on whether the bundle is shared.
            self.plan.bundles[collected.0].name = format!("{}.exports", component.name);
            self.save(collected);
            self.save(produced);
            let [domain, imports, exports] = [domain, imports, (produced, collected)].map(|(from, to)| {
                self.plan.routes.push(Route { from, to });
                RouteId(self.plan.routes.len() - 1)
            });
            ports.push(Port { domain, imports, exports });
        }
        self.plan.ports.push(ports);
        self.plan.ports[index][0]
    }

    /// Tells a component its cells, and starts it.
    pub fn start(&self, c: usize) -> Vec<Action> {
        let domain = |port: Port| port.domain;
        [self.sends(c, domain), self.receives(c, domain), own(c, "start", Op::Start(c))].concat()
    }

    /// Gets the exports of its initial state.
    pub fn initial(&self, c: usize) -> Vec<Action> {
        let exports = |port: Port| port.exports;
        [
            own(c, "initial exports", Op::Initial(c)),
            self.sends(c, exports),
            self.receives(c, exports),
            self.keeps(c, None),
        ]
        .concat()
    }

    /// Adds what links bring to its imports, and sends them.
    ///
    /// Here and below, the first member of an iteration stands for all of it.
    pub fn supply(&self, c: usize) -> Vec<Action> {
        if let Some(iteration) = self.case.iteration_of(c) {
            return self.supply_iteration(iteration);
        }
        let links = self.case.links.iter().enumerate().filter(|(_, link)| link.to.component == c);
        let feeds = links.map(|(number, link)| Action::coupler(&feed_label(link), Op::Feed(number)));
        feeds.chain(self.sends(c, |port| port.imports)).collect()
    }

    /// The component's own part. It sends its result at once, so that its ranks are free until the next period.
    pub fn run(&self, c: usize) -> Vec<Action> {
        if self.case.iteration_of(c).is_some() { Vec::new() } else { self.run_alone(c) }
    }

    pub(super) fn run_alone(&self, c: usize) -> Vec<Action> {
        [self.receives(c, |port| port.imports), own(c, "run", Op::Run(c)), self.sends(c, |port| port.exports)]
            .concat()
    }

    /// Takes in its result, and keeps what links need of it.
    pub fn collect(&self, c: usize) -> Vec<Action> {
        match self.case.iteration_of(c) {
            Some(iteration) => self.iterate(iteration),
            None => [self.receives(c, |port| port.exports), self.keeps(c, Some(ClockId(c)))].concat(),
        }
    }

    /// After a restart inside its period, sends again the result that was waiting to be collected.
    pub fn resend(&self, c: usize) -> Vec<Action> {
        When::Within(ClockId(c)).then(self.sends(c, |port| port.exports))
    }

    pub(super) fn keeps(&self, c: usize, clock: Option<ClockId>) -> Vec<Action> {
        let links = self
            .case
            .links
            .iter()
            .enumerate()
            .filter(|(_, link)| link.from.component == c && link.iteration.is_none());
        let keep = |(link, entry): (usize, &crate::case::Link)| {
            Action::coupler(
                &format!("keep {} for {}", entry.names[0], entry.names[1]),
                Op::Keep { link, clock },
            )
        };
        links.map(keep).collect()
    }

    pub(super) fn sends(&self, c: usize, route: fn(Port) -> RouteId) -> Vec<Action> {
        self.routes(c, route)
            .map(|(route, cargo)| {
                Action::new(self.plan.ends(route)[0], &format!("send {cargo}"), Op::Send(route))
            })
            .collect()
    }

    pub(super) fn receives(&self, c: usize, route: fn(Port) -> RouteId) -> Vec<Action> {
        self.routes(c, route)
            .map(|(route, cargo)| {
                Action::new(self.plan.ends(route)[1], &format!("receive {cargo}"), Op::Receive(route))
            })
            .collect()
    }

    /// A component's first route of one kind and its others that carry anything, each with what it carries.
    fn routes(&self, c: usize, route: fn(Port) -> RouteId) -> impl Iterator<Item = (RouteId, String)> {
        let component = &self.case.components[c];
        self.plan.ports[c].iter().enumerate().filter_map(move |(part, &port)| {
            let Route { from, to } = self.plan.routes[route(port).0];
            let far =
                self.plan.bundle(if self.plan.bundle(from).group == Group::Coupler { to } else { from });
            let place =
                if part == 0 { String::new() } else { format!(" on {}", self.case.grids[far.grid].name) };
            (part == 0 || !far.fields.is_empty())
                .then(|| (route(port), format!("{} {}{place}", component.name, far.name)))
        })
    }
}

pub(super) fn feed_label(link: &crate::case::Link) -> String {
    format!("feed {} from {}", link.names[1], link.names[0])
}

fn own(component: usize, label: &str, op: Op) -> Vec<Action> {
    vec![Action::new(Group::Component(component), label, op)]
}
