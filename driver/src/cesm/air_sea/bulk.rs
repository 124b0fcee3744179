//! Bulk fluxes after Large and Pond, as in CESM, for a batch of cells at a time.

use std::f64::consts::FRAC_PI_2;

use component_api::cesm::{Air, Sea, SurfaceFluxes};
use component_api::constants::{AIR_HEAT_CAPACITY, GRAVITY, LATENT_VAPOUR, STEFAN_BOLTZMANN};
use component_api::maths::{atan, exp, ln};

const VON_KARMAN: f64 = 0.4;
/// How much lighter vapour makes air: the ratio of the molar masses, less 1.
pub const VIRTUAL: f64 = 28.966 / 18.016 - 1.0;
/// The specific heat of vapour over that of dry air, less 1.
const VAPOUR_HEAT: f64 = 1810.0 / AIR_HEAT_CAPACITY - 1.0;
/// Gusts keep some exchange going in a calm, m s⁻¹.
const LEAST_WIND: f64 = 0.5;
/// The height of the neutral coefficients, m.
const NEUTRAL_HEIGHT: f64 = 10.0;
/// The neutral transfer factors for heat in stable and unstable air, and for vapour.
const HEAT_STABLE: f64 = 0.018;
const HEAT_UNSTABLE: f64 = 0.0327;
const VAPOUR: f64 = 0.0346;
const MOST_ITERATIONS: usize = 5;
/// The iterations end when the friction velocity changes by less than this share.
const SETTLED: f64 = 0.01;

/// Enough cells to keep the divider busy, and so few that they mostly settle in the same iteration.
pub const BATCH: usize = 32;

/// One quantity in each cell of a batch.
type Lanes = [f64; BATCH];

/// The square root of the neutral drag coefficient at a 10 m wind speed.
#[inline(always)]
fn neutral_drag(speed: f64) -> f64 {
    (0.0027 / speed + 0.000_142 + 0.000_076_4 * speed).sqrt()
}

/// The specific humidity of air that is saturated over sea water.
#[inline(always)]
fn saturation(temperature: f64, density: f64) -> f64 {
    0.98 * 640_380.0 * exp(-5107.4 / temperature) / density
}

/// The integrated flux profiles for momentum and for heat, at a height over the Obukhov length of at least -10.
#[inline(always)]
fn profiles(stability: f64) -> (f64, f64) {
    let square = (1.0 - 16.0 * stability.clamp(f64::MIN, 0.0)).sqrt();
    let x = square.sqrt();
    let heat = ln((1.0 + square) / 2.0);
    let momentum = 2.0 * ln((1.0 + x) / 2.0) + heat - 2.0 * atan(x) + FRAC_PI_2;
    if stability >= 0.0 { (-5.0 * stability, -5.0 * stability) } else { (momentum, 2.0 * heat) }
}

#[inline(always)]
fn heat_factor(stability: f64) -> f64 {
    if stability >= 0.0 { HEAT_STABLE } else { HEAT_UNSTABLE }
}

/// Cells whose fluxes are found together. A cell's fluxes do not depend on the others, nor on its place among them.
#[derive(Default)]
pub struct Batch {
    count: usize,
    /// The wind relative to the sea.
    du: Lanes,
    dv: Lanes,
    height: Lanes,
    ptem: Lanes,
    shum: Lanes,
    dens: Lanes,
    sea: Lanes,
    /// In the order of [`SurfaceFluxes`].
    fluxes: [Lanes; 6],
}

impl Batch {
    #[inline(always)]
    pub fn clear(&mut self) {
        self.count = 0;
    }

    /// Adds a cell, of at most [`BATCH`].
    #[inline(always)]
    pub fn push(&mut self, air: &Air, sea: &Sea) {
        let i = self.count;
        (self.du[i], self.dv[i], self.sea[i]) = (air.u - sea.u, air.v - sea.v, sea.t);
        (self.height[i], self.ptem[i], self.shum[i], self.dens[i]) = (air.z, air.ptem, air.shum, air.dens);
        self.count += 1;
    }

    /// The fluxes into the open water of a cell, after [`Batch::solve`].
    #[inline(always)]
    pub fn fluxes(&self, at: usize) -> SurfaceFluxes {
        let [taux, tauy, lat, sen, lwup, evap] = &self.fluxes;
        SurfaceFluxes {
            taux: taux[at],
            tauy: tauy[at],
            lat: lat[at],
            sen: sen[at],
            lwup: lwup[at],
            evap: evap[at],
        }
    }

    /// Its loops go over all lanes and have no branch. A cell that has settled keeps its values while others go on.
    #[inline(always)]
    #[allow(clippy::needless_range_loop)]
    pub fn solve(&mut self) {
        let Self { count, du, dv, height, ptem, shum, dens, sea, fluxes } = self;
        let [mut speed, mut saturated, mut log_height, mut drag, mut by_heat, mut by_vapour] =
            [[0.0; BATCH]; 6];
        let [mut u_star, mut t_star, mut q_star] = [[0.0; BATCH]; 3];
        let mut unsettled = [0u64; BATCH];
        for i in 0..BATCH {
            speed[i] = (du[i] * du[i] + dv[i] * dv[i]).sqrt().max(LEAST_WIND);
            saturated[i] = saturation(sea[i], dens[i]);
            log_height[i] = ln(height[i] / NEUTRAL_HEIGHT);
            drag[i] = neutral_drag(speed[i]);
            by_heat[i] = VON_KARMAN * GRAVITY * height[i] / ptem[i];
            by_vapour[i] = VON_KARMAN * GRAVITY * height[i] / (1.0 / VIRTUAL + shum[i]);
            u_star[i] = drag[i] * speed[i];
            t_star[i] = heat_factor(ptem[i] - sea[i]) * (ptem[i] - sea[i]);
            q_star[i] = VAPOUR * (shum[i] - saturated[i]);
            unsettled[i] = u64::from(i < *count);
        }
        for _ in 0..MOST_ITERATIONS {
            if unsettled.iter().fold(0, |any, one| any | one) == 0 {
                break;
            }
            // Short loops let the processor overlap the divisions of several vectors.
            let [mut stability, mut momentum, mut heat] = [[0.0; BATCH]; 3];
            for i in 0..BATCH {
                let free = (by_heat[i] * t_star[i] + by_vapour[i] * q_star[i]) / (u_star[i] * u_star[i]);
                stability[i] = free.clamp(-10.0, 10.0);
            }
            for i in 0..BATCH {
                let profiles = profiles(stability[i]);
                momentum[i] = (log_height[i] - profiles.0) * (1.0 / VON_KARMAN);
                heat[i] = (log_height[i] - profiles.1) * (1.0 / VON_KARMAN);
            }
            for i in 0..BATCH {
                drag[i] = neutral_drag(speed[i] / (1.0 + (drag[i] * momentum[i]).max(-0.5)));
            }
            for i in 0..BATCH {
                let factor = heat_factor(stability[i]);
                let u = drag[i] / (1.0 + drag[i] * momentum[i]) * speed[i];
                let t = factor / (1.0 + factor * heat[i]) * (ptem[i] - sea[i]);
                let q = VAPOUR / (1.0 + VAPOUR * heat[i]) * (shum[i] - saturated[i]);
                let (goes_on, has_settled) = (unsettled[i] != 0, (u - u_star[i]).abs() <= SETTLED * u);
                u_star[i] = if goes_on { u } else { u_star[i] };
                t_star[i] = if goes_on { t } else { t_star[i] };
                q_star[i] = if goes_on { q } else { q_star[i] };
                unsettled[i] = u64::from(goes_on & !has_settled);
            }
        }
        let [taux, tauy, lat, sen, lwup, evap] = fluxes;
        for i in 0..BATCH {
            let transport = dens[i] * u_star[i];
            let stress = transport * u_star[i] / speed[i];
            (taux[i], tauy[i], evap[i]) = (stress * du[i], stress * dv[i], transport * q_star[i]);
            lat[i] = LATENT_VAPOUR * evap[i];
            sen[i] = AIR_HEAT_CAPACITY * (1.0 + VAPOUR_HEAT * saturated[i]) * transport * t_star[i];
            lwup[i] = -STEFAN_BOLTZMANN * sea[i].powi(4);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn air(speed: f64, temperature: f64, shum: f64) -> Air {
        Air { u: speed, z: 10.0, tbot: temperature, ptem: temperature, shum, dens: 1.2, ..Air::default() }
    }

    fn bulk_fluxes(air: &Air, sea: &Sea) -> SurfaceFluxes {
        let mut batch = Batch::default();
        batch.push(air, sea);
        batch.solve();
        batch.fluxes(0)
    }

    const SEA: Sea = Sea { t: 300.0, u: 0.0, v: 0.0 };

    #[test]
    fn in_neutral_air_the_drag_is_large_and_ponds() {
        // At 10 m/s the formula gives 0.00027 + 0.000142 + 0.000764, and 1.2 x 0.001176 x 100 is the stress.
        let fluxes = bulk_fluxes(&air(10.0, 300.0, saturation(300.0, 1.2)), &SEA);
        assert!((fluxes.taux - 0.141_12).abs() < 1e-12, "{fluxes:?}");
        assert_eq!((fluxes.tauy, fluxes.sen, fluxes.evap), (0.0, 0.0, 0.0));
        assert!((fluxes.lwup + 459.27).abs() < 1e-9);
    }

    #[test]
    fn a_trade_wind_evaporates_as_a_transfer_coefficient_near_0_0013_would() {
        let fluxes = bulk_fluxes(&air(7.0, 299.0, 0.016), &SEA);
        let coefficient = fluxes.evap / (1.2 * 7.0 * (0.016 - 0.0211));
        assert!((0.0012..0.0014).contains(&coefficient), "{coefficient}");
        assert!((-16.0..-8.0).contains(&fluxes.sen), "{fluxes:?}");
    }

    #[test]
    fn stable_air_drags_less_than_unstable_air() {
        let drag = |temperature| bulk_fluxes(&air(5.0, temperature, 0.021), &SEA).taux;
        assert!(drag(305.0) < 0.8 * drag(300.0) && drag(295.0) > 1.1 * drag(300.0));
    }

    #[test]
    fn a_sea_that_moves_with_the_wind_feels_no_stress() {
        assert_eq!(bulk_fluxes(&air(3.0, 299.0, 0.01), &Sea { u: 3.0, ..SEA }).taux, 0.0);
    }

    /// The same formulas for one cell, with the C library's functions.
    fn plainly(air: &Air, sea: &Sea) -> [f64; 3] {
        let speed = (air.u - sea.u).hypot(air.v - sea.v).max(0.5);
        let saturated = 0.98 * 640_380.0 * (-5107.4 / sea.t).exp() / air.dens;
        let (dt, dq, log) = (air.ptem - sea.t, air.shum - saturated, (air.z / 10.0).ln());
        let heat_factor = |stable| if stable { 0.018 } else { 0.0327 };
        let mut drag = neutral_drag(speed);
        let [mut u, mut t, mut q] = [drag * speed, heat_factor(dt >= 0.0) * dt, 0.0346 * dq];
        for _ in 0..5 {
            let buoyancy = t / air.ptem + q / (1.0 / VIRTUAL + air.shum);
            let zeta = (0.4 * GRAVITY * air.z * buoyancy / (u * u)).clamp(-10.0, 10.0);
            let x = (1.0 - 16.0 * zeta).powf(0.25);
            let half = ((1.0 + x * x) / 2.0).ln();
            let unstable = [2.0 * ((1.0 + x) / 2.0).ln() + half - 2.0 * x.atan() + FRAC_PI_2, 2.0 * half];
            let [momentum, heat] = if zeta >= 0.0 { [-5.0 * zeta; 2] } else { unstable };
            let shifted = |neutral: f64, profile: f64| neutral / (1.0 + neutral / 0.4 * (log - profile));
            drag = neutral_drag(speed / (1.0 + (drag / 0.4 * (log - momentum)).max(-0.5)));
            let before = std::mem::replace(&mut u, shifted(drag, momentum) * speed);
            [t, q] = [shifted(heat_factor(zeta >= 0.0), heat) * dt, shifted(0.0346, heat) * dq];
            if (u - before).abs() <= 0.01 * u {
                break;
            }
        }
        let capacity = AIR_HEAT_CAPACITY * (1.0 + VAPOUR_HEAT * saturated);
        [u * (air.u - sea.u) / speed, capacity * t, q].map(|scale| air.dens * u * scale)
    }

    #[test]
    fn a_cell_gets_the_plain_formulas_fluxes_with_the_same_bits_in_any_batch_and_with_any_instructions() {
        let mut random = fastrand::Rng::with_seed(15);
        for count in (0..200).map(|trial| 1 + trial % BATCH) {
            let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
            let cells = Vec::from_iter((0..count).map(|_| {
                let sea = Sea { t: between(271.0, 305.0), u: between(-1.0, 1.0), v: between(-1.0, 1.0) };
                let speed = between(-3.0, 3.0).powi(3);
                let air = air(speed, sea.t + between(-15.0, 10.0), between(0.0, 0.02));
                (Air { z: between(2.0, 80.0), ..air }, sea)
            }));
            for simd in mapping::Simd::available() {
                let mut batch = Batch::default();
                cells.iter().for_each(|(air, sea)| batch.push(air, sea));
                simd.run(
                    #[inline(always)]
                    || batch.solve(),
                );
                for (at, (air, sea)) in cells.iter().enumerate() {
                    let fluxes = batch.fluxes(at);
                    assert_eq!(fluxes, bulk_fluxes(air, sea), "{simd:?}");
                    for (own, plain) in
                        [fluxes.taux, fluxes.sen, fluxes.evap].into_iter().zip(plainly(air, sea))
                    {
                        assert!(
                            (own - plain).abs() <= 1e-10 * plain.abs(),
                            "{own}, {plain}: {air:?} {sea:?}"
                        );
                    }
                }
            }
        }
    }
}
