//! `bucket-land`: ground of one temperature, a bucket of soil water, and snow.

use component_api::cesm::{Albedo, Budget, LandRunoff, LndExports, LndImports, Slot, SurfaceFluxes};
use component_api::constants::{FREEZING, LATENT_FUSION, LATENT_VAPOUR};
use component_api::{Error, Interval, Setup, fields};
use serde::Deserialize;

use super::climate::{self, LAPSE_RATE};
use super::frame::{Cells, Physics};
use super::surface::{Surface, black_body, ventilation};
use super::{DAY, WATER_DENSITY, blend, ramp};
use crate::params::check;

/// The heat capacity of the ground that follows the weather, J m⁻² K⁻¹.
const HEAT_CAPACITY: f64 = 1.0e6;
/// The bulk coefficient for momentum, heat and vapour.
const EXCHANGE: f64 = 0.003;
/// The resistance of well-watered plants to evaporation, s m⁻¹.
const PLANT_RESISTANCE: f64 = 100.0;
/// Evaporation falls off once the bucket is less full than this.
const WELL_WATERED: f64 = 0.75;
/// A full bucket drains at its content over this time, and others by the square of how full they are, s.
const DRAINAGE_TIME: f64 = 120.0 * DAY;
/// How full the bucket starts.
const INITIAL_FULLNESS: f64 = 0.5;
/// The snow that hides half the ground, kg m⁻².
const HALF_COVER: f64 = 15.0;
/// Snow beyond this leaves the land model, kg m⁻².
const DEEPEST_SNOW: f64 = 1000.0;
/// The share of that snow that goes to the rivers as ice. The rest becomes land ice.
const FROZEN_RUNOFF: f64 = 0.2;
/// The snow at the start for each degree of frost, kg m⁻² K⁻¹.
const INITIAL_SNOW: f64 = 4.0;
/// The albedo of cold and of melting snow among plants, and of the deepest snow.
const COLD_SNOW_ALBEDO: f64 = 0.62;
const MELTING_SNOW_ALBEDO: f64 = 0.45;
const ICE_SHEET_ALBEDO: f64 = 0.82;
/// Snow darkens over this range below its melting point, K.
const DARKENING: f64 = 5.0;

#[derive(Clone, Copy, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Land {
    bucket: f64,
    albedo: f64,
}

impl Default for Land {
    fn default() -> Self {
        Self { bucket: 150.0, albedo: 0.2 }
    }
}

fields! {
    pub(super) struct State {
        /// Ground temperature.
        warmth: f64 = state("temperature", "degC"),
        /// Water in the soil.
        soil: f64 = amount("soil_water", "kg m-2"),
        /// Snow.
        snow: f64 = amount("snow", "kg m-2"),
    }

    pub(super) struct Exports {
        /// The slot's.
        slot: LndExports = group(""),
        /// Water in the soil.
        soil: f64 = amount("soil_water", "kg m-2"),
    }
}

fn snow_cover(snow: f64) -> f64 {
    snow / (snow + HALF_COVER)
}

/// The fluxes over snow, and the snow that is left after melting and sublimation, kg m⁻².
fn under_snow(ground: Surface, snow: f64, seconds: f64) -> (SurfaceFluxes, f64) {
    let surface = Surface {
        wetness: snow_cover(snow),
        most_evaporation: snow / seconds,
        latent_heat: LATENT_VAPOUR + LATENT_FUSION,
        ..ground
    };
    let (temperature, fluxes) = surface.balance(ground.below);
    if temperature <= FREEZING {
        return (fluxes, (snow + fluxes.evap * seconds).max(0.0));
    }
    let fluxes = surface.fluxes(FREEZING);
    let melt = surface.surplus(FREEZING, &fluxes).max(0.0) / LATENT_FUSION;
    let left = snow + (fluxes.evap - melt) * seconds;
    if left > 0.0 {
        return (fluxes, left);
    }
    // All the snow goes, and the heat that is left over warms the ground.
    let heating = ground.heating - LATENT_FUSION * snow / seconds;
    (Surface { heating, latent_heat: LATENT_VAPOUR, ..surface }.balance(temperature).1, 0.0)
}

impl Land {
    /// Exchanges heat and water with the air.
    fn exchange(&self, state: &mut State, imports: &LndImports, seconds: f64) -> SurfaceFluxes {
        let LndImports { air, down } = imports;
        let (soil, snow) = (state.soil + down.rain * seconds, state.snow + down.snow * seconds);
        let ventilation = ventilation(air, EXCHANGE);
        let ground = Surface {
            air,
            ventilation,
            wetness: ramp(soil, 0.0, WELL_WATERED * self.bucket) / (1.0 + PLANT_RESISTANCE * ventilation),
            most_evaporation: soil.max(0.0) / seconds,
            latent_heat: LATENT_VAPOUR,
            heating: down.swnet + down.lwdn,
            conductance: HEAT_CAPACITY / seconds,
            below: FREEZING + state.warmth,
        };
        let (fluxes, left) = if snow > 0.0 {
            under_snow(ground, snow, seconds)
        } else {
            (ground.balance(ground.below).1, 0.0)
        };
        let heating = ground.heating + fluxes.lwup + fluxes.sen + fluxes.lat;
        state.warmth += (heating * seconds - LATENT_FUSION * (snow - left)) / HEAT_CAPACITY;
        state.soil = soil + ((snow - left) + fluxes.evap * seconds);
        state.snow = left;
        fluxes
    }

    /// Takes away what the bucket and the snow pack cannot hold. Gives the runoff and the new land ice.
    fn shed(&self, state: &mut State, seconds: f64) -> (LandRunoff, f64) {
        let overflow = (state.soil - self.bucket).max(0.0);
        state.soil -= overflow;
        let rate = state.soil.max(0.0) / self.bucket * seconds / DRAINAGE_TIME;
        let drained = state.soil * rate / (1.0 + rate);
        state.soil -= drained;
        let ice = (state.snow - DEEPEST_SNOW).max(0.0);
        state.snow -= ice;
        let rofi = FROZEN_RUNOFF * ice / seconds;
        (LandRunoff { rofsur: overflow / seconds, rofsub: drained / seconds, rofi }, ice / seconds - rofi)
    }

    fn exports(&self, state: &State, fluxes: SurfaceFluxes, (runoff, qice): (LandRunoff, f64)) -> Exports {
        let seasonal = blend(COLD_SNOW_ALBEDO, MELTING_SNOW_ALBEDO, ramp(state.warmth, -DARKENING, 0.0));
        let snow_albedo =
            blend(seasonal, ICE_SHEET_ALBEDO, ramp(state.snow, DEEPEST_SNOW / 2.0, DEEPEST_SNOW));
        let slot = LndExports {
            t: FREEZING + state.warmth,
            albedo: Albedo::grey(blend(self.albedo, snow_albedo, snow_cover(state.snow))),
            snowh: state.snow / WATER_DENSITY,
            fluxes,
            runoff,
            qice,
            budget: Budget {
                heat_store: HEAT_CAPACITY * state.warmth - LATENT_FUSION * state.snow,
                water_store: state.soil + state.snow,
                ..Budget::default()
            },
        };
        Exports { slot, soil: state.soil }
    }
}

impl Physics for Land {
    const NAME: &str = "bucket-land";
    const SLOT: Slot = Slot::Lnd;
    type Params = Self;
    type Imports = LndImports;
    type Exports = Exports;
    type State = State;

    fn check(params: &Self) -> Result<(), Error> {
        check("bucket", params.bucket, 1.0..=10_000.0, "the water that the soil can hold in kg m-2")?;
        check("albedo", params.albedo, 0.0..=1.0, "the albedo of ground without snow")
    }

    fn new(params: Self, _: f64, _: &Setup) -> Result<Self, Error> {
        Ok(params)
    }

    fn initial_state(&self, setup: &Setup, cell: usize) -> State {
        let warmth = climate::air_temperature(setup, cell) - LAPSE_RATE * setup.grid.heights[cell] - FREEZING;
        let snow =
            if climate::is_ice_sheet(setup, cell) { DEEPEST_SNOW } else { INITIAL_SNOW * (-warmth).max(0.0) };
        State { warmth, soil: INITIAL_FULLNESS * self.bucket, snow }
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        cells.update(|_, state| {
            let fluxes =
                SurfaceFluxes { lwup: -black_body(FREEZING + state.warmth), ..SurfaceFluxes::default() };
            self.exports(state, fluxes, Default::default())
        });
    }

    fn advance(&mut self, interval: Interval, imports: &[LndImports], cells: &mut Cells<Self>) {
        let seconds = interval.length().seconds();
        cells.update(|cell, state| {
            let fluxes = self.exchange(state, &imports[cell], seconds);
            let shed = self.shed(state, seconds);
            self.exports(state, fluxes, shed)
        });
    }
}
