//! Time integrals of values, from which means are taken.

use std::ops::Range;

use mapping::{Bundle, Simd, Threads};
use timemgr::{Duration, Instant, Interval};

/// The cells that a thread takes at a time.
const CELLS_IN_BLOCK: usize = 2048;
/// So many sums and their values stay in the nearest cache.
const IN_CACHE: usize = 512;

/// The time integral of what has been put in and not yet taken out, so that nothing is delivered twice or dropped.
///
/// Its state is [`Accumulator::sum`] and [`Accumulator::covered`], once it has caught up with all that was deferred.
pub struct Accumulator {
    /// Each value times the seconds that it held for, added up.
    pub sum: Bundle,
    /// The time that the sum covers.
    pub covered: Duration,
    is_flux: Vec<bool>,
    start: Instant,
    /// The runs of cells that it adds to, in ascending order.
    counted: Vec<Range<usize>>,
    /// How many additions have been deferred, and the length of each.
    deferred: (usize, Duration),
}

impl Accumulator {
    /// An empty one for a run that began at `start`. `is_flux` says of each column whether its integral is to be kept
    /// where it is used over another length of time than it covers. Any other column keeps its mean.
    pub fn new(cells: usize, is_flux: Vec<bool>, start: Instant) -> Self {
        let counted = std::iter::once(0..cells).collect();
        let sum = Bundle::zeros(cells, is_flux.len());
        Self { sum, covered: Duration::ZERO, is_flux, start, counted, deferred: (0, Duration::ZERO) }
    }

    /// From now on adds only to the cells that `mask` has as true, which saves time where the others are not used.
    pub fn set_mask(&mut self, mask: &[bool]) {
        let mut end = 0;
        let runs = mask.chunk_by(|a, b| a == b).filter_map(|run| {
            end += run.len();
            run[0].then(|| end - run.len()..end)
        });
        self.counted = runs.collect();
    }

    /// Forgets all that it holds.
    pub fn clear(&mut self) {
        self.sum.values_mut().fill(0.0);
        (self.covered, self.deferred.0) = (Duration::ZERO, 0);
    }

    /// Puts in values that hold for `length`.
    ///
    /// # Panics
    /// If it has not caught up.
    pub fn add(&mut self, values: &Bundle, length: Duration, threads: &Threads) {
        assert!(!self.has_deferred(), "additions are made in order");
        self.add_repeatedly(values, (1, length), threads);
        self.covered += length;
    }

    /// As [`Accumulator::add`] for values that stay as they are until [`Accumulator::catch_up`] is given them. All such
    /// additions then take one pass over memory, and give the same bits.
    ///
    /// # Panics
    /// If one of another length is still deferred.
    pub fn defer(&mut self, length: Duration) {
        assert!(!self.has_deferred() || self.deferred.1 == length, "deferred additions are of one length");
        self.deferred = (self.deferred.0 + 1, length);
        self.covered += length;
    }

    /// Whether it has to catch up.
    pub fn has_deferred(&self) -> bool {
        self.deferred.0 > 0
    }

    /// Makes the additions that were deferred.
    pub fn catch_up(&mut self, values: &Bundle, threads: &Threads) {
        if self.has_deferred() {
            self.add_repeatedly(values, self.deferred, threads);
            self.deferred.0 = 0;
        }
    }

    fn add_repeatedly(&mut self, values: &Bundle, (times, length): (usize, Duration), threads: &Threads) {
        let (seconds, width, simd) = (length.seconds(), values.width(), Simd::widest());
        let counted = &self.counted;
        threads.for_each_share(self.sum.values_mut(), width, |first, sums| {
            let (values, end) = (&values.values()[first * width..], first + sums.len() / width.max(1));
            let runs = &counted[counted.partition_point(|run| run.end <= first)..];
            simd.run(
                #[inline(always)]
                || {
                    for run in runs.iter().take_while(|run| run.start < end) {
                        let own = (run.start.max(first) - first) * width..(run.end.min(end) - first) * width;
                        for (sums, values) in
                            sums[own.clone()].chunks_mut(IN_CACHE).zip(values[own].chunks(IN_CACHE))
                        {
                            for _ in 0..times {
                                sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * seconds);
                            }
                        }
                    }
                },
            );
        });
    }

    /// Takes out the values for a period. That is everything, unless an offset has cut the run's first period short:
    /// then what it leaves is for the second.
    ///
    /// # Panics
    /// If it has not caught up.
    pub fn take(&mut self, period: Interval, into: &mut Bundle, threads: &Threads) {
        assert!(!self.has_deferred(), "the sum is whole");
        let (covered, length) = (self.covered, period.length());
        let is_cut_short = period.from == self.start && covered > length;
        self.take_all(if is_cut_short { covered } else { length }, into, threads);
        if is_cut_short {
            self.add(into, covered - length, threads);
        }
    }

    fn take_all(&mut self, length: Duration, into: &mut Bundle, threads: &Threads) {
        let (length, covered, is_flux) = (length.seconds(), self.covered.seconds(), &self.is_flux);
        let (block, simd) = (CELLS_IN_BLOCK * is_flux.len().max(1), Simd::widest());
        let blocks = into.values_mut().chunks_mut(block).zip(self.sum.values_mut().chunks_mut(block));
        threads.drain(blocks, |(out, sums)| {
            let pairs = out.iter_mut().zip(sums);
            // Periods are mostly of one length, and then the loop vectorises.
            if length == covered {
                return simd.run(
                    #[inline(always)]
                    || pairs.for_each(|(out, sum)| *out = std::mem::take(sum) / length),
                );
            }
            for ((out, sum), &is_flux) in pairs.zip(is_flux.iter().cycle()) {
                *out = std::mem::take(sum) / if is_flux { length } else { covered };
            }
        });
        self.covered = Duration::ZERO;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_cells_of_the_mask_are_added_to_on_any_threads() {
        let mask = Vec::from_iter((0..1000).map(|cell| cell % 7 < 3 || (300..700).contains(&cell)));
        let mut values = Bundle::zeros(mask.len(), 2);
        values.values_mut().iter_mut().zip(1..).for_each(|(value, number)| *value = f64::from(number));
        for threads in [1, 3].map(|count| Threads::new(count).unwrap()) {
            let start = timemgr::Calendar::NoLeap.instant("0001-01-01".parse().unwrap()).unwrap();
            let mut accumulator = Accumulator::new(mask.len(), vec![false; 2], start);
            accumulator.set_mask(&mask);
            accumulator.add(&values, Duration::from_seconds(10), &threads);
            let expected = (0..2000).map(|at| if mask[at / 2] { 10.0 * (at + 1) as f64 } else { 0.0 });
            assert_eq!(accumulator.sum.values(), Vec::from_iter(expected));
        }
    }

    #[test]
    fn deferred_additions_have_the_bits_of_those_made_at_once() {
        let start = timemgr::Calendar::NoLeap.instant("0001-01-01".parse().unwrap()).unwrap();
        let (mut values, length, threads) =
            (Bundle::zeros(400, 3), Duration::from_seconds(7), Threads::default());
        values.values_mut().iter_mut().zip(1..).for_each(|(value, number)| *value = 1.0 / f64::from(number));
        let [mut at_once, mut later] = [(); 2].map(|()| Accumulator::new(400, vec![false; 3], start));
        for _ in 0..30 {
            at_once.add(&values, length, &threads);
            later.defer(length);
        }
        later.catch_up(&values, &threads);
        assert_eq!((later.sum.values(), later.covered), (at_once.sum.values(), at_once.covered));
    }
}
