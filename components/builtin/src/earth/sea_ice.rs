//! `sea-ice`: ice of one thickness on a share of each cell. It holds no heat but that of fusion, and does not move.

use component_api::cesm::{Air, Albedo, Budget, IceExports, IceImports, Slot, SurfaceFluxes, UnderIce};
use component_api::constants::{FREEZING, LATENT_FUSION, LATENT_VAPOUR, SEA_WATER_FREEZING};
use component_api::{Error, Interval, Setup, fields};
use serde::Deserialize;

use super::frame::{Cells, Physics};
use super::surface::{Surface, black_body, ventilation};
use super::{ICE_DENSITY, blend, climate, ramp};
use crate::params::check;

/// W m⁻¹ K⁻¹.
const CONDUCTIVITY: f64 = 2.03;
/// The bulk coefficient for momentum, heat and vapour.
const EXCHANGE: f64 = 0.0013;
/// The most heat that the sea gives the ice for each degree above freezing, W m⁻² K⁻¹.
const BASAL_EXCHANGE: f64 = 250.0;
/// The albedo of the thinnest ice.
const THIN_ALBEDO: f64 = 0.2;
/// Ice has its full albedo from this thickness, m.
const OPAQUE: f64 = 0.5;
/// Ice darkens over this range below its melting point, K.
const DARKENING: f64 = 2.0;
/// Thinner ice conducts as ice of this thickness does, m.
const THINNEST: f64 = 0.01;
/// The ice at the start for each degree that the initial sea is below freezing, m K⁻¹.
const INITIAL_ICE: f64 = 0.3;

#[derive(Clone, Copy, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SeaIce {
    cold_albedo: f64,
    melting_albedo: f64,
    new_ice_thickness: f64,
}

impl Default for SeaIce {
    fn default() -> Self {
        Self { cold_albedo: 0.75, melting_albedo: 0.55, new_ice_thickness: 0.3 }
    }
}

fields! {
    pub(super) struct State {
        /// Ice over the whole cell.
        mass: f64 = amount("mass", "kg m-2"),
        /// Share of the cell under ice.
        fraction: f64 = state("fraction", "1"),
        /// Surface temperature.
        temperature: f64 = state("temperature", "K"),
    }

    pub(super) struct Exports {
        /// The slot's.
        slot: IceExports = group(""),
        /// Ice thickness as a mean over the whole cell.
        volume: f64 = amount("ice_thickness", "m"),
    }
}

impl State {
    /// The thickness where there is ice, m.
    fn thickness(&self) -> f64 {
        if self.fraction > 0.0 { self.mass / self.fraction / ICE_DENSITY } else { 0.0 }
    }
}

/// The surface's temperature and its fluxes with the air.
fn balance(state: &State, imports: &IceImports, seconds: f64) -> (f64, SurfaceFluxes) {
    let IceImports { air, down, .. } = imports;
    // Ice insulates as it grows, so it conducts as at its mean thickness over the period, by Stefan's law.
    let thickness = state.thickness().max(THINNEST);
    let frost = (SEA_WATER_FREEZING - air.tbot).max(0.0) * seconds;
    let grown = (thickness * thickness + 2.0 * CONDUCTIVITY * frost / (ICE_DENSITY * LATENT_FUSION)).sqrt();
    settle(&surface_of(air, down.swnet + down.lwdn, (thickness + grown) / 2.0), state.temperature)
}

/// The top of ice that absorbs this radiation and has this thickness.
pub(super) fn surface_of(air: &Air, heating: f64, thickness: f64) -> Surface<'_> {
    Surface {
        air,
        ventilation: ventilation(air, EXCHANGE),
        wetness: 1.0,
        most_evaporation: f64::INFINITY,
        latent_heat: LATENT_VAPOUR + LATENT_FUSION,
        heating,
        conductance: CONDUCTIVITY / thickness,
        below: SEA_WATER_FREEZING,
    }
}

/// Its balance, which does not pass the melting point.
pub(super) fn settle(surface: &Surface, guess: f64) -> (f64, SurfaceFluxes) {
    let (temperature, fluxes) = surface.balance(guess);
    if temperature > FREEZING { (FREEZING, surface.fluxes(FREEZING)) } else { (temperature, fluxes) }
}

/// Grows or melts the ice that is there. The fluxes are per unit area of that ice.
fn grow(state: &mut State, imports: &IceImports, seconds: f64) -> (SurfaceFluxes, UnderIce) {
    let IceImports { down, sea, q, .. } = imports;
    let (temperature, fluxes) = balance(state, imports, seconds);
    let from_air = down.swnet + down.lwdn + fluxes.lwup + fluxes.sen + fluxes.lat;
    let from_sea = (BASAL_EXCHANGE * (sea.t - SEA_WATER_FREEZING)).min(-q).max(0.0);
    // All heat goes into melting or freezing, at the top or the base. Snow joins the ice, and rain runs through.
    let growth = down.snow - (from_air + from_sea) / LATENT_FUSION;
    let mass = state.mass + state.fraction * growth * seconds;
    let (growth, melth) = if mass > 0.0 {
        // Melting takes as much from the area as from the thickness.
        state.fraction *= (mass / state.mass).min(1.0).sqrt();
        state.mass = mass;
        state.temperature = temperature;
        (growth, -from_sea)
    } else {
        // The last ice melts, and the sea gets the heat that is left over.
        let growth = -state.mass / state.fraction / seconds;
        *state = State { mass: 0.0, fraction: 0.0, temperature: SEA_WATER_FREEZING };
        (growth, from_air + LATENT_FUSION * (growth - down.snow))
    };
    let meltw = down.rain + down.snow + fluxes.evap - growth;
    (fluxes, UnderIce { taux: fluxes.taux, tauy: fluxes.tauy, melth, meltw, swpen: 0.0 })
}

impl SeaIce {
    /// Adds ice that has formed in open water, kg m⁻².
    fn collect(&self, state: &mut State, mass: f64) {
        state.mass += mass;
        state.fraction = (state.fraction + mass / (ICE_DENSITY * self.new_ice_thickness)).min(1.0);
    }

    fn exports(&self, state: &State, (fluxes, under): (SurfaceFluxes, UnderIce)) -> Exports {
        let melting = ramp(state.temperature, FREEZING - DARKENING, FREEZING);
        let thick = blend(self.cold_albedo, self.melting_albedo, melting);
        let slot = IceExports {
            ifrac: state.fraction,
            t: state.temperature,
            albedo: Albedo::grey(blend(THIN_ALBEDO, thick, ramp(state.thickness(), 0.0, OPAQUE))),
            fluxes,
            under,
            budget: Budget {
                heat_store: -LATENT_FUSION * state.mass,
                water_store: state.mass,
                ..Budget::default()
            },
        };
        Exports { slot, volume: state.mass / ICE_DENSITY }
    }
}

/// The fluxes of a surface that only radiates.
fn at_rest(state: &State) -> (SurfaceFluxes, UnderIce) {
    (SurfaceFluxes { lwup: -black_body(state.temperature), ..SurfaceFluxes::default() }, UnderIce::default())
}

impl Physics for SeaIce {
    const NAME: &str = "sea-ice";
    const SLOT: Slot = Slot::Ice;
    type Params = Self;
    type Imports = IceImports;
    type Exports = Exports;
    type State = State;

    fn check(params: &Self) -> Result<(), Error> {
        check("cold_albedo", params.cold_albedo, 0.0..=1.0, "the albedo of thick, cold ice")?;
        check("melting_albedo", params.melting_albedo, 0.0..=1.0, "the albedo of thick, melting ice")?;
        check("new_ice_thickness", params.new_ice_thickness, 0.01..=10.0, "a thickness in metres")
    }

    fn new(params: Self, _: f64, _: &Setup) -> Result<Self, Error> {
        Ok(params)
    }

    fn initial_state(&self, setup: &Setup, cell: usize) -> State {
        let frost = (SEA_WATER_FREEZING - climate::sea_temperature(setup, cell)).max(0.0);
        let mut state = State { temperature: SEA_WATER_FREEZING, ..State::default() };
        if frost > 0.0 {
            state.temperature = climate::air_temperature(setup, cell).min(FREEZING);
            self.collect(&mut state, ICE_DENSITY * INITIAL_ICE * frost);
        }
        state
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        cells.update(|_, state| self.exports(state, at_rest(state)));
    }

    fn advance(&mut self, interval: Interval, imports: &[IceImports], cells: &mut Cells<Self>) {
        let seconds = interval.length().seconds();
        cells.update(|cell, state| {
            let fluxes =
                if state.fraction > 0.0 { grow(state, &imports[cell], seconds) } else { at_rest(state) };
            self.collect(state, imports[cell].q.max(0.0) * seconds / LATENT_FUSION);
            self.exports(state, fluxes)
        });
    }
}
