//! Applies weights in parallel.

mod kernel;
mod lanes;
mod matrix;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Mutex;

use kernel::Path;
use matrix::{BLOCK, Matrix};

use crate::decomposition::CellSet;
use crate::memory::{self, BEYOND_CACHES};
use crate::weights::Link;
use crate::{Comm, Decomposition, Error, Rearranger, Threads, Weights};

/// Fewer products than this are not worth waking a thread for.
const SMALLEST_SHARE: usize = 1 << 14;
/// About this many values are mapped at a time for [`Map::apply_in_blocks`]. They fill half of a first-level cache.
const BUFFERED: usize = 2048;

/// Weights made ready to apply between two decompositions on one communicator.
///
/// Source values move to the rank that owns the destination cell, where each row is summed in ascending
/// global source order. So the result has the same bits on any number of ranks and threads, and with any
/// processor's vector instructions.
pub struct Map {
    matrix: Matrix,
    path: Path,
    /// For each block of rows, whether it needs another rank's values. If so, it reads all from `gathered`.
    on_border: Vec<bool>,
    gather: Rearranger,
    gathered_cells: usize,
    gathered: Vec<f64>,
    /// For each thread, where [`Map::apply_in_blocks`] puts the rows at hand.
    buffers: Vec<Mutex<Vec<f64>>>,
}

impl Map {
    /// Prepares `weights`, whose rows are this rank's destination cells. Collective.
    ///
    /// # Errors
    /// If a weight names a source cell that no rank holds, or a rank holds or needs 2³² source cells.
    pub fn new(comm: &Comm, source: &Decomposition, weights: &Weights) -> Result<Self, Error> {
        let (rows, find) = (weights.rows(), source.finder());
        let blocks = || (0..rows.len()).step_by(BLOCK).map(|first| first..rows.len().min(first + BLOCK));
        let cells = |block| rows.items_of(block).iter().map(|link| link.source);
        let on_border: Vec<bool> = blocks().map(|block| cells(block).any(|c| find(c).is_none())).collect();
        let border = blocks().zip(&on_border).filter(|(_, on_border)| **on_border);
        let needed = CellSet::new(border.flat_map(|(block, _)| cells(block)));
        comm.agree(check_positions(source.len().max(needed.cells.len())))?;

        let mut matrix = Matrix::with_room(rows.len(), rows.items().len());
        for (block, &on_border) in blocks().zip(&on_border) {
            let (lengths, links) = (block.clone().map(|row| rows[row].len() as u32), rows.items_of(block));
            let own = |link: &Link| find(link.source).expect("an inner block's cells are here") as u32;
            match on_border {
                true => matrix.push(lengths, links, |link| needed.position(link.source) as u32),
                false => matrix.push(lengths, links, own),
            }
        }
        let (gather, gathered_cells) = (Rearranger::new(comm, source, &needed.cells)?, needed.cells.len());
        let (gathered, buffers) = (Vec::new(), Vec::new());
        Ok(Self { matrix, path: Path::fastest(), on_border, gather, gathered_cells, gathered, buffers })
    }

    /// Maps `width` fields, stored cell by cell. A destination cell without weights gets zero. Collective.
    ///
    /// It allocates only when it meets more fields than before.
    pub fn apply(&mut self, source: &[f64], destination: &mut [f64], width: usize, threads: &Threads) {
        assert_eq!(
            destination.len(),
            self.matrix.rows() * width,
            "a value for each destination cell and field"
        );
        if width == 0 {
            return;
        }
        // Other ranks' values pass through a buffer on each side. With three or five fields, streaming costs more
        // instructions than it saves time.
        let touched = source.len() + destination.len() + 2 * self.gathered_cells * width;
        let streamed = touched * size_of::<f64>() >= BEYOND_CACHES && !matches!(width, 3 | 5);
        let product = Product { matrix: &self.matrix, path: self.path, width, streamed };
        self.gather.start(source, width);
        product.apply(source, destination, threads, |block| !self.on_border[block]);
        if self.gathered_cells > 0 {
            let gathered = memory::at_least(&mut self.gathered, self.gathered_cells * width);
            self.gather.finish(source, gathered, width);
            product.apply(gathered, destination, threads, |block| self.on_border[block]);
        }
        self.gather.settle();
    }

    /// As [`Map::apply`], but hands the mapped rows to `finish` a few at a time, while they are in the cache. It can so
    /// turn, normalise or scatter them without another pass over memory. Collective.
    ///
    /// `finish` gets the position of the first of some consecutive rows, their `width` mapped values each, and their
    /// `destination_width` values each in `destination`, which nothing else changes. It gets every row once, in any
    /// order and on any of the threads.
    ///
    /// It allocates only when it meets more fields or threads than before.
    pub fn apply_in_blocks(
        &mut self,
        source: &[f64],
        width: usize,
        destination: &mut [f64],
        destination_width: usize,
        threads: &Threads,
        finish: impl Fn(usize, &[f64], &mut [f64]) + Sync,
    ) {
        let rows = self.matrix.rows();
        assert_eq!(
            destination.len(),
            rows * destination_width,
            "a value for each destination cell and field"
        );
        if width == 0 {
            return threads
                .for_each_share(destination, destination_width, |first, out| finish(first, &[], out));
        }
        let at_once = (BUFFERED / (BLOCK * width)).clamp(1, 8);
        self.buffers.resize_with(self.buffers.len().max(threads.count()), Mutex::default);
        for buffer in &mut self.buffers {
            buffer.clear_poison();
            memory::at_least(buffer.get_mut().expect("it is not poisoned"), at_once * BLOCK * width);
        }
        let product = Product { matrix: &self.matrix, path: self.path, width, streamed: false };
        let mut pass = |source: &[f64], on_border: bool| {
            let chosen = |block: usize| self.on_border[block] == on_border;
            product.for_each_run(destination, destination_width, threads, chosen, |blocks, mut out| {
                let free = self.buffers.iter().find_map(|buffer| buffer.try_lock().ok());
                let mut buffer = free.expect("there is a buffer for each thread");
                for first in blocks.clone().step_by(at_once) {
                    let some = self.matrix.blocks(first..blocks.end.min(first + at_once));
                    let count = some.lengths().len();
                    let mapped = &mut buffer[..count * width];
                    self.path.multiply(some, source, mapped, width, false);
                    let out = out.split_off_mut(..count * destination_width).expect("the rows of the run");
                    finish(first * BLOCK, mapped, out);
                }
            });
        };
        self.gather.start(source, width);
        pass(source, false);
        if self.gathered_cells > 0 {
            let gathered = memory::at_least(&mut self.gathered, self.gathered_cells * width);
            self.gather.finish(source, gathered, width);
            pass(gathered, true);
        }
        self.gather.settle();
    }
}

/// Positions on a rank take 32 bits. Global cells take 64, and so do offsets into the fields.
fn check_positions(cells: usize) -> Result<(), Error> {
    u32::try_from(cells).map(drop).map_err(|_| {
        Error::new(format!(
            "a rank would map from {cells} cells, and the most is {}; use more ranks",
            u32::MAX
        ))
    })
}

/// One way to multiply by a matrix.
#[derive(Clone, Copy)]
struct Product<'a> {
    matrix: &'a Matrix,
    path: Path,
    width: usize,
    /// Whether results are written past the caches.
    streamed: bool,
}

impl Product<'_> {
    /// Sets the rows of the blocks that are `chosen`.
    fn apply(
        self,
        source: &[f64],
        out: &mut [f64],
        threads: &Threads,
        chosen: impl Fn(usize) -> bool + Sync,
    ) {
        let Self { matrix, path, width, streamed } = self;
        self.for_each_run(out, width, threads, chosen, |blocks, out| {
            path.multiply(matrix.blocks(blocks), source, out, width, streamed);
        });
    }

    /// Calls `work` with each run of `chosen` blocks, and with its part of `out`, which has rows of `out_width`.
    fn for_each_run(
        self,
        out: &mut [f64],
        out_width: usize,
        threads: &Threads,
        chosen: impl Fn(usize) -> bool + Sync,
        work: impl Fn(Range<usize>, &mut [f64]) + Sync,
    ) {
        let (rows, size) = (self.matrix.rows(), BLOCK * out_width);
        let products = BLOCK * self.width * self.matrix.terms().div_ceil(rows.max(1)).max(1);
        threads.for_each_share_of(out, size, SMALLEST_SHARE.div_ceil(products), |first, share| {
            // Rows without values cannot be shared out, so one share has them all.
            let end = if size == 0 { rows.div_ceil(BLOCK) } else { first + share.len().div_ceil(size) };
            let mut block = first;
            while let Some(start) = (block..end).find(|&block| chosen(block)) {
                block = (start..end).find(|&block| !chosen(block)).unwrap_or(end);
                let values = (start - first) * size..share.len().min((block - first) * size);
                work(start..block, &mut share[values]);
            }
        });
    }
}
