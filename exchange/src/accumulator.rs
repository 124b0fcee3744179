//! Time integrals of values, from which means are taken, or their extremes.

use std::ops::Range;

use mapping::{Bundle, Simd, Threads};
use timemgr::{Duration, Instant, Interval};

/// The cells that a thread takes at a time.
const CELLS_IN_BLOCK: usize = 2048;
/// So many sums and their values stay in the nearest cache.
const IN_CACHE: usize = 512;

/// What an [`Accumulator`] makes of the values that it is given.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Statistic {
    /// Their mean over time.
    #[default]
    Mean,
    /// The least, or NaN if any is.
    Minimum,
    /// The greatest, or NaN if any is.
    Maximum,
}

impl Statistic {
    /// What it holds before any value.
    fn of_nothing(self) -> f64 {
        match self {
            Self::Mean => 0.0,
            Self::Minimum => f64::INFINITY,
            Self::Maximum => f64::NEG_INFINITY,
        }
    }
}

/// How a column of an [`Accumulator`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counting {
    /// In each addition, for its length.
    Sampled,
    /// The same, and times its cell's [weight](Accumulator::weights). An extreme leaves out what has no weight.
    Weighted,
    /// Only for the times given to [`Accumulator::defer_period`].
    ByPeriod,
}

/// The time integral of what has been put in and not yet taken out, so that nothing is delivered twice or dropped.
///
/// Its state is [`Accumulator::sum`] and [`Accumulator::covered`], once it has caught up with all that was deferred.
pub struct Accumulator {
    /// Each value times the seconds that it held for, added up; or its extreme.
    pub sum: Bundle,
    /// The time that the sum covers.
    pub covered: Duration,
    /// For each cell, if any column is [weighted](Counting::Weighted).
    pub weights: Vec<f64>,
    statistic: Statistic,
    /// For each column, unless all are sampled.
    counting: Box<[Counting]>,
    /// For each value of a block, unless `counting` is empty.
    is_weighted: Box<[bool]>,
    is_flux: Box<[bool]>,
    start: Instant,
    /// The runs of cells that it adds to, in ascending order.
    counted: Vec<Range<usize>>,
    /// How many additions have been deferred, and the length of each.
    deferred: (usize, Duration),
    deferred_period: Duration,
    /// Room for the seconds that columns count for: in the first of repeated additions, and in the others.
    seconds: [Vec<f64>; 2],
}

impl Accumulator {
    /// An empty one for a run that began at `start`. `is_flux` says of each column whether its integral is to be kept
    /// where it is used over another length of time than it covers. Any other column keeps its mean.
    pub fn new(cells: usize, is_flux: Vec<bool>, start: Instant) -> Self {
        let counted = std::iter::once(0..cells).collect();
        let sum = Bundle::zeros(cells, is_flux.len());
        Self {
            sum,
            covered: Duration::ZERO,
            weights: Vec::new(),
            statistic: Statistic::Mean,
            counting: Box::default(),
            is_weighted: Box::default(),
            is_flux: is_flux.into(),
            start,
            counted,
            deferred: (0, Duration::ZERO),
            deferred_period: Duration::ZERO,
            seconds: Default::default(),
        }
    }

    /// The same for another statistic, and with a way of counting for each column. With none, all are sampled.
    #[must_use]
    pub fn with(mut self, statistic: Statistic, counting: &[Counting]) -> Self {
        self.statistic = statistic;
        self.counting =
            if counting.iter().all(|&it| it == Counting::Sampled) { Box::default() } else { counting.into() };
        let is_weighted = counting.iter().map(|&it| it == Counting::Weighted);
        self.is_weighted = is_weighted.cycle().take(values_in_block(counting.len())).collect();
        self.weights = vec![0.0; if counting.contains(&Counting::Weighted) { self.sum.len() } else { 0 }];
        self.clear();
        self
    }

    /// Multiplies the sums of the columns that count in one way, by a factor for each cell.
    pub fn scale(&mut self, counting: Counting, factor: impl Fn(usize) -> f64) {
        for (cell, row) in self.sum.rows_mut().enumerate() {
            row.iter_mut()
                .zip(&self.counting)
                .filter(|(_, own)| **own == counting)
                .for_each(|(sum, _)| *sum *= factor(cell));
        }
    }

    /// From now on adds to and takes out only the cells that `mask` has as true, which saves time where the others are not used.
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
        self.sum.values_mut().fill(self.statistic.of_nothing());
        (self.covered, self.deferred.0, self.deferred_period) = (Duration::ZERO, 0, Duration::ZERO);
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
        assert!(self.deferred.0 == 0 || self.deferred.1 == length, "deferred additions are of one length");
        self.deferred = (self.deferred.0 + 1, length);
        self.covered += length;
    }

    /// Has the columns that count [by period](Counting::ByPeriod) added for `length` when it next catches up. The time that
    /// it covers stays as it is.
    ///
    /// # Panics
    /// If such an addition is still deferred.
    pub fn defer_period(&mut self, length: Duration) {
        assert!(self.deferred_period == Duration::ZERO, "periods are added one by one");
        self.deferred_period = length;
    }

    /// Whether it has to catch up.
    pub fn has_deferred(&self) -> bool {
        self.deferred.0 > 0 || self.deferred_period > Duration::ZERO
    }

    /// Makes the additions that were deferred.
    pub fn catch_up(&mut self, values: &Bundle, threads: &Threads) {
        if self.has_deferred() {
            self.add_repeatedly(values, self.deferred, threads);
            (self.deferred.0, self.deferred_period) = (0, Duration::ZERO);
        }
    }

    fn add_repeatedly(&mut self, values: &Bundle, (times, length): (usize, Duration), threads: &Threads) {
        let (seconds, width) = (length.seconds(), values.width().max(1));
        let block = values_in_block(width);
        let Self { sum, counted, counting, is_weighted, weights, statistic, .. } = self;
        let blocks = Blocks { sums: sum, values, counted, block, threads };
        if *statistic == Statistic::Mean && counting.is_empty() {
            return blocks.for_each(
                #[inline(always)]
                |_, sums, values| {
                    for _ in 0..times {
                        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += value * seconds);
                    }
                },
            );
        }
        let sampled = if times > 0 { seconds } else { 0.0 };
        for (list, period) in self.seconds.iter_mut().zip([self.deferred_period.seconds(), 0.0]) {
            let of_column = |column: usize| match counting.get(column % width) {
                Some(Counting::ByPeriod) => period,
                _ => sampled,
            };
            list.clear();
            list.extend((0..block).map(of_column));
        }
        let [first, further] = &self.seconds;
        match *statistic {
            Statistic::Mean if !weights.is_empty() => blocks.for_each(
                #[inline(always)]
                |cell, sums, values| {
                    // One cell's row is too short for vectors, but most neighbours have the same weight.
                    let mut done = 0;
                    for run in weights[cell..][..sums.len() / width].chunk_by(|a, b| a == b) {
                        let (own, weight) = (done..done + run.len() * width, run[0]);
                        done = own.end;
                        for pass in 0..times.max(1) {
                            let seconds = if pass == 0 { first } else { further }.iter().zip(&**is_weighted);
                            let weighted =
                                seconds.map(|(seconds, &it)| seconds * if it { weight } else { 1.0 });
                            add_for(&mut sums[own.clone()], &values[own.clone()], weighted);
                        }
                    }
                },
            ),
            Statistic::Mean => blocks.for_each(
                #[inline(always)]
                |_, sums, values| {
                    add_for(sums, values, first.iter().copied());
                    (1..times).for_each(|_| add_for(sums, values, further.iter().copied()));
                },
            ),
            // The sign is that of a change towards the extreme, and a NaN that it holds compares with nothing.
            extreme => blocks.for_each(
                #[inline(always)]
                |cell, extremes, values| {
                    let sign = -extreme.of_nothing().signum();
                    let counts = |at: usize| {
                        weights.is_empty() || !is_weighted[at] || weights[cell + at / width] > 0.0
                    };
                    for (at, ((held, &value), &seconds)) in
                        extremes.iter_mut().zip(values).zip(first).enumerate()
                    {
                        let passes = seconds > 0.0 && (value.is_nan() || sign * value > sign * *held);
                        *held = if passes && counts(at) { value } else { *held };
                    }
                },
            ),
        }
    }

    /// Takes out the values for a period. That is everything, unless an offset has cut the run's first period short:
    /// then what it leaves is for the second.
    ///
    /// # Panics
    /// If it has not caught up.
    pub fn take(&mut self, period: Interval, into: &mut Bundle, threads: &Threads) {
        let (covered, length) = (self.covered, period.length());
        let is_cut_short = self.is_cut_short(period);
        self.take_all(if is_cut_short { covered } else { length }, (into, 0), threads);
        if is_cut_short {
            self.add(into, covered - length, threads);
        }
    }

    /// Whether it holds more than the run's first period.
    pub(crate) fn is_cut_short(&self, period: Interval) -> bool {
        self.statistic == Statistic::Mean && period.from == self.start && self.covered > period.length()
    }

    /// Takes out everything, into the columns from `first` on.
    pub(crate) fn take_all(
        &mut self,
        length: Duration,
        (into, first): (&mut Bundle, usize),
        threads: &Threads,
    ) {
        assert!(!self.has_deferred(), "the sum is whole");
        let (nothing, is_mean) = (self.statistic.of_nothing(), self.statistic == Statistic::Mean);
        let divisor = |&is_flux: &bool| match is_flux {
            _ if !is_mean => 1.0,
            true => length.seconds(),
            false => self.covered.seconds(),
        };
        self.seconds[0].clear();
        self.seconds[0].extend(self.is_flux.iter().map(divisor));
        let (divisors, simd) = (&self.seconds[0], Simd::widest());
        let [own, all] = [divisors.len(), into.width()].map(|width| width.max(1));
        // Where rows are alike at both ends and in all columns, a block is one long row.
        let same = divisors.first().filter(|&first| own == all && divisors.iter().all(|it| it == first));
        let blocks = into.values_mut().chunks_mut(CELLS_IN_BLOCK * all);
        let blocks = blocks.zip(self.sum.values_mut().chunks_mut(CELLS_IN_BLOCK * own)).enumerate();
        let counted = &self.counted;
        threads.drain(blocks, |(number, (out, sums))| {
            for run in runs_within(counted, number * CELLS_IN_BLOCK, sums.len() / own) {
                let (out, sums) =
                    (&mut out[run.start * all..run.end * all], &mut sums[run.start * own..run.end * own]);
                simd.run(
                    #[inline(always)]
                    || match same {
                        Some(&divisor) => take_row(out, sums, std::iter::repeat(divisor), nothing),
                        None => out.chunks_exact_mut(all).zip(sums.chunks_exact_mut(own)).for_each(
                            |(out, sums)| {
                                take_row(&mut out[first..], sums, divisors.iter().copied(), nothing)
                            },
                        ),
                    },
                );
            }
        });
        self.covered = Duration::ZERO;
    }
}

/// The parts of some runs that lie in `count` cells from `first` on, counted from there.
fn runs_within(runs: &[Range<usize>], first: usize, count: usize) -> impl Iterator<Item = Range<usize>> {
    let (runs, end) = (&runs[runs.partition_point(|run| run.end <= first)..], first + count);
    runs.iter()
        .take_while(move |run| run.start < end)
        .map(move |run| run.start.max(first) - first..run.end.min(end) - first)
}

#[inline(always)]
fn take_row(out: &mut [f64], sums: &mut [f64], divisors: impl Iterator<Item = f64>, nothing: f64) {
    for ((out, sum), divisor) in out.iter_mut().zip(sums).zip(divisors) {
        *out = std::mem::replace(sum, nothing) / divisor;
    }
}

/// Those of as many whole cells as stay in the nearest cache.
fn values_in_block(width: usize) -> usize {
    width * (IN_CACHE / width.max(1)).max(1)
}

/// A value that counts for no time leaves its sum as it is, even if it is NaN.
#[inline(always)]
fn add_for(sums: &mut [f64], values: &[f64], seconds: impl Iterator<Item = f64>) {
    for ((sum, value), seconds) in sums.iter_mut().zip(values).zip(seconds) {
        *sum += if seconds == 0.0 { 0.0 } else { value * seconds };
    }
}

/// The sums and the values of the cells that count, in blocks of whole cells that stay in the nearest cache.
struct Blocks<'a> {
    sums: &'a mut Bundle,
    values: &'a Bundle,
    counted: &'a [Range<usize>],
    /// The most values in a block.
    block: usize,
    threads: &'a Threads,
}

impl Blocks<'_> {
    /// `work` also gets the position of the block's first cell.
    #[inline(always)]
    fn for_each(self, work: impl Fn(usize, &mut [f64], &[f64]) + Sync) {
        let Self { sums, values, counted, block, threads } = self;
        let (width, simd) = (values.width().max(1), Simd::widest());
        threads.for_each_share(sums.values_mut(), width, |first, sums| {
            let values = &values.values()[first * width..];
            simd.run(
                #[inline(always)]
                || {
                    for run in runs_within(counted, first, sums.len() / width) {
                        let own = run.start * width..run.end * width;
                        let blocks = sums[own.clone()].chunks_mut(block).zip(values[own].chunks(block));
                        for ((sums, values), cell) in blocks.zip((first + run.start..).step_by(block / width))
                        {
                            work(cell, sums, values);
                        }
                    }
                },
            );
        });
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
