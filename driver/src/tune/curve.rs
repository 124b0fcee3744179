//! An action's cost as a function of its cores.

/// The terms that a fit may use, the simplest sets first: a serial part, a part that the cores share, and one that
/// grows with them as a reduction does.
const TERM_SETS: [&[usize]; 6] = [&[1], &[0], &[0, 1], &[0, 2], &[1, 2], &[0, 1, 2]];

fn terms(cores: f64) -> [f64; 3] {
    [1.0, 1.0 / cores, cores.ln()]
}

/// What a single measurement is taken to say about other sizes.
#[derive(Clone, Copy, PartialEq)]
pub enum Guess {
    Scales,
    Stays,
}

/// `a + b / n + c ln n` with no negative coefficient, bent to pass through the measurements.
#[derive(Clone, Debug, Default)]
pub struct Curve {
    coefficients: [f64; 3],
    /// For each measured size in ascending order, its logarithm and the measurement over the formula.
    bends: Vec<(f64, f64)>,
}

/// The seconds that some amount of an action took on that many cores.
#[derive(Clone, Copy)]
pub struct Sample {
    pub cores: usize,
    pub seconds: f64,
    pub amount: f64,
}

impl Curve {
    /// The cost of one unit; `None` without samples.
    pub fn fit(mut samples: Vec<Sample>, guess: Guess) -> Option<Self> {
        samples.sort_by_key(|sample| sample.cores);
        let point = |same: &[Sample]| {
            let total = |part: fn(&Sample) -> f64| same.iter().map(part).sum::<f64>();
            (same[0].cores as f64, (total(|s| s.seconds) / total(|s| s.amount)).max(1e-30))
        };
        let points: Vec<(f64, f64)> = samples.chunk_by(|a, b| a.cores == b.cores).map(point).collect();
        let sets =
            TERM_SETS.iter().skip(usize::from(guess == Guess::Stays)).filter(|set| set.len() <= points.len());
        let fits = sets.filter_map(|set| least_squares(&points, set));
        let (coefficients, _) = fits.reduce(|best, fit| if fit.1 < best.1 - 1e-12 { fit } else { best })?;
        let plain = Self { coefficients, bends: Vec::new() };
        Some(Self {
            bends: points
                .iter()
                .map(|&(cores, seconds)| (cores.ln(), seconds / plain.formula(cores)))
                .collect(),
            ..plain
        })
    }

    pub fn at(&self, size: Size) -> f64 {
        let [a, b, c] = self.coefficients;
        let bend = match self.bends.partition_point(|&(log, _)| log < size.log) {
            0 => self.bends.first().map_or(1.0, |first| first.1),
            above if above == self.bends.len() => self.bends[above - 1].1,
            above => {
                let ((x0, y0), (x1, y1)) = (self.bends[above - 1], self.bends[above]);
                y0 + (y1 - y0) * (size.log - x0) / (x1 - x0)
            }
        };
        (a + b * size.inverse + c * size.log) * bend
    }

    fn formula(&self, cores: f64) -> f64 {
        terms(cores).iter().zip(self.coefficients).map(|(term, coefficient)| term * coefficient).sum()
    }
}

/// A number of cores, in the forms that curves use.
#[derive(Clone, Copy)]
pub struct Size {
    inverse: f64,
    log: f64,
}

impl Size {
    pub fn of(cores: usize) -> Self {
        let [_, inverse, log] = terms(cores as f64);
        Self { inverse, log }
    }
}

/// The coefficients of these terms with the least relative errors, and the sum of their squares; `None` if one
/// would be negative.
fn least_squares(points: &[(f64, f64)], set: &[usize]) -> Option<([f64; 3], f64)> {
    let rows: Vec<Vec<f64>> = points
        .iter()
        .map(|&(cores, seconds)| set.iter().map(|&t| terms(cores)[t] / seconds).collect())
        .collect();
    let count = set.len();
    let product =
        |i: usize, j: usize| rows.iter().map(|row| row[i] * row.get(j).unwrap_or(&1.0)).sum::<f64>();
    // The normal equations with their right side, by Gauss-Jordan elimination.
    let mut system: Vec<Vec<f64>> =
        (0..count).map(|i| (0..=count).map(|j| product(i, j)).collect()).collect();
    for i in 0..count {
        let pivot: Vec<f64> = system[i].iter().map(|value| value / system[i][i]).collect();
        for row in &mut system {
            let factor = row[i];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        system[i] = pivot;
    }
    let mut coefficients = [0.0; 3];
    set.iter().zip(&system).for_each(|(&term, row)| coefficients[term] = row[count]);
    let error = |row: &Vec<f64>| {
        (row.iter().zip(set).map(|(value, &term)| value * coefficients[term]).sum::<f64>() - 1.0).powi(2)
    };
    coefficients
        .iter()
        .all(|c| (0.0..f64::INFINITY).contains(c))
        .then(|| (coefficients, rows.iter().map(error).sum()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn through(points: &[(usize, f64)], guess: Guess) -> impl Fn(usize) -> f64 + use<> {
        let samples = points.iter().map(|&(cores, seconds)| Sample { cores, seconds, amount: 1.0 });
        let curve = Curve::fit(samples.collect(), guess).unwrap();
        move |cores| (curve.at(Size::of(cores)) * 1e9).round() / 1e9
    }

    #[test]
    fn two_sizes_give_amdahls_law() {
        let cost = through(&[(2, 5.5), (8, 2.125)], Guess::Scales);
        assert_eq!([1, 4, 900].map(cost), [10.0, 3.25, 1.01]);
    }

    #[test]
    fn three_sizes_show_a_cost_that_rises_again() {
        let truth = |n: usize| 0.5 + 64.0 / n as f64 + 0.25 * (n as f64).log2();
        let cost = through(&[1, 8, 64].map(|n| (n, truth(n))), Guess::Scales);
        assert_eq!([256, 4096].map(cost), [2.75, 3.515625]);
    }

    #[test]
    fn one_size_is_a_guess() {
        assert_eq!([Guess::Scales, Guess::Stays].map(|guess| through(&[(4, 6.0)], guess)(12)), [2.0, 6.0]);
    }

    #[test]
    fn measurements_that_no_formula_fits_are_kept_and_repeats_averaged() {
        let cost = through(&[(1, 8.0), (2, 2.0), (3, 5.0), (4, 1.0), (4, 2.0)], Guess::Scales);
        assert_eq!([1, 2, 3, 4].map(cost), [8.0, 2.0, 5.0, 1.5]);
    }
}
