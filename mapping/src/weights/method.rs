//! The ways to find weights, and their names.

use std::fmt;
use std::str::FromStr;

use crate::Error;
use crate::grid::{Element, Geometry};

/// A way to find weights.
///
/// ```
/// assert_eq!("Conserve2nd".parse(), Ok(mapping::Method::SecondOrder));
/// assert_eq!(mapping::Method::InverseDistance.to_string(), "inverse-distance");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Each overlap over the destination cell's size. Between cells of different kinds it is [`Method::Mean`].
    Conservative,
    /// Conservative, with a gradient in each source cell that comes from its neighbours. It can overshoot.
    SecondOrder,
    /// Interpolation between the surrounding centres.
    Bilinear,
    /// The value at the nearest centre or polyline.
    Nearest,
    /// The four nearest centres or polylines, each weighted by one over its distance.
    InverseDistance,
    /// The mean over the covered part of the destination cell, weighted by overlap.
    Mean,
    /// For amounts per cell: the part of each source cell's amount that lies in the destination cell.
    Sum,
    /// For amounts per cell: all of each, shared among the destination cells that it touches by their overlaps.
    Distribute,
}

/// Each method's name, then what other tools call it.
const NAMES: [(Method, &[&str]); 8] = [
    (
        Method::Conservative,
        &["conservative", "conservative1", "conserve", "conserv", "con", "first-order", "aave"],
    ),
    (Method::SecondOrder, &["conservative2", "conserve2nd", "conservative-2nd", "con2", "second-order"]),
    (Method::Bilinear, &["bilinear", "bilin", "bil", "linear"]),
    (
        Method::Nearest,
        &["nearest", "nearest-neighbour", "nearest-neighbor", "neareststod", "nearest-s2d", "nn"],
    ),
    (Method::InverseDistance, &["inverse-distance", "idw", "distwgt", "dis", "nearestidavg", "inverse"]),
    (Method::Mean, &["mean", "weighted-mean", "weightedmean", "value"]),
    (Method::Sum, &["sum", "weighted-sum", "weightedsum"]),
    (Method::Distribute, &["distribute", "distribution"]),
];

/// Points meet other points and lines only by chance.
pub(super) fn can_overlap(a: Element, b: Element) -> bool {
    use Element::{Point, Polyline};
    !matches!((a, b), (Point, Point | Polyline) | (Polyline, Point))
}

impl Method {
    pub(super) fn all() -> impl Iterator<Item = Self> {
        NAMES.into_iter().map(|(method, _)| method)
    }

    /// Whether it keeps area integrals.
    pub fn is_conservative(self) -> bool {
        matches!(self, Self::Conservative | Self::SecondOrder)
    }

    /// Whether it takes values as amounts per cell, so that a destination cell without a link rightly gets zero.
    pub fn moves_amounts(self) -> bool {
        matches!(self, Self::Sum | Self::Distribute)
    }

    /// The methods for a link that names none: conservative, or nearest between cells that cannot overlap.
    pub fn usual(from: Geometry, to: Geometry) -> Vec<Self> {
        vec![if can_overlap(from.element, to.element) { Self::Conservative } else { Self::Nearest }]
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (_, names) = NAMES.iter().find(|(method, _)| method == self).expect("every method has a name");
        out.pad(names[0])
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let name = text.trim().to_lowercase().replace(['_', ' '], "-");
        let found = NAMES.iter().find(|(_, names)| names.contains(&name.as_str()));
        found.map(|(method, _)| *method).ok_or_else(|| {
            let known = NAMES.map(|(_, names)| names[0]).join(", ");
            Error::new(format!("`{text}` is not a mapping method; use one of {known}"))
        })
    }
}
