//! `land-ice`: the mass balance of the ice that lies on top of the relief, whose ice sheets are taken as given.

use component_api::cesm::{Budget, GlcExports, GlcImports, Slot};
use component_api::constants::LATENT_FUSION;
use component_api::{Error, Interval, Setup, fields};
use serde::Deserialize;

use super::frame::{Cells, Physics};
use super::{DAY, ICE_DENSITY, YEAR, climate, ramp};
use crate::params::check;

/// New ice of this thickness covers all of a cell's land, m.
const FULL_COVER: f64 = 1.0;

#[derive(Clone, Copy, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Params {
    calving_years: f64,
    melt_factor: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { calving_years: 1000.0, melt_factor: 8.0 }
    }
}

fields! {
    pub(super) struct State {
        /// Ice on top of the relief, over the whole cell.
        mass: f64 = amount("mass", "kg m-2"),
    }

    pub(super) struct Exports {
        /// The slot's.
        slot: GlcExports = group(""),
        /// Ice gained since the start, as a mean over the cell's land.
        gain: f64 = state("ice_gain", "m"),
    }
}

struct Site {
    land_fraction: f64,
    /// m.
    height: f64,
    is_ice_sheet: bool,
}

impl Site {
    /// `loss` is the ice that has calved or melted, kg m⁻² s⁻¹. It leaves the coupled system as ice.
    fn exports(&self, state: &State, loss: f64) -> Exports {
        let gain = state.mass / (ICE_DENSITY * self.land_fraction);
        let slot = GlcExports {
            icemask: if self.is_ice_sheet { 1.0 } else { ramp(gain, 0.0, FULL_COVER) },
            topo: self.height + gain,
            budget: Budget {
                heat_store: -LATENT_FUSION * state.mass,
                heat_source: LATENT_FUSION * loss,
                water_store: state.mass,
                water_source: -loss,
            },
        };
        Exports { slot, gain }
    }
}

pub(super) struct LandIce {
    params: Params,
    sites: Vec<Site>,
}

impl Physics for LandIce {
    const NAME: &str = "land-ice";
    const SLOT: Slot = Slot::Glc;
    type Params = Params;
    type Imports = GlcImports;
    type Exports = Exports;
    type State = State;

    fn check(params: &Params) -> Result<(), Error> {
        check("calving_years", params.calving_years, 1.0..=1e6, "the years that ice takes to flow away")?;
        check("melt_factor", params.melt_factor, 0.0..=100.0, "the melt in kg m-2 for a day at 1 degC")
    }

    fn new(params: Params, _: f64, setup: &Setup) -> Result<Self, Error> {
        let site = |cell: usize| Site {
            // Outside the CESM sequence a cell may count although no land is known in it.
            land_fraction: Some(setup.land_fraction[cell]).filter(|&land| land > 0.0).unwrap_or(1.0),
            height: setup.grid.heights[cell],
            is_ice_sheet: climate::is_ice_sheet(setup, cell),
        };
        Ok(Self { params, sites: (0..setup.grid.len()).map(site).collect() })
    }

    fn initial_state(&self, _: &Setup, _: usize) -> State {
        State::default()
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        cells.update(|cell, state| self.sites[cell].exports(state, 0.0));
    }

    fn advance(&mut self, interval: Interval, imports: &[GlcImports], cells: &mut Cells<Self>) {
        let seconds = interval.length().seconds();
        let calving_time = self.params.calving_years * YEAR;
        let approach = -libm::expm1(-seconds / calving_time);
        cells.update(|cell, state| {
            let (site, GlcImports { tsrf, qice }) = (&self.sites[cell], imports[cell]);
            let melt = self.params.melt_factor / DAY * tsrf.max(0.0) * site.land_fraction;
            // The exact solution of dm/dt = qice - melt - m / calving_time, until no ice is left.
            let change = (((qice - melt) * calving_time - state.mass) * approach).max(-state.mass);
            state.mass += change;
            site.exports(state, qice - change / seconds)
        });
    }
}
