//! The kinds of shared library that hold a model.
//!
//! Loading a library runs its code, so all safety here rests on the case: that the library is sound and of the
//! kind that it names. What can be checked of that is checked before the first call.

mod c;
mod cxx;
pub mod deltares;
mod fortran;
mod library;
mod xmi;

use std::path::PathBuf;

use component_api::{Error, Log};
use serde::{Deserialize, Serialize};

use crate::interface::Bmi;
use library::Library;

/// How a library's functions are found and called.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Abi {
    C,
    Cxx,
    Fortran,
    Xmi,
    Deltares,
}

impl Abi {
    /// Those whose keys are [`crate::keys::LibraryKeys`].
    pub const STANDARD: [Self; 4] = [Self::C, Self::Cxx, Self::Fortran, Self::Xmi];

    /// Its name as the `model` of a case.
    pub fn name(self) -> &'static str {
        ["bmi-c", "bmi-cxx", "bmi-fortran", "xmi", "deltares"][self as usize]
    }
}

/// A model in a library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub abi: Abi,
    /// An absolute path, or a bare name for the loader's search path.
    pub library: PathBuf,
    pub entry: Option<String>,
    pub engine: Option<deltares::Entry>,
}

impl Source {
    /// Loads the model into this process. One that has a logger writes to `log`, or else to standard error.
    pub fn load(&self, log: Option<&Log>) -> Result<Box<dyn Bmi>, Error> {
        if let Some(entry) = &self.engine {
            return Ok(Box::new(deltares::Model::load(&self.library, entry.clone(), log)?));
        }
        let library = Library::open(&self.library)?;
        let entry = |default| library.entry(self.entry.as_deref().unwrap_or(default));
        Ok(match self.abi {
            Abi::C => Box::new(c::Model::register(entry("register_bmi")?)?),
            Abi::Cxx => Box::new(cxx::create(entry("bmi_model_create")?)?),
            Abi::Fortran => Box::new(fortran::Model::register(&library, entry("register_bmi")?)?),
            Abi::Xmi => Box::new(xmi::Model::claim(&library)?),
            Abi::Deltares => unreachable!("it has an entry of its own"),
        })
    }
}
