//! Builds each component's inputs from the others' outputs.
//!
//! Both sides of a flux weight it with the same fractions: those at the step's start. Sunlight is absorbed with
//! the albedos and fractions that the atmosphere saw when it released it.
//!
//! Memory limits the speed. So each slot has one pass for its inputs and one for all that follows from its outputs,
//! and they leave out the cells where it is not active, which stay at zero.

use component_api::cesm::{
    AtmImports, Discharge, Downward, GlcImports, IceImports, LandRunoff, LndImports, OcnImports, RofImports,
    SurfaceFluxes,
};
use component_api::constants::FREEZING;
use component_api::{FieldSet, Sun};
use mapping::Simd;
use timemgr::Duration;

use super::air_sea::{BATCH, Batch, direct_albedo, sea_albedo};
use super::budgets::{self, Counter};
use super::coupling::{Coupling, Cover, Freezing};
use super::defaults;
use super::fractions::rest;
use crate::plan::{Context, Over, WithoutPrefetch};

/// A step of this length has no time of day.
const LONG_STEP_SECONDS: i64 = 6 * 3600;

/// How many cells ahead the ice's heat of freezing is fetched from memory.
const CELLS_AHEAD: usize = 48;

/// Keeps the time integral of what the last step released, where this step has another length.
pub fn fit_to_step(c: &Coupling, x: &Context) {
    let last: Duration = x.case.clock.master.interval(x.step.number.saturating_sub(1).max(1)).length();
    let factor = last.seconds() / x.step.interval.length().seconds();
    x.write(c.down.atm).iter_mut().for_each(|down| *down = down.times(factor));
    x.write(c.under_ice).iter_mut().for_each(|under| *under = under.times(factor));
}

pub fn land_inputs(c: &Coupling, x: &Context) {
    let inputs = (&*x.read(c.air.lnd), &*x.read(c.down.lnd), &*x.read(c.lnd.exports));
    let imports = &mut *x.write(c.lnd.imports);
    x.for_each_active(
        c.lnd.domain,
        inputs,
        imports,
        #[inline(always)]
        |_, (air, down, land), imports| {
            let down = Downward { swnet: down.sunlight.absorbed(&land.albedo), ..*down };
            *imports = LndImports { air: *air, down };
        },
    );
}

pub fn ice_inputs(c: &Coupling, x: &Context) {
    let inputs =
        (&*x.read(c.air.sea), &*x.read(c.down.sea), &*x.read(c.ice.exports), &*x.read(c.ocn.exports));
    let (frozen, imports) = (&*x.read(c.freezing.output), &mut *x.write(c.ice.imports));
    x.for_each_active(
        c.ice.domain,
        inputs,
        imports,
        #[inline(always)]
        |i, (air, down, ice, ocean), imports| {
            *imports = IceImports {
                air: *air,
                down: Downward { swnet: down.sunlight.absorbed(&ice.albedo), ..*down },
                sea: ocean.sea,
                q: if frozen[i].q > 0.0 { frozen[i].q } else { ocean.q.min(0.0) },
            };
        },
    );
}

/// Computes the air-sea fluxes if there is an atmosphere, merges them with all else that the ocean gets, and accumulates
/// that for a time.
pub fn ocean_inputs(c: &Coupling, x: &Context, over: Over) {
    let inputs = (
        &*x.read(c.air.sea),
        &*x.read(c.ocn.exports),
        &*x.read(c.cover),
        &*x.read(c.down.sea),
        &*x.read(c.sea_albedo),
        &*x.read(c.under_ice),
        &*x.read(c.discharge_at_sea),
    );
    let (has_air, (mut sums, seconds)) = (c.atm.filled.is_some(), c.to_ocean.add_in_place(x, over));
    x.for_each_block(
        c.ocn.domain,
        inputs,
        (&mut *x.write(c.air_sea), &mut *sums),
        #[inline(always)]
        |mut block| {
            let (mut batch, mut cells) = (Batch::default(), [const { None }; BATCH]);
            loop {
                batch.clear();
                for place in &mut cells {
                    let Some((_, inputs @ (air, ocean, ..), outputs)) = block.next() else { break };
                    batch.push(air, &ocean.sea);
                    *place = Some((inputs, outputs));
                }
                if cells[0].is_none() {
                    return;
                } else if has_air {
                    batch.solve();
                }
                for (at, (inputs, (air_sea, sum))) in cells.iter_mut().map_while(Option::take).enumerate() {
                    let (air, _, &Cover { ice, open }, down, albedo, under, runoff) = inputs;
                    let into_water = if open > 0.0 { batch.fluxes(at) } else { SurfaceFluxes::default() };
                    let fluxes = into_water.times(open);
                    let imports = OcnImports {
                        ifrac: ice,
                        pslv: air.pslv,
                        fluxes: SurfaceFluxes {
                            taux: fluxes.taux + under.taux,
                            tauy: fluxes.tauy + under.tauy,
                            ..fluxes
                        },
                        swnet: open * down.sunlight.absorbed(albedo) + under.swpen,
                        lwdn: open * down.lwdn,
                        rain: open * down.rain,
                        snow: open * down.snow,
                        melth: under.melth,
                        meltw: under.meltw,
                        runoff: *runoff,
                    };
                    (*air_sea, *sum) = (into_water, sum.plus(imports.times(seconds)));
                }
            }
        },
    );
}

/// Turns the mass balance per area of land into one per area of the cell.
pub fn land_ice_inputs(c: &Coupling, x: &Context) {
    let present = if c.glc.filled.is_some() { 1.0 } else { 0.0 };
    for (imports, land) in x.write(c.glc.imports).iter_mut().zip(x.read(c.land_on_glc).iter()) {
        imports.qice *= present * land.value;
    }
}

/// Adds the land's part to the sea's. The sea's was weighted before it was mapped, which is the same as mapping
/// it normalised by its fractions and weighting it here.
pub fn atmosphere_inputs(c: &Coupling, x: &Context) {
    let (inputs, imports) = ((&*x.read(c.up.atm), &*x.read(c.land.atm)), &mut *x.write(c.atm.imports));
    x.for_each_active(
        c.over_land,
        inputs,
        imports,
        #[inline(always)]
        |_, (from_land, share), merged| {
            *merged = AtmImports { lfrac: share.value, ..merged.plus(from_land.times(share.value)) };
        },
    );
}

/// Where no land-ice cell can take it, snow that has turned to ice goes down the rivers.
pub fn land_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        let land = x.read(c.land.lnd);
        c.lnd.count_links(x, |i, imports, exports| budgets::of_land(imports, exports, land[i].value));
    }
    let inputs =
        (&*x.read(c.lnd.imports), &*x.read(c.lnd.exports), &*x.read(c.land.lnd), &*x.read(c.under_glc));
    let outputs = (
        &mut *x.write(c.lnd.budget),
        &mut *x.write(c.to_rivers.input),
        &mut *x.write(c.to_land_ice.input),
        &mut *x.write(c.up.lnd),
    );
    let (counter, bad_fraction) = (Counter::new(&c.lnd, x, counts), &c.bad_fraction);
    x.for_each_active(
        c.lnd.domain,
        inputs,
        outputs,
        #[inline(always)]
        |_, (imports, land, share, under_glc), (budget, rivers, land_ice, up)| {
            bad_fraction.note(land.albedo.values());
            counter.add(budget, budgets::of_land(imports, land, share.value));
            let rofi = land.runoff.rofi + rest(under_glc.value) * land.qice;
            *rivers = RofImports { runoff: LandRunoff { rofi, ..land.runoff }.times(share.value) };
            *land_ice = GlcImports { tsrf: land.t - FREEZING, qice: land.qice };
            *up = AtmImports { t: land.t, albedo: land.albedo, fluxes: land.fluxes, ..AtmImports::default() };
        },
    );
}

/// A pass of its own over all cells, so that it vectorises.
fn direct_albedos(c: &Coupling, x: &Context) {
    let (sun, points) = (Sun::at(x.case.clock.calendar(), x.step.interval.middle()), x.read(c.sea_points));
    let (points, simd) = (points.as_slice(), Simd::widest());
    x.threads.for_each_share(&mut x.write(c.direct_albedo), 1, |first, share| {
        simd.run(
            #[inline(always)]
            || {
                for (albedo, point) in share.iter_mut().zip(&points[first..]) {
                    albedo.value = direct_albedo(sun.cos_zenith([point.x, point.y, point.z]));
                }
            },
        );
    });
}

/// Takes over the ice's new extent, and merges ice and open sea for the atmosphere.
///
/// Fluxes are weighted with the fractions that the ocean's were, and states with the new ones. The sea's albedo is that
/// for the sunlight which the atmosphere is about to compute.
pub fn ice_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        let cover = x.read(c.cover);
        c.ice.count_links(x, |i, imports, ice| {
            budgets::of_ice(imports, ice, cover[i].ice).unwrap_or_default()
        });
    }
    let has_time_of_day = x.step.interval.length() < Duration::from_seconds(LONG_STEP_SECONDS);
    if has_time_of_day {
        direct_albedos(c, x);
    }
    let inputs =
        (&*x.read(c.ice.exports), &*x.read(c.ocn.exports), &*x.read(c.air_sea), &*x.read(c.direct_albedo));
    let outputs = (
        WithoutPrefetch(&mut *x.write(c.ice.budget)),
        &mut *x.write(c.under_ice),
        &mut *x.write(c.cover),
        &mut *x.write(c.sea_albedo),
        &mut *x.write(c.up.sea),
    );
    let (imports, counter, bad_fraction) =
        (&*x.read(c.ice.imports), Counter::new(&c.ice, x, counts), &c.bad_fraction);
    x.for_each_active(
        c.ice.domain,
        inputs,
        outputs,
        #[inline(always)]
        |i, (ice, ocean, air_sea, direct), (budget, under, cover, albedo, up)| {
            let Cover { ice: ifrac, open: ofrac } = *cover;
            if ice.ifrac != 0.0 {
                bad_fraction.note(&[ice.ifrac]);
                bad_fraction.note(ice.albedo.values());
            }
            // Most cells need only this one of their imports.
            Simd::prefetch(
                std::ptr::from_ref(&imports[i].q).wrapping_byte_add(CELLS_AHEAD * size_of::<IceImports>()),
            );
            if let Some(entry) = budgets::of_ice(&imports[i], ice, ifrac) {
                counter.add(budget, entry);
            }
            *under = ice.under.times(ifrac);
            let fluxes = ice.fluxes.times(ifrac).plus(air_sea.times(ofrac));

            let new @ Cover { ice: ifrac, open: ofrac } = Cover::of(ice.ifrac);

            let of_water = sea_albedo((has_time_of_day && ofrac > 0.0).then_some(direct.value));
            let t = ifrac * ice.t + ofrac * ocean.sea.t;
            let merged = ice.albedo.times(ifrac).plus(of_water.times(ofrac));
            (*cover, *albedo) = (new, of_water);
            *up = AtmImports { lfrac: 0.0, ifrac, ofrac, t, albedo: merged, fluxes };
        },
    );
}

pub fn atmosphere_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        c.atm.count_links(x, |_, imports, atm| {
            budgets::of_atmosphere(imports, atm, &budgets::released(imports, atm))
        });
    }
    let inputs = (&*x.read(c.atm.imports), &*x.read(c.atm.exports));
    let outputs = (&mut *x.write(c.atm.budget), &mut *x.write(c.air.atm), &mut *x.write(c.down.atm));
    let (complete, counter) = (defaults::completer(c), Counter::new(&c.atm, x, counts));
    x.for_each_active(
        c.atm.domain,
        inputs,
        outputs,
        #[inline(always)]
        |_, (imports, atm), (budget, air, down)| {
            let released = budgets::released(imports, atm);
            (*air, *down) = (complete(atm.air), released);
            counter.add(budget, budgets::of_atmosphere(imports, atm, &released));
        },
    );
}

pub fn ocean_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        c.ocn.count_links(x, |_, imports, ocean| budgets::of_ocean(imports, ocean));
    }
    let inputs = (&*x.read(c.ocn.imports), &*x.read(c.ocn.exports));
    let outputs = (&mut *x.write(c.ocn.budget), &mut *x.write(c.freezing.input));
    let counter = Counter::new(&c.ocn, x, counts);
    x.for_each_active(
        c.ocn.domain,
        inputs,
        outputs,
        #[inline(always)]
        |_, (imports, ocean), (budget, freezing)| {
            counter.add(budget, budgets::of_ocean(imports, ocean));
            *freezing = Freezing { q: ocean.q.max(0.0) };
        },
    );
}

pub fn river_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        c.rof.count_links(x, |_, imports, rivers| budgets::of_rivers(imports, rivers, c.has_sea));
    }
    let inputs = (&*x.read(c.rof.imports), &*x.read(c.rof.exports));
    let outputs = (WithoutPrefetch(&mut *x.write(c.rof.budget)), &mut *x.write(c.discharge.input));
    let (has_sea, counter) = (c.has_sea, Counter::new(&c.rof, x, counts));
    x.for_each_active(
        c.rof.domain,
        inputs,
        outputs,
        #[inline(always)]
        |_, (imports, rivers), (budget, discharge)| {
            counter.add(budget, budgets::of_rivers(imports, rivers, has_sea));
            *discharge = if has_sea { rivers.discharge } else { Discharge::default() };
        },
    );
}

pub fn land_ice_outputs(c: &Coupling, x: &Context, counts: bool) {
    if counts {
        c.glc.count_links(x, |_, imports, ice| budgets::of_land_ice(imports, ice));
    }
    let (inputs, budget) = ((&*x.read(c.glc.imports), &*x.read(c.glc.exports)), &mut *x.write(c.glc.budget));
    let counter = Counter::new(&c.glc, x, counts);
    x.for_each_active(c.glc.domain, inputs, budget, |_, (imports, ice), budget| {
        counter.add(budget, budgets::of_land_ice(imports, ice));
    });
}
