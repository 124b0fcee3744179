//! BMI as calls that carry their own data, for the two ends of a network protocol.
//!
//! [`Hosting`] makes an instance of anything that answers such calls, and [`open_bare`] lets a model of this crate answer
//! them with its own grids, times and types.

mod far;

use std::any::Any;

use component_api::external::{ExternalInstance, ExternalModel, InitialisationContext};
use component_api::{Error, read_table};

pub use crate::call::{Call, Callee};
use crate::host::{Host, ModelRanks};
use crate::interface::Bmi;
pub use crate::interface::{Cause, Fault, Function};
use crate::keys::{FarKeys, Keys};
use crate::model::Model;
pub use crate::number::Value;
use far::Far;

/// The keys that all BMI models have, for one that is reached by calls.
pub struct Hosting(Keys);

impl Hosting {
    /// Reads them from a model's entry.
    ///
    /// # Errors
    /// If one is unknown or wrong.
    pub fn read(table: toml::Table) -> Result<Self, Error> {
        let keys = read_table::<FarKeys>(table)?.common()?;
        match keys.folder {
            Some(_) => Err(Error::at("folder", "a remote model works where its server does; remove this")),
            None => Ok(Self(keys)),
        }
    }

    /// Initialises the model with `config` as the case wrote it, and makes a serial instance of it.
    ///
    /// # Errors
    /// If the model fails, or does not fit the keys.
    pub fn open(
        &self,
        callee: Box<dyn Callee>,
        context: &InitialisationContext,
    ) -> Result<impl ExternalInstance + use<>, Error> {
        let mut model = Box::new(Far(callee));
        let file = crate::host::c_name(self.0.config.as_deref().unwrap_or_default(), "config")?;
        model.initialize(&file).map_err(|fault| Error::at("config", fault.to_string()))?;
        Host::new(model, &self.0, None, context, ModelRanks::ALONE)
    }
}

/// Initialises a model of this crate and sets its `params`, to be called directly. Gives none for any other model.
pub fn open_bare(
    model: &dyn ExternalModel,
    context: &InitialisationContext,
) -> Option<Result<Box<dyn Callee>, Error>> {
    (model as &dyn Any).downcast_ref::<Model>().map(|model| model.bare(context))
}
