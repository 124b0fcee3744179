//! Overlaps of two grids of polygons, by cutting one polygon with the great circles of the other.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use bytemuck::Zeroable;

use super::{Measure, Overlap, add, is_sliver, measure};
use crate::grid::distinct_corners;
use crate::memory::populate;
use crate::search::{Site, meet};
use crate::sphere::{self, Vector, clip};
use crate::{Comm, GlobalCell, Grid, Ragged, Threads};

/// An edge: a point on it, and a normal that points inside.
type Side = (Vector, Vector);

/// A polygon made ready to cut others with.
#[derive(Default)]
struct Cutter {
    /// Convex polygons that add up to it, each with its sign.
    parts: Vec<(Range<usize>, f64)>,
    sides: Vec<Side>,
    is_convex: bool,
}

/// Room for cutting.
#[derive(Default)]
struct Cuts {
    /// The sides of one part that may cut the polygon at hand.
    sides: Vec<Side>,
    left: Vec<Vector>,
    kept: Vec<Vector>,
}

impl Cutter {
    fn add_part(&mut self, corners: &[Vector], sign: f64) {
        let first = self.sides.len();
        self.sides.extend(sphere::edges(corners).map(|(a, b)| (a, a.left_of_arc(b))));
        self.parts.push((first..self.sides.len(), sign));
    }

    /// Takes a polygon. One that is not convex becomes a fan of triangles, of which some count negative.
    fn set(&mut self, corners: &[Vector]) {
        self.parts.clear();
        self.sides.clear();
        self.add_part(corners, 1.0);
        let is_left =
            |(a, b): (Vector, Vector), inward: Vector, c: Vector| inward.dot(c - a) > 0.0 || c == a || c == b;
        let mut edges = sphere::edges(corners).zip(&self.sides);
        self.is_convex =
            edges.all(|(edge, side)| corners.iter().all(|&corner| is_left(edge, side.1, corner)));
        if self.is_convex {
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

    /// The measure of what it shares with a polygon, which need not be convex.
    fn shared<const N: usize>(&self, polygon: &[Vector], cuts: &mut Cuts) -> Measure<N> {
        let mut sum = [0.0; N];
        'parts: for (sides, sign) in &self.parts {
            cuts.sides.clear();
            for &(on, inward) in &self.sides[sides.clone()] {
                // Far more than the round-off in the height of any point that clipping makes from these corners.
                let margin = 1e-13 * inward.0.iter().map(|part| part.abs()).sum::<f64>();
                let (mut is_outside, mut is_inside) = (true, true);
                for height in polygon.iter().map(|&corner| inward.dot(corner - on)) {
                    is_outside &= height <= 0.0;
                    is_inside &= height > margin;
                }
                if is_outside {
                    continue 'parts;
                }
                if !is_inside {
                    cuts.sides.push((on, inward));
                }
            }
            let Cuts { sides, left, kept } = cuts;
            for (k, &(on, inward)) in sides.iter().enumerate() {
                clip(if k == 0 { polygon } else { left }, |point| inward.dot(point - on), kept);
                std::mem::swap(left, kept);
            }
            let left = if sides.is_empty() { polygon } else { left };
            add(&mut sum, measure(sphere::area(left), || sphere::moment(left).0), *sign);
        }
        sum
    }
}

/// A polygon of the other grid. Consecutive cells meet mostly the same ones, so the last few are kept.
#[derive(Default)]
struct Other {
    cell: Option<GlobalCell>,
    corners: Vec<Vector>,
    area: f64,
    /// Set only once it is needed.
    cutter: Cutter,
}

impl Other {
    const KEPT: usize = 64;
    /// It takes too long to find out whether one of more corners is convex.
    const MOST_CORNERS: usize = 12;

    fn set(&mut self, polygon: &[Site]) {
        if self.cell.replace(polygon[0].cell) != self.cell {
            self.corners.clear();
            self.corners.extend(polygon.iter().map(|site| site.position));
            self.area = sphere::area(&self.corners);
            self.cutter.parts.clear();
        }
    }

    /// Its cutter, if it is convex and larger than a cell of this area. Few of the larger polygon's sides reach the
    /// smaller one, while all of the smaller one's pass through the larger.
    fn cutter_for(&mut self, area: f64) -> Option<&Cutter> {
        if self.area <= area || self.corners.len() > Self::MOST_CORNERS {
            return None;
        }
        if self.cutter.parts.is_empty() {
            self.cutter.set(&self.corners);
        }
        Some(&self.cutter).filter(|cutter| cutter.is_convex)
    }
}

#[derive(Default)]
struct Scratch {
    own: Cutter,
    others: Vec<Other>,
    cuts: Cuts,
}

/// The unmasked cells' distinct corners, made into `T`, from which `position` gives them back.
fn polygons<T: Zeroable + Send>(
    threads: &Threads,
    grid: &Grid,
    convert: impl Fn(Site) -> T + Sync,
    position: impl Fn(&T) -> Vector,
) -> Ragged<T> {
    let (mut rows, has_spare) = (grid.corners.zeros_like(), AtomicBool::new(false));
    threads.each_alone(&mut rows.parts_mut(threads.parts()), |_, part| populate(part.items));
    threads.for_each_row(&mut rows, |i, row, polygon| {
        distinct_corners(if grid.mask[i] { &grid.corners[i] } else { &[] }, polygon);
        let cell = grid.decomposition.cells()[i];
        row.iter_mut()
            .zip(&*polygon)
            .for_each(|(place, &position)| *place = convert(Site { position, cell }));
        if polygon.len() < row.len() && !has_spare.load(Ordering::Relaxed) {
            has_spare.store(true, Ordering::Relaxed);
        }
    });
    if has_spare.into_inner() {
        rows.retain(|_, corner| position(corner) != Vector::default());
    }
    rows
}

pub(super) fn overlaps<const N: usize>(
    comm: &Comm,
    threads: &Threads,
    other: &Grid,
    own: &Grid,
) -> Ragged<Overlap<N>> {
    let cells = polygons(threads, own, |site| site.position, |&position| position);
    let others = polygons(threads, other, |site| site, |site| site.position);
    meet(comm, threads, cells, others, |cell, near, scratch: &mut Scratch, found| {
        let (Scratch { own, others, cuts }, area, mut is_set) = (scratch, sphere::area(cell), false);
        others.resize_with(Other::KEPT, Other::default);
        for polygon in near {
            let place = polygon[0].cell.0.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - Other::KEPT.ilog2());
            let other = &mut others[place as usize];
            other.set(polygon);
            let measure = match other.cutter_for(area) {
                Some(cutter) => cutter.shared::<N>(cell, cuts),
                None => {
                    if !std::mem::replace(&mut is_set, true) {
                        own.set(cell);
                    }
                    own.shared::<N>(&other.corners, cuts)
                }
            };
            if measure[0] > 0.0 && !(is_sliver(measure[0], area) && is_sliver(measure[0], other.area)) {
                found.push(Overlap { cell: polygon[0].cell, measure });
            }
        }
        found.sort_unstable_by_key(|overlap| overlap.cell);
    })
}
