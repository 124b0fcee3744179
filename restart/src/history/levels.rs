//! The further dimensions of a file's fields, as CF describes them.

use mapping::Positive;

use crate::header::{Dimension, Header, Kind};

const PRESSURES: [&str; 6] = ["Pa", "hPa", "kPa", "bar", "mbar", "dbar"];
const LENGTHS: [&str; 8] = ["m", "mm", "cm", "km", "meter", "meters", "metre", "metres"];

/// Those that a header has so far.
#[derive(Default)]
pub(super) struct Levels<'a>(Vec<(&'a mapping::Dimension, Dimension)>);

impl<'a> Levels<'a> {
    /// Gives the header a dimension and its coordinate, unless it has them. Levels with no coordinates count from 0.
    pub(super) fn define(&mut self, header: &mut Header, levels: &'a mapping::Dimension) -> Dimension {
        if let Some(&(_, known)) = self.0.iter().find(|(known, _)| *known == levels) {
            return known;
        }
        let (dimension, entry) = header.axis(&levels.name, levels.size as u64, Kind::Double);
        let positive =
            levels.positive.map_or("", |positive| if positive == Positive::Up { "up" } else { "down" });
        // CF lets an axis be vertical only if its direction is known, which a pressure's always is.
        let is_directed = !positive.is_empty() || PRESSURES.contains(&&*levels.units);
        entry.about(&[
            ("axis", if levels.is_vertical && is_directed { "Z" } else { "" }),
            ("positive", positive),
        ]);
        if levels.coordinates.is_empty() {
            entry.about(&[
                (
                    "long_name",
                    &format!("number of the {}", if levels.is_vertical { "level" } else { &levels.name }),
                ),
                ("units", "1"),
            ]);
            entry.holding((0..levels.size).map(|level| (level as f64).to_be_bytes()));
        } else {
            // A vertical axis must have units, and a number of the model's own is a pure one.
            let units = if levels.units.is_empty() && is_directed { "1" } else { &levels.units };
            let is_standard = match (&*levels.name, positive) {
                ("depth", "down") | ("height" | "altitude", "up") => LENGTHS.contains(&units),
                _ => false,
            };
            entry.about(&[("long_name", &levels.name), ("units", units)]);
            entry.about(&[("standard_name", if is_standard { &levels.name } else { "" })]);
            entry.holding(levels.coordinates.iter().map(|value| value.to_be_bytes()));
        }
        self.0.push((levels, dimension));
        dimension
    }
}
