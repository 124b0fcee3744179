//! The further dimensions of a file's fields, as CF describes them.

use mapping::Positive;

use crate::header::{Dimension, Header, Kind};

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
        entry.about(&[("axis", if levels.is_vertical { "Z" } else { "" }), ("positive", positive)]);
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
            entry.about(&[("long_name", &levels.name), ("units", &levels.units)]);
            entry.holding(levels.coordinates.iter().map(|value| value.to_be_bytes()));
        }
        self.0.push((levels, dimension));
        dimension
    }
}
