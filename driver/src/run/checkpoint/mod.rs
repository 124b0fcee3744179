//! Saves all that carries over into a restart set, and takes it back.

mod component;
mod coupler;
mod fields;
mod queues;

use component_api::Error;
use restart::{FileRecord, Input, Manifest, Sets, StateFile};

pub(super) use fields::columns_of;
use fields::saved_bundles;

use super::executor::Executor;
use super::file_error;
use super::origin::{Origin, Use};
use super::record::Record;
use crate::layout::{COUPLER, Group};

pub fn file_name(case: &str, owner: &str, stamp: &str) -> String {
    format!("{case}.{owner}.r.{stamp}.nc")
}

/// What the leader adds to each set.
pub struct Provenance {
    pub record: Record,
    pub inputs: Vec<Input>,
}

/// Writes and publishes the set after `steps` steps. Collective; `provenance` is the leader's.
pub fn write(executor: &mut Executor, steps: u64, provenance: Option<&Provenance>) -> Result<(), Error> {
    let (case, world) = (executor.case, &executor.job.world);
    let _span = tracing::debug_span!("write a restart set").entered();
    let (sets, stamp) = (Sets::new(executor.out), case.clock.date(steps).stamp());
    executor.job.status.note("finish writing history");
    executor.flush()?;
    executor.job.status.note("gather what direct links hold");
    executor.collect_retained(true)?;
    let (queues, saved) = (queues::gather(executor)?, saved_bundles(executor.plan, case.components.len()));
    let mut files = Vec::new();
    // The coupler's file last: its ranks have the most to write, and those that it shares are then free.
    for group in Group::all(case.components.len()).skip(1).chain([Group::Coupler]) {
        if executor.group(group).is_some() {
            let owner = case.name_of(group);
            executor.job.status.begin(&owner.into(), &"write restart".into());
            let path = sets.staging(&stamp).join(file_name(&case.name, owner, &stamp));
            match group {
                Group::Component(c) => component::write(executor, c, &saved[group.index()], &path)?,
                Group::Coupler => coupler::write(executor, &saved[group.index()], &queues, &path)?,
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

/// Takes the models' states from a set and, unless the run is a hybrid, all else that carries over.
pub fn read(executor: &mut Executor, origin: &Origin, steps: u64) -> Result<(), Error> {
    let (case, exact) = (executor.case, origin.usage != Use::Hybrid);
    let saved = saved_bundles(executor.plan, case.components.len());
    for (c, entry) in case.components.iter_enumerated() {
        let usable = entry.can_save() && origin.has_state(&entry.name, entry.saved_as());
        if exact && !usable {
            return Err(Error::at(
                entry.key().join("model"),
                "this model cannot take a saved state; start anew",
            ));
        }
        if let Some(group) = executor.group(Group::Component(c)).filter(|_| usable) {
            let file = StateFile::open(&group.comm, &origin.file(&entry.name)).map_err(file_error)?;
            let saved = if exact { &saved[Group::Component(c).index()][..] } else { &[] };
            component::read(executor, c, saved, &file, steps)?;
        }
    }
    if !exact {
        return Ok(());
    }
    let queues = executor.group(Group::Coupler).map(|coupler| {
        let file = StateFile::open(&coupler.comm, &origin.file(COUPLER)).map_err(file_error)?;
        coupler::read(executor, &saved[Group::Coupler.index()], &file, steps)
    });
    queues::scatter(executor, queues.transpose()?.unwrap_or_default())?;
    executor.restore_retained()
}
