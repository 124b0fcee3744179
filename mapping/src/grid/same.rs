//! Whether two grids are one.

use super::{Element, Grid, LonLat, Surface};
use crate::Comm;
use crate::sphere::Vector;

/// The most that single precision moves a coordinate in a few operations, as a part of the largest.
const ROUNDING: f64 = 2.0 * f32::EPSILON as f64;
/// Corners further apart than this part of a cell's width differ, however large the coordinates are.
const PART_OF_A_CELL: f64 = 0.05;

/// Whether two lists are the same line, from either end, or the same ring, from any corner.
fn same_outline(a: &[Vector], b: &[Vector], ring: bool, near: impl Fn(Vector, Vector) -> bool) -> bool {
    let count = a.len();
    let follows = |start: usize, step: usize| (0..count).all(|k| near(a[k], b[(start + k * step) % count]));
    count == b.len()
        && if ring {
            (0..count).any(|start| follows(start, 1) || follows(start, count - 1))
        } else {
            follows(0, 1) || follows(count - 1, count - 1)
        }
}

fn same_range(a: [f64; 2], b: [f64; 2]) -> bool {
    let reach = (ROUNDING * a[0].abs().max(a[1].abs())).min(PART_OF_A_CELL * (a[1] - a[0]));
    (a[0] - b[0]).abs() <= reach && (a[1] - b[1]).abs() <= reach
}

impl Grid {
    /// A centre or corner in space: on the unit sphere, or in the plane where z is zero.
    pub(crate) fn position(&self, point: LonLat) -> Vector {
        match self.geometry.surface {
            Surface::Sphere => point.into(),
            Surface::Plane => Vector([point.lon, point.lat, 0.0]),
        }
    }

    /// The largest coordinate of any rank, in the units of [`Grid::position`]; on the sphere a whole turn. Collective.
    pub(crate) fn magnitude(&self, comm: &Comm) -> f64 {
        if self.geometry.surface == Surface::Sphere {
            return std::f64::consts::TAU;
        }
        let points = self.centres.iter().chain(self.corners.items());
        comm.max(points.fold(0.0, |most, point| point.lon.abs().max(point.lat.abs()).max(most)))
    }

    /// Whether both grids have the same cells in the same order, to single precision, so that values can be copied.
    /// Both are in blocks over `comm`. Masks are not compared, but the holes among boxes are. Collective.
    pub fn has_cells_of(&self, other: &Self, comm: &Comm) -> bool {
        let element = self.geometry.element;
        if element != other.geometry.element || comm.any(self.decomposition != other.decomposition) {
            return false;
        } else if element == Element::Value || self.geometry != other.geometry {
            return element == Element::Value;
        } else if element == Element::Box {
            let same = |i: usize| {
                let axes = self.ranges(i).into_iter().zip(other.ranges(i));
                (self.areas[i] > 0.0) == (other.areas[i] > 0.0) && { axes }.all(|(a, b)| same_range(a, b))
            };
            return !comm.any(!(0..self.len()).all(same));
        }
        let rounding = ROUNDING * self.magnitude(comm).max(other.magnitude(comm));
        let ring = element == Element::Polygon;
        let mut outlines = [Vec::new(), Vec::new()];
        let same = (0..self.len()).all(|i| {
            let width = if ring { self.areas[i].sqrt() } else { self.areas[i] };
            let has_width = element != Element::Point && width > 0.0;
            let reach = if has_width { rounding.min(PART_OF_A_CELL * width) } else { rounding };
            let near = |a: Vector, b: Vector| (a - b).length() <= reach;
            for (outline, grid) in outlines.iter_mut().zip([self, other]) {
                outline.clear();
                outline.extend(grid.corners[i].iter().map(|&corner| grid.position(corner)));
                outline.dedup_by(|a, b| near(*a, *b));
                if ring && outline.len() > 1 && near(outline[0], outline[outline.len() - 1]) {
                    outline.pop();
                }
            }
            // Models put a cell's centre in different places, so it counts only where the corners say too little.
            let by_corners = outlines[0].len() > 1 + usize::from(ring);
            same_outline(&outlines[0], &outlines[1], ring, near)
                && (by_corners || near(self.position(self.centres[i]), other.position(other.centres[i])))
        });
        !comm.any(!same)
    }
}
