//! The grid of a model that brings its own.

use super::polygons::check_latitudes;
use super::structured::Lattice;
use super::{Element, Geometry, Grid, LonLat, Mesh, Shape, Surface};
use crate::sphere::Vector;
use crate::{Comm, Decomposition, Error, GlobalCell, Ragged, Threads, plane};

/// The ends of an arc whose middle is nearer than this to the sphere's centre are opposite each other.
const OPPOSITE: f64 = 1e-6;

fn point(&[lon, lat]: &[f64; 2]) -> LonLat {
    LonLat { lon, lat }
}

/// Turns a polygon in the plane anticlockwise, with each corner once or else `least` of them, and gives its area.
fn tidy_polygon(corners: &mut Vec<[f64; 2]>, least: usize) -> f64 {
    corners.dedup();
    if corners.len() > 1 && corners.first() == corners.last() {
        corners.pop();
    }
    let signed = plane::area(corners);
    if signed < 0.0 {
        corners.reverse();
    }
    corners.resize(corners.len().max(least), corners[corners.len() - 1]);
    signed.abs()
}

fn length_on_sphere(cell: GlobalCell, corners: &[LonLat]) -> Result<f64, String> {
    corners.windows(2).try_fold(0.0, |length, ends| {
        let (a, b) = (Vector::from(ends[0]), Vector::from(ends[1]));
        if (a + b).length() < OPPOSITE {
            let cell = cell.0;
            return Err(format!(
                "cell {cell} joins opposite points of the sphere; add a corner between them"
            ));
        }
        Ok(length + a.angle(b))
    })
}

impl Grid {
    /// The grid of a model's own mesh, with the mesh's decomposition and only its holes masked. Collective.
    ///
    /// Rows and columns that follow latitudes and meridians become [`Shape::LonLat`]. Those of boxes that line up become
    /// [`Shape::Layers`]. Only polygons on the sphere get neighbours.
    ///
    /// # Errors
    /// On every rank, if a cell has a coordinate that is not finite or too few corners, if it is held twice or not at
    /// all, or if the ranks disagree about the kind or the size of the mesh.
    pub fn from_mesh(comm: &Comm, mesh: Mesh) -> Result<Self, Error> {
        let whole = Mesh::check(comm, Some(&mesh))?;
        let decomposition = Decomposition::new(whole.cells, mesh.decomposition.cells().to_vec());
        let mesh = Mesh { geometry: whole.geometry, decomposition, ..mesh };
        let mut shape =
            whole.rows_and_columns.map_or(Shape::Unstructured, |[ny, nx]| Shape::Curvilinear { nx, ny });
        let Geometry { surface, element } = mesh.geometry;
        let has_area = element == Element::Polygon;
        if element == Element::Box {
            let mut grid = comm.agree(Self::without_neighbours(Shape::Unstructured, mesh))?;
            if let Shape::Curvilinear { nx, .. } = shape {
                grid.shape = grid.layers(comm, nx as u64)?.map_or(Shape::Unstructured, Shape::Layers);
            }
            return Ok(grid);
        } else if surface == Surface::Plane || !(has_area || element == Element::Point) {
            return comm.agree(Self::without_neighbours(shape, mesh).map_err(Error::new));
        }

        let mut centres: Vec<LonLat> = mesh.centres.iter().map(point).collect();
        let mut places = mesh.decomposition.cells().iter().zip(centres.chunks_mut(1));
        comm.agree(places.try_for_each(|(&cell, centre)| check_latitudes(cell, centre)))?;
        let corners = mesh.corners.map(point);
        if let Shape::Curvilinear { nx, ny } = shape {
            let lattice = Lattice { nx, ny, faces: 1, own: &mesh.decomposition, jumps: &[] };
            let axes = lattice.axes(comm, &centres, has_area.then_some(&corners), |_| true, &mut Vec::new());
            shape = axes.map_or(shape, Shape::LonLat);
        }
        let mut grid = match shape {
            _ if !has_area => comm.agree(Self::without_neighbours(shape, mesh))?,
            Shape::LonLat(axes) => Self::part_of_axes(axes, mesh.decomposition, &Threads::default(), true)
                .with_corners(&Threads::default()),
            _ => {
                let threads = Threads::default();
                let (mut grid, _) =
                    comm.agree(Self::from_polygons(&threads, shape, mesh.decomposition, centres, corners))?;
                grid.find_neighbours(comm, &threads)?;
                grid
            }
        };
        grid.mask.fill(true);
        Ok(grid)
    }

    /// Any mesh but polygons on the sphere. Not collective.
    fn without_neighbours(shape: Shape, mesh: Mesh) -> Result<Self, String> {
        let Mesh { geometry, decomposition, .. } = mesh;
        let (mut corners, mut areas, mut own) = (Ragged::default(), Vec::new(), Vec::new());
        let (mut z_ranges, mut mask) = (Vec::new(), Vec::new());
        for (&cell, given) in decomposition.cells().iter().zip(mesh.corners.rows()) {
            let size = match (geometry.element, geometry.surface) {
                (Element::Value | Element::Point, _) => 1.0,
                (Element::Box, _) => {
                    let ([west, east], [south, north]) = (given[0], given[1]);
                    own.extend(
                        [[west, south], [east, south], [east, north], [west, north]].iter().map(point),
                    );
                    z_ranges.push(given[2]);
                    given[..3].iter().map(|[low, high]| high - low).product()
                }
                (Element::Polygon, _) => {
                    let mut polygon = given.to_vec();
                    let area = tidy_polygon(&mut polygon, if shape == Shape::Unstructured { 3 } else { 4 });
                    own.extend(polygon.iter().map(point));
                    area
                }
                (Element::Polyline, Surface::Plane) => {
                    own.extend(given.iter().map(point));
                    given.windows(2).map(|ends| plane::distance(ends[0], ends[1])).sum()
                }
                (Element::Polyline, Surface::Sphere) => {
                    own.extend(given.iter().map(point));
                    check_latitudes(cell, &mut own)?;
                    length_on_sphere(cell, &own)?
                }
            };
            corners.push(own.drain(..));
            let is_hole = matches!(
                (geometry.element, given),
                (Element::Value, [Mesh::HOLE]) | (Element::Box, [_, _, _, Mesh::HOLE])
            );
            areas.push(if is_hole { 0.0 } else { size });
            mask.push(!is_hole);
        }
        let count = areas.len();
        Ok(Self {
            shape,
            geometry,
            decomposition,
            centres: mesh.centres.iter().map(point).collect(),
            corners,
            areas,
            z_ranges,
            mask,
            heights: vec![0.0; count],
            origin: super::Origin::default(),
            neighbours: Ragged::from_lengths(std::iter::repeat_n(0, count), Vec::new()),
        })
    }
}
