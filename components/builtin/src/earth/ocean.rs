//! `slab-ocean`: a mixed layer of one depth that spreads heat by diffusion, and freezes.

use std::path::PathBuf;

use component_api::cesm::{Budget, OcnExports, OcnImports, Sea, Slot};
use component_api::constants::{
    LATENT_FUSION, SEA_WATER_DENSITY, SEA_WATER_FREEZING, SEA_WATER_HEAT_CAPACITY,
};
use component_api::{Config, Error, Interval, Setup, fields};
use serde::Deserialize;

use super::diffusion::Diffusion;
use super::frame::{Cells, Physics};
use super::{DAY, climate};
use crate::data::Snapshot;
use crate::params::check;

/// The fluxes answer the sea's temperature up to two periods late, so the sea must not answer them sooner.
/// For long periods the heat capacity is raised to this times the period, W m⁻² K⁻¹.
const LEAST_INERTIA: f64 = 120.0;
/// The heat above freezing is offered to the ice over this time, s, or over this many periods if that is longer.
/// Offered all at once, it would be taken again before the sea had felt the loss.
const MELTING_TIME: (f64, f64) = (5.0 * DAY, 4.0);

#[derive(Clone, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Params {
    depth: f64,
    diffusivity: f64,
    initial: Option<Snapshot>,
}

impl Default for Params {
    fn default() -> Self {
        Self { depth: 50.0, diffusivity: 2.0e4, initial: None }
    }
}

fields! {
    pub(super) struct State {
        /// Temperature above the freezing point.
        warmth: f64 = state("warmth", "K"),
        /// Water gained since the start.
        water: f64 = amount("water", "kg m-2"),
    }
}

#[derive(Clone, Copy)]
struct Slab {
    /// J m⁻² K⁻¹.
    heat_capacity: f64,
    /// s.
    melting_time: f64,
}

impl Slab {
    /// `freezing` is the heat that new ice has given off, W m⁻².
    fn exports(self, state: &State, freezing: f64) -> OcnExports {
        let heat_store = self.heat_capacity * state.warmth;
        OcnExports {
            sea: Sea { t: SEA_WATER_FREEZING + state.warmth, u: 0.0, v: 0.0 },
            q: if freezing > 0.0 { freezing } else { -heat_store.max(0.0) / self.melting_time },
            budget: Budget { heat_store, water_store: state.water, ..Budget::default() },
        }
    }
}

/// W m⁻².
fn heating(imports: &OcnImports) -> f64 {
    let OcnImports { fluxes, swnet, lwdn, melth, snow, runoff, .. } = imports;
    swnet + lwdn + fluxes.lwup + fluxes.sen + fluxes.lat + melth - LATENT_FUSION * (snow + runoff.rofi)
}

/// kg m⁻² s⁻¹.
fn inflow(imports: &OcnImports) -> f64 {
    let OcnImports { fluxes, rain, snow, meltw, runoff, .. } = imports;
    rain + snow + fluxes.evap + meltw + runoff.rofl + runoff.rofi
}

pub(super) struct Ocean {
    slab: Slab,
    diffusion: Diffusion<1>,
    /// The temperature at the start, if a file gives it, K.
    initial: Option<Vec<f64>>,
}

impl Physics for Ocean {
    const NAME: &str = "slab-ocean";
    const SLOT: Slot = Slot::Ocn;
    type Params = Params;
    type Imports = OcnImports;
    type Exports = OcnExports;
    type State = State;

    fn check(params: &Params) -> Result<(), Error> {
        check("depth", params.depth, 1.0..=10_000.0, "the depth of the mixed layer in metres")?;
        check("diffusivity", params.diffusivity, 0.0..=1e7, "a diffusivity in m2 s-1")
    }

    fn locate(params: &mut Params, config: &Config) -> Result<Vec<PathBuf>, Error> {
        let located = params.initial.iter_mut().map(|initial| initial.locate(config));
        located.map(|path| path.map_err(|error| error.within(&"params.initial.file".into()))).collect()
    }

    fn new(params: Params, period: f64, setup: &Setup) -> Result<Self, Error> {
        let own_capacity = SEA_WATER_DENSITY * SEA_WATER_HEAT_CAPACITY * params.depth;
        let slab = Slab {
            heat_capacity: own_capacity.max(LEAST_INERTIA * period),
            melting_time: MELTING_TIME.0.max(MELTING_TIME.1 * period),
        };
        // A gradient drives the same transport whatever the inertia.
        let diffusivity = params.diffusivity * (own_capacity / slab.heat_capacity);
        let initial = params.initial.map(|initial| initial.read(setup, "K")).transpose();
        let initial = initial.map_err(|error| error.within(&"params.initial".into()))?;
        Ok(Self { slab, diffusion: Diffusion::new(setup, [diffusivity])?, initial })
    }

    fn initial_state(&self, setup: &Setup, cell: usize) -> State {
        let temperature =
            self.initial.as_ref().map_or_else(|| climate::sea_temperature(setup, cell), |all| all[cell]);
        State { warmth: (temperature - SEA_WATER_FREEZING).max(0.0), water: 0.0 }
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        cells.update(|_, state| self.slab.exports(state, 0.0));
    }

    fn advance(&mut self, interval: Interval, imports: &[OcnImports], cells: &mut Cells<Self>) {
        let (seconds, slab) = (interval.length().seconds(), self.slab);
        let spread = self.diffusion.spread(cells.states().map(|state| [state.warmth]), seconds);
        cells.update(|cell, state| {
            let warmth = spread[cell][0] + heating(&imports[cell]) * seconds / slab.heat_capacity;
            let freezing = (-warmth).max(0.0) * slab.heat_capacity / seconds;
            // Not `max`, which would turn a NaN into a freezing sea.
            state.warmth = if warmth < 0.0 { 0.0 } else { warmth };
            state.water += (inflow(&imports[cell]) - freezing / LATENT_FUSION) * seconds;
            slab.exports(state, freezing)
        });
    }
}
