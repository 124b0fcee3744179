//! The surface of sea ice whose extent is prescribed, and which therefore neither grows nor melts.

use component_api::cesm::{Air, SurfaceFluxes};
use component_api::constants::{FREEZING, SEA_WATER_FREEZING};

use super::sea_ice::{settle, surface_of};
use super::surface::black_body;

/// That of the Arctic's ice in AMIP runs, m.
const THICKNESS: f64 = 2.0;

/// The temperature of prescribed ice and its fluxes with the air, per unit area of the ice.
///
/// `heating` is the radiation that it absorbs, W m⁻². Unless its `temperature` is given too, that follows from the balance of
/// the `sea-ice` model for ice 2 m thick. Under air of no density it only radiates.
pub fn prescribed_ice(air: &Air, heating: f64, temperature: Option<f64>) -> (f64, SurfaceFluxes) {
    if air.dens <= 0.0 {
        let temperature = temperature.unwrap_or(SEA_WATER_FREEZING);
        return (temperature, SurfaceFluxes { lwup: -black_body(temperature), ..SurfaceFluxes::default() });
    }
    let surface = surface_of(air, heating, THICKNESS);
    temperature
        .map_or_else(|| settle(&surface, air.tbot.min(FREEZING)), |given| (given, surface.fluxes(given)))
}
