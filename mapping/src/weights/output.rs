//! Writing a file through the first rank, so that it appears whole or not at all.

use std::io;
use std::path::Path;

use bytemuck::Pod;
use tempfile::NamedTempFile;

use crate::{Comm, Grid};

/// A new file in the folder of `path`, which is removed unless it is persisted.
pub(super) fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made by `File`, so that it has the permissions of any other file of the user's.
    tempfile::Builder::new().suffix(".partial").make_in(folder, |path| std::fs::File::create_new(path))
}

/// Whether the ranks' cells, one rank after another, are all cells in ascending order. Collective.
pub(super) fn in_rank_order(comm: &Comm, grid: &Grid) -> bool {
    let first: u64 = comm.all_gather(grid.len() as u64)[..comm.rank()].iter().sum();
    !comm.any(grid.decomposition.cells().iter().zip(first..).any(|(cell, expected)| cell.0 != expected))
}

/// Passes each rank's values in turn to `write` on the first rank, which alone has a `sink`. Collective.
///
/// An error takes the sink's place, and later values are received and dropped.
pub(super) fn through_root<T: Pod, Sink, E>(
    comm: &Comm,
    own: &[T],
    sink: &mut Option<Result<Sink, E>>,
    mut write: impl FnMut(&mut Sink, &[T]) -> Result<(), E>,
) {
    let Some(sink) = sink else { return comm.send(0, own.to_vec()) };
    let mut put = |values: &[T]| {
        if let Some(Err(cause)) = sink.as_mut().ok().map(|sink| write(sink, values)) {
            *sink = Err(cause);
        }
    };
    put(own);
    (1..comm.size()).for_each(|rank| put(&comm.receive(rank)));
}
