//! The actions that bring a bundle's fields into the records of a series.
//!
//! A state is sampled in every step. A flux is a mean over its component's period and is known only when that is
//! collected, so it then counts for as much of the period as lies in the record.

use std::cell::Cell;

use component_api::cesm::{self, Slot};
use component_api::{Field, Kind, field};
use exchange::{Counting, Statistic};
use timemgr::{Duration, Span};

use super::source::{Source, SourceKind, accumulating};
use super::{LEAST_WEIGHT, schemes};
use crate::case::Case;
use crate::ids::{BundleId, ComponentId, ExchangeId};
use crate::layout::Group;
use crate::plan::exchange::deliveries;
use crate::plan::{
    Action, Builder, Context, ExchangeSpec, Over, Phase, ReducerSpec, Reducing, Sampling, When,
};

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

    /// When the stream is sampled, and what time a sample stands for.
    fn samples(&self) -> (When, Over) {
        match self.builder.case.is_cesm {
            true => (When::Always, Over::Step),
            false => (When::Samples(self.stream), Over::Sample(self.stream)),
        }
    }

    fn add_with(&mut self, mut source: Source, statistic: Option<Statistic>) {
        let name = format!("{}{}", self.name, source.suffix);
        if source.kind == SourceKind::Imports && source.fill.is_none() {
            self.builder.save_if_possible(source.bundle);
        }
        let by_period = self.align(&mut source, &name, statistic);
        let exchange = self.exchange(&source, &name, statistic, by_period);
        match statistic {
            Some(statistic) => self.accumulate(source, &name, exchange, (statistic, by_period)),
            None => {
                let actions = source.fill.into_iter().chain([self.builder.send("sample", exchange)]);
                self.builder.plan.step.extend(When::History(self.stream).then(actions));
            }
        }
    }

    /// Gives a source a bundle that follows the driver's time, if its component runs ahead or takes steps of its own.
    fn align(&mut self, source: &mut Source, name: &str, statistic: Option<Statistic>) -> ByPeriod {
        let (case, samples) = (self.builder.case, self.samples());
        let Some(c) = source.component(case) else { return ByPeriod::None };
        let order = self.builder.plan.order.as_ref();
        let is_early = order.is_some_and(|order| order.may_run_ahead(c));
        let is_shifted = is_early || order.is_some_and(|order| order.is_late(case, c));
        let mut by_period = ByPeriod::of(self.builder, source.kind, c, is_shifted);
        let scheme = case.components[c].scheme.filter(|&it| case.schemes[it].steps_vary());
        if let Some(steps) = scheme.zip(statistic).filter(|_| source.kind != SourceKind::Coupler) {
            // A scheme that runs early or late does a whole period at once.
            let due =
                if is_shifted { (When::Collects(source.clock), Over::Period(source.clock)) } else { samples };
            schemes::reduce_steps(self.builder, name, steps, due, source);
            by_period =
                if is_shifted && by_period != ByPeriod::None { ByPeriod::All } else { ByPeriod::None };
        }
        if is_early {
            source.bundle = hold_back(self.builder, name, samples.0, c, source.bundle);
        }
        by_period
    }

    /// Adds the actions that fill an exchange's accumulator.
    fn accumulate(
        &mut self,
        source: Source,
        name: &str,
        exchange: ExchangeId,
        (statistic, by_period): (Statistic, ByPeriod),
    ) {
        let ((samples, over), stream, domain) = (self.samples(), self.stream, self.domain);
        let (builder, label, from) = (&mut *self.builder, format!("sample history {name}"), source.bundle);
        builder.plan.prepare.push(Action::compute("mask history", move |x| {
            x.store.accumulator(exchange).set_mask(&x.store.active_cells(domain));
        }));
        self.statistics.push(exchange);
        let catch_up = move |x: &Context| x.store.exchange(exchange).catch_up(&x.store.read(from), x.threads);
        let (case, clock) = (builder.case, builder.plan.clocks[source.clock].clone());
        let entry = source.component(case).map(|c| &case.components[c]);
        // A slot's exports change only when it is collected, so one pass over them serves all steps of a period.
        let may_defer = source.kind == SourceKind::Exports
            && by_period != ByPeriod::None
            && entry.is_some_and(|it| {
                it.slot.is_some() && it.scheme.is_none_or(|it| !case.schemes[it].steps_vary())
            })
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
        let is_whole = by_period == ByPeriod::FluxesAtEnd && statistic == Statistic::Mean;
        // A scheme's peak would be put in the wrong records. Fluxes lag in every case with an offset, and draw no warning.
        let has_steps = entry.and_then(|it| it.scheme).is_some_and(|it| case.schemes[it].steps_vary());
        let warning = Cell::new(entry.filter(|_| has_steps && by_period == ByPeriod::All).map(|entry| {
            format!(
                "history {} ends a record inside a period of {}, so the period before stands in for its values; \
                 to avoid that, give an `every` that holds whole periods",
                self.name, entry.name
            )
        }));
        let count_period = Action::compute(&label, move |x| {
            let (period, now) = (clock.period_after(x.step.interval.from), x.step.interval.to);
            let in_record = (now - period.from).min(x.store.accumulator(exchange).covered);
            let length = match (period.to == now, is_whole) {
                (true, true) => period.length(),
                (true, false) => in_record,
                (false, false) if x.step.rings(When::History(stream)) => in_record,
                _ => return,
            };
            if period.to != now {
                if let Some(warning) = warning.take().filter(|_| x.comm.is_root()) {
                    tracing::warn!("{warning}");
                }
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
        let (fields, picks) = source.chosen(&self.builder.plan);
        let counting = |field: &Field| match by_period {
            _ if self.cover.is_some() && cesm::is_per_unit_of_ice(&field.name) => Counting::Weighted,
            ByPeriod::Fluxes | ByPeriod::FluxesAtEnd if field.kind == Kind::Flux => Counting::ByPeriod,
            ByPeriod::All => Counting::ByPeriod,
            _ => Counting::Sampled,
        };
        let counting = Vec::from_iter(
            field::columns(&fields).flat_map(|(field, columns)| columns.map(|_| counting(field))),
        );
        let columns = self.column..self.column + counting.len();
        self.column = columns.end;
        let reducer = statistic.map(|statistic| {
            let sampling = Sampling { stream: Some(self.stream), statistic, counting, clock: source.clock };
            ReducerSpec::new(&fields, accumulating(name, sampling))
        });
        let spec = ExchangeSpec {
            picks,
            reducer,
            deliveries: deliveries(columns, self.builder.plan.bundles[self.values].width()),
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
    fn of(builder: &Builder, kind: SourceKind, c: ComponentId, is_shifted: bool) -> Self {
        match kind {
            _ if kind == SourceKind::Coupler || !spans_steps(builder.case, c) => Self::None,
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
