//! Builds each component's inputs from the others' outputs.
//!
//! Both sides of a flux weight it with the same fractions: those at the step's start. Sunlight is absorbed with
//! the albedos and fractions that the atmosphere saw when it released it.

use component_api::FieldSet;
use component_api::cesm::{
    AtmImports, Discharge, Downward, GlcImports, IceImports, LandRunoff, LndImports, OcnImports, RofImports,
    SurfaceFluxes,
};
use component_api::constants::FREEZING;
use timemgr::Duration;

use super::coupling::{Coupling, Cover, Freezing};
use super::defaults;
use super::fractions::rest;
use crate::plan::Context;

/// Keeps the time integral of what the last step released, where this step has another length.
pub fn fit_to_step(c: &Coupling, x: &Context) {
    let last: Duration = x.master.interval(x.step.number.saturating_sub(1).max(1)).length();
    let factor = last.seconds() / x.step.interval.length().seconds();
    x.write(c.down.atm).iter_mut().for_each(|down| *down = down.times(factor));
    x.write(c.under_ice).iter_mut().for_each(|under| *under = under.times(factor));
}

pub fn atmosphere_outputs(c: &Coupling, x: &Context) {
    let (imports, exports) = (&*x.read(c.atm.imports), &*x.read(c.atm.exports));
    let complete = defaults::completer(c);
    x.fill(c.air.atm, |i| complete(exports[i].air));
    x.fill(c.down.atm, |i| {
        let atm = &exports[i];
        let swnet = atm.sunlight.absorbed(&imports[i].albedo);
        Downward {
            lwdn: atm.lwdn,
            sunlight: atm.sunlight,
            swnet,
            rain: atm.rainc + atm.rainl,
            snow: atm.snowc + atm.snowl,
        }
    });
}

pub fn land_inputs(c: &Coupling, x: &Context) {
    let (air, down, land) = (&*x.read(c.air.lnd), &*x.read(c.down.lnd), &*x.read(c.lnd.exports));
    x.fill(c.lnd.imports, |i| LndImports {
        air: air[i],
        down: Downward { swnet: down[i].sunlight.absorbed(&land[i].albedo), ..down[i] },
    });
}

pub fn ice_inputs(c: &Coupling, x: &Context) {
    let (air, down, ice) = (&*x.read(c.air.sea), &*x.read(c.down.sea), &*x.read(c.ice.exports));
    let (ocean, frozen) = (&*x.read(c.ocn.exports), &*x.read(c.freezing.output));
    x.fill(c.ice.imports, |i| IceImports {
        air: air[i],
        down: Downward { swnet: down[i].sunlight.absorbed(&ice[i].albedo), ..down[i] },
        sea: ocean[i].sea,
        q: if frozen[i].q > 0.0 { frozen[i].q } else { ocean[i].q.min(0.0) },
    });
}

pub fn ocean_inputs(c: &Coupling, x: &Context) {
    let (cover, air, down) = (&*x.read(c.cover), &*x.read(c.air.sea), &*x.read(c.down.sea));
    let (air_sea, albedo) = (&*x.read(c.air_sea), &*x.read(c.sea_albedo));
    let (under_ice, runoff) = (&*x.read(c.under_ice), &*x.read(c.discharge_at_sea));
    x.fill(c.to_ocean.input, |i| {
        let (Cover { ice, open }, down, under) = (cover[i], &down[i], &under_ice[i]);
        let fluxes = air_sea[i].times(open);
        OcnImports {
            ifrac: ice,
            pslv: air[i].pslv,
            fluxes: SurfaceFluxes {
                taux: fluxes.taux + under.taux,
                tauy: fluxes.tauy + under.tauy,
                ..fluxes
            },
            swnet: open * down.sunlight.absorbed(&albedo[i]) + under.swpen,
            lwdn: open * down.lwdn,
            rain: open * down.rain,
            snow: open * down.snow,
            melth: under.melth,
            meltw: under.meltw,
            runoff: runoff[i],
        }
    });
}

/// Where no land-ice cell can take it, snow that has turned to ice goes down the rivers.
pub fn land_outputs(c: &Coupling, x: &Context) {
    let (land, share, under_glc) = (&*x.read(c.lnd.exports), &*x.read(c.land.lnd), &*x.read(c.under_glc));
    x.fill(c.to_rivers.input, |i| {
        let rofi = land[i].runoff.rofi + rest(under_glc[i].value) * land[i].qice;
        RofImports { runoff: LandRunoff { rofi, ..land[i].runoff }.times(share[i].value) }
    });
    x.fill(c.to_land_ice.input, |i| match share[i].value > 0.0 {
        true => GlcImports { tsrf: land[i].t - FREEZING, qice: land[i].qice },
        false => GlcImports::default(),
    });
}

/// Turns the mass balance per area of land into one per area of the cell.
pub fn land_ice_inputs(c: &Coupling, x: &Context) {
    let present = if c.glc.filled.is_some() { 1.0 } else { 0.0 };
    for (imports, land) in x.write(c.glc.imports).iter_mut().zip(x.read(c.land_on_glc).iter()) {
        imports.qice *= present * land.value;
    }
}

pub fn river_outputs(c: &Coupling, x: &Context) {
    let (rivers, has_sea) = (&*x.read(c.rof.exports), c.has_sea);
    x.fill(c.discharge.input, |i| if has_sea { rivers[i].discharge } else { Discharge::default() });
}

pub fn ocean_outputs(c: &Coupling, x: &Context) {
    let ocean = &*x.read(c.ocn.exports);
    x.fill(c.freezing.input, |i| Freezing { q: ocean[i].q.max(0.0) });
}

/// Weights this step's fluxes from ice and open sea, before the fractions change.
pub fn sea_fluxes(c: &Coupling, x: &Context) {
    let (cover, ice, air_sea) = (&*x.read(c.cover), &*x.read(c.ice.exports), &*x.read(c.air_sea));
    x.fill(c.under_ice, |i| ice[i].under.times(cover[i].ice));
    x.threads.for_each(&mut x.write(c.up.sea), |i, up| {
        up.fluxes = ice[i].fluxes.times(cover[i].ice).plus(air_sea[i].times(cover[i].open));
    });
}

/// Adds the sea's states, weighted with the new fractions, and picks the land's part.
pub fn surface_states(c: &Coupling, x: &Context) {
    let (cover, ice, ocean) = (&*x.read(c.cover), &*x.read(c.ice.exports), &*x.read(c.ocn.exports));
    let (albedo, land) = (&*x.read(c.sea_albedo), &*x.read(c.lnd.exports));
    x.threads.for_each(&mut x.write(c.up.sea), |i, up| {
        let Cover { ice: ifrac, open: ofrac } = cover[i];
        let t = ifrac * ice[i].t + ofrac * ocean[i].sea.t;
        let albedo = ice[i].albedo.times(ifrac).plus(albedo[i].times(ofrac));
        *up = AtmImports { lfrac: 0.0, ifrac, ofrac, t, albedo, fluxes: up.fluxes };
    });
    x.fill(c.up.lnd, |i| AtmImports {
        t: land[i].t,
        albedo: land[i].albedo,
        fluxes: land[i].fluxes,
        ..AtmImports::default()
    });
}

/// Adds the land's part to the sea's. The sea's was weighted before it was mapped, which is the same as mapping
/// it normalised by its fractions and weighting it here.
pub fn atmosphere_inputs(c: &Coupling, x: &Context) {
    let (from_land, share) = (&*x.read(c.up.atm), &*x.read(c.land.atm));
    x.threads.for_each(&mut x.write(c.atm.imports), |i, merged| {
        let lfrac = share[i].value;
        *merged = AtmImports { lfrac, ..merged.plus(from_land[i].times(lfrac)) };
    });
}
