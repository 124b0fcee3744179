//! Multiplies rows of a matrix by fields that are stored cell by cell.
//!
//! Vectors run across fields and never along a sum: on every path, a value is zero plus its row's products in
//! the order of the row. There is a loop for each number of fields, with all of a row's sums in registers. Rows
//! are taken in their own order, because then the processor foresees what they read and write; grouping them by
//! length, as [`grouped`] does, saves mispredicted branches but loses more than that on grids larger than the caches.
#![allow(unsafe_code)]

use std::ops::Range;

use super::grouped;
use super::lanes::{Lanes, Portable, add_pair};
use super::matrix::{BLOCK, Matrix, Rows};
use crate::memory::{AHEAD, LINE, end_streams, prefetch, stream_one};

/// The most fields that have a loop of their own. Their sums take eight of AVX2's sixteen registers.
const WIDEST: usize = 32;

/// Sets `out` from the rows, the source and the width.
///
/// It needs the source to be good for all positions, `out` for all rows, and the processor to have its
/// instructions. One that streams needs `out` to be a multiple of 16 if the width is even, and [`end_streams`].
type Kernel = unsafe fn(Rows, *const f64, *mut f64, usize);

/// A set of instructions that this processor has: a kernel that stores and one that streams for each width, with
/// those for any width at 0, and the kernels that go by groups.
#[derive(Clone, Copy)]
pub(super) struct Path(&'static [[Kernel; 2]; WIDEST + 1], &'static [grouped::Kernel; grouped::WIDEST]);

macro_rules! kernels {
    ($kernel:ident, $streams:literal) => {
        kernels!($kernel, $streams: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16
            17 18 19 20 21 22 23 24 25 26 27 28 29 30 31 32)
    };
    ($kernel:ident, $streams:literal: $($width:literal)*) => {
        &[$([$kernel::<$width, false>, $kernel::<$width, $streams>]),*]
    };
}

impl Path {
    /// It never streams.
    pub const PORTABLE: Self = Self(kernels!(portable, false), &grouped::PORTABLE);

    pub fn fastest() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            return Self(kernels!(avx2, true), &grouped::AVX2);
        }
        Self::PORTABLE
    }

    /// Sets `out`, which has `width` values for each row. If `streamed`, they are written past the caches.
    pub fn multiply(self, rows: Rows, source: &[f64], out: &mut [f64], width: usize, streamed: bool) {
        check_sizes(rows, source, out, width);
        let streamed = streamed && (width % 2 == 1 || out.as_ptr().addr().is_multiple_of(16));
        let kernel = self.0.get(width).unwrap_or(&self.0[0])[usize::from(streamed)];
        // SAFETY: a path exists only if the processor has it, and sizes and alignment were just checked.
        unsafe { kernel(rows, source.as_ptr(), out.as_mut_ptr(), width) };
        if streamed {
            end_streams();
        }
    }

    /// As [`Path::multiply`] without streaming, and group by group where there is a kernel for that.
    pub fn multiply_by_groups(
        self,
        matrix: &Matrix,
        blocks: Range<usize>,
        source: &[f64],
        out: &mut [f64],
        width: usize,
    ) {
        assert_eq!(out.len().div_ceil(BLOCK * width), blocks.len(), "values for each block");
        for (block, out) in blocks.zip(out.chunks_mut(BLOCK * width)) {
            let rows = matrix.blocks(block..block + 1);
            let Some((kernel, groups)) = self.1.get(width - 1).zip(matrix.groups(block)) else {
                self.multiply(rows, source, out, width, false);
                continue;
            };
            check_sizes(rows, source, out, width);
            // SAFETY: a path exists only if the processor has it, the groups are the rows', and sizes were just checked.
            unsafe { kernel(rows, groups, source.as_ptr(), out.as_mut_ptr()) };
        }
    }
}

fn check_sizes(rows: Rows, source: &[f64], out: &[f64], width: usize) {
    assert!(rows.reach() <= source.len() / width, "a value for each source cell and field");
    assert!(rows.lengths().len().checked_mul(width) == Some(out.len()), "a value for each row and field");
}

unsafe fn portable<const W: usize, const STREAM: bool>(
    rows: Rows,
    from: *const f64,
    to: *mut f64,
    width: usize,
) {
    // SAFETY: see `Kernel`.
    unsafe { each_row::<Portable, W, STREAM>(rows, from, to, width) }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
unsafe fn avx2<const W: usize, const STREAM: bool>(rows: Rows, from: *const f64, to: *mut f64, width: usize) {
    // SAFETY: see `Kernel`.
    unsafe { each_row::<super::lanes::Avx, W, STREAM>(rows, from, to, width) }
}

#[derive(Clone, Copy)]
struct Row {
    positions: *const u32,
    weights: *const f64,
    length: usize,
    source: *const f64,
    out: *mut f64,
    width: usize,
    /// As [`Rows::descends`].
    descends: bool,
}

#[inline(always)]
unsafe fn each_row<L: Lanes, const W: usize, const STREAM: bool>(
    rows: Rows,
    source: *const f64,
    out: *mut f64,
    width: usize,
) {
    let (positions, weights) = (rows.terms().0.as_ptr(), rows.terms().1.as_ptr());
    let mut row = Row {
        positions,
        weights,
        length: 0,
        descends: rows.descends(),
        source,
        out,
        width: if W > 0 { W } else { width },
    };
    for &length in rows.lengths() {
        row.length = length as usize;
        // SAFETY: see `Kernel` and `Rows`; the pointers move on by just what the row takes up.
        unsafe {
            if const { STREAM } {
                prefetch(row.weights.wrapping_add(AHEAD));
                prefetch(row.positions.wrapping_add(AHEAD));
            }
            // Streamed pairs have to begin at a multiple of 16 bytes. So where the width is odd, the field that is
            // on its own is the first in every other row.
            let first = usize::from(STREAM && row.width % 2 == 1 && !row.out.addr().is_multiple_of(16));
            let odd = if first == 1 { 0 } else { row.width - 1 };
            if const { W > 0 } {
                sum::<L, W, STREAM>(row, first, odd);
            } else {
                in_passes::<L, STREAM>(row, first, odd);
            }
            row.positions = row.positions.add(row.length);
            row.weights = row.weights.add(row.length);
            row.out = row.out.add(row.width);
        }
    }
}

/// A row of any width.
#[inline(always)]
unsafe fn in_passes<L: Lanes, const STREAM: bool>(row: Row, mut first: usize, odd: usize) {
    let end = first + row.width / 2 * 2;
    // SAFETY: the caller's promise; each pass lies within the width and begins an even number of fields on.
    unsafe {
        if row.width % 2 == 1 && odd == 0 {
            sum::<L, 1, STREAM>(row, 0, odd);
        }
        while first + WIDEST <= end {
            sum::<L, WIDEST, STREAM>(row, first, 0);
            first += WIDEST;
        }
        while first + 8 <= end {
            sum::<L, 8, STREAM>(row, first, 0);
            first += 8;
        }
        while first < end {
            sum::<L, 2, STREAM>(row, first, 0);
            first += 2;
        }
        if row.width % 2 == 1 && odd > 0 {
            sum::<L, 1, STREAM>(row, 0, odd);
        }
    }
}

/// The sums of `N` fields: fours and perhaps a pair from `first`, and if `N` is odd also the field `odd`.
struct Sums<L, const N: usize> {
    fours: [L; WIDEST / 4],
    pair: [f64; 2],
    single: f64,
    first: usize,
    odd: usize,
}

impl<L: Lanes, const N: usize> Sums<L, N> {
    /// Adds term `k`, and gives its source cell.
    #[inline(always)]
    unsafe fn add(&mut self, row: Row, k: usize) -> *const f64 {
        // SAFETY: the caller names a term of the row and fields within the width.
        unsafe {
            let (weight, cell) =
                (*row.weights.add(k), row.source.add(*row.positions.add(k) as usize * row.width));
            let mut four = 0;
            while four < N / 4 {
                self.fours[four] = self.fours[four].add_product(weight, cell.add(self.first + 4 * four));
                four += 1;
            }
            if const { N % 4 >= 2 } {
                self.pair = add_pair(self.pair, weight, cell.add(self.first + N / 4 * 4));
            }
            if const { N % 2 == 1 } {
                self.single += weight * *cell.add(self.odd);
            }
            cell
        }
    }

    #[inline(always)]
    unsafe fn write<const STREAM: bool>(&self, out: *mut f64) {
        // SAFETY: the caller's promise of the fields, and if they are streamed of `first`'s alignment.
        unsafe {
            if const { N % 2 == 1 } {
                if STREAM {
                    stream_one(out.add(self.odd), self.single)
                } else {
                    *out.add(self.odd) = self.single
                }
            }
            let mut four = 0;
            while four < N / 4 {
                let to = out.add(self.first + 4 * four);
                if const { STREAM } {
                    self.fours[four].stream(to)
                } else {
                    self.fours[four].store(to)
                }
                four += 1;
            }
            if const { N % 4 >= 2 } {
                let to = out.add(self.first + N / 4 * 4);
                if STREAM { L::stream_pair(to, self.pair) } else { to.cast::<[f64; 2]>().write(self.pair) }
            }
        }
    }
}

/// Sets `N` fields of a row, as [`Sums`] describes them.
#[inline(always)]
unsafe fn sum<L: Lanes, const N: usize, const STREAM: bool>(row: Row, first: usize, odd: usize) {
    // SAFETY: the caller's promise, and every term is below the row's length.
    unsafe {
        let mut sums =
            Sums::<L, N> { fours: [L::zero(); WIDEST / 4], pair: [0.0; 2], single: 0.0, first, odd };
        let (mut k, mut last) = (0, row.source);
        'terms: {
            // Most rows are short. With few fields, a branch for each of the first terms beats a loop.
            if const { N <= 16 } {
                for _ in 0..4 {
                    if k == row.length {
                        break 'terms;
                    }
                    last = sums.add(row, k);
                    k += 1;
                }
            }
            while k < row.length {
                last = sums.add(row, k);
                k += 1;
            }
        }
        if const { STREAM && N > 4 } {
            // The likeliest cells to be wanted next and not to have been read yet are those after the row's last or,
            // if the rows descend, after its first.
            let is_first = row.descends && row.length > 0;
            let newest = if is_first { row.source.add(*row.positions as usize * row.width) } else { last };
            for line in 0..(N + LINE / 2) / LINE {
                prefetch(newest.wrapping_add(first + AHEAD + line * LINE));
            }
        }
        sums.write::<STREAM>(row.out);
    }
}
