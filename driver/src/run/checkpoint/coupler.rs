//! The coupler's restart file: its saved bundles and numbers, and all that any exchange holds.

use std::borrow::Cow;
use std::path::Path;

use component_api::{Error, Field};
use exchange::{Counting, Statistic};
use restart::StateFile;
use timemgr::Duration;

use super::fields::{Reader, Section, names, read_bundle, write_file};
use super::queues::{self, Gathered};
use crate::ids::{BundleId, ExchangeId};
use crate::layout::Group;
use crate::plan::{Plan, ReducerSpec, Reducing, Sampling};
use crate::run::executor::Executor;
use crate::run::file_error;
use crate::run::history::interval_start;

const MICROS_PER_SECOND: i128 = 1_000_000;

/// An exchange that accumulates.
struct Mean<'a> {
    exchange: ExchangeId,
    name: &'a str,
    fields: &'a [Field],
    history: Option<&'a Sampling>,
}

fn means(plan: &Plan) -> impl Iterator<Item = Mean<'_>> {
    plan.exchanges.iter_enumerated().filter_map(|(exchange, spec)| match spec.reducer.as_ref()? {
        ReducerSpec { kind: Reducing::Mean { name, history }, fields, .. } => {
            Some(Mean { exchange, name, fields, history: history.as_ref() })
        }
        _ => None,
    })
}

impl Mean<'_> {
    /// The names of the whole seconds and the microseconds that it covers.
    fn covered_names(&self) -> [String; 2] {
        ["seconds", "microseconds"].map(|unit| format!("{}.covered_{unit}", self.name))
    }

    /// The name of the mark of a sum that leaves out a period's fluxes until it is collected, if this is one.
    fn mark(&self) -> Option<String> {
        let counts_by_period =
            |it: &&Sampling| it.statistic == Statistic::Mean && it.counting.contains(&Counting::ByPeriod);
        self.history.filter(counts_by_period).map(|_| format!("{}.by_period", self.name))
    }
}

fn number_name(name: &str) -> String {
    format!("{name}.bits")
}

pub fn write(executor: &Executor, saved: &[BundleId], queues: &Gathered, path: &Path) -> Result<(), Error> {
    let Executor { plan, store, .. } = executor;
    let bundles: Vec<_> = saved.iter().map(|&id| (&plan.bundles[id], store.read(id))).collect();
    for Mean { exchange, .. } in means(plan) {
        store
            .exchange(exchange)
            .catch_up(&store.read(plan.exchanges[exchange].from), &executor.coupler().threads);
    }
    let accumulators: Vec<_> = means(plan).map(|mean| (store.accumulator(mean.exchange), mean)).collect();
    let (mut sections, mut scalars) = (Vec::new(), Vec::new());
    for (spec, values) in &bundles {
        sections.push(Section::new(
            executor,
            (Group::Coupler, spec.grid()),
            (spec.saved.clone(), &spec.fields),
            Cow::Borrowed(values),
        ));
    }
    for (accumulator, mean) in &accumulators {
        let covered = accumulator.covered.micros();
        let parts = [covered / MICROS_PER_SECOND, covered % MICROS_PER_SECOND];
        scalars.extend(mean.covered_names().into_iter().zip(parts.map(|part| part as i64)));
        scalars.extend(mean.mark().map(|name| (name, 1)));
        let mut integrals = mean.fields.to_vec();
        if mean.history.is_none_or(|it| it.statistic == Statistic::Mean) {
            integrals
                .iter_mut()
                .filter(|field| !field.units.is_empty())
                .for_each(|field| field.units += " s");
        }
        let place = (Group::Coupler, plan.bundles[plan.exchanges[mean.exchange].from].grid());
        sections.push(Section::new(
            executor,
            place,
            (names(mean.name, mean.fields), &integrals),
            Cow::Borrowed(&accumulator.sum),
        ));
    }
    let bits = store.numbers.iter().map(|number| number.get().to_bits() as i64);
    scalars.extend(plan.numbers.iter().map(|name| number_name(name)).zip(bits));
    queues::describe(executor, queues, &mut sections, &mut scalars);
    write_file(executor, (Group::Coupler, path), &sections, &scalars, &[])
}

/// Gives the queues, which may belong on other ranks.
pub fn read(
    executor: &Executor,
    saved: &[BundleId],
    file: &StateFile,
    steps: u64,
) -> Result<Gathered, Error> {
    let Executor { plan, store, .. } = executor;
    saved.iter().try_for_each(|&id| read_bundle(executor, file, id))?;
    for (name, number) in plan.numbers.iter().zip(&store.numbers) {
        number.set(f64::from_bits(file.scalar(&number_name(name)).map_err(file_error)? as u64));
    }
    let queues = queues::read(executor, file, steps)?;
    let next = executor.case.clock.master.interval(steps + 1);
    let boundary = plan.clocks.iter().map(|clock| clock.period_after(next.from).from).max();
    for mean in means(plan) {
        let names = names(mean.name, mean.fields);
        // History may be changed between runs. A mean that the set lacks, or that began elsewhere, starts afresh.
        if mean.history.is_some() && !names.iter().all(|saved| file.has(&saved.name)) {
            continue;
        }
        let (mut accumulator, grid) =
            (store.accumulator(mean.exchange), plan.bundles[plan.exchanges[mean.exchange].from].grid());
        Reader::new(executor, file, Group::Coupler, grid).read(&names, mean.fields, &mut accumulator.sum)?;
        let [seconds, micros] = mean.covered_names().map(|name| file.scalar(&name).map_err(file_error));
        accumulator.covered =
            Duration::from_micros(i128::from(seconds?) * MICROS_PER_SECOND + i128::from(micros?));
        if let Some(from) = mean.history.and_then(|it| interval_start(executor.case, it.stream?, next.to))
            && from + accumulator.covered != boundary.map_or(from, |boundary| boundary.max(from))
        {
            accumulator.clear();
        }
        // A set of the first release has sampled fluxes for the running period too.
        if let Some(sampling) = mean.history.filter(|_| mean.mark().is_some_and(|name| !file.has(&name))) {
            let [running, covered] = [
                boundary.unwrap_or(next.from) - plan.clocks[sampling.clock].period_after(next.from).from,
                accumulator.covered,
            ];
            let share = if running < covered { 1.0 - running.seconds() / covered.seconds() } else { 0.0 };
            accumulator.scale(Counting::ByPeriod, |_| share);
        }
    }
    Ok(queues)
}
