//! The places of a field's values, as a model that brings its own grid gives them.

use serde::{Deserialize, Serialize};

use crate::{Decomposition, Ragged};

/// What the coordinates of a grid mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Surface {
    /// Degrees east and north.
    #[default]
    Sphere,
    /// Lengths along two axes at right angles.
    Plane,
}

/// What each value of a field belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Element {
    /// No place: a scalar, or an entry of a list.
    Value,
    /// A point.
    Point,
    /// A line through two or more corners.
    Polyline,
    /// An area within three or more corners.
    #[default]
    Polygon,
    /// A volume whose faces are square to x, y and z, which are in metres. It stands on [`Surface::Plane`].
    Box,
}

/// The kind of a grid's cells. The default is polygons on the sphere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Geometry {
    /// Where they lie.
    pub surface: Surface,
    /// What they are.
    pub element: Element,
}

impl std::fmt::Display for Geometry {
    /// As `polygons on the sphere`.
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let cells = match self.element {
            Element::Value => return out.write_str("values without a place"),
            Element::Box => return out.write_str("boxes in space"),
            Element::Point => "points",
            Element::Polyline => "polylines",
            Element::Polygon => "polygons",
        };
        write!(
            out,
            "{cells} {}",
            if self.surface == Surface::Plane { "in the plane" } else { "on the sphere" }
        )
    }
}

/// One rank's part of a model's own grid.
#[derive(Clone, Debug, PartialEq)]
pub struct Mesh {
    /// The kind of its cells.
    pub geometry: Geometry,
    /// The rows and columns of a structured grid, whose columns run fastest in the global numbering. The rows of
    /// boxes are those of all layers, one layer after another.
    pub rows_and_columns: Option<[usize; 2]>,
    /// Which cells these are.
    pub decomposition: Decomposition,
    /// Each cell's x and y; zeros for [`Element::Value`].
    pub centres: Vec<[f64; 2]>,
    /// Each cell's corners, in either winding; an empty row for a value or a point.
    ///
    /// A box has three pairs instead: its lower and upper end along x, y and z.
    pub corners: Ragged<[f64; 2]>,
}

impl Mesh {
    /// Ends the row of corners of a box or a value that the model does not use. Such a cell is masked.
    pub const HOLE: [f64; 2] = [0.0; 2];

    /// Values that have no places.
    pub fn list(decomposition: Decomposition) -> Self {
        let (geometry, count) =
            (Geometry { surface: Surface::Plane, element: Element::Value }, decomposition.len());
        let (centres, corners) = (vec![[0.0; 2]; count], std::iter::repeat_n([], count).collect());
        Self { geometry, rows_and_columns: None, decomposition, centres, corners }
    }
}
