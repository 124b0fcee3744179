//! What differs between the plane and the sphere. A piece of either is given by its corners in space.

use crate::grid::Surface;
use crate::plane::Place;
use crate::search::Site;
use crate::sphere::Vector;
use crate::{Comm, Grid};

/// Places that differ by this part of the largest coordinate are one place, computed in two ways.
const SAME_PLACE: f64 = 1e-13;
/// A view of the sphere ends where the cosine from its middle is this. Polygons end well before.
const HORIZON: f64 = 0.005;

/// The least and the greatest corner of a box.
pub(super) type Bounds = [[f64; 3]; 2];

pub(super) const NOTHING: Bounds = [[f64::INFINITY; 3], [f64::NEG_INFINITY; 3]];

pub(super) fn union(a: Bounds, b: Bounds) -> Bounds {
    [std::array::from_fn(|i| a[0][i].min(b[0][i])), std::array::from_fn(|i| a[1][i].max(b[1][i]))]
}

pub(super) fn around(corners: &[Site]) -> Bounds {
    corners.iter().fold(NOTHING, |bounds, corner| union(bounds, [corner.position.0; 2]))
}

/// The length of a box's diagonal.
pub(super) fn extent([low, high]: Bounds) -> f64 {
    (Vector(high) - Vector(low)).length()
}

/// The surface that two grids lie on.
#[derive(Clone, Copy)]
pub(in crate::weights) struct Space {
    pub is_plane: bool,
    /// Their largest coordinate.
    pub magnitude: f64,
}

impl Space {
    /// Collective.
    pub fn of(comm: &Comm, grids: [&Grid; 2]) -> Self {
        let magnitude = grids[0].magnitude(comm).max(grids[1].magnitude(comm));
        let magnitude = if magnitude > 0.0 { magnitude } else { 1.0 };
        Self { is_plane: grids[0].geometry.surface == Surface::Plane, magnitude }
    }

    /// How near a place has to be to a line or a point to be on it.
    pub fn reach(self) -> f64 {
        SAME_PLACE * self.magnitude
    }

    /// A box around all that touches a piece. On the sphere it bulges beyond its corners.
    pub(super) fn bounds(self, corners: &[Site]) -> Bounds {
        let [low, high] = around(corners);
        let bulge = || 1.0 - (1.0 - (extent([low, high]) / 2.0).powi(2)).max(0.0).sqrt();
        let margin = self.reach() + if self.is_plane { 0.0 } else { bulge() };
        [low.map(|x| x - margin), high.map(|x| x + margin)]
    }

    /// The length along the surface between two places that are `chord` apart.
    pub fn arc(self, chord: f64) -> f64 {
        if self.is_plane { chord } else { 2.0 * libm::asin((chord / 2.0).min(1.0)) }
    }

    pub fn length(self, a: Vector, b: Vector) -> f64 {
        self.arc((a - b).length())
    }

    /// The place at this part of the way from `a` to `b`.
    pub fn between(self, a: Vector, b: Vector, part: f64) -> Vector {
        if self.is_plane {
            return a + (b - a) * part;
        }
        let (sin, cos) = libm::sincos(part * a.angle(b));
        a * cos + heading(a, b) * sin
    }

    /// The straight distance from a point to the nearest place on the way from `a` to `b`.
    pub fn gap(self, point: Vector, a: Vector, b: Vector) -> f64 {
        let (onward, back) =
            if self.is_plane || a == b { (b - a, a - b) } else { (heading(a, b), heading(b, a)) };
        if onward.dot(point - a) <= 0.0 || back.dot(point - b) <= 0.0 {
            (point - a).length().min((point - b).length())
        } else if self.is_plane {
            onward.cross(point - a).length() / onward.length()
        } else {
            let left = a.cross(onward);
            (point - (point - left * left.dot(point - a)).unit()).length()
        }
    }

    /// Puts into `outline` a piece's corners in a view of their own, unless they span a hemisphere.
    pub fn view(self, corners: &[Site], outline: &mut Vec<Place>) -> Option<View> {
        let view = if self.is_plane {
            View { middle: corners[0].position, axes: None }
        } else {
            let middle = corners.iter().map(|corner| corner.position).sum::<Vector>().unit();
            View { middle, axes: Some(middle.tangents()) }
        };
        outline.clear();
        outline.extend(corners.iter().map_while(|corner| view.place(corner.position)));
        (outline.len() == corners.len()).then_some(view)
    }
}

/// The unit vector along the sphere in which the arc from `a` to `b` sets out.
pub(super) fn heading(a: Vector, b: Vector) -> Vector {
    a.left_of_arc(b).cross(a).unit()
}

/// A plane with a near origin, in which edges are straight: for the sphere, as seen from its centre.
#[derive(Clone, Copy)]
pub(in crate::weights) struct View {
    middle: Vector,
    /// On the sphere, the directions of x and y.
    axes: Option<[Vector; 2]>,
}

impl View {
    /// Where a point appears, unless it is beyond the horizon.
    pub fn place(self, point: Vector) -> Option<Place> {
        let offset = point - self.middle;
        let Some(axes) = self.axes else { return Some([offset.0[0], offset.0[1]]) };
        let height = point.dot(self.middle);
        (height > HORIZON).then(|| axes.map(|axis| offset.dot(axis) / height))
    }

    /// The true length from `a` to what appears at this part of the way to `b`.
    pub fn length_to(self, a: Vector, b: Vector, part: f64) -> f64 {
        if self.axes.is_none() {
            return part * (a - b).length();
        }
        let [near, far] = [(1.0 - part) * b.dot(self.middle), part * a.dot(self.middle)];
        libm::atan2(far * a.left_of_arc(b).length(), near + far * a.dot(b))
    }
}
