//! Copies of cells between two arrays, by runs.

use std::ops::Range;

use crate::memory::{AHEAD, stream, stream_to_each};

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

    /// The cells of the destination, if they are one stretch.
    pub fn stretch(&self) -> Option<Range<usize>> {
        self.runs.first().filter(|_| self.stretches == 1).map(|run| run.to..run.to + self.cells)
    }

    /// Whether the source is read from its start towards its end.
    pub fn ascends(&self) -> bool {
        self.runs.is_sorted_by_key(|run| run.from)
    }

    /// Those that go to the `kept` cells of the destination.
    pub fn only_to(&self, kept: &[bool]) -> Self {
        let mut copies = Self::default();
        for run in &self.runs {
            for k in (0..run.length).filter(|k| kept[run.to + k]) {
                copies.add(Run { from: run.from + k, to: run.to + k, length: 1 });
            }
        }
        copies
    }

    /// Whether the stretches are long enough to be written past the caches.
    pub fn can_stream(&self, width: usize) -> bool {
        self.cells * width > SHORT * self.stretches
    }

    /// If `streamed`, the values are written past the caches where they can be.
    pub fn apply(&self, from: &[f64], to: &mut [f64], width: usize, streamed: bool) {
        let of = |run: &Run| &from[run.from * width..][..run.length * width];
        if streamed && self.can_stream(width) {
            // What comes soon is further on in a long run, and in a later run where they are short.
            let later = (AHEAD * self.runs.len()).div_ceil(self.cells * width);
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

/// Streams each of the `copies` to its own destination, in one pass over the source if they all ascend.
///
/// Memory gives an array that is read from end to end twice as fast as one of which every other run is read.
pub(super) fn stream_together<const N: usize>(
    copies: [Option<&Copies>; N],
    from: &[f64],
    mut to: [&mut [f64]; N],
    width: usize,
) {
    let mut left = copies.map(|own| own.map_or(&[][..], |own| &own.runs));
    let next = || {
        let number = (0..N).min_by_key(|&k| left[k].first().map_or(usize::MAX, |run| run.from))?;
        let run = left[number].split_off_first()?;
        let values = &from[run.from * width..][..run.length * width];
        Some((number, (values, run.to * width, values.as_ptr().wrapping_add(AHEAD))))
    };
    stream_to_each(&mut to, std::iter::from_fn(next));
}

/// Copies `N` to twice `N` values as two pieces of a fixed size, which may overlap.
#[inline(always)]
fn in_pieces<const N: usize>(from: &[f64], to: &mut [f64]) {
    let last = from.len() - N;
    to[..N].copy_from_slice(&from[..N]);
    to[last..][..N].copy_from_slice(&from[last..][..N]);
}
