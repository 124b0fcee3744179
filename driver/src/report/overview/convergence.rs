//! How an implicit scheme fared in a run, in bounded memory.

use std::fmt;

use serde::{Deserialize, Serialize};

const MOST_POINTS: usize = 512;

/// A measured field.
#[derive(Clone, Serialize, Deserialize)]
pub struct Measure {
    pub name: String,
    pub limit: f64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Convergence {
    pub components: String,
    pub measures: Vec<Measure>,
    /// The steps that stand, and of those the ones that had not converged.
    pub steps: u64,
    pub unconverged: u64,
    /// The steps that were given up and tried shorter.
    pub retried: u64,
    /// Of all steps, those given up too.
    pub iterations: u64,
    /// The step that took the most iterations, in words, and each measure's residual in each of them.
    pub hardest: String,
    pub residuals: Vec<Vec<Option<f64>>>,
    /// Seconds since the case's start, and the most iterations of a step since the point before.
    pub effort: Vec<[f64; 2]>,
    steps_a_point: u64,
}

impl Convergence {
    pub fn new(components: &str, measures: Vec<Measure>) -> Self {
        Self { components: components.to_owned(), measures, steps_a_point: 1, ..Self::default() }
    }

    /// Adds a step that ends so many seconds after the case's start.
    pub fn add_step(&mut self, seconds: f64, title: String, residuals: Vec<Vec<Option<f64>>>) {
        let merge = |a: [f64; 2], b: [f64; 2]| [b[0], a[1].max(b[1])];
        if self.effort.len() == MOST_POINTS && self.steps.is_multiple_of(self.steps_a_point) {
            self.effort = self.effort.chunks(2).map(|pair| merge(pair[0], pair[1])).collect();
            self.steps_a_point *= 2;
        }
        let point = [seconds, residuals.len() as f64];
        match self.effort.last_mut().filter(|_| !self.steps.is_multiple_of(self.steps_a_point)) {
            Some(last) => *last = merge(*last, point),
            None => self.effort.push(point),
        }
        (self.steps, self.iterations) = (self.steps + 1, self.iterations + residuals.len() as u64);
        if residuals.len() > self.residuals.len() {
            (self.hardest, self.residuals) = (title, residuals);
        }
    }

    /// Its entry in `summary.json`.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "components": self.components,
            "steps": self.steps,
            "passes": self.iterations,
            "most_passes": self.residuals.len(),
            "retried": self.retried,
            "unconverged": self.unconverged,
        })
    }
}

impl fmt::Display for Convergence {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { components, steps, iterations, .. } = self;
        write!(f, "{components}: {iterations} iteration{}", if *iterations == 1 { "" } else { "s" })?;
        if *steps > 1 {
            write!(f, " in {steps} steps, at most {} in one", self.residuals.len())?;
        }
        for (number, what) in [(self.retried, "tried again shorter"), (self.unconverged, "left unconverged")]
        {
            if number > 0 {
                write!(f, "; {} {what}", crate::log::count(number as usize, "step"))?;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_few_points_and_its_hardest_step() {
        let mut convergence = Convergence::new("a", Vec::new());
        for step in 1..=10_000 {
            convergence.add_step(
                f64::from(step),
                step.to_string(),
                vec![Vec::new(); if step == 777 { 9 } else { 2 }],
            );
        }
        assert_eq!(convergence.to_string(), "a: 20007 iterations in 10000 steps, at most 9 in one");
        assert_eq!((convergence.effort.len(), &*convergence.hardest), (10_000_usize.div_ceil(32), "777"));
        assert_eq!(convergence.effort[24], [800.0, 9.0]);
    }
}
