//! Points on the sphere.

use bytemuck::{Pod, Zeroable};

use crate::maths::sines_and_cosines;

/// A point on the sphere, in degrees, as files and users give it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct LonLat {
    /// Degrees east, in any range.
    pub lon: f64,
    /// Degrees north.
    pub lat: f64,
}

impl LonLat {
    /// The unit vector to the point: x towards (0°, 0°), z towards the north pole.
    #[inline]
    pub fn unit_vector(self) -> [f64; 3] {
        let ([sin_lon, sin_lat], [cos_lon, cos_lat]) = self.sines();
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    }

    /// The unit vectors that point east and north there.
    pub fn east_and_north(self) -> [[f64; 3]; 2] {
        let ([sin_lon, sin_lat], [cos_lon, cos_lat]) = self.sines();
        [[-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]]
    }

    #[inline(always)]
    fn sines(self) -> ([f64; 2], [f64; 2]) {
        sines_and_cosines([self.lon.to_radians(), self.lat.to_radians()])
    }
}

impl std::fmt::Display for LonLat {
    /// As `12.500°W 40.000°N`.
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let lon = crate::sphere::wrap(self.lon);
        let (across, along) = (if lon < 0.0 { 'W' } else { 'E' }, if self.lat < 0.0 { 'S' } else { 'N' });
        write!(out, "{:.3}°{across} {:.3}°{along}", lon.abs(), self.lat.abs())
    }
}
