//! The physics of the open sea's surface: bulk fluxes after Large and Pond, and the albedo, both as in CESM.

use std::f64::consts::FRAC_PI_2;

use component_api::Sun;
use component_api::cesm::{Air, Albedo, Sea, SurfaceFluxes};
use component_api::constants::{AIR_HEAT_CAPACITY, GRAVITY, LATENT_VAPOUR, STEFAN_BOLTZMANN};
use timemgr::Duration;

use super::Coupling;
use crate::plan::Context;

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
const MOST_PASSES: usize = 5;
/// The passes end when the friction velocity changes by less than this share.
const SETTLED: f64 = 0.01;

const DIFFUSE_ALBEDO: f64 = 0.06;
/// The direct albedo for steps too long to have a time of day.
const MEAN_DIRECT_ALBEDO: f64 = 0.07;
const LONG_STEP_SECONDS: i64 = 6 * 3600;

/// The square root of the neutral drag coefficient at a 10 m wind speed.
fn neutral_drag(speed: f64) -> f64 {
    (0.0027 / speed + 0.000_142 + 0.000_076_4 * speed).sqrt()
}

/// The specific humidity of air that is saturated over sea water.
fn saturation(temperature: f64, density: f64) -> f64 {
    0.98 * 640_380.0 * (-5107.4 / temperature).exp() / density
}

/// The integrated flux profiles for momentum and for heat, at a height over the Obukhov length.
fn profiles(stability: f64) -> (f64, f64) {
    if stability >= 0.0 {
        return (-5.0 * stability, -5.0 * stability);
    }
    let square = (1.0 - 16.0 * stability).sqrt();
    let x = square.sqrt();
    let heat = ((1.0 + square) / 2.0).ln();
    (2.0 * ((1.0 + x) / 2.0).ln() + heat - 2.0 * x.atan() + FRAC_PI_2, 2.0 * heat)
}

/// The fluxes into open water.
pub fn bulk_fluxes(air: &Air, sea: &Sea) -> SurfaceFluxes {
    let (du, dv) = (air.u - sea.u, air.v - sea.v);
    let speed = (du * du + dv * dv).sqrt().max(LEAST_WIND);
    let saturated = saturation(sea.t, air.dens);
    let (dt, dq) = (air.ptem - sea.t, air.shum - saturated);
    let log_height = (air.z / NEUTRAL_HEIGHT).ln();
    let heat_factor = |stable: bool| if stable { HEAT_STABLE } else { HEAT_UNSTABLE };
    let shifted =
        |neutral: f64, profile: f64| neutral / (1.0 + neutral / VON_KARMAN * (log_height - profile));

    let mut drag = neutral_drag(speed);
    let (mut u_star, mut t_star, mut q_star) = (drag * speed, heat_factor(dt >= 0.0) * dt, VAPOUR * dq);
    for _ in 0..MOST_PASSES {
        let buoyancy = t_star / air.ptem + q_star / (1.0 / VIRTUAL + air.shum);
        let stability = (VON_KARMAN * GRAVITY * air.z * buoyancy / (u_star * u_star)).clamp(-10.0, 10.0);
        let (momentum, heat) = profiles(stability);
        drag = neutral_drag(speed / (1.0 + (drag / VON_KARMAN * (log_height - momentum)).max(-0.5)));
        let before = std::mem::replace(&mut u_star, shifted(drag, momentum) * speed);
        t_star = shifted(heat_factor(stability >= 0.0), heat) * dt;
        q_star = shifted(VAPOUR, heat) * dq;
        if (u_star - before).abs() <= SETTLED * u_star {
            break;
        }
    }
    let transport = air.dens * u_star;
    SurfaceFluxes {
        taux: transport * u_star * du / speed,
        tauy: transport * u_star * dv / speed,
        lat: LATENT_VAPOUR * (transport * q_star),
        sen: AIR_HEAT_CAPACITY * (1.0 + VAPOUR_HEAT * saturated) * transport * t_star,
        lwup: -STEFAN_BOLTZMANN * sea.t.powi(4),
        evap: transport * q_star,
    }
}

/// The albedo of open water under a sun at this cosine of the zenith angle; 1 at night.
fn sea_albedo(sun: f64) -> Albedo {
    if sun <= 0.0 {
        return Albedo::grey(1.0);
    }
    with_direct(0.026 / (sun.powf(1.7) + 0.065) + 0.15 * (sun - 0.1) * (sun - 0.5) * (sun - 1.0))
}

fn with_direct(direct: f64) -> Albedo {
    Albedo { visible_direct: direct, infrared_direct: direct, ..Albedo::grey(DIFFUSE_ALBEDO) }
}

pub fn fluxes(c: &Coupling, x: &Context) {
    let (cover, air, ocean) = (&*x.read(c.cover), &*x.read(c.air.sea), &*x.read(c.ocn.exports));
    x.fill(c.air_sea, |i| {
        if cover[i].open > 0.0 { bulk_fluxes(&air[i], &ocean[i].sea) } else { SurfaceFluxes::default() }
    });
}

/// Sets the albedo for the sunlight that the atmosphere is about to compute.
pub fn albedo(c: &Coupling, x: &Context) {
    let long = x.step.interval.length() >= Duration::from_seconds(LONG_STEP_SECONDS);
    let sun = Sun::at(x.master.calendar(), x.step.interval.middle());
    let (cover, points) = (&*x.read(c.cover), &*x.read(c.sea_points));
    x.fill(c.sea_albedo, |i| match points[i] {
        point if !long && cover[i].open > 0.0 => sea_albedo(sun.cos_zenith([point.x, point.y, point.z])),
        _ => with_direct(MEAN_DIRECT_ALBEDO),
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    fn air(speed: f64, temperature: f64, shum: f64) -> Air {
        Air { u: speed, z: 10.0, tbot: temperature, ptem: temperature, shum, dens: 1.2, ..Air::default() }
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

    #[test]
    fn the_albedo_is_low_under_a_high_sun_and_one_at_night() {
        assert!((sea_albedo(1.0).visible_direct - 0.026 / 1.065).abs() < 1e-15);
        assert!((sea_albedo(0.1).infrared_direct - 0.306_05).abs() < 1e-5);
        assert_eq!(sea_albedo(0.5).visible_diffuse, 0.06);
        assert_eq!(sea_albedo(-0.2), Albedo::grey(1.0));
    }
}
