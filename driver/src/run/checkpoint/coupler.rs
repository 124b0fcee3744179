//! The coupler's restart file: its saved bundles, delay lines, queues and numbers.

use std::path::Path;

use component_api::Error;
use restart::{Columns, StateFile};
use timemgr::{Duration, Interval};

use super::{columns, names, read_bundle, saved};
use crate::layout::Group;
use crate::plan::{LineId, Plan, QueueSpec, Serves};
use crate::run::executor::Executor;
use crate::run::file_error;
use crate::run::history::interval_start;

const MICROS_PER_SECOND: i128 = 1_000_000;

/// The names of the whole seconds and the microseconds that a line covers.
fn covered_names(plan: &Plan, line: usize) -> [String; 2] {
    ["seconds", "microseconds"]
        .map(|unit| format!("{}.covered_{unit}", plan.bundle(plan.lines[line].sum).name))
}

fn number_name(name: &str) -> String {
    format!("{name}.bits")
}

fn length_name(queue: &QueueSpec) -> String {
    format!("{}.length", queue.name)
}

/// The start of the names of a queue's entry, and the names of its first tick, its last, and whether it is merged.
fn entry_names(queue: &QueueSpec, place: usize) -> (String, [String; 3]) {
    let name = format!("{}.{place}", queue.name);
    let scalars = ["first_tick", "last_tick", "is_merged"].map(|what| format!("{name}_{what}"));
    (name, scalars)
}

pub fn write(executor: &Executor, path: &Path) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let mut scalars = Vec::new();
    for (line, covered) in store.covered.iter().map(|covered| covered.get().micros()).enumerate() {
        let parts = [covered / MICROS_PER_SECOND, covered % MICROS_PER_SECOND];
        scalars.extend(covered_names(plan, line).into_iter().zip(parts.map(|part| part as i64)));
    }
    let bits = store.numbers.iter().map(|number| number.get().to_bits() as i64);
    scalars.extend(plan.numbers.iter().map(|name| number_name(name)).zip(bits));

    let bundles: Vec<_> = saved(plan, Group::Coupler).map(|(id, spec)| (spec, store.read(id))).collect();
    let mut all: Vec<Columns> =
        bundles.iter().map(|(spec, values)| columns(executor, spec, &spec.name, values)).collect();
    let queues: Vec<_> = store.queues.iter().map(|queue| queue.borrow()).collect();
    for (spec, queue) in plan.queues.iter().zip(&queues) {
        scalars.push((length_name(spec), queue.held.len() as i64));
        for (place, held) in queue.held.iter().enumerate() {
            let (name, scalar_names) = entry_names(spec, place);
            let tick = |time| case.clock.master.steps_to(time).expect("periods end on ticks") as i64;
            scalars.extend(scalar_names.into_iter().zip([
                tick(held.interval.from),
                tick(held.interval.to),
                held.is_merged.into(),
            ]));
            all.push(columns(executor, plan.bundle(spec.like), &name, &held.values));
        }
    }
    super::write_file(executor, Group::Coupler, path, &all, &scalars, &[])
}

pub fn read(executor: &Executor, file: &StateFile, steps: u64) -> Result<(), Error> {
    let Executor { plan, store, .. } = executor;
    for (id, _) in saved(plan, Group::Coupler).filter(|(id, _)| plan.lines.iter().all(|line| line.sum != *id))
    {
        read_bundle(executor, file, id)?;
    }
    for (name, number) in plan.numbers.iter().zip(&store.numbers) {
        number.set(f64::from_bits(file.scalar(&number_name(name)).map_err(file_error)? as u64));
    }
    (0..plan.queues.len()).try_for_each(|queue| read_queue(executor, file, queue, steps))?;
    (0..plan.lines.len()).try_for_each(|line| read_line(executor, file, line, steps))
}

fn read_line(executor: &Executor, file: &StateFile, index: usize, steps: u64) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let (line, sum) = (&plan.lines[index], plan.bundle(plan.lines[index].sum));
    // History may be changed between runs. A mean that the set lacks, or that began elsewhere, starts afresh.
    if line.stream.is_some() && !names(&sum.name, &sum.fields).iter().all(|name| file.has(name)) {
        return Ok(());
    }
    read_bundle(executor, file, line.sum)?;
    let [seconds, micros] = covered_names(plan, index).map(|name| file.scalar(&name).map_err(file_error));
    let covered = Duration::from_micros(i128::from(seconds?) * MICROS_PER_SECOND + i128::from(micros?));
    store.covered[index].set(covered);
    let next = case.clock.master.interval(steps + 1);
    if let Some(from) = line.stream.and_then(|stream| interval_start(case, stream, next.to)) {
        let sampled = plan.clocks.iter().map(|clock| clock.period_after(next.from).from).fold(from, Ord::max);
        if from + covered != sampled {
            executor.line(LineId(index)).clear();
        }
    }
    Ok(())
}

fn read_queue(executor: &Executor, file: &StateFile, index: usize, steps: u64) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let (spec, like) = (&plan.queues[index], plan.bundle(plan.queues[index].like));
    let length = match (file.scalar(&length_name(spec)), spec.serves) {
        (Ok(length), Serves::Link(_)) => length,
        (Ok(length), Serves::History(_))
            if names(&entry_names(spec, 0).0, &like.fields).iter().all(|name| file.has(name)) =>
        {
            length
        }
        (_, Serves::History(component)) => {
            let order = plan.order.as_ref().expect("only an order of waiting has history held back");
            let period = order.last_collected(case, plan, component, case.clock.master.time(steps));
            store.queues[index].borrow_mut().push(period).values.clone_from(&store.read(spec.like));
            return Ok(());
        }
        (Err(_), Serves::Link(link)) => {
            let remedy =
                "put it back as it was, or start a new case from the set's states with run.type = \"hybrid\"";
            return Err(Error::at(
                case.links[link].key.clone(),
                format!("the restart set has no such link, or one with another `time` or `lag`; {remedy}"),
            ));
        }
    };
    let (mut queue, grid) = (
        store.queues[index].borrow_mut(),
        executor.team(Group::Coupler).expect("the coupler's ranks").grid(like.grid),
    );
    for place in 0..length as usize {
        let (name, scalar_names) = entry_names(spec, place);
        let [from, to, is_merged] = scalar_names.map(|name| file.scalar(&name).map_err(file_error));
        let held = queue.push(Interval {
            from: case.clock.master.time(from? as u64),
            to: case.clock.master.time(to? as u64),
        });
        held.is_merged = is_merged? != 0;
        file.read(&names(&name, &like.fields), grid, &mut held.values).map_err(file_error)?;
    }
    Ok(())
}
