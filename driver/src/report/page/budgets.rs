//! Budgets over time, of one run or of several on shared axes.

use super::curves::{Across, Curve, Up, chart};
use super::markup::Tag;
use super::palette::Palette;
use crate::report::Run;
use crate::report::overview::{Means, Series};

/// Smaller residuals, zero among them, are drawn at this one.
const LEAST_RESIDUAL: f64 = 1e-18;

/// The rate between each sample and the next, at the middle of that time, from means since the case's start.
fn rates(means: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let totals = means.map(|[seconds, mean]| [seconds, mean * seconds]);
    let mut totals: Vec<[f64; 2]> = std::iter::once([0.0; 2]).chain(totals).collect();
    // A run may end just after a sample, and so short a time would show the daily cycle.
    if let [.., a, b, c] = totals[..]
        && c[0] - b[0] < (b[0] - a[0]) / 2.0
    {
        totals.remove(totals.len() - 2);
    }
    let rate = |pair: &[[f64; 2]]| {
        [(pair[0][0] + pair[1][0]) / 2.0, (pair[1][1] - pair[0][1]) / (pair[1][0] - pair[0][0])]
    };
    let rates: Vec<[f64; 2]> = totals.windows(2).map(rate).filter(|rate| rate[1].is_finite()).collect();
    let (Some(first), Some(last)) = (rates.first(), rates.last()) else { return rates };
    [&[[0.0, first[1]]], &rates[..], &[[totals[totals.len() - 1][0], last[1]]]].concat()
}

fn rates_of(series: &Series, quantity: usize, value: impl Fn(&Means) -> f64) -> Vec<[f64; 2]> {
    rates(series.samples.iter().map(|sample| [sample.seconds, value(&sample.means[quantity])]))
}

/// As powers of ten.
fn residuals(series: &Series, quantity: usize) -> Vec<[f64; 2]> {
    let power = |means: &Means| means.relative_residual.max(LEAST_RESIDUAL).log10();
    series.samples.iter().map(|sample| [sample.seconds, power(&sample.means[quantity])]).collect()
}

fn residual_chart(name: &str, curves: &[Curve]) -> Tag {
    chart(
        format!("Residual of {name}"),
        "share of the gross exchange",
        curves,
        Across::Time,
        Up::Powers([-17.0, -12.0]),
    )
}

/// For each quantity, who gains it and how well the budget closes.
pub fn of_run(series: &Series, palette: &Palette) -> Vec<Tag> {
    let charts = series.quantities.iter().enumerate().flat_map(|(q, quantity)| {
        let curve = |name: &str, colour, points| Curve { name: name.to_owned(), colour, points };
        let stores = quantity.components.iter().enumerate().map(|(c, name)| {
            curve(name, palette.component(name), rates_of(series, q, |means| means.stored[c]))
        });
        let others = [
            curve("in flight", "output", rates_of(series, q, |means| means.in_flight)),
            curve("from outside", "whole dashed", rates_of(series, q, |means| means.from_outside)),
        ];
        let mut curves: Vec<Curve> = stores.chain(others).collect();
        curves.retain(|curve| curve.points.iter().any(|point| point[1] != 0.0));
        let gains = (!curves.is_empty()).then(|| {
            chart(format!("Gain of {}", quantity.name), &quantity.units, &curves, Across::Time, Up::Values)
        });
        let residual = [curve("what appeared from nowhere", "whole", residuals(series, q))];
        gains.into_iter().chain([residual_chart(&quantity.name, &residual)])
    });
    charts.filter(|_| !series.samples.is_empty()).collect()
}

/// For each quantity of any run, all runs' net gains and residuals.
pub fn of_runs(runs: &[Run]) -> Vec<Tag> {
    let mut kinds: Vec<(&str, &str)> = Vec::new();
    let sampled = runs.iter().map(|run| &run.overview.budgets).filter(|series| !series.samples.is_empty());
    for quantity in sampled.flat_map(|series| &series.quantities) {
        kinds.extend(Some((&*quantity.name, &*quantity.units)).filter(|kind| !kinds.contains(kind)));
    }
    let charts = kinds.into_iter().flat_map(|(name, units)| {
        let curves = |points: &dyn Fn(&Series, usize) -> Vec<[f64; 2]>| -> Vec<Curve> {
            let curve = |(place, run): (usize, &Run)| {
                let series = &run.overview.budgets;
                let q = series.quantities.iter().position(|it| it.name == name && it.units == units)?;
                Some(Curve { name: run.name.clone(), colour: Palette::nth(place), points: points(series, q) })
            };
            runs.iter().enumerate().filter_map(curve).collect()
        };
        let gains = curves(&|series, q| rates_of(series, q, |means| means.from_outside));
        [
            chart(format!("Gain of {name} from outside"), units, &gains, Across::Time, Up::Values),
            residual_chart(name, &curves(&residuals)),
        ]
    });
    charts.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn means_since_the_start_become_rates_and_a_short_last_interval_joins_the_one_before() {
        // 2 for 10 s, then 4 for 10 s, then 16 for 2 s.
        let means = [[10.0, 2.0], [20.0, 3.0], [22.0, 92.0 / 22.0]];
        assert_eq!(rates(means[..2].iter().copied()), [[0.0, 2.0], [5.0, 2.0], [15.0, 4.0], [20.0, 4.0]]);
        let [middle, rate] = rates(means.into_iter())[2];
        assert!(middle == 16.0 && (rate - 6.0).abs() < 1e-12);
    }
}
