//! Which rank holds which cells.

use std::collections::HashMap;
use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::Comm;

/// A cell's number in the whole grid, from 0. A plain `usize` is a position among one rank's cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct GlobalCell(pub u64);

/// Cells dealt to ranks in consecutive blocks of nearly equal size.
///
/// ```
/// let blocks = mapping::Blocks { cells: 10, ranks: 4 };
/// assert_eq!(blocks.range(1), 2..5);
/// assert_eq!(blocks.owner(mapping::GlobalCell(4)), 1);
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Blocks {
    /// The number of cells.
    pub cells: u64,
    /// The number of ranks.
    pub ranks: usize,
}

impl Blocks {
    /// The cells of one rank. It may be empty.
    pub fn range(self, rank: usize) -> Range<u64> {
        let start = |rank: usize| (u128::from(self.cells) * rank as u128 / self.ranks as u128) as u64;
        start(rank)..start(rank + 1)
    }

    /// The rank that holds a cell.
    pub fn owner(self, cell: GlobalCell) -> usize {
        (((u128::from(cell.0) + 1) * self.ranks as u128 - 1) / u128::from(self.cells)) as usize
    }
}

/// The cells of a grid that this rank holds, in the order in which it stores them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decomposition {
    global_size: u64,
    cells: Vec<GlobalCell>,
}

impl Decomposition {
    /// Any cells in any order. Over all ranks, each cell is to appear once.
    pub fn new(global_size: u64, cells: Vec<GlobalCell>) -> Self {
        Self { global_size, cells }
    }

    /// This rank's share of [`Blocks`].
    pub fn block(global_size: u64, comm: &Comm) -> Self {
        let blocks = Blocks { cells: global_size, ranks: comm.size() };
        Self::new(global_size, blocks.range(comm.rank()).map(GlobalCell).collect())
    }

    /// The number of cells on all ranks together.
    pub fn global_size(&self) -> u64 {
        self.global_size
    }

    /// This rank's cells.
    pub fn cells(&self) -> &[GlobalCell] {
        &self.cells
    }

    /// The number of this rank's cells.
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Whether this rank holds none.
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// The shortest run of cells that holds this rank's, and where in it each of them is.
    pub(crate) fn span(&self) -> (Range<u64>, impl Iterator<Item = usize>) {
        let cells = || self.cells.iter().map(|cell| cell.0);
        let (first, end) = (cells().min().unwrap_or(0), cells().max().map_or(0, |last| last + 1));
        (first..end, cells().map(move |cell| (cell - first) as usize))
    }

    /// This rank's cells, if they are consecutive and ascending.
    pub(crate) fn as_range(&self) -> Option<Range<u64>> {
        let first = self.cells.first().map_or(0, |cell| cell.0);
        let end = first.checked_add(self.len() as u64)?;
        self.cells.iter().map(|cell| cell.0).eq(first..end).then_some(first..end)
    }

    /// A function that finds a cell among this rank's.
    pub(crate) fn finder(&self) -> impl Fn(GlobalCell) -> Option<usize> + use<> {
        let (range, count) = (self.as_range(), self.len() as u64);
        let table: Option<HashMap<GlobalCell, usize>> =
            range.is_none().then(|| self.cells.iter().copied().zip(0..).collect());
        let first = range.map_or(0, |cells| cells.start);
        #[inline(always)]
        move |cell| match &table {
            Some(table) => look_in(table, cell),
            None => Some(cell.0.wrapping_sub(first)).filter(|&at| at < count).map(|at| at as usize),
        }
    }
}

/// Kept out of line, so that the loops that find consecutive cells stay small.
#[inline(never)]
fn look_in(table: &HashMap<GlobalCell, usize>, cell: GlobalCell) -> Option<usize> {
    table.get(&cell).copied()
}

/// The distinct cells of a list, in ascending order.
pub(crate) struct CellSet {
    pub cells: Vec<GlobalCell>,
    /// The lowest cell, and for each 64 from there a bit for those present and the number of cells before them.
    /// There are no words if the cells lie too far apart for that to pay.
    first: u64,
    words: Vec<(u64, usize)>,
}

impl CellSet {
    pub fn new(list: impl Iterator<Item = GlobalCell> + Clone) -> Self {
        let widen = |(first, last, count): (u64, u64, u64), GlobalCell(cell)| {
            (first.min(cell), last.max(cell), count + 1)
        };
        let (first, last, count) = list.clone().fold((u64::MAX, 0, 0), widen);
        if count == 0 || (last - first) / 64 > count {
            let mut cells: Vec<GlobalCell> = list.collect();
            cells.sort_unstable();
            cells.dedup();
            cells.shrink_to_fit();
            return Self { cells, first, words: Vec::new() };
        }
        let mut words = vec![(0u64, 0); ((last - first) / 64 + 1) as usize];
        list.for_each(|cell| words[((cell.0 - first) / 64) as usize].0 |= 1 << ((cell.0 - first) % 64));
        let mut cells = Vec::new();
        for ((word, before), number) in words.iter_mut().zip(0u64..) {
            *before = cells.len();
            let mut bits = *word;
            while bits != 0 {
                cells.push(GlobalCell(first + 64 * number + u64::from(bits.trailing_zeros())));
                bits &= bits - 1;
            }
        }
        Self { cells, first, words }
    }

    /// Where a cell of the list is among `cells`.
    #[inline]
    pub fn position(&self, cell: GlobalCell) -> usize {
        if self.words.is_empty() {
            return self.cells.partition_point(|&other| other < cell);
        }
        let offset = cell.0 - self.first;
        let (word, before) = self.words[(offset / 64) as usize];
        before + (word & ((1 << (offset % 64)) - 1)).count_ones() as usize
    }
}
