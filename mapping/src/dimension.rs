//! A dimension that a field has besides its cells.

use serde::{Deserialize, Serialize};

/// The levels, categories or tracers of a field that has several values in each cell.
///
/// In a [`crate::Bundle`] such a field takes one column for each level, side by side. The word "level" stands for any
/// place along the dimension.
///
/// ```
/// let depth = mapping::Dimension::vertical("depth", vec![5.0, 15.0, 40.0], "m", mapping::Positive::Down);
/// assert_eq!(depth.size, 3);
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Dimension {
    /// Its name in files.
    pub name: String,
    /// The number of levels, from 1.
    pub size: usize,
    /// Each level's coordinate; empty if the levels are only numbered.
    pub coordinates: Vec<f64>,
    /// The units of the coordinates; empty if they are unknown.
    pub units: String,
    /// Whether it is a vertical axis.
    pub is_vertical: bool,
    /// The direction in which a vertical coordinate grows, if that is known.
    pub positive: Option<Positive>,
}

/// The direction in which a vertical coordinate grows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Positive {
    /// As a height does.
    Up,
    /// As a depth or a pressure does.
    Down,
}

impl Dimension {
    /// A dimension whose levels are only numbered, as ice categories or tracers are.
    pub fn new(name: &str, size: usize) -> Self {
        let (name, coordinates, units) = (name.to_owned(), Vec::new(), String::new());
        Self { name, size, coordinates, units, is_vertical: false, positive: None }
    }

    /// A vertical axis with a level at each of these coordinates.
    pub fn vertical(name: &str, coordinates: Vec<f64>, units: &str, positive: Positive) -> Self {
        let numbered = Self::new(name, coordinates.len());
        Self { coordinates, units: units.to_owned(), is_vertical: true, positive: Some(positive), ..numbered }
    }

    /// Whether it has a level, and either no coordinates or a finite one for each level.
    pub fn is_sound(&self) -> bool {
        self.size > 0
            && [0, self.size].contains(&self.coordinates.len())
            && self.coordinates.iter().all(|value| value.is_finite())
    }
}

/// Coordinates are compared by their bits, so that every dimension equals itself.
impl PartialEq for Dimension {
    fn eq(&self, other: &Self) -> bool {
        let bits = |it: &Self| it.coordinates.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        (&self.name, self.size, &self.units, self.is_vertical, self.positive, bits(self))
            == (&other.name, other.size, &other.units, other.is_vertical, other.positive, bits(other))
    }
}

impl Eq for Dimension {}
