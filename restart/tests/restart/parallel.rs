//! The `parallel-io` feature. The other tests hold its files against those of one rank, which writes alone.
#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::sync::atomic::{AtomicBool, Ordering};

use mapping::Grid;
use mpi::ffi::{MPI_Datatype, MPI_File, MPI_Offset, MPI_Status};
use restart::write_state;

use crate::support::*;

static LOSING: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    fn PMPI_File_write_at_all(
        file: MPI_File,
        at: MPI_Offset,
        values: *const c_void,
        count: c_int,
        kind: MPI_Datatype,
        status: *mut MPI_Status,
    ) -> c_int;
}

/// Takes the place of MPI's own, by its profiling interface, and can write nothing without saying so.
#[unsafe(no_mangle)]
unsafe extern "C" fn MPI_File_write_at_all(
    file: MPI_File,
    at: MPI_Offset,
    values: *const c_void,
    count: c_int,
    kind: MPI_Datatype,
    status: *mut MPI_Status,
) -> c_int {
    let count = if LOSING.load(Ordering::Relaxed) { 0 } else { count };
    // SAFETY: the caller's own arguments, with no more values than it gave.
    unsafe { PMPI_File_write_at_all(file, at, values, count, kind, status) }
}

#[test]
fn ranks_write_collectively_and_a_silent_loss_is_caught() {
    let body = |comm: &mapping::Comm, folder: &std::path::Path| {
        let grid = Grid::lonlat(9, 7, comm).unwrap();
        let values = bundle(&grid, 1, |cell, _| cell as f64 + 1.0);
        let write =
            |name| write_state(comm, &folder.join(name), &[columns("g", &grid, &["t"], &values)], &[], &[]);
        write("together.nc").unwrap();
        LOSING.store(comm.rank() == 2, Ordering::Relaxed);
        says(write("lost.nc").unwrap_err(), &["lost.nc", "MPI lost some of its values"]);
        write("through:one.nc").unwrap();
    };
    on_ranks(&[3], body, |folder| {
        assert_eq!(names_in(folder), ["through:one.nc", "together.nc"]);
        let bytes = |name| std::fs::read(folder.join(name)).unwrap();
        assert!(bytes("together.nc") == bytes("through:one.nc"));
    });
}
