//! `energy-balance`: one layer of air that carries heat and vapour by diffusion, and rains where it is moist.

use component_api::cesm::{Air, AtmExports, AtmImports, Budget, Slot, Sunlight};
use component_api::constants::{
    AIR_GAS_CONSTANT, AIR_HEAT_CAPACITY, FREEZING, GRAVITY, LATENT_FUSION, LATENT_VAPOUR, STANDARD_PRESSURE,
};
use component_api::{Error, FieldSet, Interval, Setup, fields};
use serde::Deserialize;
use timemgr::Duration;

use super::climate::{self, LAPSE_RATE};
use super::diffusion::Diffusion;
use super::frame::{Cells, Physics};
use super::insolation::Insolation;
use super::surface::{black_body, saturation, saturation_growth};
use super::{DAY, ramp};
use crate::params::check;

/// The column's heat capacity, J m⁻² K⁻¹.
const HEAT_CAPACITY: f64 = 8.0e6;
/// The column's vapour over its density at the surface, m.
const VAPOUR_HEIGHT: f64 = 2200.0;
/// The surface's fluxes come from the air of the period before, so the air must not answer them within a period.
/// For long periods the capacities are raised to these times the period: W m⁻² K⁻¹ for heat, m s⁻¹ for vapour.
const LEAST_INERTIA: (f64, f64) = (25.0, 0.02);
/// Pressure falls by a factor e over this height, m.
const PRESSURE_HEIGHT: f64 = 8400.0;
/// The height of the exported air above the surface, m.
const LEVEL: f64 = 10.0;

/// Longwave radiation to space from air at 0 °C, W m⁻², and its growth with temperature, W m⁻² K⁻¹.
const OUTGOING: (f64, f64) = (205.0, 1.8);
/// CO₂ holds back this times the logarithm of its ratio to the reference, W m⁻².
const CO2_FORCING: f64 = 5.35;
/// ppm.
const REFERENCE_CO2: f64 = 400.0;
/// The sky's emissivity when dry, and what much vapour adds.
const EMISSIVITY: (f64, f64) = (0.80, 0.16);
/// The vapour that adds half of that, kg m⁻³.
const HALF_OPAQUE: f64 = 0.01;
/// The share of sunlight that air and clouds reflect at the equator.
const REFLECTED: f64 = 0.226;
/// What is added to it at the north pole, and at the cloudier south pole.
const POLAR_REFLECTED: (f64, f64) = (0.125, 0.185);
/// The share of the rest that they absorb.
const ABSORBED: f64 = 0.28;
/// How the sunlight at the surface is split.
const BANDS: Sunlight =
    Sunlight { visible_direct: 0.28, infrared_direct: 0.31, visible_diffuse: 0.24, infrared_diffuse: 0.17 };

/// The relative humidity above which it rains, and how much lower it is in rising air or higher in sinking air.
const RAIN_HUMIDITY: (f64, f64) = (0.70, 0.14);
/// How much lower it is again over land where air rises most, since heated ground sets off showers.
const LAND_SHOWERS: f64 = 0.15;
/// Air rises at the tropical rain belt and again this far from it, and sinks halfway between, degrees.
const BETWEEN_RAIN_BELTS: f64 = 55.0;
/// The rain belts move by this share of the sun's declination.
const BELTS_FOLLOW_SUN: f64 = 0.35;
/// The time in which vapour above the threshold falls, s.
const RAIN_TIME: f64 = 1.0 * DAY;
/// The share of the ground's height by which air is lifted to make rain. The rest of the way it flows round.
const LIFTED: f64 = 0.4;
/// All that falls is rain above the first temperature, and snow below the second, K.
const RAIN_TO_SNOW: (f64, f64) = (FREEZING + 2.0, FREEZING - 2.0);
/// The strongest eastward and northward wind, m s⁻¹.
const WIND: (f64, f64) = (7.0, 5.5);

#[derive(Clone, Copy, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Params {
    co2: f64,
    solar_constant: f64,
    heat_diffusivity: f64,
    vapour_diffusivity: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self {
            co2: REFERENCE_CO2,
            solar_constant: 1361.0,
            heat_diffusivity: 2.4e6,
            vapour_diffusivity: 1.8e6,
        }
    }
}

fields! {
    pub(super) struct State {
        /// Air temperature at sea level.
        warmth: f64 = state("temperature", "degC"),
        /// Vapour density at sea level.
        vapour: f64 = state("vapour", "kg m-3"),
    }

    pub(super) struct Exports {
        /// The slot's.
        slot: AtmExports = group(""),
        /// Longwave radiation to space.
        outgoing: f64 = flux("outgoing_longwave", "W m-2"),
    }
}

/// What never changes in a cell.
struct Site {
    land_fraction: f64,
    /// How much colder the ground's air is than air at sea level, K.
    chill: f64,
    /// Pa.
    pressure: f64,
    /// The share of sunlight that air and clouds do not reflect.
    admitted: f64,
    /// Eastward and northward, m s⁻¹.
    wind: (f64, f64),
    /// The sine and cosine of its place among the rain belts.
    belt: (f64, f64),
}

fn belt_phase(latitude: f64) -> (f64, f64) {
    libm::sincos(std::f64::consts::TAU * latitude / BETWEEN_RAIN_BELTS)
}

impl Site {
    fn new(latitude: f64, land_fraction: f64, land_height: f64) -> Self {
        let height = land_fraction * land_height;
        let polar = if latitude > 0.0 { POLAR_REFLECTED.0 } else { POLAR_REFLECTED.1 };
        // Trades, westerlies and polar easterlies. The wind turns between them and never drops, for it also
        // stands for the storms that drive the fluxes.
        let (sin, cos) = libm::sincos(4.0 * latitude.to_radians());
        Self {
            land_fraction,
            chill: LAPSE_RATE * height,
            pressure: STANDARD_PRESSURE * libm::exp(-height / PRESSURE_HEIGHT),
            admitted: 1.0 - REFLECTED - polar * libm::sin(latitude.to_radians()).powi(4),
            wind: (-WIND.0 * cos, -WIND.1 * sin),
            belt: belt_phase(latitude),
        }
    }

    /// The air's temperature at the ground, K.
    fn temperature(&self, state: &State) -> f64 {
        FREEZING + state.warmth - self.chill
    }

    /// The temperature that sets the relative humidity, K.
    fn cloud_temperature(&self, state: &State) -> f64 {
        FREEZING + state.warmth - LIFTED * self.chill
    }

    /// The relative humidity above which it rains, with the tropical rain belt at the phase `belts`.
    fn rain_humidity(&self, belts: (f64, f64)) -> f64 {
        let rising = self.belt.0 * belts.0 + self.belt.1 * belts.1;
        RAIN_HUMIDITY.0 - RAIN_HUMIDITY.1 * rising - LAND_SHOWERS * self.land_fraction * rising.max(0.0)
    }

    fn air(&self, state: &State) -> Air {
        let temperature = self.temperature(state);
        let density = self.pressure / (AIR_GAS_CONSTANT * temperature);
        let humidity = (state.vapour / saturation(self.cloud_temperature(state))).clamp(0.0, 1.0);
        Air {
            u: self.wind.0,
            v: self.wind.1,
            z: LEVEL,
            tbot: temperature,
            ptem: temperature + GRAVITY * LEVEL / AIR_HEAT_CAPACITY,
            shum: humidity * saturation(temperature) / density,
            pbot: self.pressure,
            pslv: STANDARD_PRESSURE,
            dens: density,
        }
    }
}

/// The physics of one column.
#[derive(Clone, Copy)]
struct Column {
    /// J m⁻² K⁻¹.
    heat_capacity: f64,
    /// m.
    vapour_height: f64,
    /// W m⁻².
    co2_forcing: f64,
}

impl Column {
    /// Sets the radiation that leaves the air, and gives the sunlight that it absorbs, W m⁻².
    fn radiate(&self, site: &Site, state: &State, insolation: f64, exports: &mut Exports) -> f64 {
        let (temperature, vapour) = (site.temperature(state), state.vapour.max(0.0));
        let emissivity = EMISSIVITY.0 + EMISSIVITY.1 * vapour / (vapour + HALF_OPAQUE);
        exports.slot.lwdn = emissivity * black_body(temperature);
        exports.outgoing = (OUTGOING.0 + OUTGOING.1 * (temperature - FREEZING) - self.co2_forcing).max(0.0);
        exports.slot.sunlight = BANDS.times(insolation * site.admitted * (1.0 - ABSORBED));
        insolation * site.admitted * ABSORBED
    }

    /// The vapour that condenses in `seconds`, kg m⁻². Implicit in the drying and the warming that it causes.
    fn condensation(&self, site: &Site, state: &State, rain_humidity: f64, seconds: f64) -> f64 {
        let temperature = site.cloud_temperature(state);
        let threshold = rain_humidity * saturation(temperature);
        let warming = threshold * saturation_growth(temperature) * LATENT_VAPOUR / self.heat_capacity;
        let slowness = RAIN_TIME / (VAPOUR_HEIGHT * seconds) + 1.0 / self.vapour_height + warming;
        (state.vapour - threshold).max(0.0) / slowness
    }

    fn stores(&self, state: &State) -> Budget {
        let water_store = self.vapour_height * state.vapour;
        let heat_store = self.heat_capacity * state.warmth + LATENT_VAPOUR * water_store;
        Budget { heat_store, water_store, ..Budget::default() }
    }
}

pub(super) struct Atmosphere {
    column: Column,
    sites: Vec<Site>,
    insolation: Insolation,
    diffusion: Diffusion<2>,
    /// The initial exports have the sun of this interval.
    first_period: Interval,
}

impl Physics for Atmosphere {
    const NAME: &str = "energy-balance";
    const SLOT: Slot = Slot::Atm;
    type Params = Params;
    type Imports = AtmImports;
    type Exports = Exports;
    type State = State;

    fn check(params: &Params) -> Result<(), Error> {
        check("co2", params.co2, 1.0..=100_000.0, "the concentration in ppm")?;
        check("solar_constant", params.solar_constant, 1000.0..=1700.0, "the sun's flux in W m-2")?;
        check("heat_diffusivity", params.heat_diffusivity, 0.0..=1e8, "a diffusivity in m2 s-1")?;
        check("vapour_diffusivity", params.vapour_diffusivity, 0.0..=1e8, "a diffusivity in m2 s-1")
    }

    fn new(params: Params, period: f64, setup: &Setup) -> Result<Self, Error> {
        let column = Column {
            heat_capacity: HEAT_CAPACITY.max(LEAST_INERTIA.0 * period),
            vapour_height: VAPOUR_HEIGHT.max(LEAST_INERTIA.1 * period),
            co2_forcing: CO2_FORCING * libm::log(params.co2 / REFERENCE_CO2),
        };
        // A gradient drives the same transport whatever the inertia.
        let diffusivities = [
            params.heat_diffusivity * (HEAT_CAPACITY / column.heat_capacity),
            params.vapour_diffusivity * (VAPOUR_HEIGHT / column.vapour_height),
        ];
        let grid = &setup.grid;
        let site =
            |cell: usize| Site::new(grid.centres[cell].lat, setup.land_fraction[cell], grid.heights[cell]);
        let to = setup.start + Duration::from_micros((period * 1e6) as i128);
        Ok(Self {
            column,
            sites: (0..grid.len()).map(site).collect(),
            insolation: Insolation::new(setup, params.solar_constant),
            diffusion: Diffusion::new(setup, diffusivities)?,
            first_period: Interval { from: setup.start, to },
        })
    }

    fn initial_state(&self, setup: &Setup, cell: usize) -> State {
        let dry = State { warmth: climate::air_temperature(setup, cell) - FREEZING, vapour: 0.0 };
        State { vapour: RAIN_HUMIDITY.0 * saturation(self.sites[cell].cloud_temperature(&dry)), ..dry }
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        self.insolation.cover(self.first_period);
        cells.update(|cell, state| {
            let (site, mut exports) = (&self.sites[cell], Exports::default());
            self.column.radiate(site, state, self.insolation.flux[cell], &mut exports);
            exports.slot.air = site.air(state);
            exports.slot.budget = self.column.stores(state);
            exports
        });
    }

    fn advance(&mut self, interval: Interval, imports: &[AtmImports], cells: &mut Cells<Self>) {
        let seconds = interval.length().seconds();
        let spread = self.diffusion.spread(cells.states().map(|state| [state.warmth, state.vapour]), seconds);
        self.insolation.cover(interval);
        let belts = belt_phase(BELTS_FOLLOW_SUN * self.insolation.declination);
        let column = self.column;
        cells.update(|cell, state| {
            let (site, AtmImports { albedo, fluxes, .. }) = (&self.sites[cell], &imports[cell]);
            let mut exports = Exports::default();
            [state.warmth, state.vapour] = spread[cell];

            let absorbed = column.radiate(site, state, self.insolation.flux[cell], &mut exports);
            // Latent heat stays in the vapour. Only what a surface gives beyond that warms the air at once.
            let to_surface =
                exports.slot.lwdn + fluxes.lwup + fluxes.sen + (fluxes.lat - LATENT_VAPOUR * fluxes.evap);
            state.warmth += (absorbed - exports.outgoing - to_surface) * seconds / column.heat_capacity;
            state.vapour -= fluxes.evap * seconds / column.vapour_height;

            let fallen = column.condensation(site, state, site.rain_humidity(belts), seconds);
            let snow = fallen * ramp(site.temperature(state), RAIN_TO_SNOW.0, RAIN_TO_SNOW.1);
            state.warmth += (LATENT_VAPOUR * fallen + LATENT_FUSION * snow) / column.heat_capacity;
            state.vapour -= fallen / column.vapour_height;

            let heat_source = absorbed + exports.slot.sunlight.absorbed(albedo) - exports.outgoing;
            exports.slot.rainl = (fallen - snow) / seconds;
            exports.slot.snowl = snow / seconds;
            exports.slot.air = site.air(state);
            exports.slot.budget = Budget { heat_source, ..column.stores(state) };
            exports
        });
    }
}
