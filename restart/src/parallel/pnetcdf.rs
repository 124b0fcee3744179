//! The calls into PnetCDF, each behind a safe function.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::{Mutex, MutexGuard};

use mapping::Comm;
use mpi::ffi::{self, MPI_Comm, MPI_Info, MPI_Offset};

use crate::error::{Context, Result};
use crate::{disk, nc};

const NC_WRITE: c_int = 1;
const NC_ENO_SPACE: c_int = -224;
const NC_EQUOTA: c_int = -225;

#[link(name = "pnetcdf")]
unsafe extern "C" {
    fn ncmpi_strerror(code: c_int) -> *const c_char;
    fn ncmpi_open(
        comm: MPI_Comm,
        path: *const c_char,
        mode: c_int,
        info: MPI_Info,
        file: *mut c_int,
    ) -> c_int;
    fn ncmpi_inq_varndims(file: c_int, variable: c_int, count: *mut c_int) -> c_int;
    fn ncmpi_inq_vardimid(file: c_int, variable: c_int, dimensions: *mut c_int) -> c_int;
    fn ncmpi_inq_dimlen(file: c_int, dimension: c_int, length: *mut MPI_Offset) -> c_int;
    fn ncmpi_put_varn_double_all(
        file: c_int,
        variable: c_int,
        boxes: c_int,
        starts: *const *const MPI_Offset,
        counts: *const *const MPI_Offset,
        values: *mut f64,
    ) -> c_int;
    fn ncmpi_sync(file: c_int) -> c_int;
    fn ncmpi_close(file: c_int) -> c_int;
}

/// The library is not thread-safe. Nobody waits for it, as two ranks might have taken it for different files.
static LIBRARY: Mutex<()> = Mutex::new(());

fn check(code: c_int, path: &Path) -> Result<()> {
    let kind = match code {
        0 => return Ok(()),
        NC_ENO_SPACE => ErrorKind::StorageFull,
        NC_EQUOTA => ErrorKind::QuotaExceeded,
        _ => ErrorKind::Other,
    };
    // SAFETY: the library gives a terminated text for any code, which lasts until its next call.
    let text = unsafe { CStr::from_ptr(ncmpi_strerror(code)) }.to_string_lossy();
    Err(io::Error::new(kind, text)).cannot("write", path)
}

/// A file that all ranks have open. Its methods are collective.
pub(super) struct File<'a> {
    id: c_int,
    pub(super) path: &'a Path,
    _library: MutexGuard<'static, ()>,
}

impl<'a> File<'a> {
    /// Opens the file that stands aside for `path`; `None` on every rank if any cannot use the library.
    pub(super) fn open(comm: &Comm, path: &'a Path) -> Option<Result<Self>> {
        // MPI takes what comes before a colon for the name of a file system.
        let name = CString::new(disk::aside(path).as_os_str().as_bytes()).ok();
        let own = LIBRARY.try_lock().ok().zip(name.filter(|name| !name.as_bytes().contains(&b':')));
        let is_free = !comm.any(own.is_none());
        let (library, name) = own.filter(|_| is_free)?;
        let mut id = 0;
        // SAFETY: the communicator is live, the name is terminated, and MPI fills in `info`.
        let code = unsafe {
            let mut info = std::mem::zeroed();
            ffi::MPI_Info_create(&mut info);
            let code = ncmpi_open(
                ffi::RSMPI_Comm_f2c(comm.borrowed_fortran_handle()),
                name.as_ptr(),
                NC_WRITE,
                info,
                &mut id,
            );
            ffi::MPI_Info_free(&mut info);
            code
        };
        Some(comm.agree(check(code, path)).map(|()| Self { id, path, _library: library }))
    }

    fn lengths(&self, variable: c_int) -> Result<Vec<usize>> {
        let mut count = 0;
        // SAFETY: the file is open, and there is room for the number.
        check(unsafe { ncmpi_inq_varndims(self.id, variable, &mut count) }, self.path)?;
        let mut dimensions = vec![0; count as usize];
        // SAFETY: there is room for as many as the variable has.
        check(unsafe { ncmpi_inq_vardimid(self.id, variable, dimensions.as_mut_ptr()) }, self.path)?;
        let length = |dimension: c_int| {
            let mut length = 0;
            // SAFETY: the file is open, and there is room for the number.
            check(unsafe { ncmpi_inq_dimlen(self.id, dimension, &mut length) }, self.path)
                .map(|()| length as usize)
        };
        dimensions.into_iter().map(length).collect()
    }

    /// Writes consecutive values of a variable, which may be none on this rank. The library changes them.
    pub(super) fn put(&self, variable: usize, first: u64, mut values: Vec<f64>) -> Result<()> {
        let (variable, first) = (variable as c_int, first as usize);
        let boxes = nc::ranges(&self.lengths(variable)?, first..first + values.len());
        let list = |pick: fn(&std::ops::Range<usize>) -> usize| -> Vec<Vec<MPI_Offset>> {
            boxes.iter().map(|sides| sides.iter().map(|side| pick(side) as MPI_Offset).collect()).collect()
        };
        let lists = [list(|side| side.start), list(|side| side.len())];
        let [starts, counts] =
            lists.each_ref().map(|list| list.iter().map(|row| row.as_ptr()).collect::<Vec<_>>());
        let count = boxes.len() as c_int;
        // SAFETY: each box has a start and a count for each dimension, and together they cover `values`.
        let code = unsafe {
            ncmpi_put_varn_double_all(
                self.id,
                variable,
                count,
                starts.as_ptr(),
                counts.as_ptr(),
                values.as_mut_ptr(),
            )
        };
        check(code, self.path)
    }

    /// Returns once this rank's bytes are on the disk.
    pub(super) fn close(self) -> Result<()> {
        // SAFETY: the file is open, and is not used again.
        let codes = unsafe { [ncmpi_sync(self.id), ncmpi_close(self.id)] };
        codes.into_iter().try_for_each(|code| check(code, self.path))
    }
}
