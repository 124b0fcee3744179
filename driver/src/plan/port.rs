//! The exchanges between the coupler and each component, and the actions that every sequence has for a component.

use component_api::{Field, FieldSet, Kind};

use super::exchange::{deliveries, picks};
use super::{Action, Builder, Call, Domain, ExchangeSpec, Over, Phase, Support, When};
use crate::case::{Direction, FieldId};
use crate::ids::{BundleId, ComponentId, ExchangeId};
use crate::layout::Group;

/// The bundles of one part of a component, and its exchanges with the coupler.
#[derive(Clone, Copy)]
pub struct Port {
    /// On the coupler, and then on the component.
    pub domain: [BundleId; 2],
    /// On the component.
    pub imports: BundleId,
    pub exports: BundleId,
    /// On the coupler: those imports that it gives.
    pub supplied: BundleId,
    /// On the coupler: the exports that were last collected. Only those that it works with are kept up to date.
    pub collected: BundleId,
    /// On the component, unless the coupler gets every export: all that were last collected, and their exchange. A restart
    /// and the report take them from here.
    pub retained: Option<(BundleId, ExchangeId)>,
    send_domain: ExchangeId,
    send_imports: Option<ExchangeId>,
    /// A component of which the coupler needs no export still tells its first rank that it has run. That rank decides when
    /// a run stops, and would otherwise race ahead of the models.
    send_exports: Option<ExchangeId>,
}

impl Builder<'_> {
    /// Connects the next component of the case, and gives its first port.
    ///
    /// `own` are bundles that the sequence has for its domain, imports and exports. Where the first part has just
    /// their fields, its exchange uses that bundle itself; otherwise [`Builder::select`] bridges the two.
    pub fn connect(&mut self, own: [Option<BundleId>; 3]) -> Port {
        let c = self.plan.ports.next_key();
        let (component, group) = (&self.case.components[c], Group::Component(c));
        let mut ports: Vec<Port> = (0..component.parts.len())
            .map(|part| self.connect_part(c, part, if part == 0 { own } else { [None; 3] }))
            .collect();
        if ports.iter().all(|port| port.send_exports.is_none()) {
            let word = || vec![Field::new("done", "1", "done", Kind::State)];
            let [from, to] =
                [group, Group::Coupler].map(|group| self.bundle("done", group, Support::FirstRank, word()));
            let name = format!("word that {} has run", component.name);
            ports[0].send_exports = Some(self.exchange(ExchangeSpec::plain(name, from, to)));
        }
        self.plan.ports.push(ports);
        self.plan.ports[c][0]
    }

    fn connect_part(&mut self, c: ComponentId, number: usize, own: [Option<BundleId>; 3]) -> Port {
        let case = self.case;
        let (name, part) = (&case.components[c].name, &case.components[c].parts[number]);
        let id = |place| FieldId { component: c, part: number, place };
        let [given, needed] = [Direction::In, Direction::Out].map(|direction| {
            Vec::from_iter(
                (0..part.fields(direction).len()).filter(|&place| case.is_for_coupler(id(place), direction)),
            )
        });
        let mut ends = |list: usize, what: &str, near: Vec<Field>, far: &[Field]| {
            let own = own[list].filter(|&own| self.plan.bundles[own].fields == near);
            let near = own
                .unwrap_or_else(|| self.bundle(&format!("{name}.{what}"), Group::Coupler, part.grid, near));
            [near, self.bundle(what, Group::Component(c), part.grid, far.to_vec())]
        };
        let domain = ends(0, "domain", Domain::fields(), &Domain::fields());
        let [supplied, imports] =
            ends(1, "imports", given.iter().map(|&at| part.imports[at].clone()).collect(), &part.imports);
        let [collected, exports] = ends(2, "exports", part.exports.to_vec(), &part.exports);
        // Its name in restart files does not depend on whether the bundle is the sequence's own.
        self.plan.bundles[collected].name = format!("{name}.exports");
        for bundle in [collected, exports] {
            self.save(bundle);
            let saved = self.plan.bundles[bundle].saved.iter_mut().zip(&part.outputs);
            saved.for_each(|(saved, binding)| saved.is_optional = !binding.counts[1]);
        }

        let place = if number == 0 { String::new() } else { format!(" on {}", case.grids[part.grid].name) };
        let plain = |what: &str, from, to| ExchangeSpec::plain(format!("{name} {what}{place}"), from, to);
        let [import_width, export_width] = [imports, exports].map(|bundle| self.plan.bundles[bundle].width());
        let given_columns = given.iter().flat_map(|&at| part.imports.columns(at));
        let needed_columns = || needed.iter().flat_map(|&at| part.exports.columns(at));
        Port {
            domain,
            imports,
            exports,
            supplied,
            collected,
            retained: (needed.len() < part.exports.len()).then(|| {
                let retained = self.bundle("retained", Group::Component(c), part.grid, part.exports.to_vec());
                (retained, self.exchange(plain("exports", exports, retained)))
            }),
            send_domain: self.exchange(plain("domain", domain[0], domain[1])),
            send_imports: (!given.is_empty()).then(|| {
                let deliveries = deliveries(given_columns, import_width);
                self.exchange(ExchangeSpec { deliveries, ..plain("imports", supplied, imports) })
            }),
            send_exports: (!needed.is_empty()).then(|| {
                let (picks, deliveries) =
                    (picks(needed_columns(), export_width), deliveries(needed_columns(), export_width));
                self.exchange(ExchangeSpec { picks, deliveries, ..plain("exports", exports, collected) })
            }),
        }
    }

    /// Lets a component work on the coupler's own bundles where the two have the same ranks. The sequence must leave
    /// its imports and exports alone from [`Builder::supply`] until [`Builder::collect`].
    pub fn share_bundles(&mut self, c: ComponentId) {
        let (component, port) = (&self.case.components[c], self.plan.ports[c][0]);
        // An external model has cells of its own choice, and an iterated one runs more than once for one set of imports.
        if component.external().is_none() && component.scheme.is_none() {
            for exchange in [port.send_imports, port.send_exports].into_iter().flatten() {
                let spec = &mut self.plan.exchanges[exchange];
                spec.may_share = spec.picks.is_none()
                    && spec.deliveries.is_none()
                    && self.plan.bundles[spec.from].support != Support::FirstRank;
            }
        }
    }

    /// Tells a component its cells, and starts it.
    pub fn start(&self, c: ComponentId) -> Vec<Action> {
        let domains = || self.plan.ports[c].iter().map(|port| port.send_domain);
        let (sends, receives) =
            (domains().map(|it| self.send("send", it)), domains().map(|it| self.receive(it)));
        sends.chain(receives).chain([Action::model(c, "start", Call::Start)]).collect()
    }

    /// Gets the exports of its initial state.
    pub fn initial(&self, c: ComponentId) -> Vec<Action> {
        let initial = vec![Action::model(c, "initial exports", Call::Initial)];
        [initial, self.send_exports(c), self.receive_exports(c), self.puts(c, Over::Start, |_| true)].concat()
    }

    /// Makes what links bring it for a period, and sends its imports.
    ///
    /// Here and below, the first member of an implicit scheme stands for all of it.
    pub fn supply(&self, c: ComponentId) -> Vec<Action> {
        match self.case.components[c].scheme {
            Some(scheme) => self.supply_scheme(scheme),
            None => [self.links[c].feeds.clone(), self.send_imports(c)].concat(),
        }
    }

    /// The component's own part. It sends its result at once, so that its ranks are free until the next period.
    pub fn run(&self, c: ComponentId) -> Vec<Action> {
        if self.case.components[c].scheme.is_some() {
            Vec::new()
        } else {
            self.run_over(c, Over::Period(c.clock()))
        }
    }

    /// Takes in its result, and keeps what links need of it.
    pub fn collect(&self, c: ComponentId) -> Vec<Action> {
        match self.case.components[c].scheme {
            Some(scheme) => self.iterate(scheme),
            None => [self.receive_exports(c), self.puts(c, Over::Period(c.clock()), |_| true)].concat(),
        }
    }

    /// After a restart inside its period, sends again the result that was waiting to be collected.
    pub fn resend(&self, c: ComponentId) -> Vec<Action> {
        When::Within(c.clock()).then(self.send_exports(c))
    }

    pub(super) fn run_over(&self, c: ComponentId, over: Over) -> Vec<Action> {
        let receives =
            self.plan.ports[c].iter().filter_map(|port| Some(self.receive(port.send_imports?))).collect();
        let run = vec![Action::model(c, "run", Call::Run(over))];
        [receives, self.links[c].arrivals.clone(), run, self.send_exports(c)].concat()
    }

    pub(super) fn send_imports(&self, c: ComponentId) -> Vec<Action> {
        self.plan.ports[c].iter().filter_map(|port| Some(self.send("send", port.send_imports?))).collect()
    }

    /// The exchanges that leave a component's ranks once it has run.
    fn departures(&self, c: ComponentId) -> impl Iterator<Item = ExchangeId> {
        self.links[c]
            .departures
            .iter()
            .copied()
            .chain(self.plan.ports[c].iter().filter_map(|port| port.send_exports))
    }

    fn send_exports(&self, c: ComponentId) -> Vec<Action> {
        self.departures(c).map(|exchange| self.send("send", exchange)).collect()
    }

    pub(super) fn receive_exports(&self, c: ComponentId) -> Vec<Action> {
        let retains =
            self.plan.ports[c].iter().filter_map(|port| Some(self.send("retain", port.retained?.1)));
        retains.chain(self.departures(c).map(|exchange| self.receive(exchange))).collect()
    }

    /// Gives its exports to the reducers of its links, where their way of reducing is `chosen`.
    pub(super) fn puts(
        &self,
        c: ComponentId,
        over: Over,
        chosen: impl Fn(exchange::Reduction) -> bool,
    ) -> Vec<Action> {
        let puts = self.links[c].puts.iter().filter(|(_, time)| chosen(*time));
        puts.map(|&(exchange, _)| self.phase("keep", exchange, Phase::Put(over))).collect()
    }
}
