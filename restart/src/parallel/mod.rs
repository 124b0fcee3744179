//! Fills a file's variables from all ranks at once, with PnetCDF.
//!
//! The root has already written the header, so the file has the same bytes as one that it wrote alone.
//!
//! Open MPI 4.1 reports success for a collective write that the disk refused. So the room is taken beforehand,
//! and each rank reads back what it wrote.

mod pnetcdf;
mod room;

use std::fs;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use mapping::{Blocks, Comm};
use xxhash_rust::xxh3::xxh3_64;

use crate::disk;
use crate::error::{Context, Result, fail};
use crate::slabs::{Sorted, columns, rows, slab_cells};
use crate::writer::{Part, Writer};
use pnetcdf::File;

/// Bytes that this rank has handed to the library.
struct Receipt {
    begin: u64,
    length: usize,
    checksum: u64,
}

/// Writes the parts into the file that the root's `writer` has begun, and syncs it. Collective.
///
/// `None` on every rank leaves the work to the root.
pub(crate) fn write(comm: &Comm, writer: Option<&Writer>, path: &Path, parts: &[Part]) -> Option<Result<()>> {
    // A single value may be a variable without dimensions, over which the library's ranks lose step.
    if comm.size() == 1 || parts.iter().all(|part| part.decomposition.global_size() == 1) {
        return None;
    }
    // Other hosts are to find the header, and not to have their bytes overwritten by its last page.
    let prepare =
        |writer: &Writer| room::take(&writer.file).cannot("write", path).and_then(|()| writer.sync());
    if let Err(error) = comm.agree(writer.map_or(Ok(()), prepare)) {
        return Some(Err(error));
    }
    Some(File::open(comm, path)?.and_then(|file| {
        let written: Result<Vec<_>> =
            parts.iter().map(|part| write_part(comm, &file, writer, part)).collect();
        let closed = file.close();
        let receipts = comm.agree(written.and_then(|receipts| closed.map(|()| receipts)))?;
        comm.agree(read_back(path, receipts.iter().flatten()))
    }))
}

/// Each rank writes a block of cells, a slab in each round. Cells that are already in blocks do not move.
fn write_part(comm: &Comm, file: &File, writer: Option<&Writer>, part: &Part) -> Result<Vec<Receipt>> {
    let (sorted, width) = (Sorted::new(part.decomposition), part.width());
    let blocks = Blocks { cells: part.decomposition.global_size(), ranks: comm.size() };
    let step = slab_cells(width);
    let rounds = if width == 0 { 0 } else { blocks.cells.div_ceil(comm.size() as u64).div_ceil(step) };
    // Only the root's header counts, and so only its numbers and places for the variables.
    let places = part.variables.iter().filter_map(|&(id, _)| Some([id.0 as u64, writer?.begin(id)]));
    let (places, mut receipts) = (comm.broadcast(0, places.collect()), Vec::new());
    for round in 0..rounds {
        let slab = |rank: usize| -> Range<u64> {
            let block = blocks.range(rank);
            let at = |round: u64| block.end.min(block.start + round * step);
            at(round)..at(round + 1)
        };
        let outgoing = (0..comm.size()).map(|rank| sorted.pack(&slab(rank), part.values, width));
        let (cells, pieces) = (slab(comm.rank()), comm.exchange(outgoing.collect()));
        let rows = comm.agree(rows(file.path, &cells, width, &pieces))?;
        let mut outcome = Ok(());
        for ((_, first, values), &[id, begin]) in columns(&rows, part, &cells).zip(&places) {
            let bytes: Vec<[u8; 8]> = values.iter().map(|value| value.to_be_bytes()).collect();
            let (begin, bytes) = (begin + first * size_of::<f64>() as u64, bytes.as_flattened());
            receipts.push(Receipt { begin, length: bytes.len(), checksum: xxh3_64(bytes) });
            // Every rank makes every call, whatever came of the last.
            outcome = outcome.and(file.put(id as usize, first, values));
        }
        comm.agree(outcome)?;
    }
    Ok(receipts)
}

fn read_back<'a>(path: &Path, receipts: impl Iterator<Item = &'a Receipt>) -> Result<()> {
    let (file, mut bytes) = (fs::File::open(disk::aside(path)).cannot("read back", path)?, Vec::new());
    for receipt in receipts {
        bytes.resize(receipt.length, 0);
        file.read_exact_at(&mut bytes, receipt.begin).cannot("read back", path)?;
        if xxh3_64(&bytes) != receipt.checksum {
            fail!(
                "cannot write {}: MPI lost some of its values; see that the disk has room, or build without \
                 parallel-io",
                path.display()
            );
        }
    }
    Ok(())
}
