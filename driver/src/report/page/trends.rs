//! Global means and single values over time.

use timemgr::Duration;

use super::curves::{Across, Curve, Up, chart};
use super::markup::Tag;
use super::palette::Palette;
use crate::report::overview::{Trend, Trends};

pub fn charts(trends: &Trends, palette: &Palette) -> Vec<Tag> {
    let draw = |Trend { component, subject, is_mean, samples }: &Trend| {
        let name = format!("{component}: {}{}", subject.name, if *is_mean { ", mean" } else { "" });
        let curve = Curve { name, colour: palette.component(component), points: samples.clone() };
        chart(subject.title.clone(), &subject.units, &[curve], Across::Time, Up::OwnRange)
    };
    trends.fields.iter().filter(|trend| trend.samples.len() > 1).map(draw).collect()
}

/// The longest time between two samples.
pub fn widest_gap(trends: &Trends) -> Duration {
    let gaps =
        trends.fields.iter().flat_map(|trend| trend.samples.windows(2)).map(|pair| pair[1][0] - pair[0][0]);
    Duration::from_micros((1e6 * gaps.fold(0.0, f64::max)).round() as i128)
}
