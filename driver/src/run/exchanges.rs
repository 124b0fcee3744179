//! Makes this rank's part of a plan's exchanges, and calls them.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use component_api::Error;
use exchange::{Accumulator, Exchange, Payload, Queue, Reducer, Remap, Route, Stages};
use mapping::Comm;

use super::executor::Executor;
use super::group::Groups;
use super::mappers::Mappers;
use crate::case::Case;
use crate::ids::{BundleId, ExchangeId, TiVec};
use crate::layout::Layout;
use crate::plan::{BundleSpec, ExchangeSpec, Over, Phase, Plan, ReducerSpec, Reducing, Step, Store, scaling};

/// Makes the weights, the exchanges and the bundles. Collective.
pub fn set_up(
    world: &Comm,
    case: &Case,
    plan: &Plan,
    layout: &Layout,
    groups: &mut Groups,
) -> Result<Store, Error> {
    let mut mappers = Mappers::new(world, case, plan, layout, groups)?;
    let _span = tracing::debug_span!("set up exchanges").entered();
    let (groups, start) = (&*groups, case.clock.master.start());
    let cells = |bundle: &BundleSpec| groups.cells(bundle.group, bundle.support).len();
    let zeros = |spec| Rc::new(RefCell::new(Payload::zeros(cells(spec), spec.width())));
    let mut bundles: TiVec<BundleId, _> = plan.bundles.iter().map(zeros).collect();
    let exchange = |(id, spec): (ExchangeId, &ExchangeSpec)| -> Result<_, Error> {
        let [from, to] = [spec.from, spec.to].map(|bundle| &plan.bundles[bundle]);
        if spec.may_share && layout.of(from.group).has_ranks_of(layout.of(to.group)) {
            bundles[spec.to] = Rc::clone(&bundles[spec.from]);
            return Ok(None);
        }
        let map = spec.map.as_ref().map(|map| {
            let as_list = [plan.maps[map.map].from, plan.maps[map.map].to].map(|end| end.as_list);
            let target_levels = (as_list != [None; 2]).then(|| as_list[1].unwrap_or(1));
            let mapper = mappers.mapper(world, plan, groups, map.map, from.group)?;
            Ok::<_, Error>(mapper.map(|mapper| Remap { mapper, vectors: map.vectors.clone(), target_levels }))
        });
        let route = plan.is_routed(id).then(|| {
            let route = Route::new(
                world,
                &groups.cells(from.group, to.support.as_source()),
                groups.cells(to.group, to.support).cells(),
            )?;
            match spec.has_handles {
                true => {
                    route.with_handles(world, layout.of(from.group).rootpe, groups.get(to.group).is_some())
                }
                false => Ok(route),
            }
        });
        let (map, route) = (map.transpose()?.flatten(), route.transpose()?);
        let reducer = |ReducerSpec { is_flux, kind, .. }: &ReducerSpec| match kind {
            Reducing::Mean { history, .. } => {
                let plain = Accumulator::new(cells(from), is_flux.clone(), start);
                Reducer::Accumulator(match history {
                    Some(sampling) => plain.with(sampling.statistic, &sampling.counting),
                    None => plain,
                })
            }
            Reducing::Window { timing, .. } => {
                Reducer::Window(Rc::clone(timing), Queue::new(cells(from), is_flux.clone()))
            }
            Reducing::Ended { .. } => Reducer::Ended(Queue::new(cells(from), is_flux.clone())),
        };
        Ok([from, to].iter().any(|end| groups.get(end.group).is_some()).then(|| {
            RefCell::new(Exchange::new(Stages {
                picks: spec.picks.clone(),
                fractions: spec.fractions,
                reducer: spec.reducer.as_ref().map(reducer),
                map,
                route,
                deliveries: spec.deliveries.clone(),
            }))
        }))
    };
    let store = Store {
        exchanges: plan.exchanges.iter_enumerated().map(exchange).collect::<Result<_, _>>()?,
        bundles,
        active: RefCell::default(),
        not_restored: RefCell::default(),
        numbers: plan.numbers.iter().map(|_| Cell::new(0.0)).collect(),
    };
    mappers.fill_sums(plan, groups, &store).map(|()| store)
}

/// A mean with negative weights can lie anywhere.
fn check_fractions(spec: &ExchangeSpec, source: &Payload) -> Result<(), Error> {
    const ROUNDING: f64 = 1e-9;
    let picks = spec.picks.iter().flatten().rev().take(spec.fractions);
    picks.flat_map(|pick| source.column(pick.column)).find(|&value| value < -ROUNDING).map_or(
        Ok(()),
        |value| {
            Err(Error::new(format!(
                "the `fraction` of the link {} is {value} in a cell; name an output that is never negative",
                spec.name
            )))
        },
    )
}

impl Executor<'_> {
    pub(super) fn exchange(&mut self, id: ExchangeId, phase: Phase, step: &Step) -> Result<(), Error> {
        let (spec, [from, to]) = (&self.plan.exchanges[id], self.plan.ends(id));
        if Rc::ptr_eq(&self.store.bundles[spec.from], &self.store.bundles[spec.to]) {
            return Ok(());
        }
        let (mut exchange, source) = (self.store.exchange(id), self.store.read(spec.from));
        let (over, threads) = match (phase, self.groups.get(from)) {
            (Phase::Receive, _) => {
                exchange.receive(&source, &mut self.store.write(spec.to), &self.groups.own(to).threads);
                return Ok(());
            }
            (_, None) => {
                exchange.expect(&source);
                return Ok(());
            }
            (Phase::Put(over) | Phase::Send(over), Some(group)) => (over, &group.threads),
        };
        let interval = self.interval(over, step);
        for (picks, link) in &spec.monthly {
            let link = &self.case.links[*link];
            let units = scaling(link.months.during(link.units, self.case.clock.calendar(), interval));
            exchange
                .stages
                .picks
                .iter_mut()
                .flat_map(|all| &mut all[picks.clone()])
                .for_each(|pick| pick.scaling = units);
        }
        if spec.fractions > 0 && (phase == Phase::Put(over) || spec.reducer.is_none()) {
            check_fractions(spec, &source)?;
        }
        if phase == Phase::Put(over) {
            exchange.put(&source, interval, threads);
            return Ok(());
        }
        if let Some(scheme) = spec.shared_out {
            let share =
                self.interval(Over::Attempt(scheme), step).length().seconds() / interval.length().seconds();
            exchange
                .stages
                .deliveries
                .iter_mut()
                .flatten()
                .for_each(|delivery| delivery.scaling.scale = share);
        }
        if let Some(Reducing::Window { links, .. }) = spec.reducer.as_ref().map(|reducer| &reducer.kind)
            && !self.case.links[links[0]].lag
            && !exchange.stages.reducer.as_ref().is_some_and(|reducer| reducer.is_ready_for(interval))
        {
            return Err(crate::links::too_soon(self.case, links[0]));
        }
        let fraction = spec.map.as_ref().and_then(|map| Some(self.store.read(map.fraction?)));
        exchange.send(
            &source,
            fraction.as_ref().map(|it| (&***it, 0)),
            &mut self.store.write(spec.to),
            interval,
            threads,
        );
        if let Some(sends) = exchange.stages.route.as_ref().and_then(Route::sends) {
            self.progress.watch(sends);
        }
        Ok(())
    }

    /// Waits for the messages that nobody is going to collect.
    pub fn settle(&mut self) {
        let exchanges = self.store.exchanges.iter_mut().flatten();
        exchanges.filter_map(|exchange| exchange.get_mut().stages.route.as_mut()).for_each(Route::settle);
    }
}
