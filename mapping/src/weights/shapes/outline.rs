//! A polygon's outline in a view of its own, and where points and lines lie in it.

use super::space::{Space, View};
use crate::plane::{Place, along, cross, distance, dot, minus};
use crate::search::Site;

/// An outline of up to this many edges is gone through whole.
pub(super) const SHORT: usize = 32;

#[derive(Default)]
pub(super) struct Outline {
    /// None if the polygon spans a hemisphere.
    pub view: Option<View>,
    reach: f64,
    /// The corners, and the first again.
    corners: Vec<Place>,
    /// Edges are taken in runs of this many, so that most of a long outline can be passed over.
    run: usize,
    /// Each run's least and greatest y.
    heights: Vec<[f64; 2]>,
}

impl Outline {
    pub fn set(&mut self, space: Space, polygon: &[Site]) {
        (self.view, self.reach) = (space.view(polygon, &mut self.corners), space.reach());
        self.corners.extend(self.corners.first().copied());
        self.run = polygon.len().isqrt().max(SHORT);
        self.heights.clear();
        for number in 0..self.corners.len().saturating_sub(1).div_ceil(self.run) {
            let none = [f64::INFINITY, f64::NEG_INFINITY];
            let heights =
                self.run_of(number).iter().fold(none, |[low, high], &[_, y]| [low.min(y), high.max(y)]);
            self.heights.push(heights);
        }
    }

    fn run_of(&self, number: usize) -> &[Place] {
        &self.corners[number * self.run..self.corners.len().min((number + 1) * self.run + 1)]
    }

    /// The edges that come within reach of any height between these two.
    fn edges_between(&self, one: f64, other: f64) -> impl Iterator<Item = (Place, Place)> {
        let (low, high) = (one.min(other) - self.reach, one.max(other) + self.reach);
        let meets = move |[a, b]: [f64; 2]| a.max(b) >= low && a.min(b) <= high;
        let runs = (0..self.heights.len()).filter(move |&number| meets(self.heights[number]));
        let edges = runs.flat_map(|number| self.run_of(number).windows(2)).map(|ends| (ends[0], ends[1]));
        edges.filter(move |(a, b)| meets([a[1], b[1]]))
    }

    /// Whether a place is on the outline, if it is there or inside.
    pub fn locate(&self, place: Place) -> Option<bool> {
        let mut inside = false;
        for (a, b) in self.edges_between(place[1], place[1]) {
            let (edge, offset) = (minus(b, a), minus(place, a));
            if distance(place, along(a, b, (dot(offset, edge) / dot(edge, edge)).clamp(0.0, 1.0)))
                <= self.reach
            {
                return Some(true);
            }
            inside ^= (a[1] > place[1]) != (b[1] > place[1]) && (cross(edge, offset) > 0.0) == (b[1] > a[1]);
        }
        inside.then_some(false)
    }

    /// Puts into `cuts` the parts of the way from `start` to `end` at which it may enter or leave, and perhaps others.
    pub fn cut(&self, start: Place, end: Place, cuts: &mut Vec<f64>) {
        let (way, length) = (minus(end, start), distance(start, end));
        let part = |place: Place| dot(minus(place, start), way) / (length * length);
        cuts.clear();
        for (a, b) in self.edges_between(start[1], end[1]) {
            let [before, after] = [a, b].map(|corner| cross(way, minus(corner, start)) / length);
            if before.abs() <= self.reach {
                cuts.push(part(a));
            } else if after.abs() > self.reach && (before > 0.0) != (after > 0.0) {
                cuts.push(part(along(a, b, before / (before - after))));
            }
        }
    }
}
