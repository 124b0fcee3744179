//! Sunlight at the top of the atmosphere, as a mean over an interval.

use component_api::{Interval, Setup, Sun};
use mapping::Threads;
use timemgr::{Calendar, Duration};

/// The sun is looked at once in this time at least, s. Up to this length an interval has the sun of its middle,
/// which is the one that the coupler takes for the sea's albedo.
const BETWEEN_SAMPLES: f64 = 3600.0;

/// The sunlight on this rank's cells.
pub(super) struct Insolation {
    /// W m⁻².
    solar_constant: f64,
    points: Vec<[f64; 3]>,
    calendar: Calendar,
    threads: Threads,
    /// In each cell, over the interval last covered, W m⁻².
    pub(super) flux: Vec<f64>,
    /// The sun's mean declination over that interval, degrees.
    pub(super) declination: f64,
}

impl Insolation {
    pub(super) fn new(setup: &Setup, solar_constant: f64) -> Self {
        Self {
            solar_constant,
            points: setup.grid.centres.iter().map(|centre| centre.unit_vector()).collect(),
            calendar: setup.calendar,
            threads: setup.threads.clone(),
            flux: vec![0.0; setup.grid.len()],
            declination: 0.0,
        }
    }

    /// Finds the means over `interval`.
    pub(super) fn cover(&mut self, interval: Interval) {
        let samples = (interval.length().seconds() / BETWEEN_SAMPLES).ceil().max(1.0);
        self.flux.fill(0.0);
        self.declination = 0.0;
        for sample in 0..samples as i128 {
            let after = interval.length().micros() * (2 * sample + 1) / (2 * samples as i128);
            let sun = Sun::at(self.calendar, interval.from + Duration::from_micros(after));
            let (share, points) = (self.solar_constant * sun.strength() / samples, &self.points);
            self.threads.for_each(&mut self.flux, |cell, flux| {
                *flux += share * sun.cos_zenith(points[cell]).max(0.0)
            });
            self.declination += libm::asin(sun.sin_declination()).to_degrees() / samples;
        }
    }
}
