//! Makes an implicit scheme's next guess from its iterations so far.
//!
//! An iteration turns the guess x into the output y, and r = y − x is its residual. Every sum over cells is exact and all
//! else is done cell by cell, so no layout changes a bit.

use std::collections::VecDeque;

use mapping::{Comm, ExactSum};

use crate::case::Acceleration;

/// The quasi-Newton method goes by at most this many of the newest iterations.
const MOST_COLUMNS: usize = 50;
/// It drops an iteration that adds less than this share of its length to what newer ones span.
const INDEPENDENCE: f64 = 1e-8;

/// A residual and an output, or the change in them from one iteration to the next.
struct Pair {
    residual: Vec<f64>,
    output: Vec<f64>,
}

/// For one step. Vectors hold this rank's cells of all guessed fields.
pub struct Accelerator {
    method: Acceleration,
    relaxation: f64,
    last: Option<Pair>,
    /// The newest first.
    changes: VecDeque<Pair>,
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn add(into: &mut [f64], factor: f64, values: &[f64]) {
    into.iter_mut().zip(values).for_each(|(into, value)| *into += factor * value);
}

/// The scalar product of `one` with each of `others`. Collective.
fn products<'a>(comm: &Comm, one: &[f64], others: impl IntoIterator<Item = &'a Vec<f64>>) -> Vec<f64> {
    let product = |other: &Vec<f64>| one.iter().zip(other).map(|(a, b)| a * b).collect::<ExactSum>();
    ExactSum::totals(comm, &mut others.into_iter().map(product).collect::<Vec<_>>())
}

impl Accelerator {
    pub fn new(method: Acceleration, relaxation: f64) -> Self {
        Self { method, relaxation, last: None, changes: VecDeque::new() }
    }

    /// Replaces `guess` by the next. `weights` make fields of different size comparable. Collective.
    pub fn improve(&mut self, comm: &Comm, guess: &mut [f64], output: Vec<f64>, weights: &[f64]) {
        let now = Pair { residual: difference(&output, guess), output };
        let weighted =
            |values: &[f64]| values.iter().zip(weights).map(|(value, w)| value * w).collect::<Vec<_>>();
        match (self.method, &self.last) {
            (Acceleration::Aitken, Some(last)) => {
                let change = weighted(&difference(&now.residual, &last.residual));
                let sums = products(comm, &change, [&weighted(&last.residual), &change]);
                let factor = -self.relaxation * sums[0] / sums[1];
                // A factor of zero would stay zero.
                if factor.is_normal() {
                    self.relaxation = factor;
                }
            }
            (Acceleration::IqnIls, Some(last)) => {
                self.changes.truncate(MOST_COLUMNS - 1);
                let residual = difference(&now.residual, &last.residual);
                self.changes.push_front(Pair { residual, output: difference(&now.output, &last.output) });
            }
            _ => {}
        }
        let shares = self.cancel(comm, &weighted(&now.residual), weighted);
        if shares.is_empty() && self.relaxation != 1.0 {
            add(guess, self.relaxation, &now.residual);
        } else {
            guess.copy_from_slice(&now.output);
            self.changes.iter().zip(shares).for_each(|(change, share)| add(guess, share, &change.output));
        }
        self.last = Some(now);
    }

    /// The multiple of each change that together best cancel `residual`. Changes that add nothing are dropped.
    fn cancel(&mut self, comm: &Comm, residual: &[f64], weighted: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
        // A QR factorisation, column by column. Gram-Schmidt done twice is as good as Householder's method.
        let (mut basis, mut triangle): (Vec<Vec<f64>>, Vec<Vec<f64>>) = (Vec::new(), Vec::new());
        self.changes.retain(|change| {
            let (mut rest, mut column) = (weighted(&change.residual), vec![0.0; basis.len()]);
            let length = |values: &Vec<f64>| products(comm, values, [values])[0].sqrt();
            let whole = length(&rest);
            for _ in 0..2 {
                let parts = products(comm, &rest, &basis);
                basis.iter().zip(&parts).for_each(|(direction, part)| add(&mut rest, -part, direction));
                add(&mut column, 1.0, &parts);
            }
            let left = length(&rest);
            let is_new = left > INDEPENDENCE * whole;
            if is_new {
                column.push(left);
                triangle.push(column);
                basis.push(rest.iter().map(|value| value / left).collect());
            }
            is_new
        });
        if basis.is_empty() {
            return Vec::new();
        }
        let mut shares: Vec<f64> = products(comm, residual, &basis).iter().map(|part| -part).collect();
        for (k, column) in triangle.iter().enumerate().rev() {
            shares[k] /= column[k];
            let share = shares[k];
            add(&mut shares[..k], -share, column);
        }
        shares
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The iterations that y = b + diag(slopes) x needs, with b such that the answer is 1 everywhere.
    fn iterations(method: Acceleration, relaxation: f64, slopes: &[f64]) -> Option<usize> {
        let (mut accelerator, mut guess) = (Accelerator::new(method, relaxation), vec![0.0; slopes.len()]);
        (1..=1000).find(|_| {
            let output: Vec<f64> =
                guess.iter().zip(slopes).map(|(x, slope)| 1.0 + slope * (x - 1.0)).collect();
            let is_there = guess.iter().all(|x| (x - 1.0).abs() < 1e-9);
            accelerator.improve(&Comm::alone(), &mut guess, output, &vec![1.0; slopes.len()]);
            is_there
        })
    }

    #[test]
    fn constant_relaxation_shrinks_the_error_by_its_known_factor() {
        // 1 − 0.25 (1 + 1) is a half, and 2⁻³⁰ the first power below the limit.
        assert_eq!(iterations(Acceleration::Constant, 0.25, &[-1.0]), Some(31));
        assert_eq!(iterations(Acceleration::Constant, 1.0, &[-1.0]), None);
    }

    #[test]
    fn aitken_is_the_secant_method_for_one_unknown() {
        assert_eq!(iterations(Acceleration::Aitken, 0.1, &[-7.0]), Some(3));
    }

    #[test]
    fn the_quasi_newton_method_solves_a_linear_problem_once_it_has_seen_each_eigenvalue() {
        let slopes = [-9.0, -9.0, -3.0, 0.5, 0.5, 4.0];
        assert_eq!(iterations(Acceleration::IqnIls, 0.1, &slopes), Some(4 + 2));
    }
}
