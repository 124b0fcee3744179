//! The actions that bring a bundle's fields into the records of a series.
//!
//! A state is sampled in every step. A flux is a mean over its component's period and is known only when that is
//! collected, so it then counts for as much of the period as lies in the record.

use component_api::cesm::{self, Slot};
use component_api::{Field, Kind, field};
use exchange::{Counting, Statistic};
use timemgr::{Duration, Span};

use super::LEAST_WEIGHT;
use crate::case::Case;
use crate::ids::{BundleId, ClockId, ComponentId, ExchangeId, SchemeId};
use crate::layout::Group;
use crate::plan::exchange::{deliveries, picks};
use crate::plan::{
    Action, Builder, Context, Control, ExchangeSpec, Op, Over, Phase, ReducerSpec, Reducing, Sampling, When,
};

/// What a bundle has, and so what time its values stand for at the end of a step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SourceKind {
    /// For the period that was last collected.
    Exports,
    /// For the period that was last begun.
    Imports,
    /// The coupler's own fields, for the step.
    Coupler,
}

/// Some fields of one of the coupler's bundles.
pub struct Source {
    /// Tells it from the others of its series in a restart.
    pub suffix: String,
    pub bundle: BundleId,
    pub places: Vec<usize>,
    pub clock: ClockId,
    pub kind: SourceKind,
    /// Brings the bundle up to date.
    pub fill: Option<Action>,
}

/// Adds the sources of one series to a plan.
pub struct Sampler<'a, 'b> {
    builder: &'a mut Builder<'b>,
    stream: usize,
    name: String,
    domain: BundleId,
    values: BundleId,
    /// For sea ice, the bundle that has its fraction.
    cover: Option<BundleId>,
    /// The first column of `values` that no source fills yet.
    column: usize,
    statistics: Vec<ExchangeId>,
}

impl<'a, 'b> Sampler<'a, 'b> {
    pub fn new(
        builder: &'a mut Builder<'b>,
        stream: usize,
        name: String,
        [domain, values]: [BundleId; 2],
        cover: Option<BundleId>,
    ) -> Self {
        Self { builder, stream, name, domain, values, cover, column: 0, statistics: Vec::new() }
    }

    pub fn add(&mut self, source: Source) {
        self.add_with(source, self.builder.case.history[self.stream].statistic);
    }

    fn add_with(&mut self, mut source: Source, statistic: Option<Statistic>) {
        let (case, stream) = (self.builder.case, self.stream);
        let (samples, over) = match case.is_cesm {
            true => (When::Always, Over::Step),
            false => (When::Samples(stream), Over::Sample(stream)),
        };
        // An empty slot has a clock of its own, after the components'.
        let component = Some(ComponentId(source.clock.0)).filter(|c| c.0 < case.components.len());
        let name = format!("{}{}", self.name, source.suffix);
        if source.kind == SourceKind::Imports && source.fill.is_none() {
            self.builder.save_if_possible(source.bundle);
        }
        let order = self.builder.plan.order.as_ref();
        let early = component.filter(|&c| order.is_some_and(|order| order.may_run_ahead(c)));
        let is_late = component.zip(order).is_some_and(|(c, order)| order.is_late(case, c));
        let mut by_period = ByPeriod::of(self.builder, &source, component, early.is_some() || is_late);
        let scheme =
            component.and_then(|c| case.components[c].scheme).filter(|&it| case.schemes[it].steps_vary());
        if let Some((scheme, statistic)) =
            scheme.zip(statistic).filter(|_| source.kind != SourceKind::Coupler)
        {
            // A scheme that is not level with the driver's time covers whole periods.
            let is_level = early.is_none() && !is_late;
            let due = if is_level {
                (samples, over)
            } else {
                (When::Collects(source.clock), Over::Period(source.clock))
            };
            reduce_scheme_steps(self.builder, &name, (scheme, statistic), due, &mut source);
            by_period = if is_level || by_period == ByPeriod::None { ByPeriod::None } else { ByPeriod::All };
        }
        if let Some(component) = early {
            source.bundle = hold_back(self.builder, &name, samples, component, source.bundle);
        }
        let exchange = self.exchange(&source, &name, statistic, by_period);
        let builder = &mut *self.builder;
        let Some(statistic) = statistic else {
            let actions = source.fill.into_iter().chain([builder.send("sample", exchange)]);
            return builder.plan.step.extend(When::History(stream).then(actions));
        };
        let (domain, label, from) = (self.domain, format!("sample history {name}"), source.bundle);
        builder.plan.prepare.push(Action::compute("mask history", move |x| {
            x.store.accumulator(exchange).set_mask(&x.store.active_cells(domain));
        }));
        self.statistics.push(exchange);
        let catch_up = move |x: &Context| x.store.exchange(exchange).catch_up(&x.store.read(from), x.threads);
        // A slot's exports change only when it is collected, so one pass over them serves all steps of a period.
        let may_defer = source.kind == SourceKind::Exports
            && by_period != ByPeriod::None
            && scheme.is_none()
            && component.is_some_and(|c| case.components[c].slot.is_some())
            && matches!(case.clock.master.step(), Span::Fixed(_));
        let sample = if may_defer {
            builder
                .plan
                .step
                .splice(0..0, When::Collects(source.clock).then([Action::compute(&label, catch_up)]));
            Action::compute(&label, move |x| x.store.accumulator(exchange).defer(x.step.interval.length()))
        } else {
            builder.phase("sample", exchange, Phase::Put(over))
        };
        let (clock, is_whole) = (
            builder.plan.clocks[source.clock].clone(),
            by_period == ByPeriod::FluxesAtEnd && statistic == Statistic::Mean,
        );
        let count_period = Action::compute(&label, move |x| {
            let (period, now) = (clock.period_after(x.step.interval.from), x.step.interval.to);
            let in_record = (now - period.from).min(x.store.accumulator(exchange).covered);
            let length = match (period.to == now, is_whole) {
                (true, true) => period.length(),
                (true, false) => in_record,
                // The last values stand in for those of the running period.
                (false, false) if x.step.rings(When::History(stream)) => in_record,
                _ => return,
            };
            if period.to != now {
                catch_up(x);
            }
            x.store.accumulator(exchange).defer_period(length);
            if !may_defer {
                catch_up(x);
            }
        });
        let actions = source
            .fill
            .into_iter()
            .chain([sample])
            .chain((by_period != ByPeriod::None).then_some(count_period));
        builder.plan.step.extend(samples.then(actions));
    }

    /// The exchange from a source to the next columns of the record.
    fn exchange(
        &mut self,
        source: &Source,
        name: &str,
        statistic: Option<Statistic>,
        by_period: ByPeriod,
    ) -> ExchangeId {
        let bundles = &self.builder.plan.bundles;
        let all = Vec::from_iter(field::columns(&bundles[source.bundle].fields));
        let chosen = || source.places.iter().map(|&place| all[place].clone());
        let fields: Vec<Field> = chosen().map(|(field, _)| field.clone()).collect();
        let counting = |field: &Field| match by_period {
            _ if self.cover.is_some() && cesm::is_per_unit_of_ice(&field.name) => Counting::Weighted,
            ByPeriod::Fluxes | ByPeriod::FluxesAtEnd if field.kind == Kind::Flux => Counting::ByPeriod,
            ByPeriod::All => Counting::ByPeriod,
            _ => Counting::Sampled,
        };
        let counting = Vec::from_iter(chosen().flat_map(|(field, columns)| columns.map(|_| counting(field))));
        let columns = self.column..self.column + counting.len();
        self.column = columns.end;
        let reducer = statistic.map(|statistic| {
            let sampling = Sampling { stream: Some(self.stream), statistic, counting, clock: source.clock };
            ReducerSpec::new(&fields, accumulating(name, sampling))
        });
        let spec = ExchangeSpec {
            picks: picks(chosen().flat_map(|(_, columns)| columns), bundles[source.bundle].width()),
            reducer,
            deliveries: deliveries(columns, bundles[self.values].width()),
            ..ExchangeSpec::plain(format!("history {name}"), source.bundle, self.values)
        };
        self.builder.exchange(spec)
    }

    /// Gives the exchanges that accumulate. For sea ice it first adds the fraction at each step's start, as the last column.
    pub fn finish(mut self) -> Vec<ExchangeId> {
        let Some(cover) = self.cover else { return self.statistics };
        let (builder, weighted) = (&mut *self.builder, self.statistics.clone());
        let (grid, field) =
            (builder.plan.bundles[cover].grid(), builder.plan.bundles[cover].fields[0].clone());
        let (bundle, statistic) = (
            builder.bundle("ice at the step's start", Group::Coupler, grid, vec![field]),
            builder.case.history[self.stream].statistic,
        );
        let least = if statistic == Some(Statistic::Mean) { LEAST_WEIGHT } else { 0.0 };
        let note = Action::compute(&format!("sample history {}", self.name), move |x| {
            let mut fractions = x.store.write(bundle);
            fractions
                .values_mut()
                .iter_mut()
                .zip(x.store.read(cover).column(0))
                .for_each(|(own, ice)| *own = ice);
            for &exchange in &weighted {
                let weights = &mut x.store.accumulator(exchange).weights;
                weights.iter_mut().zip(fractions.values()).for_each(|(weight, ice)| *weight = ice.max(least));
            }
        });
        let when = if statistic.is_some() { When::Always } else { When::History(self.stream) };
        builder.plan.step.splice(0..0, when.then([note]));
        let clock = builder.slots.iter().find(|it| it.slot == Slot::Ice).expect("a cover is the ice's").clock;
        let source = Source {
            suffix: ".area".into(),
            bundle,
            places: vec![0],
            clock,
            kind: SourceKind::Coupler,
            fill: None,
        };
        self.add_with(source, statistic.map(|_| Statistic::Mean));
        if let (Some(Statistic::Mean), &[fields, area]) = (statistic, &self.statistics[..]) {
            let weigh = move |x: &Context| weigh_old_sums(x, [fields, area], [cover, bundle]);
            self.builder.plan.resume.push(Action::compute("weight history", weigh));
        }
        self.statistics
    }
}

/// A set of the first release has sums of the ice's fields that are not weighted. The ice's present extent stands in for
/// that of the time which they cover.
fn weigh_old_sums(x: &Context, [fields, area]: [ExchangeId; 2], [cover, scratch]: [BundleId; 2]) {
    let (mut fields, mut area, mut ice) =
        (x.store.accumulator(fields), x.store.accumulator(area), x.store.write(scratch));
    if area.covered == Duration::ZERO && fields.covered > Duration::ZERO {
        ice.values_mut().iter_mut().zip(x.store.read(cover).column(0)).for_each(|(own, ice)| *own = ice);
        fields.scale(Counting::Weighted, |cell| ice.values()[cell].max(LEAST_WEIGHT));
        area.add(&ice, fields.covered, x.threads);
    }
}

/// Which of a source's fields count by their period, and not by the steps in which they are sampled.
#[derive(Clone, Copy, PartialEq, Eq)]
enum ByPeriod {
    None,
    Fluxes,
    All,
    /// Land ice does a whole period's work at its end, and its fluxes count whole at that moment, as in the budgets.
    FluxesAtEnd,
}

impl ByPeriod {
    /// `is_shifted` says whether the order of waiting makes the component run early or late.
    fn of(builder: &Builder, source: &Source, component: Option<ComponentId>, is_shifted: bool) -> Self {
        let Some(c) =
            component.filter(|&c| source.kind != SourceKind::Coupler && spans_steps(builder.case, c))
        else {
            return Self::None;
        };
        match source.kind {
            _ if builder.case.components[c].slot == Some(Slot::Glc) => Self::FluxesAtEnd,
            SourceKind::Exports => Self::Fluxes,
            _ if is_shifted || builder.plan.runs_late(c) => Self::All,
            _ => Self::None,
        }
    }
}

/// Whether another component's periods can end inside one of this one's.
fn spans_steps(case: &Case, c: ComponentId) -> bool {
    case.components.iter().any(|other| !case.components[c].clock.nests_in(&other.clock))
}

fn accumulating(name: &str, sampling: Sampling) -> Reducing {
    // A restart must not hand one statistic's values to another.
    let name = ["", "min.", "max."][sampling.statistic as usize].to_owned() + name;
    Reducing::Mean { name, history: Some(sampling) }
}

/// Turns a source into the statistic of the steps that its implicit scheme has taken since it was last `due`.
fn reduce_scheme_steps(
    builder: &mut Builder,
    name: &str,
    (scheme, statistic): (SchemeId, Statistic),
    (due, over): (When, Over),
    source: &mut Source,
) {
    let (name, spec) = (format!("{name}.steps"), &builder.plan.bundles[source.bundle]);
    let all = Vec::from_iter(field::columns(&spec.fields));
    let fields = Vec::from_iter(source.places.iter().map(|&place| all[place].0.clone()));
    let picks = picks(source.places.iter().flat_map(|&place| all[place].1.clone()), spec.width());
    let to = builder.bundle(&format!("{name}.last"), Group::Coupler, spec.grid(), fields.clone());
    builder.save_if_possible(to);
    let plain = || ExchangeSpec {
        picks: picks.clone(),
        ..ExchangeSpec::plain(format!("history {name}"), source.bundle, to)
    };
    let kind =
        accumulating(&name, Sampling { stream: None, statistic, counting: Vec::new(), clock: source.clock });
    let reducer = Some(ReducerSpec { is_flux: vec![false; field::width(&fields)], fields, kind });
    let [copy, reduce] = [plain(), ExchangeSpec { reducer, ..plain() }].map(|spec| builder.exchange(spec));

    // The source's own values stand in until there is a statistic: in a new case, and after a set that has none.
    builder.plan.begin.push(builder.send("sample", copy));
    let from = source.bundle;
    builder.plan.resume.push(Action::compute(&format!("sample history {name}"), move |x| {
        let mut last = x.store.write(to);
        if last.values().iter().all(|value| value.is_nan()) {
            x.store.exchange(copy).send(&x.store.read(from), None, &mut last, x.step.interval, x.threads);
        }
    }));
    let ends_step = |action: &Action| matches!(action.op, Op::Iterate(own, Control::Next) if own == scheme);
    let place = builder.plan.step.iter().position(ends_step).expect("a scheme has a loop");
    let put = builder.phase("sample", reduce, Phase::Put(Over::Attempt(scheme)));
    builder.plan.step.insert(place, Action { when: builder.plan.step[place].when, ..put });
    let take = builder.phase("sample", reduce, Phase::Send(over));
    builder.plan.step.extend(due.then([take]));
    (source.bundle, source.places) = (to, (0..source.places.len()).collect());
}

/// A bundle that has another's values only once the driver's time has reached the end of their period.
fn hold_back(
    builder: &mut Builder,
    name: &str,
    samples: When,
    component: ComponentId,
    from: BundleId,
) -> BundleId {
    let (grid, fields) = (builder.plan.bundles[from].grid(), builder.plan.bundles[from].fields.clone());
    let reducer =
        Some(ReducerSpec::new(&fields, Reducing::Ended { name: format!("{name}.held"), component }));
    let to = builder.bundle(name, Group::Coupler, grid, fields);
    let exchange = builder
        .exchange(ExchangeSpec { reducer, ..ExchangeSpec::plain(format!("history {name}"), from, to) });
    let [first, later] = [Over::Start, Over::Period(component.clock())]
        .map(|over| builder.phase("hold", exchange, Phase::Put(over)));
    let release = builder.send("release", exchange);
    builder.plan.begin.push(first);
    builder
        .plan
        .step
        .extend([When::Collects(component.clock()).then([later]), samples.then([release])].concat());
    to
}
