//! Places and polygons in the plane.
//!
//! Products are taken of differences between corners, so small cells far from the origin keep their precision.

/// An x and a y.
pub(crate) type Place = [f64; 2];

pub(crate) fn minus(a: Place, b: Place) -> Place {
    [a[0] - b[0], a[1] - b[1]]
}

pub(crate) fn dot(a: Place, b: Place) -> f64 {
    a[0] * b[0] + a[1] * b[1]
}

pub(crate) fn cross(a: Place, b: Place) -> f64 {
    a[0] * b[1] - a[1] * b[0]
}

pub(crate) fn distance(a: Place, b: Place) -> f64 {
    dot(minus(a, b), minus(a, b)).sqrt()
}

/// The place at this part of the way from `a` to `b`.
pub(crate) fn along(a: Place, b: Place, part: f64) -> Place {
    [0, 1].map(|k| a[k] + (b[k] - a[k]) * part)
}

/// The area within the corners; negative if they run clockwise.
pub(crate) fn area(corners: &[Place]) -> f64 {
    let [first, rest @ ..] = corners else { return 0.0 };
    rest.windows(2).fold(0.0, |sum, pair| sum + cross(minus(pair[0], *first), minus(pair[1], *first))) / 2.0
}
