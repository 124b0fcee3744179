//! The coupler's work on the fields that an iteration guesses and measures.

use mapping::ExactSum;

use super::accelerate::Accelerator;
use crate::case::{Iteration, Watched};
use crate::run::executor::Executor;

/// How far a field is from its guess or, if it has none, from what it was in the pass before.
#[derive(Clone, Copy)]
pub struct Residual {
    /// The largest difference in any cell.
    pub absolute: f64,
    /// The length of the difference over that of the field.
    pub relative: f64,
    /// The length of the field or of its guess, whichever is greater.
    size: f64,
    /// Whether its square has overflowed.
    has_diverged: bool,
}

/// What a pass says of a field, from the best to the worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Within,
    Open,
    Diverged,
}

impl Verdict {
    pub const ALL: [Self; 3] = [Self::Within, Self::Open, Self::Diverged];

    pub fn of(field: &Watched, residual: Option<Residual>) -> Self {
        let is_within = |residual: Residual| {
            field.absolute.is_some_and(|limit| residual.absolute <= limit)
                || field.relative.is_some_and(|limit| residual.relative <= limit)
        };
        match residual {
            Some(residual) if residual.has_diverged => Self::Diverged,
            _ if !field.is_measured() || residual.is_some_and(is_within) => Self::Within,
            _ => Self::Open,
        }
    }
}

impl Executor<'_> {
    /// Each watched field's values as they stand, which are the first guess of a step.
    pub(super) fn first_guesses(&self, iteration: &Iteration, is_first_step: bool) -> Vec<Vec<f64>> {
        let guess = |field: &Watched| {
            let given = field.first_guess.filter(|_| is_first_step);
            self.exports(field.socket)
                .column(field.socket.column)
                .map(|value| given.unwrap_or(value))
                .collect()
        };
        iteration.watched.iter().map(guess).collect()
    }

    /// For each watched field; `None` while there is nothing to compare it with. Collective over the coupler.
    pub(super) fn residuals(&self, number: usize, pass: usize) -> Vec<Option<Residual>> {
        let comm = &self.coupler().comm;
        let residual = |(field, &guess): (&Watched, _)| {
            let (exports, guess) = (self.exports(field.socket), self.store.read(guess));
            let (mut sums, mut largest) = (<[ExactSum; 3]>::default(), 0.0_f64);
            for (output, guess) in exports.column(field.socket.column).zip(guess.values()) {
                largest = largest.max((output - guess).abs());
                sums.iter_mut()
                    .zip([output - guess, output, *guess])
                    .for_each(|(sum, term)| sum.add(term * term));
            }
            let [change, output, guess] = [0, 1, 2].map(|sum| sums[sum].clone().total(comm).sqrt());
            let has_diverged = !change.is_finite();
            let relative = if change == 0.0 || has_diverged { change } else { change / output };
            let residual =
                Residual { absolute: comm.max(largest), relative, size: output.max(guess), has_diverged };
            (field.is_guessed || pass > 1).then_some(residual)
        };
        self.case.iterations[number]
            .watched
            .iter()
            .zip(&self.plan.iterations[number].guesses)
            .map(residual)
            .collect()
    }

    /// Makes the guesses for another pass. Collective over the coupler.
    pub(super) fn guess_again(
        &self,
        number: usize,
        residuals: &[Option<Residual>],
        accelerator: &mut Accelerator,
    ) {
        let fields =
            || self.case.iterations[number].watched.iter().zip(&self.plan.iterations[number].guesses);
        let (mut guesses, mut outputs, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for ((field, &guess), residual) in fields().zip(residuals) {
            let (exports, mut guess) = (self.exports(field.socket), self.store.write(guess));
            let output = exports.column(field.socket.column);
            match residual.filter(|_| field.is_guessed) {
                Some(Residual { size, .. }) => {
                    guesses.extend_from_slice(guess.values());
                    outputs.extend(output);
                    weights.resize(outputs.len(), if size.is_normal() { 1.0 / size } else { 1.0 });
                }
                None => guess.values_mut().iter_mut().zip(output).for_each(|(kept, value)| *kept = value),
            }
        }
        accelerator.improve(&self.coupler().comm, &mut guesses, outputs, &weights);
        let mut guesses = guesses.into_iter();
        for (_, &guess) in fields().filter(|(field, _)| field.is_guessed) {
            self.store
                .write(guess)
                .values_mut()
                .iter_mut()
                .zip(&mut guesses)
                .for_each(|(kept, value)| *kept = value);
        }
    }
}
