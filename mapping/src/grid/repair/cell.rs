//! What can be told of one cell from its corners alone.

use crate::LonLat;
use crate::grid::polygons::{distinct_corners, is_known, spans_hemisphere};
use crate::sphere::{self, Vector, edges};

/// Whether a point is on the sphere, but for rounding.
pub(super) fn is_place(point: &LonLat) -> bool {
    is_known(point) && point.lat.abs() <= 90.001 && point.lon.abs() < 1e4
}

pub(super) fn vector(point: LonLat) -> Vector {
    if is_place(&point) {
        LonLat { lat: point.lat.clamp(-90.0, 90.0), ..point }.into()
    } else {
        Vector::UNKNOWN
    }
}

/// A cell's corners that are places, each once.
#[derive(Default)]
pub(super) struct Polygon {
    pub corners: Vec<Vector>,
    /// Whether the file has others, which are missing or off the sphere.
    pub is_partial: bool,
    places: Vec<LonLat>,
}

impl Polygon {
    pub fn set(&mut self, given: &[LonLat]) -> &mut Self {
        self.places.clear();
        self.places.extend(given.iter().filter(|corner| is_place(corner)));
        self.is_partial = self.places.len() < given.len();
        distinct_corners(&self.places, &mut self.corners);
        self
    }

    /// The mean of the corners.
    pub fn middle(&self) -> Vector {
        if self.corners.is_empty() {
            Vector::UNKNOWN
        } else {
            self.corners.iter().copied().sum::<Vector>().unit()
        }
    }

    /// The distance from a point to the furthest corner.
    pub fn furthest(&self, from: Vector) -> f64 {
        self.corners.iter().map(|&corner| (corner - from).dot(corner - from)).fold(0.0, f64::max).sqrt()
    }

    pub fn spans_hemisphere(&self) -> bool {
        spans_hemisphere(&self.corners, self.middle())
    }

    /// The corner that is ten times as far from the centre as any other, if one is.
    pub fn lone_corner(&self, centre: Vector) -> Option<Vector> {
        let distance = |corner: &Vector| corner.distance(centre);
        let furthest = *self.corners.iter().max_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let mut others = self.corners.iter().filter(|&&corner| corner != furthest);
        (self.corners.len() > 2 && others.all(|other| 10.0 * distance(other) < distance(&furthest)))
            .then_some(furthest)
    }

    fn has_crossing(&self) -> bool {
        let (corners, count) = (&self.corners, self.corners.len());
        let side = |(a, b): (Vector, Vector), point: Vector| a.left_of_arc(b).dot(point - a);
        let turns_one_way = |[a, b, c, d]: [Vector; 4]| {
            let turns = [side((a, b), c), side((b, c), d), side((c, d), a), side((d, a), b)];
            turns.iter().all(|&turn| turn >= 0.0) || turns.iter().all(|&turn| turn <= 0.0)
        };
        // A ring of four that turns only one way is convex. The outlines of catchments are too long to try.
        let is_convex = corners[..].try_into().is_ok_and(turns_one_way);
        let parts = |one: (Vector, Vector), (a, b): (Vector, Vector)| {
            let margin = 1e-6 * one.0.distance(one.1) * a.distance(b);
            let (first, second) = (side(one, a), side(one, b));
            first * second < 0.0 && first.abs().min(second.abs()) > margin
        };
        !is_convex
            && count <= 12
            && edges(corners).enumerate().any(|(k, one)| {
                edges(corners).skip(k + 2).any(|other| parts(one, other) && parts(other, one))
            })
    }

    /// The corners in order round the cell, if its edges cross as they are given and that matters to its area.
    pub fn uncrossed(&self) -> Option<Vec<LonLat>> {
        if self.corners.len() < 4 || !self.has_crossing() {
            return None;
        }
        let [east, north] = self.middle().tangents();
        let bearing = |corner: &LonLat| libm::atan2(vector(*corner).dot(north), vector(*corner).dot(east));
        let mut sorted = self.places.clone();
        sorted.sort_by(|a, b| bearing(a).total_cmp(&bearing(b)));
        let area = sphere::area(&sorted.iter().map(|&corner| vector(corner)).collect::<Vec<_>>());
        (area > 1.001 * sphere::area(&self.corners).abs()).then_some(sorted)
    }

    /// The corners with each of the `expected` four in the place of any that is further than `limit` from the centre.
    pub fn rebuilt(&self, centre: Vector, limit: f64, expected: [Vector; 4]) -> Vec<LonLat> {
        let expected = expected.map(Vector::unit);
        let mut corners = expected.map(|corner| (corner.distance(centre) / 2.0, LonLat::from(corner)));
        for &given in self.places.iter().filter(|&&given| vector(given).distance(centre) <= limit) {
            let apart = |k: usize| expected[k].distance(vector(given));
            let nearest = (0..4).min_by(|&a, &b| apart(a).total_cmp(&apart(b))).expect("there are four");
            if apart(nearest) < corners[nearest].0 {
                corners[nearest] = (apart(nearest), given);
            }
        }
        corners.map(|(_, corner)| corner).to_vec()
    }
}
