//! Reads NetCDF files: each rank the part that it needs.

pub(crate) mod attributes;
mod classic;
pub(crate) mod dimensions;
mod field;
pub(crate) mod layout;
mod options;
mod packing;
mod times;
pub(crate) mod values;

use std::fmt::Display;
use std::path::{Path, PathBuf};

pub use attributes::{find, lower, text};
pub use field::Field;
pub use options::{FileOptions, HealpixOrder, MaskSource, Sea, Selection};
pub use times::{Column, Times};

use crate::Error;

/// A variable in a NetCDF file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileVariable {
    /// The file.
    pub path: PathBuf,
    /// The variable's name. It may be left out where the file allows one choice only.
    pub variable: Option<String>,
}

/// Opens a NetCDF file on this rank, having checked that all of it is there. Not collective.
///
/// # Errors
/// If it cannot be read, is not NetCDF or is cut short.
pub fn open(path: &Path) -> Result<netcdf::File, Error> {
    let unreadable =
        |cause| fault(path, format!("cannot read it: {cause}; check the path and its permissions"));
    let about = std::fs::metadata(path).map_err(unreadable)?;
    if !about.is_file() {
        return Err(fault(path, "it is not a file; give the path of a NetCDF file"));
    }
    let (file, length) = (std::fs::File::open(path).map_err(unreadable)?, about.len());
    let cause = match classic::needed_length(file, length) {
        Ok(Some(needed)) if needed > length => format!("it is truncated: it has {length} of {needed} bytes"),
        Err(_) => format!("it is truncated or damaged: its {length} bytes hold no whole NetCDF header"),
        Ok(_) => match netcdf::open(path) {
            Ok(file) => return Ok(file),
            Err(cause) => format!("it is not NetCDF, or is truncated or damaged ({cause})"),
        },
    };
    Err(fault(path, format!("{cause}; copy or make the file again")))
}

/// Has NetCDF start its libraries on this thread. Call it on the main thread before any other thread uses NetCDF.
///
/// NetCDF starts them in its first call, even one that fails. If that is on another thread, OpenSSL frees that
/// thread's state twice when the thread and the process end together.
pub fn start_netcdf() {
    drop(netcdf::open(""));
}

/// An error that names the file.
pub(crate) fn fault(path: &Path, cause: impl Display) -> Error {
    Error::new(format!("{}: {cause}", path.display()))
}
