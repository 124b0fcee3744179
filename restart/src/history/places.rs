//! A grid as CF describes it: polygons, lines, points or plain values, on the sphere or in the plane, or boxes.

use std::path::Path;

use mapping::grid::{Axes, Element, Geometry, Shape, Surface};
use mapping::{Comm, Decomposition, Grid, LonLat, Ragged};

use super::boxes::Boxes;
use crate::error::{Result, fail};
use crate::header::{Dimension, Header, Id, Kind};

/// In metres, as in CESM.
const EARTH_RADIUS: f64 = 6.371_22e6;

type About = Vec<(&'static str, &'static str)>;

/// A copy of as much of a rank's grid as a file holds.
pub(super) struct Places {
    pub(super) decomposition: Decomposition,
    shape: Shape,
    geometry: Geometry,
    centres: Vec<LonLat>,
    corners: Ragged<LonLat>,
    areas: Vec<f64>,
    boxes: Option<Boxes>,
}

/// A grid that a header has.
#[derive(Default)]
pub(super) struct Defined {
    /// A field's dimensions, but for time.
    pub(super) dimensions: Vec<Dimension>,
    /// What ties a field to the grid.
    pub(super) attributes: About,
    /// The variables that the ranks fill, each with its number of values a cell.
    pub(super) variables: Vec<(Id, usize)>,
    /// This rank's values of them.
    pub(super) values: Vec<f64>,
}

/// The names and attributes of the two coordinates. A model does not say what unit its plane is in.
fn coordinates(surface: Surface) -> [(&'static str, About); 2] {
    match surface {
        Surface::Sphere => [
            ("lon", vec![("standard_name", "longitude"), ("units", "degrees_east")]),
            ("lat", vec![("standard_name", "latitude"), ("units", "degrees_north")]),
        ],
        Surface::Plane => [
            ("x", vec![("long_name", "x in the model's unit of length")]),
            ("y", vec![("long_name", "y in the model's unit of length")]),
        ],
    }
}

impl Places {
    pub(super) fn of(path: &Path, grid: &Grid) -> Result<Self> {
        let (geometry, element) = (grid.geometry, grid.geometry.element);
        let shape = match &grid.shape {
            // CF lists lines along one dimension.
            _ if element == Element::Polyline => Shape::Unstructured,
            Shape::LonLat(axes) if geometry != Geometry::default() => {
                Shape::Curvilinear { nx: axes.lon.len(), ny: axes.lat.len() }
            }
            shape => shape.clone(),
        };
        let has_centres =
            !matches!(element, Element::Value | Element::Box) && !matches!(shape, Shape::LonLat(_));
        let (has_corners, has_areas) =
            (has_centres && element != Element::Point, element == Element::Polygon);
        let lists = [
            (has_centres, grid.centres.len()),
            (has_corners, grid.corners.len()),
            (has_areas, grid.areas.len()),
            (element == Element::Box, grid.z_ranges.len().min(grid.corners.len()).min(grid.areas.len())),
        ];
        if lists.iter().any(|&(is_needed, length)| is_needed && length != grid.len()) {
            fail!("{}: a grid lacks the centres, corners or areas of some of its cells", path.display());
        }
        Ok(Self {
            decomposition: grid.decomposition.clone(),
            shape,
            geometry,
            centres: if has_centres { grid.centres.clone() } else { Vec::new() },
            corners: if has_corners { grid.corners.clone() } else { Ragged::default() },
            areas: if has_areas { grid.areas.clone() } else { Vec::new() },
            boxes: (element == Element::Box).then(|| Boxes::of(grid)),
        })
    }

    /// Collective.
    pub(super) fn define(&self, comm: &Comm, header: &mut Header) -> Defined {
        let Geometry { surface, element } = self.geometry;
        let mut grid = Defined { dimensions: self.dimensions(header), ..Defined::default() };
        if let Some(boxes) = &self.boxes {
            return boxes.define(header, &self.shape, grid);
        }
        let corners = self.corner_count(comm);
        match &self.shape {
            Shape::LonLat(axes) => define_axes(header, axes, &grid.dimensions),
            _ if element == Element::Value => return grid,
            _ => self.define_coordinates(header, &mut grid, corners),
        }
        if element == Element::Polygon {
            let area = header.own("cell_area", Kind::Double, &grid.dimensions);
            grid.variables.push((area.about(&grid.attributes).id, 1));
            if surface == Surface::Sphere {
                area.about(&[("standard_name", "cell_area"), ("units", "m2")]);
                // CF allows a measure only where its units are known.
                grid.attributes.push(("cell_measures", "area: cell_area"));
            } else {
                area.about(&[("long_name", "area in the square of the model's unit of length")]);
            }
        }
        grid.values = self.values(grid.variables.iter().map(|(_, count)| count).sum(), corners);
        grid
    }

    fn dimensions(&self, header: &mut Header) -> Vec<Dimension> {
        let (size, Geometry { surface, element }) = (self.decomposition.global_size(), self.geometry);
        let (names, lengths) = match self.shape {
            _ if element == Element::Value && size == 1 => return Vec::new(),
            Shape::Unstructured => return vec![header.dimension("cell", size)],
            Shape::Layers(ref edges) => {
                let axes = ["z", "y", "x"].into_iter().zip(edges.iter().rev());
                return axes.map(|(name, edges)| header.dimension(name, edges.len() as u64 - 1)).collect();
            }
            Shape::LonLat(ref axes) => (["lat", "lon"], [axes.lat.len(), axes.lon.len()]),
            Shape::Curvilinear { nx, ny } if surface == Surface::Sphere => (["y", "x"], [ny, nx]),
            // In the plane x and y are variables of two dimensions, so no dimension may have their names.
            Shape::Curvilinear { nx, ny } => (["row", "column"], [ny, nx]),
        };
        names.iter().zip(lengths).map(|(name, length)| header.dimension(name, length as u64)).collect()
    }

    /// How many corners are stored for each cell. Collective.
    fn corner_count(&self, comm: &Comm) -> usize {
        let least = match (self.geometry.element, &self.shape) {
            (Element::Value | Element::Point | Element::Box, _)
            | (_, Shape::LonLat(_) | Shape::Layers(_)) => return 0,
            (Element::Polyline, _) => 2,
            (Element::Polygon, Shape::Unstructured) => 3,
            (Element::Polygon, Shape::Curvilinear { .. }) => 4,
        };
        comm.max(self.corners.rows().map(<[_]>::len).fold(least, usize::max) as f64) as usize
    }

    fn define_coordinates(&self, header: &mut Header, grid: &mut Defined, corners: usize) {
        let Geometry { surface, element } = self.geometry;
        for ((name, about), axis) in coordinates(surface).into_iter().zip(["X", "Y"]) {
            let centres = header.own(name, Kind::Double, &grid.dimensions).about(&about);
            grid.variables.push((centres.id, 1));
            if element == Element::Polygon {
                let bounds = format!("{name}_bnds");
                centres.about(&[("bounds", &bounds)]);
                let over = [&grid.dimensions[..], &[header.dimension("vertices", corners as u64)]].concat();
                grid.variables.push((header.own(&bounds, Kind::Double, &over).id, corners));
            } else if element == Element::Polyline {
                let nodes = format!("{name}_node");
                centres.about(&[("nodes", &nodes)]);
                let over = header.dimension("node", self.decomposition.global_size() * corners as u64);
                let nodes = header.own(&nodes, Kind::Double, &[over]).about(&about).about(&[("axis", axis)]);
                // An axis must have units, and a number of the model's units of length is a pure one.
                nodes.about(&[("units", if surface == Surface::Plane { "1" } else { "" })]);
                grid.variables.push((nodes.id, corners));
            }
        }
        let (centres, nodes) = if surface == Surface::Sphere {
            ("lat lon", "lon_node lat_node")
        } else {
            ("y x", "x_node y_node")
        };
        grid.attributes.push(("coordinates", centres));
        if element == Element::Polyline {
            header
                .own("node_count", Kind::Int, &grid.dimensions)
                .about(&[("long_name", "nodes of the line")])
                .holding([(corners as i32).to_be_bytes()]);
            let about =
                [("geometry_type", "line"), ("node_count", "node_count"), ("node_coordinates", nodes)];
            header.own("lines", Kind::Int, &[]).about(&about).about(&grid.attributes).holding([[0; 4]]);
            grid.attributes.push(("geometry", "lines"));
        }
    }

    /// For each cell, as far as it has them: x of the centre and of the corners, y likewise, and the area.
    fn values(&self, width: usize, corners: usize) -> Vec<f64> {
        let radius = if self.geometry.surface == Surface::Sphere { EARTH_RADIUS } else { 1.0 };
        let mut values = Vec::with_capacity(self.decomposition.len() * width);
        for cell in 0..self.decomposition.len() {
            if let Some(centre) = self.centres.get(cell) {
                // A cell with fewer corners repeats its last, as CDO and SCRIP expect.
                let corner =
                    |n: usize| self.corners[cell].get(n).or(self.corners[cell].last()).unwrap_or(centre);
                let points = || [centre].into_iter().chain((0..corners).map(corner));
                values.extend(points().map(|point| point.lon).chain(points().map(|point| point.lat)));
            }
            values.extend(self.areas.get(cell).map(|area| area * radius * radius));
        }
        values
    }
}

/// `dimensions` are those of latitude and longitude.
fn define_axes(header: &mut Header, axes: &Axes, dimensions: &[Dimension]) {
    let ends = header.dimension("bnds", 2);
    let lists = [
        ("X", dimensions[1], &axes.lon, &axes.lon_bounds),
        ("Y", dimensions[0], &axes.lat, &axes.lat_bounds),
    ];
    for ((name, about), (axis, over, centres, bounds)) in coordinates(Surface::Sphere).into_iter().zip(lists)
    {
        let bounds_name = format!("{name}_bnds");
        let entry = header.own(name, Kind::Double, &[over]).about(&about);
        entry
            .about(&[("axis", axis), ("bounds", &bounds_name)])
            .holding(centres.iter().map(|x| x.to_be_bytes()));
        // CF wants a cell's two bounds in the direction of the axis.
        let falling = centres.len() > 1 && centres[0] > centres[1];
        let pairs = bounds.iter().flat_map(|&[low, high]| if falling { [high, low] } else { [low, high] });
        header.own(&bounds_name, Kind::Double, &[over, ends]).holding(pairs.map(f64::to_be_bytes));
    }
}
