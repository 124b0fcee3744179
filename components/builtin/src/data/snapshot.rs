//! One record of a file, as a model's initial state.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use component_api::{Config, Error, Kind, Setup, read_selections};
use mapping::Grid;
use mapping::input::FileOptions;
use serde::Deserialize;

use super::files::Opener;
use super::quantity;
use super::regrid::{Regridder, reading};

#[derive(Clone, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Snapshot {
    file: PathBuf,
    variable: String,
    units: Option<String>,
    /// Counted from 1.
    record: Option<NonZeroUsize>,
    /// A value along each further dimension.
    #[schemars(with = "Option<std::collections::BTreeMap<String, component_api::Any>>")]
    select: Option<toml::Table>,
}

impl Snapshot {
    /// Makes the case's path usable, and gives it.
    pub(crate) fn locate(&mut self, config: &Config) -> Result<PathBuf, Error> {
        self.file = config.path(&self.file.to_string_lossy())?;
        Ok(self.file.clone())
    }

    /// Its values in these `units` on the component's grid, with the gaps filled. Collective.
    pub(crate) fn read(&self, setup: &Setup, units: &str) -> Result<Vec<f64>, Error> {
        let (comm, mut options) = (&setup.comm, FileOptions::default());
        options.select = self.select.as_ref().map(read_selections).transpose()?.unwrap_or_default();
        let opener = Opener { variable: self.variable.clone(), options, shape: None };
        let field = opener.open(comm, &self.file)?;
        let conversion =
            comm.agree(quantity::change(&field, self.units.as_deref(), units, &mut None, false))?.fixed;
        let grid = Grid::read_with(comm, &opener.source(&self.file), &opener.options, reading(None, false))?;
        let notes = grid.notes().iter().cloned().chain(field.notes()).filter(|_| comm.is_root());
        notes.for_each(|note| note.log(self.file.display()));
        let mut regridder = Regridder::new(setup, grid, None, 1);
        let record = self.record.map_or(0, |number| number.get() - 1);
        let mut values = field.read(&setup.comm, &regridder.source().decomposition, record)?;
        values.iter_mut().for_each(|value| *value = conversion.apply(*value));
        // The nearest value fills any gap, so this fails only if there is none.
        let empty = |_| field.error("all its values are missing; choose another record or variable").into();
        regridder.scalar(setup, &values, Kind::State, None).map_err(empty)
    }
}
