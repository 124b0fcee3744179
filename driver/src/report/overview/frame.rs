//! The part of the sphere or the plane that a map shows.

use mapping::grid::{Element, Shape, Surface};
use mapping::{Comm, Grid, LonLat};
use serde::{Deserialize, Serialize};

/// A picture's greatest width and height in pixels. The width is a multiple of many common grids' columns.
const WIDEST: f64 = 576.0;
const TALLEST: f64 = 384.0;
/// A frame is widened until neither side is shorter than this share of the other.
const NARROWEST: f64 = 0.15;
/// A grid that leaves fewer degrees of longitude empty than this is shown all round.
const LEAST_GAP: usize = 30;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    pub surface: Surface,
    /// The left and right edge. Across the date line, the right one is above 180.
    pub x: [f64; 2],
    /// The lower and upper edge.
    pub y: [f64; 2],
}

/// The cells that are drawn, with their corners or, if they have none, their centres.
pub fn outlines(grid: &Grid) -> impl Iterator<Item = (usize, &[LonLat])> {
    // A polygon with no area only repeats another.
    let counts = |cell: usize| grid.geometry.element != Element::Polygon || grid.areas[cell] > 0.0;
    let outline = |cell: usize| match &grid.corners[cell] {
        [] => (cell, std::slice::from_ref(&grid.centres[cell])),
        corners => (cell, corners),
    };
    let known = |point: &LonLat| point.lon.is_finite() && point.lat.is_finite();
    let cells = (0..grid.len()).map(outline);
    cells.filter(move |&(cell, points)| counts(cell) && points.iter().all(known))
}

/// An angle as the shorter way round, in degrees.
pub fn shorter(degrees: f64) -> f64 {
    degrees - 360.0 * (degrees / 360.0).round()
}

/// The western and eastern end of a cell on the sphere; a whole turn apart if it surrounds a pole.
pub fn longitudes(grid: &Grid, points: &[LonLat]) -> [f64; 2] {
    if let (Shape::LonLat(_), [south_west, _, north_east, _]) = (&grid.shape, points) {
        return [south_west.lon, north_east.lon];
    }
    // On a pole, longitude means nothing.
    let mut lons = points.iter().filter(|point| point.lat.abs() < 90.0).map(|point| point.lon);
    let first = lons.next().unwrap_or(points[0].lon);
    let (mut at, mut ends) = (first, [first; 2]);
    for lon in lons.chain((grid.geometry.element == Element::Polygon).then_some(first)) {
        at += shorter(lon - at);
        ends = [ends[0].min(at), ends[1].max(at)];
    }
    ends
}

/// A longitude in the middle of the widest gap that the grid leaves, unless it goes all round. Collective.
fn gap(comm: &Comm, grid: &Grid) -> Option<f64> {
    let mut used = [0; 360];
    for (_, points) in outlines(grid) {
        let [west, east] = longitudes(grid, points).map(|lon| lon.floor() as i64);
        (west..=east).take(360).for_each(|degree| used[degree.rem_euclid(360) as usize] = 1);
    }
    comm.sum_each(&mut used);
    let empty = |from: usize| (from..from + 360).take_while(|degree| used[degree % 360] == 0).count();
    let (length, from) = (0..360).map(|from| (empty(from), from)).max()?;
    (length >= LEAST_GAP).then_some(from as f64 + length as f64 / 2.0)
}

impl Frame {
    pub const GLOBE: Self = Self { surface: Surface::Sphere, x: [-180.0, 180.0], y: [-90.0, 90.0] };

    /// The frame around a whole grid, masked cells included; `None` if it has no cell to draw. Collective.
    pub fn around(comm: &Comm, grid: &Grid) -> Option<Self> {
        let surface = grid.geometry.surface;
        let cut = if surface == Surface::Sphere { gap(comm, grid) } else { None };
        let [mut x, mut y] = [[f64::INFINITY, f64::NEG_INFINITY]; 2];
        let widen = |ends: &mut [f64; 2], value: f64| *ends = [ends[0].min(value), ends[1].max(value)];
        for (_, points) in outlines(grid) {
            points.iter().for_each(|point| widen(&mut y, point.lat));
            if surface == Surface::Plane {
                points.iter().for_each(|point| widen(&mut x, point.lon));
                continue;
            }
            let [west, east] = longitudes(grid, points);
            let turns = cut.map_or(0.0, |cut| 360.0 * ((west - cut) / 360.0).floor());
            [west, east].into_iter().for_each(|lon| widen(&mut x, lon - turns));
            if east - west > 359.0 && !matches!(grid.shape, Shape::LonLat(_)) {
                widen(&mut y, 90f64.copysign(points[0].lat));
            }
        }
        let [x, y] = [x, y].map(|[low, high]| [comm.min(low), comm.max(high)]);
        let frame = match (surface, cut) {
            _ if y[0] > y[1] => return None,
            (Surface::Plane, _) => Self { surface, x, y },
            (_, Some(_)) => {
                Self { surface, x: x.map(|lon| lon - 360.0 * ((x[0] + 180.0) / 360.0).floor()), y }
            }
            (_, None) if y[1] - y[0] > 120.0 => return Some(Self::GLOBE),
            (_, None) => Self { y, ..Self::GLOBE },
        };
        Some(frame.padded(if grid.geometry.element == Element::Polygon { 0.0 } else { 0.04 }))
            .filter(Self::is_sound)
    }

    /// With a margin of that share of its longer side, and not too narrow.
    fn padded(self, margin: f64) -> Self {
        let longer = Some(self.extent()[0].max(self.extent()[1])).filter(|&side| side > 0.0).unwrap_or(1.0);
        let pad = |[low, high]: [f64; 2], unit: f64| {
            let more = (margin * longer).max((NARROWEST * longer - (high - low) * unit) / 2.0) / unit;
            [low - more, high + more]
        };
        let (x, y) = (pad(self.x, self.squeeze()), pad(self.y, 1.0));
        match self.surface {
            Surface::Plane => Self { x, y, ..self },
            Surface::Sphere => {
                Self { x: [x[0], x[1].min(x[0] + 360.0)], y: y.map(|lat| lat.clamp(-90.0, 90.0)), ..self }
            }
        }
    }

    /// The length of a unit of x in units of y, so that a region keeps its shape at its middle.
    fn squeeze(&self) -> f64 {
        match self.surface {
            Surface::Sphere => ((self.y[0] + self.y[1]) / 2.0).to_radians().cos().max(0.3),
            Surface::Plane => 1.0,
        }
    }

    /// Its width and height as it is shown, in units of y.
    pub fn extent(&self) -> [f64; 2] {
        [(self.x[1] - self.x[0]) * self.squeeze(), self.y[1] - self.y[0]]
    }

    /// Its picture's columns and rows.
    pub fn pixels(&self) -> [usize; 2] {
        let [width, height] = self.extent();
        let zoom = (WIDEST / width).min(TALLEST / height);
        [width, height].map(|side| (side * zoom).round().max(1.0) as usize)
    }

    pub(super) fn is_sound(&self) -> bool {
        self.extent().iter().all(|side| side.is_normal() && *side > 0.0)
    }
}
