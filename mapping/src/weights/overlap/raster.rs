//! Overlaps of polygons with a longitude-latitude grid, whose latitude circles are kept as they are.
//!
//! A polygon is the signed sum of the triangles between its edges and the nearer pole. So each edge is walked from
//! box to box; a piece of it adds to its own box the area on its poleward side, and to each box further poleward
//! that box's height times the piece's width. This needs no search and no clipping, and no special case for cells that
//! are not convex or that hold the pole. The south is mirrored onto the north.
//!
//! Along an edge, `x` is the longitude from its start in radians, `u` is tan(colatitude / 2) and `t` is tan(latitude).
//! On a great circle t = t₀ cos x + slope sin x.

use std::cmp::Reverse;
use std::f64::consts::{FRAC_PI_2, TAU};

use super::{Measure, Overlap, add, is_sliver, lune, measure, merge, product, zone};
use crate::grid::{Axes, Line};
use crate::maths::{sines_and_cosines, small_sin_cos};
use crate::sphere::{self, Vector, angle_of, wrap};
use crate::{Grid, LonLat, Ragged, Threads};

/// Widths that cancel to less than this, in radians, have cancelled.
const NO_WIDTH: f64 = 1e-14;

#[inline]
fn u_of_latitudes<const N: usize>(degrees: [f64; N]) -> [f64; N] {
    let (sines, cosines) = sines_and_cosines(degrees.map(|degrees| ((90.0 - degrees) / 2.0).to_radians()));
    std::array::from_fn(|k| sines[k] / cosines[k])
}

fn t_of_u(u: f64) -> f64 {
    (1.0 - u) * (1.0 + u) / (2.0 * u)
}

fn u_of_t(t: f64) -> f64 {
    let sum = (1.0 + t * t).sqrt() + t.abs();
    if t > 0.0 { sum.recip() } else { sum }
}

/// A row, or a gap between rows. They are counted from the pole.
struct Band<const N: usize> {
    row: Option<usize>,
    /// At its poleward and its other edge.
    u: [f64; 2],
    /// The factor in latitude of its own measure, and of all between it and the pole.
    zone: Measure<N>,
    poleward: Measure<N>,
}

/// `side` is 1 for the north pole and -1 for the south.
fn bands<const N: usize>(rows: &Line, side: f64) -> Vec<Band<N>> {
    let band = |(k, &row): (usize, &Option<usize>)| {
        let (a, b) = (side * rows.edges[k], side * rows.edges[k + 1]);
        let (far, near) = (a.min(b), a.max(b));
        Band { row, u: u_of_latitudes([near, far]), zone: zone(far, near), poleward: zone(near, 90.0) }
    };
    let mut bands: Vec<Band<N>> = rows.cells.iter().enumerate().map(band).collect();
    if side > 0.0 {
        bands.reverse();
    }
    bands
}

/// The part of an edge in one box.
struct Piece<const N: usize> {
    column: usize,
    band: usize,
    /// The factor in longitude.
    width: Measure<N>,
    /// What lies in the box on its poleward side.
    inside: Measure<N>,
}

#[derive(Clone, Copy)]
struct Point {
    x: f64,
    u: f64,
}

/// An eastward walk along one edge.
struct Walk<'a, const N: usize> {
    columns: &'a Line,
    bands: &'a [Band<N>],
    pieces: &'a mut Vec<Piece<N>>,
    /// 1 if the edge runs anticlockwise round the pole, else -1.
    sign: f64,
    /// The longitude of the start in degrees, and the great circle.
    start: f64,
    t0: f64,
    slope: f64,
    at: Point,
    column: usize,
    band: usize,
    /// The longitude from which column edges are measured, and the degrees walked before it.
    origin: (f64, f64),
}

impl<const N: usize> Walk<'_, N> {
    /// Goes to `end` on a stretch that does not turn in latitude.
    fn across_columns(&mut self, end: Point) {
        loop {
            let x = (self.columns.edges[self.column + 1] - self.origin.0 + self.origin.1).to_radians();
            if x >= end.x {
                return self.across_bands(end);
            }
            let (sin, cos) = small_sin_cos(x);
            self.across_bands(Point { x, u: u_of_t(self.t0 * cos + self.slope * sin) });
            self.column += 1;
            if self.column == self.columns.cells.len() {
                (self.column, self.origin) = (0, (-180.0, 180.0 - self.start));
            }
        }
    }

    /// Goes to `end` within one column.
    fn across_bands(&mut self, end: Point) {
        while self.band + 1 < self.bands.len() && end.u > self.bands[self.band].u[1] {
            self.step(self.crossing(self.bands[self.band].u[1], -1.0, end));
            self.band += 1;
        }
        while self.band > 0 && end.u < self.bands[self.band].u[0] {
            self.step(self.crossing(self.bands[self.band].u[0], 1.0, end));
            self.band -= 1;
        }
        self.step(end);
    }

    /// Where the edge meets the latitude circle `u`, going poleward (1) or away (-1).
    fn crossing(&self, u: f64, direction: f64, end: Point) -> Point {
        let (t, t0, slope) = (t_of_u(u), self.t0, self.slope);
        let slope_there = direction * (slope * slope + (t0 - t) * (t0 + t)).max(0.0).sqrt();
        let x = angle_of(slope * t - t0 * slope_there, t0 * t + slope * slope_there);
        let x = if x < -FRAC_PI_2 { x + TAU } else { x };
        Point { x: x.max(self.at.x).min(end.x), u }
    }

    /// Goes to `end` within one box.
    fn step(&mut self, end: Point) {
        let from = std::mem::replace(&mut self.at, end);
        if end.x <= from.x {
            return;
        }
        let ((sin, cos), both) = (small_sin_cos(end.x - from.x), from.u * end.u);
        let lon = |point: Point| self.start + point.x.to_degrees();
        let mut width = lune::<N>(lon(from), lon(end));
        width[0] = end.x - from.x;
        let mut inside = measure(2.0 * angle_of(both * sin, 1.0 + both * cos), || {
            let vector =
                |p: Point| LonLat { lon: lon(p), lat: 90.0 - 2.0 * libm::atan(p.u).to_degrees() }.into();
            sphere::moment(&[Vector([0.0, 0.0, 1.0]), vector(from), vector(end)]).0
        });
        add(&mut inside, product(width, self.bands[self.band].poleward), -1.0);
        let [width, inside] = [width, inside].map(|measure| measure.map(|part| part * self.sign));
        self.pieces.push(Piece { column: self.column, band: self.band, width, inside });
    }
}

/// A longitude-latitude grid, made ready to lay polygons on.
struct Raster<'a, const N: usize> {
    axes: &'a Axes,
    columns: Line,
    /// From the north pole, and from the south.
    bands: [Vec<Band<N>>; 2],
}

impl<const N: usize> Raster<'_, N> {
    /// Cuts the edge between two corners, each a longitude and a `u`, into pieces.
    fn walk(&self, edge: ((f64, f64), (f64, f64)), side: f64, pieces: &mut Vec<Piece<N>>) {
        let (a, b) = edge;
        let eastward = wrap(b.0 - a.0) > 0.0;
        // Always eastward, so that the cells on both sides of an edge get the very same pieces.
        let ((start, u0), (stop, u1)) = if eastward { (a, b) } else { (b, a) };
        let degrees = if stop >= start { stop - start } else { (180.0 - start) + (stop + 180.0) };
        // A meridian, be it to the pole or over it, has no area between itself and the pole.
        if degrees == 0.0 || degrees >= 180.0 || u0 == 0.0 || u1 == 0.0 {
            return;
        }
        let (x1, t0) = (degrees.to_radians(), t_of_u(u0));
        let (sin, cos) = small_sin_cos(x1);
        let slope = (t_of_u(u1) - t0 * cos) / sin;
        let bands = &self.bands[usize::from(side < 0.0)];
        let mut walk = Walk {
            columns: &self.columns,
            bands,
            pieces,
            sign: if eastward { side } else { -side },
            start,
            t0,
            slope,
            at: Point { x: 0.0, u: u0 },
            column: self.columns.interval(start),
            band: bands.partition_point(|band| band.u[0] <= u0) - 1,
            origin: (start, 0.0),
        };
        if slope * (slope * cos - t0 * sin) < 0.0 {
            let way = slope.signum();
            let x = libm::atan2(way * slope, way * t0).min(x1);
            walk.across_columns(Point { x, u: u_of_t(way * libm::hypot(t0, slope)) });
        }
        walk.across_columns(Point { x: x1, u: u1 });
    }

    /// Adds up the pieces in one column, which are sorted towards the pole.
    fn sweep(&self, mut pieces: &[Piece<N>], side: f64, area: f64, found: &mut Vec<Overlap<N>>) {
        let (interval, outermost) = (pieces[0].column, pieces[0].band);
        let Some(column) = self.columns.cells[interval] else { return };
        let full_width = (self.columns.edges[interval + 1] - self.columns.edges[interval]).to_radians();
        let mut width = [0.0; N];
        for (k, band) in self.bands[usize::from(side < 0.0)][..=outermost].iter().enumerate().rev() {
            let mut measure = product(width, band.zone);
            while let [piece, rest @ ..] = pieces
                && piece.band == k
            {
                add(&mut measure, piece.inside, 1.0);
                add(&mut width, piece.width, 1.0);
                pieces = rest;
            }
            if let Some(row) = band.row
                && !is_sliver(measure[0], area.min(full_width * band.zone[0]))
            {
                measure.iter_mut().skip(3).for_each(|z| *z *= side);
                found.push(Overlap { cell: self.axes.cell(column, row), measure });
            }
            if pieces.is_empty() && width[0].abs() < NO_WIDTH {
                return;
            }
        }
    }
}

/// 1 for the north pole and -1 for the south.
fn nearer_pole(corners: &[LonLat]) -> f64 {
    match [1.0, -1.0].into_iter().find(|side| corners.iter().all(|corner| side * corner.lat > 1e-9)) {
        Some(side) => side,
        None => corners.iter().map(|corner| libm::sin(corner.lat.to_radians())).sum::<f64>().signum(),
    }
}

/// For each unmasked polygon of `grid` on this rank, its overlaps with the cells of `axes`.
pub(super) fn overlaps<const N: usize>(threads: &Threads, axes: &Axes, grid: &Grid) -> Ragged<Overlap<N>> {
    let rows = axes.rows();
    let raster = Raster { axes, columns: axes.columns(), bands: [1.0, -1.0].map(|side| bands(&rows, side)) };
    threads.rows(grid.len(), |i, (corners, pieces): &mut (Vec<_>, Vec<Piece<N>>), found| {
        if !grid.mask[i] {
            return;
        }
        let side = nearer_pole(&grid.corners[i]);
        corners.clear();
        for some in grid.corners[i].chunks(4) {
            let u = u_of_latitudes([0, 1, 2, 3].map(|k| side * some[k.min(some.len() - 1)].lat));
            corners.extend(some.iter().zip(u).map(|(corner, u)| (wrap(corner.lon), u)));
        }
        pieces.clear();
        sphere::edges(corners).for_each(|edge| raster.walk(edge, side, pieces));
        pieces.sort_by_key(|piece| (piece.column, Reverse(piece.band)));
        for column in pieces.chunk_by(|a, b| a.column == b.column) {
            raster.sweep(column, side, grid.areas[i], found);
        }
        merge(found);
    })
}
