//! Vectors, arcs and polygons on the unit sphere.
//!
//! Products are taken of differences between corners, so small cells keep their precision.

use std::ops::{Add, Mul, Sub};

use bytemuck::{Pod, Zeroable};

use crate::LonLat;
use crate::maths::{atan2, hypot, rounded_sin_cos, sines_and_cosines};

/// A vector in space: x towards (0°, 0°), z towards the north pole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Vector(pub [f64; 3]);

impl Add for Vector {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl Sub for Vector {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] - other.0[i]))
    }
}

impl Mul<f64> for Vector {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|part| part * factor))
    }
}

impl std::iter::Sum for Vector {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

impl From<LonLat> for Vector {
    #[inline]
    fn from(point: LonLat) -> Self {
        let ([sin_lon, sin_lat], [cos_lon, cos_lat]) =
            sines_and_cosines([wrap(point.lon), point.lat].map(f64::to_radians));
        Self::from_sines(point, [sin_lon, cos_lon, sin_lat, cos_lat])
    }
}

impl From<Vector> for LonLat {
    fn from(Vector([x, y, z]): Vector) -> Self {
        Self { lon: atan2(y, x).to_degrees(), lat: atan2(z, hypot(x, y)).to_degrees() }
    }
}

impl Vector {
    /// Stands for a point that is not known.
    pub const UNKNOWN: Self = Self([f64::NAN; 3]);

    /// From the sine and cosine of a point's wrapped longitude and of its latitude. Wrapping, and leaving a pole's
    /// longitude aside, make every spelling of a point give the same bits.
    #[inline(always)]
    fn from_sines(point: LonLat, [sin_lon, cos_lon, sin_lat, cos_lat]: [f64; 4]) -> Self {
        match point.lat.abs() == 90.0 {
            true => Self([0.0, 0.0, point.lat.signum()]),
            false => Self([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]),
        }
    }

    /// As [`Vector::from`], with the last bits that decide between equally near centres.
    pub fn rounded(point: LonLat) -> Self {
        let [lon, lat] = [wrap(point.lon), point.lat].map(|angle| rounded_sin_cos(angle.to_radians()));
        Self::from_sines(point, [lon.0, lon.1, lat.0, lat.1])
    }

    /// As [`Vector::from`] for each of four points, and twice as fast.
    #[inline(always)]
    pub fn from_four(points: [LonLat; 4]) -> [Self; 4] {
        let mut angles = [0.0; 8];
        for k in 0..4 {
            (angles[k], angles[4 + k]) = (wrap(points[k].lon).to_radians(), points[k].lat.to_radians());
        }
        let ((sines, cosines), mut vectors) = (sines_and_cosines(angles), [Self::default(); 4]);
        for k in 0..4 {
            vectors[k] = Self::from_sines(points[k], [sines[k], cosines[k], sines[4 + k], cosines[4 + k]]);
        }
        vectors
    }

    pub fn is_known(self) -> bool {
        !self.0[0].is_nan()
    }

    /// The straight distance to another point.
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    pub fn z(self) -> f64 {
        self.0[2]
    }

    pub fn dot(self, other: Self) -> f64 {
        self.0[0] * other.0[0] + self.0[1] * other.0[1] + self.0[2] * other.0[2]
    }

    pub fn cross(self, other: Self) -> Self {
        let (Self([a, b, c]), Self([x, y, z])) = (self, other);
        Self([b * z - c * y, c * x - a * z, a * y - b * x])
    }

    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// The same direction with length 1. Zero stays zero.
    pub fn unit(self) -> Self {
        let length = self.length();
        if length > 0.0 { self * length.recip() } else { self }
    }

    /// The angle between two unit vectors, with the same bits either way round.
    pub fn angle(self, other: Self) -> f64 {
        2.0 * libm::asin(((self - other).length() / 2.0).min(1.0))
    }

    /// A normal of the great circle to `other`, pointing to the left of the way there.
    pub fn left_of_arc(self, other: Self) -> Self {
        self.cross(other - self)
    }

    /// Two unit vectors along the sphere at this point, the second a quarter turn anticlockwise from the first.
    pub fn tangents(self) -> [Self; 2] {
        let axis = if self.z().abs() < 0.9 { [0.0, 0.0, 1.0] } else { [1.0, 0.0, 0.0] };
        let first = Self(axis).cross(self).unit();
        [first, self.cross(first)]
    }
}

/// The same longitude from -180 up to 180 degrees. Nothing is rounded.
#[inline]
pub(crate) fn wrap(degrees: f64) -> f64 {
    match if degrees.abs() < 540.0 { degrees } else { degrees % 360.0 } {
        east if east >= 180.0 => east - 360.0,
        west if west < -180.0 => west + 360.0,
        within => within,
    }
}

/// sin(north) - sin(south) for latitudes in degrees, to a few ulps even in a thin zone at a pole.
pub(crate) fn zone_height(south: f64, north: f64) -> f64 {
    let side = (south + north).signum();
    let colatitude = ((90.0 - side * south) + (90.0 - side * north)) / 2.0;
    2.0 * libm::sin(colatitude.to_radians()) * libm::sin(((north - south) / 2.0).to_radians())
}

/// Each corner with the next.
pub(crate) fn edges<T: Copy>(corners: &[T]) -> impl Iterator<Item = (T, T)> + Clone {
    (0..corners.len()).map(|i| (corners[i], corners[if i + 1 == corners.len() { 0 } else { i + 1 }]))
}

/// The area within great circles between the corners; negative if they run clockwise.
pub(crate) fn area(corners: &[Vector]) -> f64 {
    let [a, rest @ ..] = corners else { return 0.0 };
    let half = |b: Vector, c: Vector| {
        let (across, along) = (a.dot((b - *a).cross(c - *a)), 1.0 + a.dot(b) + b.dot(c) + c.dot(*a));
        angle_of(across, along)
    };
    2.0 * rest.windows(2).map(|pair| half(pair[0], pair[1])).sum::<f64>()
}

/// `atan2(y, x)`, quickly for the small angles that nearly all cells give.
#[inline]
pub(crate) fn angle_of(y: f64, x: f64) -> f64 {
    if y.abs() < 0.01 * x {
        let (tangent, square) = (y / x, (y / x).powi(2));
        tangent - tangent * square * (1.0 / 3.0 - square * (0.2 - square / 7.0))
    } else {
        libm::atan2(y, x)
    }
}

/// The integral of the position over a polygon. It points to the centroid.
pub(crate) fn moment(corners: &[Vector]) -> Vector {
    edges(corners).map(|(a, b)| a.left_of_arc(b).unit() * (a.angle(b) / 2.0)).sum()
}

/// Puts into `kept` the part of a polygon where `height`, a linear function of position, is not negative.
pub(crate) fn clip(corners: &[Vector], height: impl Fn(Vector) -> f64, kept: &mut Vec<Vector>) {
    const EDGES: usize = 8;
    let Some(&last) = corners.last() else { return kept.clear() };
    // Which corners stay cannot be predicted, so each is written and then counted or not. The crossings, of which
    // there are two as a rule, get their places now and their values afterwards, side by side.
    kept.resize(2 * corners.len(), Vector::default());
    let (mut count, mut before) = (0, height(last));
    for (first, some) in (0..).step_by(EDGES).zip(corners.chunks(EDGES)) {
        let (mut crossings, mut found) = ([(0, 0, 0.0, 0.0); EDGES], 0);
        for (i, &corner) in (first..).zip(some) {
            let after = height(corner);
            let crosses = usize::from(before * after < 0.0);
            crossings[found % EDGES] = (count, i, before, after);
            (found, count) = (found + crosses, count + crosses);
            kept[count] = corner;
            (count, before) = (count + usize::from(after >= 0.0), after);
        }
        for &(place, i, before, after) in &crossings[..found] {
            let (from, to) = (corners[if i == 0 { corners.len() - 1 } else { i - 1 }], corners[i]);
            kept[place] = (from + (to - from) * (before / (before - after))).unit();
        }
    }
    kept.truncate(count);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn four_points_at_once_have_the_bits_of_each_alone() {
        let odd = [(0.0, 0.0), (180.0, -0.0), (-180.0, 90.0), (725.0, -90.0), (33.3, 400.0), (1e-9, 45.0)];
        for (k, (lon, lat)) in (0..4).flat_map(|k| odd.map(|point| (k, point))) {
            let mut points = [-170.1, -20.2, 77.7, 359.0].map(|lon| LonLat { lon, lat: lon / 4.0 });
            points[k] = LonLat { lon, lat };
            let bits = |vectors: [Vector; 4]| vectors.map(|vector| vector.0.map(f64::to_bits));
            assert_eq!(bits(Vector::from_four(points)), bits(points.map(Vector::from)));
        }
    }
}
