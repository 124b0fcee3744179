//! One record of a file, as a model's initial state.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use component_api::{Config, Error, Kind, Setup};
use serde::Deserialize;

use super::files;
use super::regrid::Regridder;

#[derive(Clone, Deserialize, schemars::JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Snapshot {
    file: PathBuf,
    variable: String,
    units: Option<String>,
    /// Counted from 1.
    record: Option<NonZeroUsize>,
}

impl Snapshot {
    /// Makes the case's path usable, and gives it.
    pub(crate) fn locate(&mut self, config: &Config) -> Result<PathBuf, Error> {
        self.file = config.path(&self.file.to_string_lossy())?;
        Ok(self.file.clone())
    }

    /// Its values in these `units` on the component's grid, with the gaps filled. Collective.
    pub(crate) fn read(&self, setup: &Setup, units: &str) -> Result<Vec<f64>, Error> {
        let field = files::open(&setup.comm, &self.file, &self.variable)?;
        let conversion = setup.comm.agree(files::conversion(&field, self.units.as_deref(), units))?;
        let mut regridder = Regridder::new(setup, &self.file, &self.variable, None, 1)?;
        let record = self.record.map_or(0, |number| number.get() - 1);
        let mut values = field.read(&setup.comm, &regridder.source().decomposition, record)?;
        values.iter_mut().for_each(|value| *value = conversion.apply(*value));
        // The nearest value fills any gap, so this fails only if there is none.
        let empty = |_| field.error("all its values are missing; choose another record or variable").into();
        regridder.scalar(setup, &values, Kind::State, None).map_err(empty)
    }
}
