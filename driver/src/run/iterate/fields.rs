//! The coupler's work on the fields that an implicit scheme guesses and measures.

use mapping::ExactSum;

use super::accelerate::Accelerator;
use crate::case::{Direction, ImplicitScheme, Watched};
use crate::ids::SchemeId;
use crate::run::executor::Executor;

/// How far a field is from its guess or, if it has none, from what it was in the iteration before.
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

/// What an iteration says of a field, from the best to the worst.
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
    /// This rank's values of a watched field as they stand, cell by cell.
    fn outputs(&self, field: &Watched) -> Vec<f64> {
        let exports = self.store.read(self.plan.ports[field.output.component][field.output.part].collected);
        let columns = self.case.columns(field.output, Direction::Out);
        exports.rows().flat_map(|row| &row[columns.clone()]).copied().collect()
    }

    fn guess(&self, id: SchemeId, field: &Watched) -> Vec<f64> {
        let (bundle, columns) = &self.plan.schemes[id].guesses[&field.output];
        self.store.read(*bundle).rows().flat_map(|row| &row[columns.clone()]).copied().collect()
    }

    /// Takes as many of `values` as a field's guess has.
    fn set_guess(&self, id: SchemeId, field: &Watched, values: &mut impl Iterator<Item = f64>) {
        let (bundle, columns) = &self.plan.schemes[id].guesses[&field.output];
        let mut guesses = self.store.write(*bundle);
        guesses
            .rows_mut()
            .flat_map(|row| &mut row[columns.clone()])
            .zip(values)
            .for_each(|(guess, value)| *guess = value);
    }

    /// Each watched field's values as they stand, which are the first guess of a step.
    pub(super) fn first_guesses(&self, scheme: &ImplicitScheme, is_first_step: bool) -> Vec<Vec<f64>> {
        let guess = |field: &Watched| {
            let given = field.first_guess.filter(|_| is_first_step);
            self.outputs(field).into_iter().map(|value| given.unwrap_or(value)).collect()
        };
        scheme.watched.iter().map(guess).collect()
    }

    pub(super) fn set_guesses(&self, id: SchemeId, guesses: &[Vec<f64>]) {
        for (field, values) in self.case.schemes[id].watched.iter().zip(guesses) {
            self.set_guess(id, field, &mut values.iter().copied());
        }
    }

    /// For each watched field; `None` while there is nothing to compare it with. Collective over the coupler.
    pub(super) fn residuals(&self, id: SchemeId, iteration: usize) -> Vec<Option<Residual>> {
        let comm = &self.coupler().comm;
        let residual = |field: &Watched| {
            let (mut sums, mut largest) = (<[ExactSum; 3]>::default(), 0.0_f64);
            for (output, guess) in self.outputs(field).into_iter().zip(self.guess(id, field)) {
                largest = largest.max((output - guess).abs());
                sums.iter_mut()
                    .zip([output - guess, output, guess])
                    .for_each(|(sum, term)| sum.add(term * term));
            }
            let [change, output, guess] = [0, 1, 2].map(|sum| sums[sum].clone().total(comm).sqrt());
            let has_diverged = !change.is_finite();
            let relative = if change == 0.0 || has_diverged { change } else { change / output };
            let residual =
                Residual { absolute: comm.max(largest), relative, size: output.max(guess), has_diverged };
            (field.is_guessed || iteration > 1).then_some(residual)
        };
        self.case.schemes[id].watched.iter().map(residual).collect()
    }

    /// Makes the guesses for another iteration. Collective over the coupler.
    pub(super) fn guess_again(
        &self,
        id: SchemeId,
        residuals: &[Option<Residual>],
        accelerator: &mut Accelerator,
    ) {
        let fields = &self.case.schemes[id].watched;
        let (mut guesses, mut outputs, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for (field, residual) in fields.iter().zip(residuals) {
            match residual.filter(|_| field.is_guessed) {
                Some(Residual { size, .. }) => {
                    guesses.extend(self.guess(id, field));
                    outputs.extend(self.outputs(field));
                    weights.resize(outputs.len(), if size.is_normal() { 1.0 / size } else { 1.0 });
                }
                None => self.set_guess(id, field, &mut self.outputs(field).into_iter()),
            }
        }
        accelerator.improve(&self.coupler().comm, &mut guesses, outputs, &weights);
        let mut guesses = guesses.into_iter();
        fields
            .iter()
            .filter(|field| field.is_guessed)
            .for_each(|field| self.set_guess(id, field, &mut guesses));
    }
}
