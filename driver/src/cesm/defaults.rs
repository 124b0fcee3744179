//! The default values of exports which a model does not give, or for a whole slot that is empty.

use component_api::cesm::{Air, Albedo, AtmExports, IceExports, LndExports, OcnExports, Sea, SurfaceFluxes};
use component_api::constants::{
    AIR_GAS_CONSTANT, AIR_HEAT_CAPACITY, GRAVITY, SEA_WATER_FREEZING, STANDARD_PRESSURE, STEFAN_BOLTZMANN,
};

use super::Coupling;
use super::air_sea::VIRTUAL;
use crate::plan::Context;

/// The standard atmosphere's surface temperature, K.
const MILD: f64 = 288.15;
/// The usual height of wind measurements, m.
const REFERENCE_HEIGHT: f64 = 10.0;
const LAND_ALBEDO: f64 = 0.25;
const ICE_ALBEDO: f64 = 0.6;

/// Anything not set here stands at zero.
pub fn fill(c: &Coupling, x: &Context) {
    let air = Air { z: REFERENCE_HEIGHT, tbot: MILD, pslv: STANDARD_PRESSURE, ..Air::default() };
    c.atm.set_defaults(x, AtmExports { air, ..AtmExports::default() });

    // Without this, an atmosphere would lose heat to absent land and get none back.
    let lwup = if c.lnd.filled.is_none() { -STEFAN_BOLTZMANN * MILD.powi(4) } else { 0.0 };
    let fluxes = SurfaceFluxes { lwup, ..SurfaceFluxes::default() };
    c.lnd.set_defaults(
        x,
        LndExports { t: MILD, albedo: Albedo::grey(LAND_ALBEDO), fluxes, ..LndExports::default() },
    );

    let ice = IceExports { t: SEA_WATER_FREEZING, albedo: Albedo::grey(ICE_ALBEDO), ..IceExports::default() };
    c.ice.set_defaults(x, ice);

    let t = if c.ice.filled.is_some() { SEA_WATER_FREEZING } else { MILD };
    c.ocn.set_defaults(x, OcnExports { sea: Sea { t, ..Sea::default() }, ..OcnExports::default() });
}

/// A function that works out the pressure, potential temperature and density, where the atmosphere leaves them out.
pub fn completer(c: &Coupling) -> impl Fn(Air) -> Air + Sync + use<> {
    let [has_pbot, has_ptem, has_dens] = ["Sa_pbot", "Sa_ptem", "Sa_dens"].map(|field| c.atm.gives(field));
    move |mut air| {
        if !has_pbot {
            air.pbot = air.pslv;
        }
        if !has_ptem {
            air.ptem = air.tbot + GRAVITY / AIR_HEAT_CAPACITY * air.z;
        }
        if !has_dens && air.tbot > 0.0 {
            air.dens = air.pbot / (AIR_GAS_CONSTANT * air.tbot * (1.0 + VIRTUAL * air.shum));
        }
        air
    }
}
