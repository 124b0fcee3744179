//! Where the values on one of BMI's grids lie.

mod read;
mod structured;

use mapping::Ragged;
use mapping::grid::{Element, Geometry, Surface};
use serde::Deserialize;

pub(crate) use read::{Question, has_layers, has_places};

type Point = [f64; 2];

/// The part of a grid that values belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Location {
    Node,
    Edge,
    Face,
}

impl Location {
    pub fn name(self) -> &'static str {
        ["node", "edge", "face"][self as usize]
    }

    pub fn parse(text: &str) -> Option<Self> {
        [Self::Node, Self::Edge, Self::Face].into_iter().find(|known| known.name().eq_ignore_ascii_case(text))
    }
}

/// The positions of a grid's nodes.
enum Nodes {
    /// Each x with each y, x running fastest.
    Axes {
        x: Vec<f64>,
        y: Vec<f64>,
    },
    Each(Vec<Point>),
}

impl Nodes {
    fn len(&self) -> usize {
        match self {
            Self::Axes { x, y } => x.len() * y.len(),
            Self::Each(points) => points.len(),
        }
    }

    fn at(&self, node: usize) -> Point {
        match self {
            Self::Axes { x, y } => [x[node % x.len()], y[node / x.len()]],
            Self::Each(points) => points[node],
        }
    }
}

/// The places of one layer of values.
enum Places {
    Nowhere,
    Points(Nodes),
    /// Rows and columns of cells, between one more row and column of corners. With no centres, each is the mean
    /// of its corners.
    Cells {
        shape: [usize; 2],
        corners: Nodes,
        centres: Option<Nodes>,
    },
    /// Edges or faces, each through its nodes.
    Linked {
        element: Element,
        nodes: Nodes,
        links: Ragged<u32>,
    },
}

/// The places of the values that lie on one location of one grid.
pub(crate) struct Layout {
    places: Places,
    surface: Surface,
    /// How many values lie above one another.
    pub layers: usize,
    /// Their z, if the model gives one for each layer.
    pub heights: Vec<f64>,
    /// Whether a parallel model has described the whole grid, and not this rank's part.
    pub is_whole: bool,
    /// Whether the model stores columns, and not rows.
    y_fastest: bool,
    pub summary: String,
}

impl Layout {
    pub fn nowhere(summary: String) -> Self {
        let (places, surface) = (Places::Nowhere, Surface::Plane);
        Self { places, surface, layers: 1, heights: Vec::new(), is_whole: false, y_fastest: false, summary }
    }

    /// That of the places of one layer.
    pub fn geometry(&self) -> Geometry {
        let element = match self.places {
            Places::Nowhere => Element::Value,
            Places::Points(_) => Element::Point,
            Places::Cells { .. } => Element::Polygon,
            Places::Linked { element, .. } => element,
        };
        Geometry { surface: self.surface, element }
    }

    /// The rows and columns of a layer, if it has such.
    pub fn shape(&self) -> Option<[usize; 2]> {
        if let Places::Cells { shape, .. } = self.places { Some(shape) } else { None }
    }

    /// The place within its layer of the model's value of this index.
    pub fn place(&self, index: usize, per_layer: usize) -> usize {
        let index = index % per_layer;
        match self.shape() {
            Some([rows, columns]) if self.y_fastest => index % rows * columns + index / rows,
            _ => index,
        }
    }

    /// Gives a place's centre, and puts its corners in `corners`.
    pub fn cell(&self, place: usize, corners: &mut Vec<Point>) -> Point {
        corners.clear();
        let centre = match &self.places {
            Places::Nowhere => Some([0.0; 2]),
            Places::Points(nodes) => Some(nodes.at(place)),
            Places::Cells { shape: [_, columns], corners: nodes, centres } => {
                let first = place / columns * (columns + 1) + place % columns;
                corners.extend(
                    [first, first + 1, first + columns + 2, first + columns + 1].map(|at| nodes.at(at)),
                );
                centres.as_ref().map(|centres| centres.at(place))
            }
            Places::Linked { nodes, links, .. } => {
                corners.extend(links[place].iter().map(|&node| nodes.at(node as usize)));
                None
            }
        };
        if self.surface == Surface::Sphere {
            corners.iter_mut().for_each(|[_, lat]| *lat = lat.clamp(-90.0, 90.0));
        }
        centre.unwrap_or_else(|| mean(corners, self.surface))
    }
}

/// The same point, with the longitude that is nearest to that of `other`.
fn beside([x, y]: Point, other: Point, surface: Surface) -> Point {
    match surface {
        Surface::Sphere => [x - 360.0 * ((x - other[0]) / 360.0).round(), y],
        Surface::Plane => [x, y],
    }
}

fn mean(points: &[Point], surface: Surface) -> Point {
    let near = points.iter().map(|&point| beside(point, points[0], surface));
    near.fold([0.0; 2], |sum, point| [sum[0] + point[0], sum[1] + point[1]])
        .map(|sum| sum / points.len() as f64)
}
