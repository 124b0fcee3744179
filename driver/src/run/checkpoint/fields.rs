//! Fields on their way to and from a restart file.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

use component_api::{Error, Field, field};
use mapping::{Bundle, Grid, Mesh};
use restart::{Columns, LayeredColumns, StateFile, Variable};

use crate::ids::{BundleId, GridId};
use crate::layout::Group;
use crate::plan::{Plan, SavedField};
use crate::run::executor::Executor;
use crate::run::file_error;
use crate::run::history::{dimensions, variable};

/// Fields of one grid that are to be written.
pub struct Section<'a> {
    pub grid_name: &'a str,
    pub grid: &'a Grid,
    pub names: Vec<SavedField>,
    pub fields: Vec<Field>,
    pub values: Cow<'a, Bundle>,
}

impl<'a> Section<'a> {
    /// Fields on a group's part of one of the case's grids.
    pub fn new(
        executor: &'a Executor,
        (group, grid): (Group, GridId),
        (names, fields): (Vec<SavedField>, &[Field]),
        values: Cow<'a, Bundle>,
    ) -> Self {
        let (grid_name, grid) = (&executor.case.grids[grid].name, executor.groups.own(group).grid(grid));
        Self { grid_name, grid, names, fields: fields.to_vec(), values }
    }
}

pub fn names(prefix: &str, fields: &[Field]) -> Vec<SavedField> {
    fields.iter().map(|field| SavedField::new(prefix, field)).collect()
}

/// The bundles of each group that belong in a restart, in the order of [`Group::all`].
pub fn saved_bundles(plan: &Plan, components: usize) -> Vec<Vec<BundleId>> {
    let mut saved = vec![Vec::new(); components + 1];
    for (id, spec) in plan.bundles.iter_enumerated().filter(|(_, spec)| !spec.saved.is_empty()) {
        saved[spec.group.index()].push(id);
    }
    saved
}

/// A bundle of some of another's columns.
pub fn columns_of(values: &Bundle, columns: &[usize]) -> Bundle {
    let mut some = Bundle::zeros(values.len(), columns.len());
    let picked = values.rows().flat_map(|row| columns.iter().map(|&column| row[column]));
    some.values_mut().iter_mut().zip(picked).for_each(|(value, own)| *value = own);
    some
}

/// Writes a group's file. Collective over that group.
pub fn write_file(
    executor: &Executor,
    (group, path): (Group, &Path),
    sections: &[Section],
    scalars: &[(String, i64)],
    bytes: &[(&str, &[u8])],
) -> Result<(), Error> {
    let sections = sections.iter().map(|Section { grid_name, grid, names, fields, values }| {
        let named =
            |(saved, field): (&SavedField, _)| Variable { name: saved.name.clone(), ..variable(field) };
        let variables = names.iter().zip(fields).map(named).collect();
        LayeredColumns {
            columns: Columns { grid_name, grid, variables, values },
            dimensions: dimensions(fields),
        }
    });
    let (comm, attributes) =
        (&executor.groups.own(group).comm, [("source".to_owned(), crate::PRODUCT.to_owned())]);
    restart::write_layered_state(comm, path, &sections.collect::<Vec<_>>(), scalars, bytes, &attributes)
        .map_err(file_error)
}

/// Reads the fields of one grid. Its methods are collective over the ranks that have the file open.
pub struct Reader<'a> {
    pub file: &'a StateFile,
    pub grid: &'a Grid,
    /// The group and the case's grid, for one of those.
    pub place: Option<(&'a crate::run::group::GroupContext, GridId)>,
}

impl<'a> Reader<'a> {
    pub fn new(executor: &'a Executor, file: &'a StateFile, group: Group, grid: GridId) -> Self {
        let group = executor.groups.own(group);
        Self { file, grid: group.grid(grid), place: Some((group, grid)) }
    }

    /// Fills a bundle of these fields.
    pub fn read(&self, names: &[SavedField], fields: &[Field], into: &mut Bundle) -> Result<(), Error> {
        if fields.iter().all(|field| field.dimension.is_none())
            && names.iter().all(|saved| !self.lacks(saved))
        {
            let names: Vec<String> = names.iter().map(|saved| saved.name.clone()).collect();
            return self.file.read(&names, self.grid, into).map_err(file_error);
        }
        names
            .iter()
            .zip(field::columns(fields))
            .try_for_each(|(saved, (field, columns))| self.read_one(saved, field, columns, into))
    }

    /// Fills the columns of one field.
    pub fn read_one(
        &self,
        saved: &SavedField,
        field: &Field,
        columns: Range<usize>,
        into: &mut Bundle,
    ) -> Result<(), Error> {
        let (name, levels) = (&saved.name, field.levels());
        let mut own = Bundle::zeros(self.grid.len(), levels);
        match self.place {
            _ if self.lacks(saved) => own.values_mut().fill(f64::NAN),
            _ if field.dimension.is_none() => {
                self.file.read(std::slice::from_ref(name), self.grid, &mut own).map_err(file_error)?
            }
            // A set of format 1 may have an external model's levels as one list.
            Some((group, grid)) if self.file.has_list(name) => {
                let list = Grid::from_mesh(&group.comm, Mesh::list(group.as_list(grid, levels)))?;
                let mut values = Bundle::zeros(list.len(), 1);
                self.file.read(std::slice::from_ref(name), &list, &mut values).map_err(file_error)?;
                own.values_mut().copy_from_slice(values.values());
            }
            _ => self.file.read_levels(name, levels, self.grid, &mut own).map_err(file_error)?,
        }
        into.rows_mut().zip(own.rows()).for_each(|(row, own)| row[columns.clone()].copy_from_slice(own));
        Ok(())
    }

    fn lacks(&self, saved: &SavedField) -> bool {
        saved.is_optional && !self.file.has(&saved.name)
    }
}

/// Reads one of the plan's saved bundles.
pub fn read_bundle(executor: &Executor, file: &StateFile, id: BundleId) -> Result<(), Error> {
    let spec = &executor.plan.bundles[id];
    let reader = Reader::new(executor, file, spec.group, spec.grid());
    if spec.saved.iter().any(|saved| reader.lacks(saved)) {
        executor.store.not_restored.borrow_mut().insert(id);
    }
    reader.read(&spec.saved, &spec.fields, &mut executor.store.write(id))
}
