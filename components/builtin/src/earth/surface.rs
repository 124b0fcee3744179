//! The energy balance of a solid surface, with its temperature found implicitly. Land and sea ice share it.

use component_api::cesm::{Air, SurfaceFluxes};
use component_api::constants::{AIR_HEAT_CAPACITY, LATENT_VAPOUR, STEFAN_BOLTZMANN};

/// Saturated air holds `A exp(-B / T)` of vapour, as in CESM's air-sea fluxes. A is in kg m⁻³ and B in K.
const SATURATION: (f64, f64) = (640_380.0, 5107.4);
/// Gusts keep some exchange going in a calm, m s⁻¹.
const WEAKEST_WIND: f64 = 1.0;
/// The fluxes are taken as linear in the temperature over a correction of this size, K.
const LINEAR_WITHIN: f64 = 2.0;
const MOST_ITERATIONS: usize = 30;

/// The vapour in saturated air, kg m⁻³.
pub(super) fn saturation(temperature: f64) -> f64 {
    SATURATION.0 * component_api::maths::exp(-SATURATION.1 / temperature)
}

/// The share by which [`saturation`] grows with temperature, K⁻¹.
pub(super) fn saturation_growth(temperature: f64) -> f64 {
    SATURATION.1 / (temperature * temperature)
}

/// What a black body emits, W m⁻².
pub(super) fn black_body(temperature: f64) -> f64 {
    STEFAN_BOLTZMANN * (temperature * temperature) * (temperature * temperature)
}

/// The speed at which a surface with this bulk coefficient exchanges air, m s⁻¹.
pub(super) fn ventilation(air: &Air, coefficient: f64) -> f64 {
    coefficient * (air.u * air.u + air.v * air.v).sqrt().max(WEAKEST_WIND)
}

/// A surface between the air and what lies below it. Fluxes are positive downward.
#[derive(Clone, Copy)]
pub(super) struct Surface<'a> {
    pub(super) air: &'a Air,
    /// See [`ventilation`].
    pub(super) ventilation: f64,
    /// Evaporation as a share of a wet surface's.
    pub(super) wetness: f64,
    /// The evaporation that would use up the water, kg m⁻² s⁻¹.
    pub(super) most_evaporation: f64,
    /// What the surface pays for evaporation, J kg⁻¹.
    pub(super) latent_heat: f64,
    /// The heating that does not depend on its temperature, W m⁻².
    pub(super) heating: f64,
    /// It loses `conductance × (T - below)` downward, W m⁻² K⁻¹.
    pub(super) conductance: f64,
    /// K.
    pub(super) below: f64,
}

impl Surface<'_> {
    /// The fluxes with the air at this temperature.
    pub(super) fn fluxes(&self, temperature: f64) -> SurfaceFluxes {
        self.fluxes_near(temperature, saturation(temperature), 0.0)
    }

    /// The heat that the surface has left over with these fluxes and this temperature, W m⁻².
    pub(super) fn surplus(&self, temperature: f64, fluxes: &SurfaceFluxes) -> f64 {
        self.heating + fluxes.lwup + fluxes.sen + self.latent_heat * fluxes.evap
            - self.conductance * (temperature - self.below)
    }

    /// The temperature at which nothing is left over, and the fluxes there, by Newton's method from `guess`.
    pub(super) fn balance(&self, guess: f64) -> (f64, SurfaceFluxes) {
        let (temperature, fluxes) = Self { most_evaporation: f64::INFINITY, ..*self }.solve(guess);
        if -fluxes.evap <= self.most_evaporation {
            return (temperature, fluxes);
        }
        let evap = -self.most_evaporation;
        let drying = Self { wetness: 0.0, heating: self.heating + self.latent_heat * evap, ..*self };
        let (temperature, fluxes) = drying.solve(temperature);
        (temperature, SurfaceFluxes { evap, lat: LATENT_VAPOUR * evap, ..fluxes })
    }

    /// The surplus falls ever faster with temperature, so the iteration converges from any guess.
    fn solve(&self, mut temperature: f64) -> (f64, SurfaceFluxes) {
        let mut iterations = 0;
        loop {
            let saturated = saturation(temperature);
            let evaporating = self.latent_heat * self.wetness * saturated * saturation_growth(temperature);
            let cooling = 4.0 * black_body(temperature) / temperature
                + self.ventilation * (self.air.dens * AIR_HEAT_CAPACITY + evaporating)
                + self.conductance;
            let correction =
                self.surplus(temperature, &self.fluxes_near(temperature, saturated, 0.0)) / cooling;
            iterations += 1;
            if correction.abs() < LINEAR_WITHIN || iterations == MOST_ITERATIONS {
                return (temperature + correction, self.fluxes_near(temperature, saturated, correction));
            }
            temperature += correction;
        }
    }

    /// The fluxes at `temperature + correction`, linear in the correction, so that the balance is exact.
    fn fluxes_near(&self, temperature: f64, saturated: f64, correction: f64) -> SurfaceFluxes {
        let air = self.air;
        let deficit = saturated * (1.0 + saturation_growth(temperature) * correction) - air.dens * air.shum;
        let evap = -(self.wetness * self.ventilation * deficit).min(self.most_evaporation);
        SurfaceFluxes {
            taux: air.dens * self.ventilation * air.u,
            tauy: air.dens * self.ventilation * air.v,
            lat: LATENT_VAPOUR * evap,
            sen: air.dens * AIR_HEAT_CAPACITY * self.ventilation * (air.ptem - temperature - correction),
            lwup: -black_body(temperature) * (1.0 + 4.0 * correction / temperature),
            evap,
        }
    }
}
