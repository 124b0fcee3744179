//! The built-in models, each alone, under real MPI.

mod contract;
mod physics;
#[cfg(target_os = "linux")]
mod reading;
mod rig;
mod rivers;
mod settings;
