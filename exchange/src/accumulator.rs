//! Time integrals of values, from which means are taken.

use mapping::{Bundle, Simd, Threads};
use timemgr::{Duration, Instant, Interval};

/// The time integral of what has been put in and not yet taken out, so that nothing is delivered twice or dropped.
///
/// Its state is [`Accumulator::sum`] and [`Accumulator::covered`].
pub struct Accumulator {
    /// Each value times the seconds that it held for, added up.
    pub sum: Bundle,
    /// The time that the sum covers.
    pub covered: Duration,
    is_flux: Vec<bool>,
    start: Instant,
}

impl Accumulator {
    /// An empty one for a run that began at `start`. `is_flux` says of each column whether its integral is to be kept
    /// where it is used over another length of time than it covers. Any other column keeps its mean.
    pub fn new(cells: usize, is_flux: Vec<bool>, start: Instant) -> Self {
        Self { sum: Bundle::zeros(cells, is_flux.len()), covered: Duration::ZERO, is_flux, start }
    }

    /// Forgets all that it holds.
    pub fn clear(&mut self) {
        self.sum.values_mut().fill(0.0);
        self.covered = Duration::ZERO;
    }

    /// Puts in values that hold for `length`.
    pub fn add(&mut self, values: &Bundle, length: Duration, threads: &Threads) {
        let (seconds, width, simd) = (length.seconds(), values.width(), Simd::widest());
        threads.for_each_share(self.sum.values_mut(), width, |first, sums| {
            let values = &values.values()[first * width..][..sums.len()];
            simd.run(
                #[inline(always)]
                || sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * seconds),
            );
        });
        self.covered += length;
    }

    /// Takes out the values for a period. That is everything, unless an offset has cut the run's first period short:
    /// then what it leaves is for the second.
    pub fn take(&mut self, period: Interval, into: &mut Bundle, threads: &Threads) {
        let (covered, length) = (self.covered, period.length());
        let is_cut_short = period.from == self.start && covered > length;
        self.take_all(if is_cut_short { covered } else { length }, into, threads);
        if is_cut_short {
            self.add(into, covered - length, threads);
        }
    }

    fn take_all(&mut self, length: Duration, into: &mut Bundle, threads: &Threads) {
        let (length, covered, is_flux) = (length.seconds(), self.covered.seconds(), &self.is_flux);
        let (sums, width) = (self.sum.values(), is_flux.len());
        threads.for_each_share(into.values_mut(), width, |first, out| {
            let pairs = out.iter_mut().zip(&sums[first * width..]);
            // Periods are mostly of one length, and then the loop vectorises.
            if length == covered {
                return pairs.for_each(|(out, sum)| *out = sum / length);
            }
            for ((out, sum), &is_flux) in pairs.zip(is_flux.iter().cycle()) {
                *out = sum / if is_flux { length } else { covered };
            }
        });
        self.clear();
    }
}
