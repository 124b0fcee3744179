//! Budgets over a case's life, in bounded memory.

use serde::{Deserialize, Serialize};

use crate::budget::{Budget, Budgets};

/// A sample costs about a step, so this keeps sampling under half a percent. It is also a whole number of
/// days for the usual steps, which keeps the daily cycle out of the curves.
const LEAST_INTERVAL: u64 = 288;
const MOST_SAMPLES: u64 = 256;

/// The steps after which the budgets are sampled. They follow from the step's number alone.
#[derive(Clone, Copy)]
pub struct Schedule {
    first: u64,
}

impl Schedule {
    /// For a plan whose work repeats after that many steps.
    pub fn new(cycle: u64) -> Self {
        Self { first: LEAST_INTERVAL.next_multiple_of(cycle) }
    }

    /// The steps between samples in a case of that age. It doubles whenever there would be too many.
    fn interval(self, step: u64) -> u64 {
        self.first * step.div_ceil(self.first * MOST_SAMPLES).next_power_of_two()
    }

    pub fn is_due(self, step: u64) -> bool {
        step.is_multiple_of(self.interval(step))
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Series {
    pub quantities: Vec<Quantity>,
    /// In order of time.
    pub samples: Vec<Sample>,
}

/// Heat, for instance.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Quantity {
    pub name: String,
    pub units: String,
    pub components: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Sample {
    pub step: u64,
    /// Since the case's start.
    pub seconds: f64,
    pub date: String,
    /// For each quantity.
    pub means: Vec<Means>,
}

/// Global means since the case's start, in the quantity's units.
#[derive(Serialize, Deserialize)]
pub struct Means {
    /// For each component.
    pub stored: Vec<f64>,
    pub from_outside: f64,
    pub in_flight: f64,
    pub relative_residual: f64,
}

impl Means {
    fn of(budget: &Budget) -> Option<Self> {
        let mean = |total: f64| total / budget.area_time * budget.units.1;
        let means = Self {
            stored: budget.columns.iter().map(|column| mean(column.stored)).collect(),
            from_outside: mean(budget.external()),
            in_flight: mean(budget.in_flight),
            relative_residual: budget.relative_residual(),
        };
        let others = [means.from_outside, means.in_flight, means.relative_residual];
        means.stored.iter().chain(&others).all(|value| value.is_finite()).then_some(means)
    }
}

impl Series {
    /// Adds the newest sample, and drops the earlier ones that the schedule has no room for at that age.
    pub fn add(&mut self, schedule: Schedule, step: u64, seconds: f64, date: String, budgets: &Budgets) {
        let quantity = |budget: &Budget| Quantity {
            name: budget.name.to_owned(),
            units: budget.units.0.to_owned(),
            components: budget.columns.iter().map(|column| column.name.clone()).collect(),
        };
        let quantities: Vec<Quantity> = budgets.quantities.iter().map(quantity).collect();
        if quantities != self.quantities {
            *self = Self { quantities, samples: Vec::new() };
        }
        let interval = schedule.interval(step);
        self.samples
            .retain(|old| old.step < step && old.seconds < seconds && old.step.is_multiple_of(interval));
        if let Some(means) = budgets.quantities.iter().map(Means::of).collect() {
            self.samples.push(Sample { step, seconds, date, means });
        }
    }

    /// Whether one that was read from a file could have been made by [`Series::add`].
    pub(super) fn is_sound(&self) -> bool {
        let fits = |sample: &Sample| {
            let components = self.quantities.iter().map(|quantity| quantity.components.len());
            sample.seconds > 0.0 && sample.means.iter().map(|means| means.stored.len()).eq(components)
        };
        self.samples.iter().all(fits) && self.samples.is_sorted_by(|a, b| a.seconds < b.seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_case_keeps_few_and_evenly_spaced_samples_at_any_age() {
        let (schedule, mut series, mut taken) = (Schedule::new(7), Series::default(), 0);
        for step in (1..=3_000_000).filter(|&step| schedule.is_due(step)) {
            series.add(schedule, step, step as f64, String::new(), &Budgets::default());
            taken += 1;
            let (count, gap) = (series.samples.len() as u64, series.samples[0].step);
            assert!(count <= 256 && count >= taken.min(128) && taken * 288 <= step && gap.is_multiple_of(7));
            assert!(series.samples.iter().map(|sample| sample.step).eq((1..=count).map(|i| i * gap)));
        }
        assert!(taken > 800);
    }
}
