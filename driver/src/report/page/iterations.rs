//! How an implicit scheme converged.

use super::curves::{Across, Curve, Up, chart};
use super::markup::Tag;
use super::palette::Palette;
use crate::report::overview::{Convergence, Measure};

/// Smaller residuals, zero among them, are drawn at this one.
const LEAST_RESIDUAL: f64 = 1e-17;

/// The residuals of its hardest step and, if it had more than one, the iterations of all.
pub fn charts(convergence: &Convergence) -> Vec<Tag> {
    let power = |residual: f64| residual.max(LEAST_RESIDUAL).log10();
    let curve = |(place, Measure { name, limit }): (usize, &Measure)| {
        let point = |(iteration, residuals): (usize, &Vec<Option<f64>>)| {
            Some([iteration as f64 + 1.0, power((*residuals.get(place)?)?)])
        };
        let points = convergence.residuals.iter().enumerate().filter_map(point).collect();
        Curve { name: format!("{name}, limit {limit:e}"), colour: Palette::nth(place), points }
    };
    let curves: Vec<Curve> = convergence.measures.iter().enumerate().map(curve).collect();
    let lowest =
        convergence.measures.iter().map(|measure| power(measure.limit).floor()).fold(f64::MAX, f64::min);
    let residuals = curves.iter().any(|curve| !curve.points.is_empty()).then(|| {
        chart(
            "Residuals".to_owned(),
            &format!("in {}", convergence.hardest),
            &curves,
            Across::Iterations,
            Up::Powers([lowest, lowest + 1.0]),
        )
    });
    let effort =
        [Curve { name: convergence.components.clone(), colour: "whole", points: convergence.effort.clone() }];
    let effort = (convergence.steps > 1)
        .then(|| chart("Iterations".to_owned(), "of each step", &effort, Across::Time, Up::Values));
    residuals.into_iter().chain(effort).collect()
}
