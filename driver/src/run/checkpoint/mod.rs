//! Saves all that carries over into a restart set, and takes it back.

mod component;
mod coupler;
mod redeem;

use std::path::Path;

use component_api::{Error, Field};
use mapping::Bundle;
use restart::{Columns, FileRecord, Input, Manifest, Sets, StateFile, Variable};

use super::executor::Executor;
use super::file_error;
use super::history::variable;
use super::origin::{Origin, Use};
use super::record::Record;
use crate::layout::{COUPLER, Group};
use crate::plan::{BundleId, BundleSpec, Plan};

pub fn file_name(case: &str, owner: &str, stamp: &str) -> String {
    format!("{case}.{owner}.r.{stamp}.nc")
}

/// What the leader adds to each set.
pub struct Provenance {
    pub record: Record,
    pub inputs: Vec<Input>,
}

fn saved(plan: &Plan, group: Group) -> impl Iterator<Item = (BundleId, &BundleSpec)> {
    let all = plan.bundles.iter().enumerate().map(|(id, spec)| (BundleId(id), spec));
    all.filter(move |(_, spec)| spec.saved && spec.group == group)
}

fn names(prefix: &str, fields: &[Field]) -> Vec<String> {
    fields.iter().map(|field| format!("{prefix}.{}", field.name)).collect()
}

fn variables(prefix: &str, fields: &[Field]) -> Vec<Variable> {
    fields.iter().map(|field| variable(&format!("{prefix}."), field)).collect()
}

/// Values like a bundle's, under names that start with `name`.
fn columns<'a>(executor: &'a Executor, like: &BundleSpec, name: &str, values: &'a Bundle) -> Columns<'a> {
    let grid = executor.team(like.group).expect("only a group's own ranks write its file").grid(like.grid);
    Columns {
        grid_name: &executor.case.grids[like.grid].name,
        grid,
        variables: variables(name, &like.fields),
        values,
    }
}

/// Writes and publishes the set after `steps` steps. Collective; `provenance` is the leader's.
pub fn write(executor: &mut Executor, steps: u64, provenance: Option<&Provenance>) -> Result<(), Error> {
    let (case, world) = (executor.case, &executor.job.world);
    let (sets, stamp) = (Sets::new(executor.out), case.clock.date(steps).stamp());
    executor.job.status.note("finish writing history");
    executor.flush()?;
    let mut files = Vec::new();
    // The coupler's file last: its ranks have the most to write, and those that it shares are then free.
    for group in Group::all(case.components.len()).skip(1).chain([Group::Coupler]) {
        if executor.team(group).is_some() {
            let owner = case.name_of(group);
            executor.job.status.begin(&owner.into(), &"write restart".into());
            let path = sets.staging(&stamp).join(file_name(&case.name, owner, &stamp));
            match group {
                Group::Component(c) => component::write(executor, c, &path)?,
                Group::Coupler => coupler::write(executor, &path)?,
            }
            if world.rank() == executor.layout.of(group).rootpe {
                files.push(FileRecord::of(&path).map_err(file_error)?);
            }
        }
    }

    executor.job.status.note("publish restart");
    let leader = executor.layout.leader();
    let mut writers: Vec<usize> =
        executor.layout.groups.iter().map(|(_, placement)| placement.rootpe).collect();
    writers.sort_unstable();
    writers.dedup();
    writers.retain(|&rank| rank != leader);
    if writers.contains(&world.rank()) {
        world.send(leader, serde_json::to_vec(&files).expect("plain data"));
    }
    let Some(Provenance { record, inputs }) = provenance.filter(|_| executor.is_leader()) else {
        return Ok(());
    };
    for rank in writers {
        files.extend(
            serde_json::from_slice::<Vec<FileRecord>>(&world.receive(rank)).expect("what this program sent"),
        );
    }
    files.sort_by(|a, b| a.name.cmp(&b.name));
    let mut manifest = Manifest::new(crate::PRODUCT, &case.name, &stamp);
    (manifest.files, manifest.inputs) = (files, inputs.clone());
    manifest.description = serde_json::to_value(record).expect("plain data");
    sets.publish(&manifest).map_err(file_error)?;
    case.run.keep_restarts.map_or(Ok(()), |count| sets.keep_last(count, &stamp)).map_err(file_error)
}

fn write_file(
    executor: &Executor,
    group: Group,
    path: &Path,
    columns: &[Columns],
    scalars: &[(String, i64)],
    bytes: &[(&str, &[u8])],
) -> Result<(), Error> {
    let comm = &executor.team(group).expect("only a group's own ranks write its file").comm;
    let attributes = [("source".to_owned(), crate::PRODUCT.to_owned())];
    let redeemed = columns.iter().map(|columns| redeem::redeem(executor.case, columns));
    let redeemed = redeemed.collect::<Result<Vec<_>, _>>()?;
    let columns: Vec<Columns> = (columns.iter().zip(&redeemed))
        .map(|(own, real)| Columns {
            variables: own.variables.clone(),
            values: real.as_ref().unwrap_or(own.values),
            ..*own
        })
        .collect();
    restart::write_state_with_bytes(comm, path, &columns, scalars, bytes, &attributes).map_err(file_error)
}

/// Takes the models' states from a set and, unless the run is a hybrid, all else that carries over.
pub fn read(executor: &mut Executor, origin: &Origin, steps: u64) -> Result<(), Error> {
    let (case, exact) = (executor.case, origin.usage != Use::Hybrid);
    for (c, entry) in case.components.iter().enumerate() {
        let usable = entry.can_save() && origin.has_state(&entry.name, entry.saved_as());
        if exact && !usable {
            return Err(Error::at(
                entry.key().join("model"),
                "this model cannot take a saved state; start anew",
            ));
        }
        if let Some(team) = executor.team(Group::Component(c)).filter(|_| usable) {
            let file = StateFile::open(&team.comm, &origin.file(&entry.name)).map_err(file_error)?;
            component::read(executor, c, &file, steps, exact)?;
        }
    }
    let Some(team) = executor.team(Group::Coupler).filter(|_| exact) else { return Ok(()) };
    coupler::read(executor, &StateFile::open(&team.comm, &origin.file(COUPLER)).map_err(file_error)?, steps)
}

fn read_bundle(executor: &Executor, file: &StateFile, id: BundleId) -> Result<(), Error> {
    let Executor { case, plan, store, .. } = executor;
    let (spec, mut values) = (plan.bundle(id), store.write(id));
    let grid = executor.team(spec.group).expect("only a group's own ranks read its file").grid(spec.grid);
    let names = names(&spec.name, &spec.fields);
    let ports = case
        .components
        .iter()
        .zip(&plan.ports)
        .flat_map(|(component, ports)| component.parts.iter().zip(ports));
    let is_its =
        |port: &crate::plan::Port| [plan.routes[port.exports.0].from, plan.collected(*port)].contains(&id);
    let Some((part, _)) = ports.into_iter().find(|(part, port)| !part.outputs.is_empty() && is_its(port))
    else {
        return file.read(&names, grid, &mut values).map_err(file_error);
    };
    // What a foreign model exports for history alone changes with the history. A new one has no value until it has run.
    let mut one = Bundle::zeros(grid.len(), 1);
    for (column, name) in names.iter().enumerate() {
        one.values_mut().fill(f64::NAN);
        if part.outputs[column].counts[1] || file.has(name) {
            file.read(std::slice::from_ref(name), grid, &mut one).map_err(file_error)?;
        }
        values.rows_mut().zip(one.values()).for_each(|(row, value)| row[column] = *value);
    }
    Ok(())
}
