//! Adds the history streams to the end of a plan's step.

use std::cmp::Reverse;

use component_api::Field;

use super::{Action, Builder, BundleId, ClockId, Op, Over, Port, QueueId, QueueSpec, Serves, When};
use crate::case::{Direction, Socket};
use crate::layout::Group;

/// Each stream samples the exports that the coupler last collected, so no component waits for history.
pub fn add(builder: &mut Builder) {
    let case = builder.case;
    for (stream, entry) in case.history.iter().enumerate() {
        for sockets in entry.fields.chunk_by(|a, b| a.component == b.component) {
            let (component, owner) = (sockets[0].component, &case.components[sockets[0].component]);
            let outline = |part: usize| {
                owner.visitor().map(|visitor| &visitor.description.meshes[owner.parts[part].mesh])
            };
            // The slot's grid or else the largest has the plain name.
            let weight = |&part: &usize| {
                (
                    part == 0 && case.slot(component).is_some(),
                    outline(part).map(|mesh| (mesh.cells, Reverse(&mesh.name))),
                )
            };
            let main = sockets.iter().map(|socket| socket.part).max_by_key(weight);
            for part in 0..owner.parts.len() {
                let chosen = sockets.iter().filter(|socket| socket.part == part);
                let fields: Vec<Field> =
                    chosen.map(|&socket: &Socket| case.field(socket, Direction::Out).clone()).collect();
                let mesh = outline(part).filter(|_| Some(part) != main);
                let title =
                    mesh.map_or_else(|| owner.name.clone(), |mesh| format!("{}.{}", owner.name, mesh.name));
                if !fields.is_empty() {
                    add_file(
                        builder,
                        stream,
                        (component, builder.plan.ports[component][part]),
                        &title,
                        fields,
                    );
                }
            }
        }
    }
}

fn add_file(
    builder: &mut Builder,
    stream: usize,
    (component, port): (usize, Port),
    title: &str,
    fields: Vec<Field>,
) {
    let (entry, collected) = (&builder.case.history[stream], builder.plan.collected(port));
    let name = format!("h{}.{title}", entry.name);
    let (samples, over) = match builder.case.is_cesm {
        true => (When::Always, Over::Step),
        false => (When::Samples(stream), Over::Sample(stream)),
    };
    let is_early = builder.plan.order.as_ref().is_some_and(|order| order.may_run_ahead(component));
    let exports = if is_early { hold_back(builder, &name, samples, component, port) } else { collected };
    let is_whole = fields == builder.plan.bundle(exports).fields;
    let values = builder.bundle(&name, Group::Coupler, builder.plan.bundle(exports).grid, fields);
    let line = entry.mean.then(|| builder.line(&name, values, Some(stream)));
    let series = format!("{title}.h{}", entry.name).into();
    let write = Action::coupler(
        &format!("write history {name}"),
        Op::History { stream, series, component, port, values, line },
    );
    let actions = match line {
        Some(line) => {
            let from = if is_whole { exports } else { values };
            let sample =
                Action::coupler(&format!("sample history {name}"), Op::Accumulate { from, line, over });
            [
                samples.then(builder.select(exports, from).into_iter().chain([sample])),
                When::History(stream).then([write]),
            ]
            .concat()
        }
        None => When::History(stream).then(builder.select(exports, values).into_iter().chain([write])),
    };
    builder.plan.step.extend(actions);
}

/// A bundle that has a component's exports only once the driver's time has reached the end of their period.
fn hold_back(builder: &mut Builder, name: &str, samples: When, component: usize, port: Port) -> BundleId {
    let from = builder.plan.collected(port);
    let (grid, fields) = (builder.plan.bundle(from).grid, builder.plan.bundle(from).fields.clone());
    let (to, queue) =
        (builder.bundle(name, Group::Coupler, grid, fields), QueueId(builder.plan.queues.len()));
    let plan = &mut builder.plan;
    plan.queues.push(QueueSpec {
        name: format!("{name}.held"),
        like: from,
        serves: Serves::History(component),
    });
    let hold = |clock| Action::coupler(&format!("hold history {name}"), Op::Hold { from, queue, clock });
    let release = Action::coupler(&format!("release history {name}"), Op::Release { queue, to });
    plan.begin.push(hold(None));
    plan.step.extend(When::Collects(ClockId(component)).then([hold(Some(ClockId(component)))]));
    plan.step.extend(samples.then([release]));
    to
}
