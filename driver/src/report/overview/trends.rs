//! Global means and single values over a case's life, in bounded memory.

use serde::{Deserialize, Serialize};

use super::Subject;

const MOST_SAMPLES: f64 = 512.0;

#[derive(Default, Serialize, Deserialize)]
pub struct Trends {
    pub fields: Vec<Trend>,
}

#[derive(Serialize, Deserialize)]
pub struct Trend {
    pub component: String,
    pub subject: Subject,
    /// Whether it is a mean over cells, and not a single value.
    pub is_mean: bool,
    /// The seconds since the case's start and the value, in order of time.
    pub samples: Vec<[f64; 2]>,
}

impl Trends {
    /// The seconds between samples in a case of that age: the `least`, doubled until they are few enough.
    pub fn spacing(least: f64, age: f64) -> f64 {
        least * ((age / least / MOST_SAMPLES).ceil() as u64).next_power_of_two() as f64
    }

    /// Takes over an earlier run's samples of the same fields up to a time.
    pub fn carry_on(&mut self, mut earlier: Self, until: f64) {
        for trend in &mut self.fields {
            let is_same = |it: &&mut Trend| it.component == trend.component && it.subject == trend.subject;
            trend.samples = earlier
                .fields
                .iter_mut()
                .find(is_same)
                .map(|it| std::mem::take(&mut it.samples))
                .unwrap_or_default();
            trend.samples.retain(|&[seconds, _]| seconds <= until);
        }
    }

    /// Adds a value for each field, and keeps one of the earlier samples for each `spacing`.
    pub fn add(&mut self, seconds: f64, values: Vec<f64>, spacing: f64) {
        for (Trend { samples, .. }, value) in self.fields.iter_mut().zip(values) {
            samples.dedup_by_key(|[seconds, _]| (*seconds / spacing).floor());
            samples.extend(value.is_finite().then_some([seconds, value]));
        }
    }
}
