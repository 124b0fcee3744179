//! A coupler that runs Earth-system models side by side under MPI.
//!
//! A case file compiles to a plan, which one executor runs. The `driver` program is a thin binary over this
//! library; one with models of its own is as short:
//!
//! ```no_run
//! fn main() -> std::process::ExitCode {
//!     let models = driver::models();
//!     // Add yours with `models.add("my-ocean", MyOcean::new)`.
//!     driver::main(&models)
//! }
//! ```

mod budget;
mod case;
mod cesm;
mod commands;
mod compile;
mod dimr;
mod failure;
mod files;
mod ids;
mod job;
mod layout;
mod links;
mod log;
mod plan;
mod report;
mod run;
mod session;
mod status;
mod timing;
mod tune;
mod words;

use std::process::ExitCode;

pub use component_api as api;
use component_api::Registry;
pub use failure::Failure;
pub use log::listen;
pub use run::Places;
pub use session::{Session, Variable};

/// The product's name and version, as it appears in the files that it writes.
const PRODUCT: &str = concat!("driver ", env!("CARGO_PKG_VERSION"));

/// The built-in models.
pub fn models() -> Registry {
    let mut registry = Registry::default();
    builtin_models::register(&mut registry);
    bmi_models::register(&mut registry);
    kraken_models::register(&mut registry);
    #[cfg(feature = "remote")]
    remote_models::register(&mut registry);
    registry
}

/// Does what the command line says, with these models.
pub fn main(models: &Registry) -> ExitCode {
    if let Some(status) = bmi_models::serve_if_asked() {
        return status;
    }
    log::start();
    commands::dispatch(models).unwrap_or_else(|failure| {
        failure.report();
        ExitCode::from(failure.status)
    })
}
