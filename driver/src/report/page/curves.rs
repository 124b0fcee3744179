//! A chart of curves on shared axes.

use super::chart::{Axis, drawing, key, label, legend, polyline};
use super::markup::{Tag, tag};

const SIZE: [f64; 2] = [530.0, 250.0];
const DAY: f64 = 86_400.0;

pub struct Curve {
    pub name: String,
    pub colour: &'static str,
    pub points: Vec<[f64; 2]>,
}

/// What a point's first number is.
#[derive(Clone, Copy, PartialEq)]
pub enum Across {
    /// Seconds since the case's start.
    Time,
    Iterations,
}

/// What its second is.
#[derive(Clone, Copy, PartialEq)]
pub enum Up {
    /// On an axis that has zero.
    Values,
    /// On one that spans only them.
    OwnRange,
    /// A power of ten, on an axis that has at least these.
    Powers([f64; 2]),
}

pub fn chart(title: String, units: &str, curves: &[Curve], across: Across, up: Up) -> Tag {
    let points = || curves.iter().flat_map(|curve| &curve.points);
    let age = points().map(|point| point[0]).fold(0.0, f64::max);
    let spans = [("years", 365.0 * DAY), ("days", DAY), ("hours", 3600.0)];
    let (unit, length) =
        spans.into_iter().find(|(_, length)| age >= 3.0 * length).unwrap_or(("seconds", 1.0));
    let (meaning, length, least_tick) = match across {
        Across::Time => (format!("{unit} since the case's start"), length, 0.0),
        Across::Iterations => ("iteration".to_owned(), 1.0, 1.0),
    };
    let (low, high) = points().fold((f64::MAX, f64::MIN), |(low, high), p| (low.min(p[1]), high.max(p[1])));
    let range =
        match up {
            Up::Powers(least) => [low.floor().min(least[0]), high.ceil().max(least[1])],
            Up::Values => [low.min(0.0) - 0.04 * (high - low), high.max(0.0) + 0.04 * (high - low)],
            Up::OwnRange => {
                // Ticks that are closer than this would have more digits than fit beside the axis.
                let margin = (0.04 * (high - low))
                    .max(5e-4 * high.abs().max(low.abs()))
                    .max(if high == low { 0.1 * high.abs() } else { 0.0 });
                if margin > 0.0 { [low - margin, high + margin] } else { [-1.0, 1.0] }
            }
        };
    let x = Axis::new([0.0, age / length], [56.0, SIZE[0] - 14.0]);
    let y = Axis::new(range, [SIZE[1] - 40.0, 8.0]);
    let ticks = match up {
        Up::Values | Up::OwnRange => y.ticks(y.step(7.0)),
        Up::Powers(_) => {
            y.ticks(y.step(7.0).max(1.0)).into_iter().map(|(at, text)| (at, format!("1e{text}"))).collect()
        }
    };
    let lines = curves.iter().map(|curve| {
        let points = || curve.points.iter().map(|&[across, value]| [x.at(across / length), y.at(value)]);
        let dots = points().filter(|_| matches!(up, Up::Powers(_)) && curve.points.len() <= 40);
        tag("g")
            .class(format!("curve {}", curve.colour))
            .hint(&curve.name)
            .with(polyline(points()))
            .all(dots.map(|[x, y]| tag("circle").at([("cx", x), ("cy", y), ("r", 2.5)])))
    });
    let picture = drawing(SIZE, &title)
        .with(y.rule_rows(ticks, x.pixels))
        .with(x.rule_below(x.ticks(x.step(8.0).max(least_tick)), y.pixels[0]))
        .with(label([SIZE[0] / 2.0, SIZE[1] - 4.0], "tick middle", meaning))
        .all(lines);
    let caption = tag("figcaption").with(tag("b").text(title)).with(tag("span").text(units));
    tag("figure").with(caption).with(picture).with(legend(curves.iter().map(|it| key(it.colour, &it.name))))
}
