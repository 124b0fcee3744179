//! The kinds of shared library that hold a model.
//!
//! Loading a library runs its code, so all safety here rests on the case: that the library is sound and of the
//! kind that it names. What can be checked of that is checked before the first call.

mod c;
mod cxx;
mod fortran;
mod library;
mod xmi;

use std::path::PathBuf;

use component_api::Error;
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
}

impl Abi {
    pub const ALL: [Self; 4] = [Self::C, Self::Cxx, Self::Fortran, Self::Xmi];

    /// Its name as the `model` of a case.
    pub fn name(self) -> &'static str {
        ["bmi-c", "bmi-cxx", "bmi-fortran", "xmi"][self as usize]
    }
}

/// A model in a library.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub abi: Abi,
    /// An absolute path, or a bare name for the loader's search path.
    pub library: PathBuf,
    pub entry: Option<String>,
}

impl Source {
    /// Loads the model into this process.
    pub fn load(&self) -> Result<Box<dyn Bmi>, Error> {
        let library = Library::open(&self.library)?;
        let entry = |default| library.entry(self.entry.as_deref().unwrap_or(default));
        Ok(match self.abi {
            Abi::C => Box::new(c::Model::register(entry("register_bmi")?)?),
            Abi::Cxx => Box::new(cxx::create(entry("bmi_model_create")?)?),
            Abi::Fortran => Box::new(fortran::Model::register(&library, entry("register_bmi")?)?),
            Abi::Xmi => Box::new(xmi::Model::claim(&library)?),
        })
    }
}
