//! What all drawings share: axes, shapes, legends and bars.

use std::fmt::Display;

use super::markup::{Tag, tag};

/// About the width of a character of a drawing's text, in pixels.
pub const LETTER: f64 = 8.0;

/// Maps values to pixels.
#[derive(Clone, Copy)]
pub struct Axis {
    pub values: [f64; 2],
    pub pixels: [f64; 2],
}

impl Axis {
    /// An empty range of values is widened.
    pub fn new([low, high]: [f64; 2], pixels: [f64; 2]) -> Self {
        let values = match high - low {
            span if span.is_normal() && span > 0.0 => [low, high],
            _ if low.is_finite() => [low, low + low.abs().max(1.0)],
            _ => [0.0, 1.0],
        };
        Self { values, pixels }
    }

    pub fn at(&self, value: f64) -> f64 {
        let share = (value - self.values[0]) / (self.values[1] - self.values[0]);
        self.pixels[0] + (self.pixels[1] - self.pixels[0]) * share.clamp(0.0, 1.0)
    }

    /// The least round step that cuts it into no more than that many pieces.
    pub fn step(&self, pieces: f64) -> f64 {
        let rough = (self.values[1] - self.values[0]) / pieces.max(1.0);
        let power = 10f64.powf(rough.log10().floor());
        [1.0, 2.0, 5.0]
            .map(|digit| digit * power)
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * power)
    }

    /// The multiples of `step` on it, each with its text.
    pub fn ticks(&self, step: f64) -> Vec<(f64, String)> {
        let (first, last) = ((self.values[0] / step - 1e-9).ceil(), (self.values[1] / step + 1e-9).floor());
        let (place, largest) =
            ((step.log10() + 1e-9).floor(), self.values[0].abs().max(self.values[1].abs()));
        let text = |value: f64| match value {
            0.0 => "0".to_owned(),
            _ if (1e-3..1e7).contains(&largest) => format!("{value:.*}", -place as usize),
            _ => format!("{value:.*e}", (value.abs().log10().floor() - place) as usize),
        };
        let values = (0..50).map(|i| first + f64::from(i)).take_while(|&multiple| multiple <= last);
        values.map(|multiple| (multiple * step, text(multiple * step).replacen('-', "−", 1))).collect()
    }

    /// Ticks to its left, with a line from each across the drawing.
    pub fn rule_rows(&self, ticks: Vec<(f64, String)>, [left, right]: [f64; 2]) -> Tag {
        tag("g").all(ticks.into_iter().flat_map(|(value, text)| {
            let y = self.at(value);
            [line([left, y], [right, y]).class("rule"), label([left - 6.0, y + 4.0], "tick end", text)]
        }))
    }

    /// Ticks below a line at the height `y`.
    pub fn rule_below(&self, ticks: Vec<(f64, String)>, y: f64) -> Tag {
        let marks = ticks.into_iter().flat_map(|(value, text)| {
            let x = self.at(value);
            [line([x, y], [x, y + 4.0]).class("axis"), label([x, y + 17.0], "tick middle", text)]
        });
        tag("g").with(line([self.pixels[0], y], [self.pixels[1], y]).class("axis")).all(marks)
    }
}

/// A drawing, with a few words for those who cannot see it.
pub fn drawing([width, height]: [f64; 2], description: impl Display) -> Tag {
    let view = format!("0 0 {width:.0} {height:.0}");
    tag("svg").set("viewBox", view).set("role", "img").set("aria-label", description)
}

pub fn line([x1, y1]: [f64; 2], [x2, y2]: [f64; 2]) -> Tag {
    tag("line").at([("x1", x1), ("y1", y1), ("x2", x2), ("y2", y2)])
}

/// The rectangle between two places on each axis, in either order.
pub fn rect(x: [f64; 2], y: [f64; 2]) -> Tag {
    let [(x, width), (y, height)] = [x, y].map(|[a, b]| (a.min(b), (a - b).abs()));
    tag("rect").at([("x", x), ("y", y), ("width", width), ("height", height)])
}

pub fn polyline(points: impl IntoIterator<Item = [f64; 2]>) -> Tag {
    let mut points: Vec<String> = points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1}")).collect();
    points.dedup();
    tag("polyline").set("points", points.join(" "))
}

pub fn label([x, y]: [f64; 2], class: &'static str, text: impl Display) -> Tag {
    tag("text").at([("x", x), ("y", y)]).class(class).text(text)
}

/// The text, or as much of it as fits in that many pixels.
pub fn fitted(text: &str, width: f64) -> String {
    let room = (width / LETTER) as usize;
    match text.chars().count() > room {
        true => text.chars().take(room.saturating_sub(1)).chain(['…']).collect(),
        false => text.to_owned(),
    }
}

/// A name after a patch of its colour.
pub fn key(colour: &str, name: impl Display) -> Tag {
    tag("span").class("key").with(tag("i").class(colour)).text(name)
}

pub fn legend(keys: impl IntoIterator<Item = Tag>) -> Tag {
    tag("p").class("legend").all(keys)
}

/// A bar for a table, of shares of its full length in their colours.
pub fn bar<'a>(shares: impl IntoIterator<Item = (&'a str, f64)>) -> Tag {
    let shares = shares.into_iter().filter(|(_, share)| *share >= 5e-4);
    tag("span").class("bar").all(shares.map(|(colour, share)| {
        tag("i").class(colour).set("style", format!("width:{:.1}%", 100.0 * share.min(1.0)))
    }))
}

/// A share of a whole that may be nothing.
pub fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

pub fn percent(share: f64) -> String {
    match share {
        _ if !share.is_finite() => "-".to_owned(),
        0.0995.. => format!("{:.0}%", 100.0 * share),
        _ => format!("{:.1}%", 100.0 * share),
    }
}

/// The unit that suits so many seconds, and its length.
pub fn unit_for(seconds: f64) -> (&'static str, f64) {
    [("s", 1.0), ("ms", 1e-3)].into_iter().find(|(_, length)| seconds >= *length).unwrap_or(("µs", 1e-6))
}

/// Seconds of wall time to three digits, with their unit.
pub fn duration(seconds: f64) -> String {
    let (unit, length) = unit_for(seconds);
    let value = seconds / length;
    format!("{value:.*} {unit}", (2.0 - value.log10().floor()).clamp(0.0, 2.0) as usize)
}

pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
