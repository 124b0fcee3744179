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

    let lwup = if c.lnd.is_prescribed() { -STEFAN_BOLTZMANN * MILD.powi(4) } else { 0.0 };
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

/// Lets prescribed land radiate as a black body. The atmosphere would otherwise lose heat to it and get none back.
pub fn prescribed_land(c: &Coupling, x: &Context) {
    x.write(c.lnd.exports).iter_mut().for_each(|land| land.fluxes.lwup = -STEFAN_BOLTZMANN * land.t.powi(4));
}

/// Gives prescribed ice its fluxes with the air, and a temperature unless it has one. It passes the wind's stress on.
pub fn prescribed_ice(c: &Coupling, x: &Context) {
    let [has_temperature, has_stress] = ["Si_t", "Fioi_taux"].map(|field| c.ice.gives(field));
    let inputs = (&*x.read(c.ice.imports), &*x.read(c.cover));
    x.for_each_active(c.ice.domain, inputs, &mut *x.write(c.ice.exports), |_, (imports, cover), ice| {
        // Where there is no ice the balance would take time and count for nothing.
        let air = if cover.ice > 0.0 || ice.ifrac > 0.0 { &imports.air } else { &Air::default() };
        let heating = imports.down.swnet + imports.down.lwdn;
        (ice.t, ice.fluxes) = builtin_models::prescribed_ice(air, heating, has_temperature.then_some(ice.t));
        if !has_stress {
            (ice.under.taux, ice.under.tauy) = (ice.fluxes.taux, ice.fluxes.tauy);
        }
    });
}
