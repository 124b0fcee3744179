//! Hosts for models that offer the Basic Model Interface (BMI), in C, C++, Fortran and Python.
//!
//! | Module | Its job |
//! |---|---|
//! | `interface` | BMI as one trait, whatever the language and wherever the model runs. |
//! | `abi` | That trait for each kind of shared library. |
//! | `process` | That trait for a model in a process of its own, and the care of such processes. |
//! | `host` | Makes an instance of the driver from that trait, and copes with what real models get wrong. |
//! | [`calls`] | That trait as plain data, to and from a network. |
//! | `grid` | Makes meshes from BMI's grids. |
//! | `keys`, `model` | A model's entry in the case, and opening it on its ranks. |

mod abi;
mod call;
pub mod calls;
mod findings;
mod grid;
mod host;
mod interface;
mod keys;
mod model;
mod number;
mod process;
mod unit;

use std::process::ExitCode;

use component_api::Registry;

use crate::abi::Abi;
pub use crate::abi::deltares;
use crate::model::Model;
pub use crate::process::serve_with;

/// Adds `bmi-c`, `bmi-cxx`, `bmi-fortran`, `xmi`, `deltares` and `bmi-python`.
pub fn register(registry: &mut Registry) {
    for abi in Abi::STANDARD {
        registry.add_external(abi.name(), move |config| Model::in_library(abi, config));
        registry.describe_keys::<keys::LibraryKeys>(abi.name());
    }
    registry.add_external(Abi::Deltares.name(), Model::in_engine);
    registry.add_external("bmi-python", Model::in_python);
    registry.describe_keys::<keys::EngineKeys>(Abi::Deltares.name());
    registry.describe_keys::<keys::PythonKeys>("bmi-python");
}

/// Serves a model until the driver is done with it, if this process was started for that.
///
/// A library's process of its own is the running program, started again. So a program that calls [`register`]
/// must call this first thing, and end at once with any status that it returns.
pub fn serve_if_asked() -> Option<ExitCode> {
    process::serve_if_asked()
}
