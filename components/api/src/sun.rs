//! Where the sun stands.

use std::f64::consts::TAU;

use timemgr::{Calendar, Instant};

/// The tilt of the Earth's axis, degrees.
const OBLIQUITY: f64 = 23.44;
const ECCENTRICITY: f64 = 0.0167;
/// The sun's longitude at perihelion, from the March equinox, degrees.
const PERIHELION: f64 = 282.9;
/// The March equinox as a share of the year: noon on 21 March of 365 days.
const EQUINOX: f64 = 79.5 / 365.0;

/// The sun on today's orbit, stretched to the calendar's year. It crosses longitude 0 at noon each day.
#[derive(Clone, Copy, Debug)]
pub struct Sun {
    direction: [f64; 3],
    strength: f64,
}

impl Sun {
    /// The sun at an instant.
    pub fn at(calendar: Calendar, instant: Instant) -> Self {
        let perihelion = PERIHELION.to_radians();
        // Kepler's equation to first order in the eccentricity.
        let lead = |mean: f64| 2.0 * ECCENTRICITY * libm::sin(mean - perihelion);
        let mean = TAU * (calendar.year_fraction(instant) - EQUINOX) - lead(0.0);
        let longitude = mean + lead(mean);
        let declination = libm::asin(libm::sin(OBLIQUITY.to_radians()) * libm::sin(longitude));
        let overhead =
            mapping::LonLat { lon: 360.0 * (0.5 - instant.day_fraction()), lat: declination.to_degrees() };
        let nearness =
            (1.0 + ECCENTRICITY * libm::cos(longitude - perihelion)) / (1.0 - ECCENTRICITY * ECCENTRICITY);
        Self { direction: overhead.unit_vector(), strength: nearness * nearness }
    }

    /// The cosine of the zenith angle at a point given as a unit vector; negative at night.
    #[inline]
    pub fn cos_zenith(&self, point: [f64; 3]) -> f64 {
        self.direction[0] * point[0] + self.direction[1] * point[1] + self.direction[2] * point[2]
    }

    /// The sine of the sun's declination.
    pub fn sin_declination(&self) -> f64 {
        self.direction[2]
    }

    /// Its flux as a share of the flux at the Earth's mean distance.
    pub fn strength(&self) -> f64 {
        self.strength
    }
}
