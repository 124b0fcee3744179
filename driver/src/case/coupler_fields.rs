//! The fields that the coupler of the CESM sequence has for history, besides each slot's imports.

use component_api::cesm::{Albedo, Slot, SurfaceFluxes, UnderIce};
use component_api::{Field, FieldSet, fields};

fields! {
    /// What has left one component's budget and not yet entered another's.
    pub struct InFlight {
        /// Heat on its way between components.
        heat: f64 = amount("heat_in_flight", "J m-2"),
        /// Water on its way between components.
        water: f64 = amount("water_in_flight", "kg m-2"),
    }

    /// What the coupler finds for a sea cell in each step.
    pub struct SeaSurface {
        /// Sea-ice fraction.
        ifrac: f64 = state("Sf_ifrac", "1"),
        /// Open-sea fraction.
        ofrac: f64 = state("Sf_ofrac", "1"),
        /// Those of open water.
        albedo: Albedo = group("So_"),
        /// Between the air and open water, per unit area of the cell.
        fluxes: SurfaceFluxes = group("Faox_"),
    }

    /// What the coupler uses of the ice's surface: the model's values, or its own for ice that is prescribed.
    pub struct IceSurface {
        /// Ice surface temperature.
        t: f64 = state("Si_t", "K"),
        /// With the air.
        fluxes: SurfaceFluxes = group("Faii_"),
        /// With the sea.
        under: UnderIce = group("Fioi_"),
    }
}

/// All that it has on a slot's grid.
pub fn of(slot: Slot) -> Vec<Field> {
    let own = match slot {
        Slot::Atm | Slot::Lnd | Slot::Rof => InFlight::fields(),
        Slot::Ocn => [SeaSurface::fields(), InFlight::fields()].concat(),
        Slot::Ice => IceSurface::fields(),
        Slot::Glc => Vec::new(),
    };
    [slot.imports(), own].concat()
}
