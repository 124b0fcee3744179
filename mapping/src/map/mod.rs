//! Applies weights in parallel.

mod grouped;
mod inputs;
mod kernel;
mod lanes;
mod matrix;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Mutex;

use inputs::Inputs;
use kernel::Path;
use matrix::{BLOCK, Matrix, TERM_BYTES, most_grouped};

use crate::memory::{self, beyond_caches};
use crate::{Comm, Decomposition, Error, Threads, Weights};

/// Fewer products than this are not worth waking a thread for.
const SMALLEST_SHARE: usize = 1 << 14;
/// [`Map::apply_in_blocks`] maps a block at a time, or two if they have no more values than this.
const BUFFERED: usize = 2048;

/// Weights made ready to apply between two decompositions on one communicator.
///
/// Source values move to the rank that owns the destination cell, where each row is summed in ascending
/// global source order. So the result has the same bits on any number of ranks and threads, and with any
/// processor's vector instructions.
pub struct Map {
    matrix: Matrix,
    path: Path,
    inputs: Inputs,
    /// For each thread, where [`Map::apply_in_blocks`] puts the rows at hand.
    buffers: Vec<Mutex<Vec<f64>>>,
}

impl Map {
    /// Prepares `weights`, whose rows are this rank's destination cells. Collective.
    ///
    /// # Errors
    /// If a weight names a source cell that no rank holds, or a rank holds or needs 2³² source cells.
    pub fn new(comm: &Comm, source: &Decomposition, weights: &Weights) -> Result<Self, Error> {
        let (inputs, matrix) = Inputs::with_matrix(comm, source, weights.rows())?;
        Ok(Self { matrix, path: Path::fastest(), inputs, buffers: Vec::new() })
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
        let touched = self.inputs.values_read(source, width) + destination.len();
        let product = Product { matrix: &self.matrix, path: self.path, width, way: self.way(touched, width) };
        self.inputs
            .for_each(source, width, |values, chosen| product.apply(values, destination, threads, chosen));
    }

    /// The quickest way to map `width` fields, which have so many values on both grids.
    fn way(&self, values: usize, width: usize) -> Way {
        let bytes = values * size_of::<f64>();
        if bytes + self.matrix.terms() * TERM_BYTES < most_grouped() {
            Way::Grouped
        } else if bytes < beyond_caches() || matches!(width, 1 | 3 | 5) {
            // With so few fields, and one of them on its own, streaming costs more instructions than it saves time.
            Way::InOrder
        } else {
            Way::Streamed
        }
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
        let at_once = (BUFFERED / (BLOCK * width)).clamp(1, 2);
        self.buffers.resize_with(self.buffers.len().max(threads.count()), Mutex::default);
        for buffer in &mut self.buffers {
            buffer.clear_poison();
            memory::at_least(buffer.get_mut().expect("it is not poisoned"), at_once * BLOCK * width);
        }
        let way = match self.way(self.inputs.values_read(source, width) + destination.len(), width) {
            Way::Streamed => Way::InOrder,
            way => way,
        };
        let product = Product { matrix: &self.matrix, path: self.path, width, way };
        self.inputs.for_each(source, width, |values, chosen| {
            product.for_each_run(destination, destination_width, threads, chosen, |blocks, mut out| {
                let free = self.buffers.iter().find_map(|buffer| buffer.try_lock().ok());
                let mut buffer = free.expect("there is a buffer for each thread");
                for first in blocks.clone().step_by(at_once) {
                    let some = first..blocks.end.min(first + at_once);
                    let count = rows.min(some.end * BLOCK) - first * BLOCK;
                    let mapped = &mut buffer[..count * width];
                    product.multiply(some, values, mapped);
                    let out = out.split_off_mut(..count * destination_width).expect("the rows of the run");
                    finish(first * BLOCK, mapped, out);
                }
            });
        });
    }
}

/// The order in which rows are summed, and where their sums go. All give the same bits.
#[derive(Clone, Copy, Debug)]
enum Way {
    /// Each block by its groups, where it has any and there is a kernel for the width.
    Grouped,
    InOrder,
    /// In order, and past the caches.
    Streamed,
}

/// One way to multiply by a matrix.
#[derive(Clone, Copy)]
struct Product<'a> {
    matrix: &'a Matrix,
    path: Path,
    width: usize,
    way: Way,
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
        self.for_each_run(out, self.width, threads, chosen, |blocks, out| self.multiply(blocks, source, out));
    }

    /// Sets `out` to the rows of some blocks.
    fn multiply(self, blocks: Range<usize>, source: &[f64], out: &mut [f64]) {
        let Self { matrix, path, width, way } = self;
        match way {
            Way::Grouped => path.multiply_by_groups(matrix, blocks, source, out, width),
            Way::InOrder => path.multiply(matrix.blocks(blocks), source, out, width, false),
            Way::Streamed => path.multiply(matrix.blocks(blocks), source, out, width, true),
        }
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
