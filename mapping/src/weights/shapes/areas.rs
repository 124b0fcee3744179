//! The areas that polygons in the plane share, by cutting one with the edges of the other.

use super::space::{Space, around, extent};
use crate::Ragged;
use crate::plane::{Place, along, area, cross, minus};
use crate::search::Site;
use crate::sphere::{Vector, edges};
use crate::weights::Link;

/// A polygon with more corners is cut in two, so that a cell is not held against all of a long outline.
const MOST_CORNERS: usize = 24;
/// Halving ends here even where many edges meet in one place.
const MOST_HALVINGS: u32 = 24;
/// An overlap is round-off if it is narrower than these parts of the largest coordinate and of the larger polygon.
const SLIVER: [f64; 2] = [4.0 * f64::EPSILON, 32.0 * f64::EPSILON];

/// Puts into `kept` the part of a polygon where `height`, a linear function of place, is not negative.
///
/// If that falls apart, edges that run to and fro along the cut join the parts. They enclose no area.
fn clip(corners: &[Place], height: impl Fn(Place) -> f64, kept: &mut Vec<Place>) {
    kept.clear();
    let Some(&last) = corners.last() else { return };
    let (mut from, mut before) = (last, height(last));
    for &to in corners {
        let after = height(to);
        if (before < 0.0 && after > 0.0) || (before > 0.0 && after < 0.0) {
            kept.push(along(from, to, before / (before - after)));
        }
        if after >= 0.0 {
            kept.push(to);
        }
        (from, before) = (to, after);
    }
}

fn halve(corners: &[Place], halvings: u32, keep: &mut impl FnMut(&[Place])) {
    if corners.len() <= MOST_CORNERS || halvings == MOST_HALVINGS {
        return keep(corners);
    }
    let range = |k: usize| {
        corners
            .iter()
            .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], p| [low.min(p[k]), high.max(p[k])])
    };
    let ranges = [range(0), range(1)];
    let axis = usize::from(ranges[1][1] - ranges[1][0] > ranges[0][1] - ranges[0][0]);
    let middle = (ranges[axis][0] + ranges[axis][1]) / 2.0;
    let mut halves = [Vec::new(), Vec::new()];
    for (half, side) in halves.iter_mut().zip([-1.0, 1.0]) {
        clip(corners, |place| side * (place[axis] - middle), half);
    }
    // A cut across the teeth of a comb leaves two combs.
    if halves.iter().all(|half| half.len() >= corners.len()) {
        return keep(corners);
    }
    halves.iter().for_each(|half| halve(half, halvings + 1, keep));
}

fn flat(site: &Site) -> Place {
    [site.position.0[0], site.position.0[1]]
}

/// The same polygons in parts with few corners.
pub(super) fn halved(polygons: Ragged<Site>) -> Ragged<Site> {
    if polygons.rows().all(|polygon| polygon.len() <= MOST_CORNERS) {
        return polygons;
    }
    let mut parts = Ragged::default();
    for polygon in polygons.rows() {
        let site = |&[x, y]: &Place| Site { position: Vector([x, y, 0.0]), cell: polygon[0].cell };
        halve(&polygon.iter().map(flat).collect::<Vec<_>>(), 0, &mut |part| {
            if part.len() > 2 {
                parts.push(part.iter().map(site));
            }
        });
    }
    parts
}

fn left_of((a, b): (Place, Place), place: Place) -> f64 {
    cross(minus(b, a), minus(place, a))
}

fn is_convex(corners: &[Place]) -> bool {
    area(corners) > 0.0
        && edges(corners).all(|edge| corners.iter().all(|&corner| left_of(edge, corner) >= 0.0))
}

#[derive(Default)]
pub(super) struct Scratch {
    own: Vec<Place>,
    other: Vec<Place>,
    cut: [Vec<Place>; 2],
}

/// The area of the part of any polygon that is in a convex one.
fn within(convex: &[Place], polygon: &[Place], [left, kept]: &mut [Vec<Place>; 2]) -> f64 {
    left.clear();
    left.extend(polygon);
    for edge in edges(convex) {
        clip(left, |place| left_of(edge, place), kept);
        std::mem::swap(left, kept);
        if left.len() < 3 {
            return 0.0;
        }
    }
    area(left)
}

/// As [`within`] for a polygon that is not convex, as a fan of triangles of which some count negative.
fn within_fan(fan: &[Place], polygon: &[Place], cut: &mut [Vec<Place>; 2]) -> f64 {
    fan[1..].windows(2).fold(0.0, |sum, ends| match area(&[fan[0], ends[0], ends[1]]) {
        signed if signed > 0.0 => sum + within(&[fan[0], ends[0], ends[1]], polygon, cut),
        signed if signed < 0.0 => sum - within(&[fan[0], ends[1], ends[0]], polygon, cut),
        _ => sum,
    })
}

/// Adds a link for each of the polygons that shares an area with `probe`. All run anticlockwise.
pub(super) fn shared(
    space: Space,
    probe: &[Site],
    polygons: &mut dyn Iterator<Item = &[Site]>,
    Scratch { own, other, cut }: &mut Scratch,
    links: &mut Vec<Link>,
) {
    let moved = |site: &Site| minus(flat(site), flat(&probe[0]));
    own.clear();
    own.extend(probe.iter().map(moved));
    let (convex, size) = (is_convex(own), extent(around(probe)));
    for polygon in polygons {
        other.clear();
        other.extend(polygon.iter().map(moved));
        let weight = if convex {
            within(own, other, cut)
        } else if is_convex(other) {
            within(other, own, cut)
        } else {
            within_fan(own, other, cut)
        };
        let other_size = extent(around(polygon));
        if weight > (SLIVER[0] * space.magnitude + SLIVER[1] * size.max(other_size)) * size.min(other_size) {
            links.push(Link { source: polygon[0].cell, weight });
        }
    }
}
