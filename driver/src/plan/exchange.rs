//! An exchange as data: its two bundles, and the stages between them.

use std::ops::Range;
use std::rc::Rc;

use component_api::{Field, Kind, field};
use exchange::{Counting, Delivery, Pick, Statistic, Timing};

use super::{Action, Builder, Op, Over, Phase, Plan, Support};
use crate::ids::{BundleId, ClockId, ComponentId, ExchangeId, LinkId, MapId, SchemeId};
use crate::layout::Group;

/// What [`exchange::Stages`] are made from. The group of `from` reduces and maps, and there is a route if that of `to` is
/// another.
pub struct ExchangeSpec {
    /// What it carries, in a few words.
    pub name: String,
    pub from: BundleId,
    pub to: BundleId,
    pub picks: Option<Vec<Pick>>,
    pub fractions: usize,
    pub reducer: Option<ReducerSpec>,
    pub map: Option<MapUse>,
    pub deliveries: Option<Vec<Delivery>>,
    /// The picks whose change of units follows the calendar, each with its link.
    pub monthly: Vec<(Range<usize>, LinkId)>,
    /// Set if it delivers amounts for a period, of which each step of this scheme gets its share.
    pub shared_out: Option<SchemeId>,
    /// Whether a column may have a remote handle in place of values.
    pub has_handles: bool,
    /// Whether nothing reads the target between a change of the source and its arrival, nor changes what is read of
    /// either. It has no stage but its route, so on the same ranks and cells both ends can be one bundle.
    pub may_share: bool,
}

pub struct ReducerSpec {
    /// The fields that it holds.
    pub fields: Vec<Field>,
    /// For each column, whether its integral over time is kept.
    pub is_flux: Vec<bool>,
    pub kind: Reducing,
}

pub enum Reducing {
    /// An accumulator, with the start of its names in a restart. That of a history stream may be missing there.
    Mean { name: String, history: Option<Sampling> },
    /// One field for each of these links, and then any fraction.
    Window { timing: Rc<Timing>, links: Vec<LinkId> },
    /// A component's exports for history, held until the driver's time has reached the end of their period. They may be
    /// missing from a restart.
    Ended { name: String, component: ComponentId },
}

/// How an accumulator of a history stream counts.
pub struct Sampling {
    /// The stream whose record it fills; `None` if it only gathers an implicit scheme's steps for another accumulator.
    pub stream: Option<usize>,
    pub statistic: Statistic,
    /// For each column.
    pub counting: Vec<Counting>,
    /// The clock of those that count by period.
    pub clock: ClockId,
}

pub struct MapUse {
    pub map: MapId,
    /// The columns of each vector's eastward and northward part.
    pub vectors: Vec<[usize; 2]>,
    /// A bundle on the source's grid whose first column `f` never changes, for the normalised mapping `W(f x) / W(f)`.
    pub fraction: Option<BundleId>,
}

impl ExchangeSpec {
    /// One that only brings all columns from one bundle to the other.
    pub fn plain(name: impl Into<String>, from: BundleId, to: BundleId) -> Self {
        Self {
            name: name.into(),
            from,
            to,
            picks: None,
            fractions: 0,
            reducer: None,
            map: None,
            deliveries: None,
            monthly: Vec::new(),
            shared_out: None,
            has_handles: false,
            may_share: false,
        }
    }
}

impl ReducerSpec {
    /// One in which the fluxes among `fields` keep their integrals.
    pub fn new(fields: &[Field], kind: Reducing) -> Self {
        let is_flux =
            field::columns(fields).flat_map(|(field, columns)| columns.map(|_| field.kind == Kind::Flux));
        Self { fields: fields.to_vec(), is_flux: is_flux.collect(), kind }
    }
}

/// The picks of these columns, unless they are all of `width` in order.
pub fn picks(columns: impl IntoIterator<Item = usize>, width: usize) -> Option<Vec<Pick>> {
    let picks: Vec<Pick> = columns.into_iter().map(Pick::plain).collect();
    Some(picks).filter(|picks| !picks.iter().map(|pick| pick.column).eq(0..width))
}

/// The deliveries of all carried columns to these, unless they are all of `width` in order.
pub fn deliveries(columns: impl IntoIterator<Item = usize>, width: usize) -> Option<Vec<Delivery>> {
    let all: Vec<Delivery> =
        columns.into_iter().enumerate().map(|(from, to)| Delivery::plain(from, to)).collect();
    Some(all).filter(|all| !all.iter().map(|delivery| delivery.column).eq(0..width))
}

impl Plan {
    /// The groups of an exchange's source and target.
    pub fn ends(&self, exchange: ExchangeId) -> [Group; 2] {
        let ExchangeSpec { from, to, .. } = self.exchanges[exchange];
        [self.bundles[from].group, self.bundles[to].group]
    }

    /// Whether an exchange's values may change ranks after they have been mapped.
    pub fn is_routed(&self, exchange: ExchangeId) -> bool {
        let [from, to] = self.ends(exchange);
        from != to || self.bundles[self.exchanges[exchange].to].support == Support::EachRank
    }
}

impl Builder<'_> {
    pub fn exchange(&mut self, spec: ExchangeSpec) -> ExchangeId {
        self.plan.exchanges.push_and_get_key(spec)
    }

    /// Copies the fields that two of the coupler's bundles share, unless they are the same bundle.
    pub fn select(&mut self, from: BundleId, to: BundleId) -> Option<ExchangeId> {
        let (source, target) = (&self.plan.bundles[from], &self.plan.bundles[to]);
        let source: std::collections::HashMap<&str, Range<usize>> =
            field::columns(&source.fields).map(|(field, columns)| (&*field.name, columns)).collect();
        let shared = field::columns(&target.fields)
            .filter_map(|(field, to)| Some(source.get(&*field.name)?.clone().zip(to)));
        let deliveries = Some(shared.flatten().map(|(from, to)| Delivery::plain(from, to)).collect());
        let spec = ExchangeSpec { deliveries, ..ExchangeSpec::plain(&target.name, from, to) };
        (from != to).then(|| self.exchange(spec))
    }

    /// One of an exchange's calls, labelled with a verb and the exchange's name.
    pub fn phase(&self, verb: &str, exchange: ExchangeId, phase: Phase) -> Action {
        let group = self.plan.ends(exchange)[usize::from(phase == Phase::Receive)];
        Action::new(
            group,
            &format!("{verb} {}", self.plan.exchanges[exchange].name),
            Op::Exchange(exchange, phase),
        )
    }

    /// Sends an exchange that does not depend on the time.
    pub fn send(&self, verb: &str, exchange: ExchangeId) -> Action {
        self.phase(verb, exchange, Phase::Send(Over::Step))
    }

    pub fn receive(&self, exchange: ExchangeId) -> Action {
        self.phase("receive", exchange, Phase::Receive)
    }
}
