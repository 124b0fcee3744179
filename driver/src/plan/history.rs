//! Adds the history streams to the end of a plan's step.

use std::cmp::Reverse;

use timemgr::Span;

use super::exchange::picks;
use super::{
    Action, Builder, ExchangeSpec, HistoryOutput, Op, Output, Over, Phase, ReducerSpec, Reducing, When,
};
use crate::case::{Case, Direction, FieldId};
use crate::ids::{BundleId, ComponentId, ExchangeId};
use crate::layout::Group;

/// Each stream samples the exports that the coupler last collected, so no component waits for history.
pub fn add(builder: &mut Builder) {
    let case = builder.case;
    for (stream, entry) in case.history.iter().enumerate() {
        for outputs in entry.fields.chunk_by(|a, b| a.component == b.component) {
            let owner = &case.components[outputs[0].component];
            let mesh = |part: usize| {
                owner.external().map(|external| &external.description.meshes[owner.parts[part].mesh])
            };
            // The slot's grid or else the largest has the plain name.
            let weight = |&part: &usize| {
                (part == 0 && owner.slot.is_some(), mesh(part).map(|it| (it.cells, Reverse(&it.name))))
            };
            let main = outputs.iter().map(|output| output.part).max_by_key(weight);
            let mut outputs = outputs.to_vec();
            outputs.sort_by_key(|output| output.part);
            for outputs in outputs.chunk_by(|a, b| a.part == b.part) {
                let mesh = mesh(outputs[0].part).filter(|_| Some(outputs[0].part) != main);
                let title =
                    mesh.map_or_else(|| owner.name.clone(), |mesh| format!("{}.{}", owner.name, mesh.name));
                add_file(builder, stream, &title, outputs);
            }
        }
    }
}

/// `outputs` are of one part.
fn add_file(builder: &mut Builder, stream: usize, title: &str, outputs: &[FieldId]) {
    let (case, FieldId { component, part, .. }) = (builder.case, outputs[0]);
    let (entry, port) = (&case.history[stream], builder.plan.ports[component][part]);
    let name = format!("h{}.{title}", entry.name);
    let (samples, over) = match case.is_cesm {
        true => (When::Always, Over::Step),
        false => (When::Samples(stream), Over::Sample(stream)),
    };
    let is_early = builder.plan.order.as_ref().is_some_and(|order| order.may_run_ahead(component));
    let exports =
        if is_early { hold_back(builder, &name, samples, component, port.collected) } else { port.collected };
    let fields: Vec<_> = outputs.iter().map(|&output| case.field(output, Direction::Out).clone()).collect();
    let values = builder.bundle(&name, Group::Coupler, case.part(outputs[0]).grid, fields.clone());
    let columns = outputs.iter().flat_map(|&output| case.columns(output, Direction::Out));
    let mean = Reducing::Mean { name: name.clone(), stream: Some(stream) };
    let exchange = builder.exchange(ExchangeSpec {
        picks: picks(columns, builder.plan.bundles[exports].width()),
        reducer: entry.mean.then(|| ReducerSpec::new(&fields, mean)),
        ..ExchangeSpec::plain(format!("history {name}"), exports, values)
    });
    let (series, mean) = (format!("{title}.h{}", entry.name).into(), entry.mean.then_some(exchange));
    builder.plan.prepare.extend(mean.map(|mean| {
        Action::compute("mask history", move |x| {
            x.store.accumulator(mean).set_mask(&x.store.active_cells(port.domain[0]));
        })
    }));
    let file =
        Output::History(HistoryOutput { stream, series, component, domain: port.domain[0], values, mean });
    let sample = match entry.mean {
        true if is_slow(case, component) && !is_early => sample_once_a_period(builder, exchange, component),
        true => samples.then([builder.phase("sample", exchange, Phase::Put(over))]),
        false => When::History(stream).then([builder.send("sample", exchange)]),
    };
    let write =
        When::History(stream).then([Action::coupler(&format!("write history {name}"), Op::Write(file))]);
    builder.plan.step.extend([sample, write].concat());
}

/// Whether a slot's exports stay the same over several steps of one length.
fn is_slow(case: &Case, component: ComponentId) -> bool {
    let (entry, step) = (&case.components[component], case.clock.master.step());
    entry.slot.is_some() && matches!(step, Span::Fixed(_)) && entry.clock.period() != step
}

/// Samples in every step, but goes over the exports only just before they change.
fn sample_once_a_period(builder: &mut Builder, exchange: ExchangeId, component: ComponentId) -> Vec<Action> {
    let (clock, ExchangeSpec { name, from, .. }) = (component.clock(), &builder.plan.exchanges[exchange]);
    let (label, from) = (format!("sample {name}"), *from);
    let catch_up =
        Action::compute(&label, move |x| x.store.exchange(exchange).catch_up(&x.store.read(from), x.threads));
    let defer =
        Action::compute(&label, move |x| x.store.accumulator(exchange).defer(x.step.interval.length()));
    builder.plan.step.splice(0..0, When::Collects(clock).then([catch_up]));
    vec![defer]
}

/// A bundle that has a component's exports only once the driver's time has reached the end of their period.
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
