//! A component's restart file: its model's state, and its last exports.

use std::path::Path;

use component_api::Error;
use restart::{Columns, StateFile};

use super::{columns, names, read_bundle, saved};
use crate::layout::Group;
use crate::run::executor::{Executor, started};
use crate::run::file_error;
use crate::run::host::Sheet;

/// The start of the names of a model's own variables, and the name of a state in bytes.
const STATE: &str = "state";

pub fn write(executor: &mut Executor, c: usize, path: &Path) -> Result<(), Error> {
    let host = started(&mut executor.hosts[c]);
    let mut state = host.blank_state();
    host.save(&mut state)?;

    let group = Group::Component(c);
    let bundles: Vec<_> =
        saved(executor.plan, group).map(|(id, spec)| (spec, executor.store.read(id))).collect();
    let own = state.sheets.iter().map(|Sheet { grid_name, grid, fields, values }| Columns {
        grid_name,
        grid,
        variables: super::variables(STATE, fields),
        values,
    });
    let all: Vec<Columns> =
        own.chain(bundles.iter().map(|(spec, values)| columns(executor, spec, &spec.name, values))).collect();
    let bytes: Vec<(&str, &[u8])> = state.bytes.iter().map(|bytes| (STATE, bytes.as_slice())).collect();
    super::write_file(executor, group, path, &all, &[], &bytes)
}

/// Makes the model stand where it did after `steps`. `exact` also brings back what it had exported.
pub fn read(
    executor: &mut Executor,
    c: usize,
    file: &StateFile,
    steps: u64,
    exact: bool,
) -> Result<(), Error> {
    for (id, _) in saved(executor.plan, Group::Component(c)).filter(|_| exact) {
        read_bundle(executor, file, id)?;
    }
    let host = started(&mut executor.hosts[c]);
    let mut state = host.blank_state();
    for Sheet { grid, fields, values, .. } in &mut state.sheets {
        file.read(&names(STATE, fields), grid, values).map_err(file_error)?;
    }
    if let Some(bytes) = &mut state.bytes {
        *bytes = file.read_bytes(STATE).map_err(file_error)?;
    }
    let key = executor.case.components[c].key();
    host.restore(&state, executor.plan.reached(executor.case, c, steps)).map_err(|error| error.within(&key))
}
