//! How much two versions of a field differ, and where.

use super::numbers::{Number, Source};
use super::report::counted;
use crate::error::Result;

/// The most values of a side that are in memory at once.
const SLAB_VALUES: usize = 1 << 16;

/// The largest difference of a kind so far.
#[derive(Clone, Copy)]
struct Largest {
    size: f64,
    at: usize,
    values: [Number; 2],
}

/// How often something happened, and where it first did.
#[derive(Default)]
struct Tally {
    count: usize,
    first: usize,
}

impl Tally {
    fn add(&mut self, at: usize) {
        if self.count == 0 {
            self.first = at;
        }
        self.count += 1;
    }
}

#[derive(Default)]
struct Statistics {
    values: usize,
    differing: Tally,
    /// Fill on one side only.
    filled: Tally,
    /// Different, and NaN or infinite on a side.
    not_finite: Tally,
    /// Pairs of finite values, over which the RMS is taken.
    finite: usize,
    /// The root of the sum of squared differences, kept so because squares overflow and underflow.
    norm: f64,
    absolute: Option<Largest>,
    relative: Option<Largest>,
}

impl Statistics {
    fn add(&mut self, at: usize, values @ [a, b]: [Number; 2], is_fill: [bool; 2]) {
        self.values += 1;
        let is_finite = is_fill == [false; 2] && a.real().is_finite() && b.real().is_finite();
        self.finite += usize::from(is_finite);
        if a.is_same(b) || is_fill == [true; 2] {
            return;
        }
        self.differing.add(at);
        if is_fill[0] != is_fill[1] {
            self.filled.add(at);
        } else if !is_finite {
            self.not_finite.add(at);
        } else {
            let distance = a.distance(b);
            let relative = if distance == 0.0 { 0.0 } else { distance / a.real().abs().max(b.real().abs()) };
            self.norm = self.norm.hypot(distance);
            for (largest, size) in [(&mut self.absolute, distance), (&mut self.relative, relative)] {
                if largest.is_none_or(|so_far| size > so_far.size) {
                    *largest = Some(Largest { size, at, values });
                }
            }
        }
    }

    fn lines(&self, place: impl Fn(usize) -> String) -> Vec<String> {
        if self.differing.count == 0 {
            return Vec::new();
        }
        let mut lines =
            vec![format!("differs in {} of {}", self.differing.count, counted(self.values, "value"))];
        if let (Some(absolute), Some(relative)) = (self.absolute, self.relative) {
            for (name, Largest { size, at, values: [a, b] }) in
                [("difference", absolute), ("relative difference", relative)]
            {
                lines.push(format!("largest {name} {size:.3e}{}: A {a}, B {b}", place(at)));
            }
            // 17 digits tell any two doubles apart; adding 0 turns -0 into 0.
            let digits = (-relative.size.log10()).clamp(0.0, 17.0) + 0.0;
            let rms = self.norm / (self.finite as f64).sqrt();
            lines.push(format!("RMS difference {rms:.3e}; at worst {digits:.1} digits match"));
        }
        for (tally, what) in
            [(&self.filled, "fill pattern differs"), (&self.not_finite, "NaN or infinity differs")]
        {
            if tally.count > 0 {
                lines.push(format!(
                    "{what} in {}, first{}",
                    counted(tally.count, "value"),
                    place(tally.first)
                ));
            }
        }
        if lines.len() == 1 {
            lines.push(format!("first{}", place(self.differing.first)));
        }
        lines
    }
}

/// Lines that say how two variables differ; none if they do not.
///
/// `records` pairs indices along the first dimension, if that is time. `place` describes a position in A.
pub(super) fn differences(
    [a, b]: [&Source; 2],
    records: Option<&[[usize; 2]]>,
    place: impl Fn(usize) -> String,
) -> Result<Vec<String>> {
    let (shape, other, skip) = (a.lengths(), b.lengths(), usize::from(records.is_some()));
    if shape[skip..] != other[skip..] {
        return Ok(vec![format!("the shape is {shape:?} in A and {other:?} in B")]);
    }
    if a.is_text() != b.is_text() {
        return Ok(vec![format!("holds strings only in {}", super::side(a.is_text()))]);
    }
    let size: usize = shape[skip..].iter().product();
    let (fills, mut statistics) = ([a.fills(), b.fills()], Statistics::default());
    for record in records.unwrap_or(&[[0, 0]]) {
        for first in (0..size).step_by(SLAB_VALUES) {
            let count = SLAB_VALUES.min(size - first);
            let [in_a, in_b] = record.map(|record| record * size + first).map(|start| start..start + count);
            if a.is_text() {
                statistics.values += count;
                for (i, j) in in_a.zip(in_b) {
                    if a.text(i)? != b.text(j)? {
                        statistics.differing.add(i);
                    }
                }
                continue;
            }
            for ((x, y), at) in a.read(in_a.clone())?.into_iter().zip(b.read(in_b)?).zip(in_a) {
                let is_fill = |side: usize, value| fills[side].iter().any(|fill| fill.is_same(value));
                statistics.add(at, [x, y], [is_fill(0, x), is_fill(1, y)]);
            }
        }
    }
    Ok(statistics.lines(place))
}
