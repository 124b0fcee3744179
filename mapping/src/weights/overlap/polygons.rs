//! Overlaps of two grids of polygons, by cutting one polygon with the great circles of the other.

use super::{Measure, Overlap, add, is_sliver, measure};
use crate::grid::distinct_corners;
use crate::search::{Site, meet};
use crate::sphere::{self, Vector, clip};
use crate::{Comm, Grid, Ragged, Threads};

/// An edge: a point on it, and a normal that points inside.
type Side = (Vector, Vector);

#[derive(Default)]
struct Scratch {
    /// Convex polygons that add up to the cell, each with its sign.
    parts: Vec<(std::ops::Range<usize>, f64)>,
    sides: Vec<Side>,
    /// Those of one part that may cut the polygon at hand.
    cutting: Vec<Side>,
    left: Vec<Vector>,
    kept: Vec<Vector>,
}

impl Scratch {
    fn add_part(&mut self, corners: &[Vector], sign: f64) {
        let first = self.sides.len();
        self.sides.extend(sphere::edges(corners).map(|(a, b)| (a, a.left_of_arc(b))));
        self.parts.push((first..self.sides.len(), sign));
    }

    /// Takes the cell to cut with. One that is not convex becomes a fan of triangles, of which some count negative.
    fn set_cell(&mut self, corners: &[Vector]) {
        self.parts.clear();
        self.sides.clear();
        self.add_part(corners, 1.0);
        let is_left =
            |(a, b): (Vector, Vector), inward: Vector, c: Vector| inward.dot(c - a) > 0.0 || c == a || c == b;
        let mut edges = sphere::edges(corners).zip(&self.sides);
        if edges.all(|(edge, side)| corners.iter().all(|&corner| is_left(edge, side.1, corner))) {
            return;
        }
        self.parts.clear();
        self.sides.clear();
        for pair in corners[1..].windows(2) {
            let area = sphere::area(&[corners[0], pair[0], pair[1]]);
            if area > 0.0 {
                self.add_part(&[corners[0], pair[0], pair[1]], 1.0);
            } else if area < 0.0 {
                self.add_part(&[corners[0], pair[1], pair[0]], -1.0);
            }
        }
    }

    /// The measure of what the cell shares with a polygon, which need not be convex.
    fn shared<const N: usize>(&mut self, polygon: &[Site]) -> Measure<N> {
        let mut sum = [0.0; N];
        'parts: for (sides, sign) in &self.parts {
            self.cutting.clear();
            for &(on, inward) in &self.sides[sides.clone()] {
                // Far more than the round-off in the height of any point that clipping makes from these corners.
                let margin = 1e-13 * inward.0.iter().map(|part| part.abs()).sum::<f64>();
                let (mut is_outside, mut is_inside) = (true, true);
                for height in polygon.iter().map(|site| inward.dot(site.position - on)) {
                    is_outside &= height <= 0.0;
                    is_inside &= height > margin;
                }
                if is_outside {
                    continue 'parts;
                }
                if !is_inside {
                    self.cutting.push((on, inward));
                }
            }
            self.left.clear();
            self.left.extend(polygon.iter().map(|site| site.position));
            for &(on, inward) in &self.cutting {
                clip(&self.left, |point| inward.dot(point - on), &mut self.kept);
                std::mem::swap(&mut self.left, &mut self.kept);
            }
            add(&mut sum, measure(sphere::area(&self.left), || sphere::moment(&self.left).0), *sign);
        }
        sum
    }
}

/// The unmasked cells' corners, made into `T`.
fn polygons<T: Send>(threads: &Threads, grid: &Grid, convert: impl Fn(Site) -> T + Sync) -> Ragged<T> {
    threads.rows(grid.len(), |i, polygon, row| {
        distinct_corners(if grid.mask[i] { &grid.corners[i] } else { &[] }, polygon);
        row.extend(
            polygon.iter().map(|&position| convert(Site { position, cell: grid.decomposition.cells()[i] })),
        );
    })
}

pub(super) fn overlaps<const N: usize>(
    comm: &Comm,
    threads: &Threads,
    other: &Grid,
    own: &Grid,
) -> Ragged<Overlap<N>> {
    let (cells, others) =
        (polygons(threads, own, |site| site.position), polygons(threads, other, |site| site));
    meet(comm, threads, cells, others, |cell, near, scratch: &mut Scratch, found| {
        scratch.set_cell(cell);
        let area = sphere::area(cell);
        for polygon in near {
            let measure = scratch.shared::<N>(polygon);
            let other_area = || sphere::area(&polygon.iter().map(|site| site.position).collect::<Vec<_>>());
            if measure[0] > 0.0 && !(is_sliver(measure[0], area) && is_sliver(measure[0], other_area())) {
                found.push(Overlap { cell: polygon[0].cell, measure });
            }
        }
        found.sort_unstable_by_key(|overlap| overlap.cell);
    })
}
