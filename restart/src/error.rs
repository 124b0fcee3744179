//! What can go wrong with a file.

use std::io::{self, ErrorKind};
use std::path::Path;

/// A failure to write, read or trust a file. Its text names the file, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self(message)
    }
}

/// Returns an [`Error`] with this formatted text.
macro_rules! fail {
    ($($text:tt)*) => { return Err($crate::Error::from(format!($($text)*))) };
}
pub(crate) use fail;

/// Says what was being done, and to which file, when the system or the NetCDF library failed.
pub(crate) trait Context<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| {
            let remedy = match cause.kind() {
                ErrorKind::StorageFull | ErrorKind::QuotaExceeded => "free some space or use another disk",
                ErrorKind::FileTooLarge => "raise the limit on file size (ulimit -f) or use another disk",
                ErrorKind::ReadOnlyFilesystem => "use a disk that can be written",
                ErrorKind::PermissionDenied => "check its permissions and its folder's",
                ErrorKind::NotFound | ErrorKind::NotADirectory | ErrorKind::IsADirectory => "check the path",
                _ => "check the path and the disk",
            };
            Error(format!("cannot {verb} {}: {cause}; {remedy}", path.display()))
        })
    }
}

impl<T> Context<T> for netcdf::Result<T> {
    fn cannot(self, verb: &str, path: &Path) -> Result<T> {
        self.or_else(|cause| match cause {
            // NetCDF's own codes are negative; it hands on the system's as they are.
            netcdf::Error::Netcdf(code) if code > 0 => {
                Err(io::Error::from_raw_os_error(code)).cannot(verb, path)
            }
            _ => fail!("cannot {verb} {}: {cause}; check that it is a whole NetCDF file", path.display()),
        })
    }
}
