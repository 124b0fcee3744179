//! The models against answers that are known.

use mapping::{Comm, LonLat};

use crate::rig::{DAY, EARTH, Rig, assert_near, globe, on_ranks, planet};

const ATMOSPHERE: (&str, &str) = EARTH[0];
const LAND: (&str, &str) = EARTH[1];
const SEA_ICE: (&str, &str) = EARTH[2];
const OCEAN: (&str, &str) = EARTH[3];
const LAND_ICE: (&str, &str) = EARTH[5];
/// m.
const RADIUS: f64 = 6.371_22e6;
/// W m⁻² K⁻⁴.
const SIGMA: f64 = 5.67e-8;
/// J kg⁻¹.
const FUSION: f64 = 3.337e5;

#[test]
fn a_spherical_harmonic_decays_at_its_rate() {
    // Of degree 2 and order 1, so that heat flows both ways. It decays as exp(-l (l + 1) k t / R²).
    let harmonic = |at: LonLat| (2.0 * at.lat.to_radians()).sin() * at.lon.to_radians().cos();
    on_ranks(&[2], |world| {
        // Periods of one stage, of several, and of several steps.
        for (period, periods) in [("1 h", 960), ("1 day", 40), ("10 days", 4)] {
            let mut ocean = Rig::new(OCEAN, period, "diffusivity = 1e6", globe(world, 96, 48));
            ocean.set_state("warmth", |at| 10.0 + harmonic(at));
            let decayed = (-6.0 * 1e6 * ocean.run(periods) / (RADIUS * RADIUS)).exp();
            for (found, &at) in ocean.export("So_t").into_iter().zip(&ocean.setup.grid.centres) {
                // Thin cells conduct less than they should from east to west.
                let tolerance = if at.lat.abs() < 75.0 { 0.015 } else { 0.1 };
                assert_near(found - 281.35, decayed * harmonic(at), tolerance);
            }
        }
    });
}

#[test]
fn noise_dies_away_in_the_thin_cells_at_the_poles() {
    on_ranks(&[2], |world| {
        for period in ["1 h", "1 month"] {
            // Cells of a tenth of a degree in longitude are 500 m wide in the last row.
            let mut ocean = Rig::new(OCEAN, period, "", globe(world, 3600, 36));
            ocean.set_state(
                "warmth",
                |at| if at.lat.abs() > 80.0 { 10.0 + (at.lon * 1e3).sin() } else { 10.0 },
            );
            ocean.run(if period == "1 h" { 48 } else { 1 });
            ocean.export("So_t").into_iter().for_each(|found| assert_near(found, 281.35, 0.9));
        }
    });
}

#[test]
fn a_sea_at_its_freezing_point_turns_cooling_into_ice() {
    on_ranks(&[1], |world| {
        let mut ocean = Rig::new(OCEAN, "6 h", "", globe(world, 1, 1));
        ocean.set_state("warmth", |_| 0.0);
        ocean.set_all(&[("Foxx_sen", -100.0)]);
        ocean.run(1);
        assert_eq!(ocean.export("So_t"), [271.35]);
        assert_near(ocean.export("Fioo_q")[0], 100.0, 1e-12);

        let mut ice = Rig::new(SEA_ICE, "6 h", "new_ice_thickness = 0.5", globe(world, 1, 1));
        assert_eq!(ice.export("Si_ifrac"), [0.0]);
        ice.set_all(&[("Fioo_q", 100.0)]);
        let thickness = 100.0 * ice.run(1) / (917.0 * FUSION);
        assert_near(ice.export("ice_thickness")[0], thickness, 1e-15);
        assert_near(ice.export("Si_ifrac")[0], thickness / 0.5, 1e-15);
    });
}

/// Saturated air in the dark, in a wind so strong that a surface takes its temperature.
fn hold_surface_at(rig: &mut Rig, temperature: f64) {
    rig.set_all(&[
        ("Sa_tbot", temperature),
        ("Sa_ptem", temperature),
        ("Sa_dens", 1.0),
        ("Sa_shum", 640_380.0 * (-5107.4 / temperature).exp()),
        ("Sa_u", 1e5),
        ("Faxa_lwdn", SIGMA * temperature.powi(4)),
    ]);
}

#[test]
fn ice_grows_by_stefans_law() {
    on_ranks(&[1], |world| {
        for (period, periods) in [("1 h", 2400), ("100 days", 1)] {
            let mut ice = Rig::new(SEA_ICE, period, "", globe(world, 1, 1));
            ice.set_state("fraction", |_| 1.0);
            ice.set_state("mass", |_| 91.7);
            ice.set_state("temperature", |_| 241.35);
            hold_surface_at(&mut ice, 241.35);
            let squared = 0.1 * 0.1 + 2.0 * 2.03 * 30.0 * ice.run(periods) / (917.0 * FUSION);
            // The law leaves out sublimation, which takes about 1%.
            assert_near(ice.export("ice_thickness")[0], squared.sqrt(), 0.025);
        }
    });
}

#[test]
fn snow_melts_by_the_sunlight_that_it_absorbs_and_overflows_the_bucket() {
    on_ranks(&[1], |world| {
        let mut land = Rig::new(LAND, "1 day", "bucket = 10", globe(world, 1, 1));
        [("temperature", 0.0), ("snow", 100.0), ("soil_water", 10.0)]
            .into_iter()
            .for_each(|(name, value)| land.set_state(name, |_| value));
        hold_surface_at(&mut land, 273.15);
        land.set_all(&[("Sa_u", 5.0), ("Faxa_swnet", 100.0)]);
        land.run(1);
        assert_near(land.export("Sl_t")[0], 273.15, 1e-9);
        assert_near(land.export("Sl_snowh")[0], 0.1 - 100.0 * DAY / FUSION / 1000.0, 1e-12);
        assert_near(land.export("Flrl_rofsur")[0], 100.0 / FUSION, 1e-12);
    });
}

#[test]
fn dry_ground_in_no_air_comes_to_the_temperature_of_a_black_body() {
    on_ranks(&[1], |world| {
        let mut land = Rig::new(LAND, "1 year", "", globe(world, 1, 1));
        land.set_state("soil_water", |_| 0.0);
        land.set_all(&[("Faxa_swnet", 600.0)]);
        land.run(5);
        assert_near(land.export("Sl_t")[0], (600.0 / SIGMA).powf(0.25), 1e-6);
    });
}

#[test]
fn doubled_co2_holds_back_3_7_watts() {
    on_ranks(&[1], |world| {
        let [today, doubled] = ["co2 = 400", "co2 = 800"].map(|params| {
            let mut air = Rig::new(ATMOSPHERE, "1 h", params, globe(world, 16, 8));
            air.run(1);
            air.mean(air.export("heat_source"))
        });
        assert_near(doubled - today, 3.71, 0.005);
    });
}

/// The sunlight at the surface in each cell, as a mean over some periods from the first of January.
fn sunlight(world: &Comm, period: &str, periods: usize) -> Vec<f64> {
    let mut air = Rig::new(ATMOSPHERE, period, "", globe(world, 4, 9));
    let mut mean = vec![0.0; 36];
    for _ in 0..periods {
        air.run(1);
        mean.iter_mut()
            .zip(air.export("Faxa_swvdr"))
            .for_each(|(mean, light)| *mean += light / periods as f64);
    }
    mean
}

#[test]
fn a_long_period_has_the_mean_sun_of_its_short_ones() {
    on_ranks(&[1], |world| {
        let (month, minutes) = (sunlight(world, "1 month", 1), sunlight(world, "10 min", 31 * 144));
        month.iter().zip(&minutes).for_each(|(&month, &minutes)| assert_near(month, minutes, 0.01 * minutes));
        // The polar day at 80° S, and the polar night at 80° N.
        assert!(month[0] > 40.0 && month[35] == 0.0);
    });
}

#[test]
fn in_the_long_run_what_evaporates_falls_again() {
    on_ranks(&[1], |world| {
        let mut air = Rig::new(ATMOSPHERE, "6 h", "", globe(world, 1, 1));
        air.set_all(&[("Faxx_evap", -3e-5), ("Faxx_lat", -3e-5 * 2.501e6), ("Faxx_lwup", -450.0)]);
        air.run(4 * 365);
        let fallen = (0..4 * 365).map(|_| {
            air.run(1);
            air.export("Faxa_rainl")[0] + air.export("Faxa_snowl")[0]
        });
        assert_near(fallen.sum::<f64>() / (4.0 * 365.0), 3e-5, 1e-8);
    });
}

#[test]
fn land_ice_approaches_the_thickness_at_which_calving_balances_snow() {
    on_ranks(&[1], |world| {
        let mut ice =
            Rig::new(LAND_ICE, "50 years", "calving_years = 100", planet(world, 1, 1, |_| (0.5, 700.0)));
        // A metre of ice a year on the half of the cell that is land.
        ice.set_all(&[("Flgl_qice", 0.5 * 917.0 / (365.0 * DAY)), ("Sl_tsrf", -20.0)]);
        ice.run(2);
        assert_near(ice.export("Sg_topo")[0], 700.0 + 100.0 * (1.0 - (-1f64).exp()), 1e-9);
        assert_eq!(ice.export("Sg_icemask"), [1.0]);
        ice.set_all(&[("Sl_tsrf", 5.0)]);
        ice.run(1);
        assert_eq!((ice.export("Sg_topo"), ice.export("Sg_icemask")), (vec![700.0], vec![0.0]));
    });
}
