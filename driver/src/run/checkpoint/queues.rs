//! The queues of exchanges in the coupler's restart file. It has one for each link, wherever and with whichever others the
//! link is reduced.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use component_api::{Error, Field, field};
use exchange::{Held, Payload};
use restart::StateFile;
use timemgr::Interval;

use super::fields::{Reader, Section, columns_of, names};
use crate::ids::{ExchangeId, LinkId};
use crate::layout::Group;
use crate::plan::{ExchangeSpec, Plan, ReducerSpec, Reducing, SavedField};
use crate::run::executor::Executor;
use crate::run::file_error;
use crate::run::transfer::fetched;

/// The entries of every queue, on the coupler's cells.
pub type Gathered = HashMap<ExchangeId, Vec<Held>>;

/// The fields of an exchange's queue that the file has under one name.
struct Named<'a> {
    name: &'a str,
    fields: Vec<(&'a Field, Range<usize>)>,
}

fn queues(plan: &Plan) -> impl Iterator<Item = (ExchangeId, &ExchangeSpec, &ReducerSpec)> {
    let reducing =
        plan.exchanges.iter_enumerated().filter_map(|(id, spec)| Some((id, spec, spec.reducer.as_ref()?)));
    reducing.filter(|(.., reducer)| !matches!(reducer.kind, Reducing::Mean { .. }))
}

fn named<'a>(plan: &'a Plan, reducer: &'a ReducerSpec) -> Vec<Named<'a>> {
    let fields: Vec<_> = field::columns(&reducer.fields).collect();
    match &reducer.kind {
        Reducing::Window { links, .. } => {
            let (own, fraction) = fields.split_at(links.len());
            let link = |(&link, own): (&LinkId, _)| Named {
                name: &plan.links[link].saved_as,
                fields: [own, fraction].concat(),
            };
            links.iter().zip(own.chunks(1)).map(link).collect()
        }
        Reducing::Ended { name, .. } | Reducing::Mean { name, .. } => vec![Named { name, fields }],
    }
}

fn length_name(queue: &str) -> String {
    format!("{queue}.length")
}

/// The start of the names of a queue's entry, and the names of its first tick, its last, and whether it is merged.
fn entry_names(queue: &str, place: usize) -> (String, [String; 3]) {
    let name = format!("{queue}.{place}");
    let scalars = ["first_tick", "last_tick", "is_merged"].map(|what| format!("{name}_{what}"));
    (name, scalars)
}

/// An entry's first tick, its last, and whether it is merged.
fn head(executor: &Executor, held: &Held) -> [i64; 3] {
    let tick = |time| executor.case.clock.master.steps_to(time).expect("periods end on ticks") as i64;
    [tick(held.interval.from), tick(held.interval.to), held.is_merged.into()]
}

fn entry(executor: &Executor, [from, to, is_merged]: [i64; 3], values: Payload) -> Held {
    let [from, to] = [from, to].map(|tick| executor.case.clock.master.time(tick as u64));
    Held { interval: Interval { from, to }, is_merged: is_merged != 0, values }
}

/// Entries that one group has, on the cells of another. Collective over all ranks, unless the two are the same.
fn moved(
    executor: &Executor,
    id: ExchangeId,
    ends: [Group; 2],
    entries: Vec<Held>,
) -> Result<Vec<Held>, Error> {
    if ends[0] == ends[1] {
        return Ok(entries);
    }
    let spec = &executor.plan.exchanges[id];
    let (grid, nothing) = (
        executor.plan.bundles[spec.from].grid(),
        Payload::zeros(0, spec.reducer.as_ref().map_or(0, |it| it.is_flux.len())),
    );
    let heads = entries.iter().map(|held| head(executor, held)).collect();
    let heads = executor.job.world.broadcast(executor.layout.of(ends[0]).rootpe, heads);
    let arrive = |(place, head): (usize, [i64; 3])| {
        let values = entries.get(place).map_or(&nothing, |held| &held.values);
        Ok(entry(executor, head, executor.transfer(ends, grid, values)?))
    };
    heads.into_iter().enumerate().map(arrive).collect()
}

/// Brings a copy of every queue to the coupler. Collective over all ranks.
pub fn gather(executor: &Executor) -> Result<Gathered, Error> {
    let gather = |(id, spec, reducer): (ExchangeId, &ExchangeSpec, &ReducerSpec)| {
        let (source, mut entries) = (&executor.plan.bundles[spec.from], Vec::new());
        if executor.group(source.group).is_some() {
            let cells = executor.groups.cells(source.group, source.support);
            for held in executor.store.reducer(id).queue().iter().flat_map(|queue| &queue.held) {
                entries.push(Held {
                    values: fetched(executor.case, &held.values, &reducer.fields, &cells)?,
                    ..*held
                });
            }
        }
        Ok((id, moved(executor, id, [source.group, Group::Coupler], entries)?))
    };
    queues(executor.plan).map(gather).collect()
}

/// The reverse, for the queues that the coupler has read.
pub fn scatter(executor: &Executor, mut gathered: Gathered) -> Result<(), Error> {
    for (id, spec, _) in queues(executor.plan) {
        let group = executor.plan.bundles[spec.from].group;
        let entries = moved(executor, id, [Group::Coupler, group], gathered.remove(&id).unwrap_or_default())?;
        if executor.group(group).is_some() {
            executor.store.reducer(id).queue().expect("a queue").held = entries.into();
        }
    }
    Ok(())
}

/// Adds the queues to what the coupler is about to write.
pub fn describe<'a>(
    executor: &'a Executor,
    gathered: &Gathered,
    sections: &mut Vec<Section<'a>>,
    scalars: &mut Vec<(String, i64)>,
) {
    let Executor { case, plan, .. } = executor;
    for (id, spec, reducer) in queues(plan) {
        let grid = (Group::Coupler, plan.bundles[spec.from].grid());
        for Named { name, fields } in named(plan, reducer) {
            let columns: Vec<usize> = fields.iter().flat_map(|(_, columns)| columns.clone()).collect();
            let fields: Vec<Field> = fields.into_iter().map(|(field, _)| field.clone()).collect();
            scalars.push((length_name(name), gathered[&id].len() as i64));
            for (place, held) in gathered[&id].iter().enumerate() {
                let (name, scalar_names) = entry_names(name, place);
                scalars.extend(scalar_names.into_iter().zip(head(executor, held)));
                let values = Cow::Owned(columns_of(&held.values, &columns));
                sections.push(Section::new(executor, grid, (names(&name, &fields), &fields), values));
            }
        }
    }
    // A link within an implicit scheme holds nothing, but a set tells of all its links.
    let iterated = plan.links.iter().zip(&case.links).filter(|(_, link)| link.scheme.is_some());
    scalars.extend(iterated.map(|(link, _)| (length_name(&link.saved_as), 0)));
}

/// Reads every queue. Collective over the coupler's ranks.
pub fn read(executor: &Executor, file: &StateFile, steps: u64) -> Result<Gathered, Error> {
    let Executor { case, plan, .. } = executor;
    if let Some((link, _)) =
        case.links.iter().zip(&plan.links).find(|(_, link)| !file.has(&length_name(&link.saved_as)))
    {
        let remedy =
            "put it back as it was, or start a new case from the set's states with run.type = \"hybrid\"";
        let fault = format!(
            "the restart set has no such link, or one with another `time`, `lag` or `fraction`; {remedy}"
        );
        return Err(Error::at(link.key.clone(), fault));
    }
    let read = |(id, spec, reducer): (ExchangeId, &ExchangeSpec, &ReducerSpec)| {
        let (all, reader) = (
            named(plan, reducer),
            Reader::new(executor, file, Group::Coupler, plan.bundles[spec.from].grid()),
        );
        let first_entry = names(&entry_names(all[0].name, 0).0, &reducer.fields);
        if let Reducing::Ended { component, .. } = reducer.kind
            && !first_entry.iter().all(|saved| file.has(&saved.name))
        {
            let order = plan.order.as_ref().expect("only an order of waiting has history held back");
            let interval = order.last_collected(case, plan, component, case.clock.master.time(steps));
            return Ok((
                id,
                vec![Held { interval, is_merged: false, values: executor.store.read(spec.from).clone() }],
            ));
        }
        let mut entries = Vec::new();
        // Links of one exchange have the same timing, and so entries for the same intervals.
        for place in 0..file.scalar(&length_name(all[0].name)).map_err(file_error)? as usize {
            let [from, to, is_merged] =
                entry_names(all[0].name, place).1.map(|name| file.scalar(&name).map_err(file_error));
            let mut values = Payload::zeros(reader.grid.len(), reducer.is_flux.len());
            for Named { name, fields } in &all {
                for (field, columns) in fields {
                    reader.read_one(
                        &SavedField::new(&entry_names(name, place).0, field),
                        field,
                        columns.clone(),
                        &mut values,
                    )?;
                }
            }
            entries.push(entry(executor, [from?, to?, is_merged?], values));
        }
        Ok((id, entries))
    };
    queues(plan).map(read).collect()
}
