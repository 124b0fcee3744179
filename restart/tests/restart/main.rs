//! The crate against real MPI, NetCDF, CDO, xarray and disks.

mod behind;
mod compare;
mod foreign;
mod full_disk;
mod history;
mod lock;
#[cfg(feature = "parallel-io")]
mod parallel;
mod records;
mod sets;
mod state;
mod support;
