//! One pass over the active cells of a grid that reads and writes several bundles.
//!
//! The processor does not foresee so many streams with gaps in them, so each cell's rows are asked for a little earlier.

use bytemuck::Pod;
use mapping::{Simd, Threads};

use super::kernel::Rows;

/// The cells that a thread takes at a time.
const BLOCK: usize = 512;
/// How many cells ahead of their use the rows are asked for.
const AHEAD: usize = 32;

/// A tuple of the bundles that are read.
pub trait Inputs: Copy + Sync {
    type Cell;

    fn cell(self, cell: usize) -> Self::Cell;

    fn prefetch(self, cell: usize);
}

/// The rest of a bundle that is written, or a tuple of such.
pub trait Outputs: Send + Sized {
    type Cell;

    /// Takes that many cells off the front.
    fn split_off(&mut self, cells: usize) -> Self;

    /// Takes one cell off the front.
    fn next(&mut self) -> Self::Cell;

    fn prefetch(&self, ahead: usize);
}

impl<'a, T: Send> Outputs for &'a mut [T] {
    type Cell = &'a mut T;

    #[inline(always)]
    fn split_off(&mut self, cells: usize) -> Self {
        self.split_off_mut(..cells).expect("bundles on one grid")
    }

    #[inline(always)]
    fn next(&mut self) -> Self::Cell {
        self.split_off_first_mut().expect("bundles on one grid")
    }

    #[inline(always)]
    fn prefetch(&self, ahead: usize) {
        Simd::prefetch(self.as_ptr().wrapping_add(ahead));
    }
}

/// An output that most cells leave alone, and that is therefore not fetched from memory ahead of its use.
pub struct WithoutPrefetch<O>(pub O);

impl<O: Outputs> Outputs for WithoutPrefetch<O> {
    type Cell = O::Cell;

    #[inline(always)]
    fn split_off(&mut self, cells: usize) -> Self {
        Self(self.0.split_off(cells))
    }

    #[inline(always)]
    fn next(&mut self) -> Self::Cell {
        self.0.next()
    }

    fn prefetch(&self, _: usize) {}
}

macro_rules! tuples {
    ($($all:ident $at:tt)*;) => {};
    ($($all:ident $at:tt)*; $next:ident $place:tt $($rest:tt)*) => {
        tuples!(@one $($all $at)* $next $place);
        tuples!($($all $at)* $next $place; $($rest)*);
    };
    (@one $($item:ident $place:tt)+) => {
        impl<'a, $($item: Pod + Sync),+> Inputs for ($(&'a Rows<$item>,)+) {
            type Cell = ($(&'a $item,)+);

            #[inline(always)]
            fn cell(self, cell: usize) -> Self::Cell {
                ($(&self.$place[cell],)+)
            }

            #[inline(always)]
            fn prefetch(self, cell: usize) {
                $(self.$place.prefetch(cell);)+
            }
        }

        impl<$($item: Outputs),+> Outputs for ($($item,)+) {
            type Cell = ($($item::Cell,)+);

            #[inline(always)]
            fn split_off(&mut self, cells: usize) -> Self {
                ($(self.$place.split_off(cells),)+)
            }

            #[inline(always)]
            fn next(&mut self) -> Self::Cell {
                ($(self.$place.next(),)+)
            }

            #[inline(always)]
            fn prefetch(&self, ahead: usize) {
                $(self.$place.prefetch(ahead);)+
            }
        }
    };
}

tuples!(; A 0 B 1 C 2 D 3 E 4 F 5 G 6);

/// Some active cells in order, each as its position, its inputs and its outputs.
pub struct Block<'a, I, O> {
    /// The active cells from its next one on, of which it has `left`.
    cells: &'a [usize],
    left: usize,
    inputs: I,
    /// From the cell `at` on.
    outputs: O,
    at: usize,
}

impl<I: Inputs, O: Outputs> Iterator for Block<'_, I, O> {
    type Item = (usize, I::Cell, O::Cell);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        let &cell = self.cells.split_off_first()?;
        if let Some(&later) = self.cells.get(AHEAD) {
            self.inputs.prefetch(later);
            self.outputs.prefetch(later - self.at);
        }
        if cell > self.at {
            self.outputs.split_off(cell - self.at);
        }
        self.at = cell + 1;
        Some((cell, self.inputs.cell(cell), self.outputs.next()))
    }
}

/// Calls `work` with blocks of the ascending `cells`, on the threads and with [`Simd::widest`].
pub fn for_each_block<I: Inputs + Send, O: Outputs>(
    threads: &Threads,
    cells: &[usize],
    (inputs, mut outputs): (I, O),
    work: impl Fn(Block<I, O>) + Sync,
) {
    let (mut end, simd) = (0, Simd::widest());
    let blocks = (0..cells.len()).step_by(BLOCK).map(|first| {
        let left = BLOCK.min(cells.len() - first);
        let at = std::mem::replace(&mut end, cells[first + left - 1] + 1);
        Block { cells: &cells[first..], left, inputs, outputs: outputs.split_off(end - at), at }
    });
    threads.drain(blocks, |block| {
        simd.run(
            #[inline(always)]
            || work(block),
        );
    });
}
