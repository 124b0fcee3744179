//! A component's restart file: its model's state, and its last exports.

use std::borrow::Cow;
use std::path::Path;

use component_api::Error;
use restart::StateFile;

use super::fields::{Reader, Section, names, read_bundle, write_file};
use crate::ids::{BundleId, ComponentId};
use crate::layout::Group;
use crate::run::executor::{Executor, started};
use crate::run::file_error;
use crate::run::host::FieldBundle;
use crate::run::transfer::fetched;

/// The start of the names of a model's own variables, and the name of a state in bytes.
const STATE: &str = "state";

/// `saved` are the component's bundles that belong in it.
pub fn write(executor: &mut Executor, c: ComponentId, saved: &[BundleId], path: &Path) -> Result<(), Error> {
    let host = started(&mut executor.hosts[c]);
    let mut state = host.blank_state();
    host.save(&mut state)?;
    let (executor, group) = (&*executor, Group::Component(c));
    let mut sections =
        Vec::from_iter(state.bundles.iter().map(|FieldBundle { grid_name, grid, fields, values }| Section {
            grid_name,
            grid,
            names: names(STATE, fields),
            fields: fields.clone(),
            values: Cow::Borrowed(values),
        }));
    for &id in saved {
        let spec = &executor.plan.bundles[id];
        let values = fetched(
            executor.case,
            &executor.store.read(id),
            &spec.fields,
            &executor.groups.cells(group, spec.support),
        )?;
        sections.push(Section::new(
            executor,
            (group, spec.grid()),
            (spec.saved.clone(), &spec.fields),
            Cow::Owned(values.into()),
        ));
    }
    let bytes: Vec<(&str, &[u8])> = state.bytes.iter().map(|bytes| (STATE, bytes.as_slice())).collect();
    write_file(executor, (group, path), &sections, &[], &bytes)
}

/// Makes the model stand where it did after `steps`, and brings back its `saved` bundles.
pub fn read(
    executor: &mut Executor,
    c: ComponentId,
    saved: &[BundleId],
    file: &StateFile,
    steps: u64,
) -> Result<(), Error> {
    saved.iter().try_for_each(|&id| read_bundle(executor, file, id))?;
    let host = started(&mut executor.hosts[c]);
    let mut state = host.blank_state();
    for FieldBundle { grid, fields, values, .. } in &mut state.bundles {
        Reader { file, grid, place: None }.read(&names(STATE, fields), fields, values)?;
    }
    if let Some(bytes) = &mut state.bytes {
        *bytes = file.read_bytes(STATE).map_err(file_error)?;
    }
    let key = executor.case.components[c].key();
    host.restore(&state, executor.plan.reached(executor.case, c, steps)).map_err(|error| error.within(&key))
}
