//! Copies of cells between two arrays, by runs.

use crate::memory::{AHEAD, BEYOND_CACHES, stream};

/// Stretches of fewer values than this would stream too many parts of cache lines, which is slow.
const SHORT: usize = 128;

/// Consecutive cells that are copied together.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub from: usize,
    pub to: usize,
    pub length: usize,
}

#[derive(Default)]
pub(super) struct Copies {
    runs: Vec<Run>,
    cells: usize,
    /// The stretches of the destination that consecutive runs fill without a gap.
    stretches: usize,
}

impl Copies {
    #[inline]
    pub fn add(&mut self, new: Run) {
        self.cells += new.length;
        self.stretches += usize::from(self.runs.last().is_none_or(|run| run.to + run.length != new.to));
        match self.runs.last_mut() {
            Some(run) if run.from + run.length == new.from && run.to + run.length == new.to => {
                run.length += new.length;
            }
            _ => self.runs.push(new),
        }
    }

    pub fn cells(&self) -> usize {
        self.cells
    }

    pub fn apply(&self, from: &[f64], to: &mut [f64], width: usize) {
        let of = |run: &Run| &from[run.from * width..][..run.length * width];
        let count = self.cells * width;
        // A halo is a small copy between large arrays, and is read at once.
        let is_large = size_of_val(from) + size_of_val(to) >= BEYOND_CACHES
            && count * size_of::<f64>() >= BEYOND_CACHES / 4;
        if is_large && count > SHORT * self.stretches {
            // What comes soon is further on in a long run, and in a later run where they are short.
            let later = (AHEAD * self.runs.len()).div_ceil(count);
            let soon = |i: usize, values: &[f64]| match self.runs.get(i + later) {
                Some(run) if values.len() < 8 * AHEAD => from.as_ptr().wrapping_add(run.from * width),
                _ => values.as_ptr().wrapping_add(AHEAD),
            };
            let runs =
                self.runs.iter().enumerate().map(|(i, run)| (of(run), run.to * width, soon(i, of(run))));
            return stream(to, runs);
        }
        for run in &self.runs {
            let values = of(run);
            let to = &mut to[run.to * width..][..values.len()];
            match values.len() {
                1 => to[0] = values[0],
                2..4 => in_pieces::<2>(values, to),
                4..8 => in_pieces::<4>(values, to),
                8..=16 => in_pieces::<8>(values, to),
                _ => to.copy_from_slice(values),
            }
        }
    }
}

/// Copies `N` to twice `N` values as two pieces of a fixed size, which may overlap.
#[inline(always)]
fn in_pieces<const N: usize>(from: &[f64], to: &mut [f64]) {
    let last = from.len() - N;
    to[..N].copy_from_slice(&from[..N]);
    to[last..][..N].copy_from_slice(&from[last..][..N]);
}
