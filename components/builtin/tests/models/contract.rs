//! What every model promises: conservation, the same bits on any layout, exact restarts, and stability.

use std::rc::Rc;

use component_api::Setup;
use mapping::{Comm, Ragged, Threads};

use crate::rig::{EARTH, Rig, alone, on_ranks, planet};

/// J kg⁻¹.
const FUSION: f64 = 3.337e5;
const VAPOUR: f64 = 2.501e6;

fn every_model() -> impl Iterator<Item = (&'static str, &'static str)> {
    EARTH.into_iter().chain([("synthetic", "ocn"), ("synthetic", "lake")])
}

/// Hills and seas, with the mask that the slot gets from the coupler, and some cells that have no area.
fn rough_planet(comm: &Comm, slot: &str, nx: usize, ny: usize) -> Setup {
    let mut setup = planet(comm, nx, ny, |at| {
        let hills = (2.0 * at.lon.to_radians()).sin() + (7.0 * (at.lat + at.lon).to_radians()).cos() / 2.0;
        ((3.0 * hills).clamp(0.0, 1.0), 2000.0 * hills.max(0.0))
    });
    let grid = Rc::make_mut(&mut setup.grid);
    let is_real = |cell: mapping::GlobalCell| cell.0 % 37 != 20;
    let mut neighbours = Ragged::default();
    for (i, &cell) in grid.decomposition.cells().iter().enumerate() {
        neighbours
            .push(grid.neighbours[i].iter().copied().filter(|other| is_real(cell) && is_real(other.cell)));
        grid.areas[i] *= f64::from(is_real(cell));
        grid.mask[i] = is_real(cell)
            && match slot {
                "ocn" | "ice" => setup.land_fraction[i] < 1.0,
                "lnd" | "glc" => setup.land_fraction[i] > 0.0,
                _ => true,
            };
    }
    grid.neighbours = neighbours;
    setup
}

/// Sets the imports to weather that changes with place and `step`, between frost and thaw, and to NaN where masked.
fn force(rig: &mut Rig, step: usize) {
    let grid = rig.setup.grid.clone();
    for (cell, row) in rig.imports.rows_mut().enumerate() {
        let at = grid.centres[cell];
        let warm = (at.lat.to_radians().cos() + 0.4 * (3.0 * at.lon.to_radians() + step as f64).sin()) / 1.4;
        let wet = (5.0 * at.lon.to_radians() + 0.1 * at.lat + 2.0 * step as f64).sin().max(0.0);
        for (value, field) in row.iter_mut().zip(&rig.import_fields) {
            *value = match field.name.rsplit('_').next().unwrap() {
                _ if !grid.mask[cell] => f64::NAN,
                "tbot" | "ptem" => 255.0 + 45.0 * warm,
                "t" => 271.35 + 4.0 * wet,
                "tsrf" => 30.0 * warm - 20.0,
                "u" | "v" => 8.0 * warm,
                "dens" => 1.2,
                "shum" => 0.0005 + 0.01 * warm.max(0.0).powi(3),
                "lwdn" => 200.0 + 200.0 * warm,
                "lwup" => -300.0 - 120.0 * warm,
                "swnet" => 300.0 * warm.max(0.0) * (1.0 - wet),
                "sen" | "melth" => -20.0 * wet,
                "evap" => -5e-5 * wet,
                "lat" => -5e-5 * wet * VAPOUR,
                "q" => 150.0 - 400.0 * wet,
                "avsdr" | "anidr" | "avsdf" | "anidf" => 0.1 + 0.5 * wet,
                "rain" | "snow" | "rofsur" | "rofl" | "qice" => 6e-5 * wet,
                "meltw" | "rofsub" | "rofi" => 1e-5 * (1.0 - wet),
                _ => warm,
            };
        }
    }
}

fn run_forced(rig: &mut Rig, steps: std::ops::Range<usize>) {
    for step in steps {
        force(rig, step);
        rig.run(1);
    }
}

/// The global means of the heat and of the water that a model gains from the others, term by term, by the rules
/// of `component_api::cesm`. `ice_before` is the ice fraction that it exported before the period.
fn gains(rig: &Rig, slot: &str, ice_before: &[f64]) -> [Vec<f64>; 2] {
    let field = |name: &str| {
        if rig.import_fields.iter().any(|field| field.name == name) {
            rig.import(name)
        } else {
            rig.export(name)
        }
    };
    let terms = |factor: f64, names: &str| -> Vec<f64> {
        let weighted = |(cell, value): (usize, f64)| value * ice_before.get(cell).unwrap_or(&1.0);
        names
            .split(' ')
            .map(|name| factor * rig.mean(field(name).into_iter().enumerate().map(weighted)))
            .collect()
    };
    let frozen = || rig.mean(field("Fioo_q").iter().map(|q| q.max(0.0)));
    let absorbed =
        |(light, albedo)| -rig.mean(field(light).iter().zip(field(albedo)).map(|(l, a)| l * (1.0 - a)));
    let bands = [
        ("Faxa_swvdr", "Sx_avsdr"),
        ("Faxa_swndr", "Sx_anidr"),
        ("Faxa_swvdf", "Sx_avsdf"),
        ("Faxa_swndf", "Sx_anidf"),
    ];
    let (heat, water) = match slot {
        "atm" => (
            vec![
                terms(-1.0, "Faxx_lat Faxx_sen Faxx_lwup Faxa_lwdn"),
                terms(FUSION, "Faxa_snowc Faxa_snowl"),
                bands.map(absorbed).to_vec(),
            ],
            vec![terms(-1.0, "Faxx_evap Faxa_rainc Faxa_rainl Faxa_snowc Faxa_snowl")],
        ),
        "lnd" => (
            vec![
                terms(1.0, "Faxa_swnet Faxa_lwdn Fall_lat Fall_sen Fall_lwup"),
                terms(-FUSION, "Faxa_snow"),
                terms(FUSION, "Flrl_rofi Flgl_qice"),
            ],
            vec![
                terms(1.0, "Faxa_rain Faxa_snow Fall_evap"),
                terms(-1.0, "Flrl_rofsur Flrl_rofsub Flrl_rofi Flgl_qice"),
            ],
        ),
        "ice" => (
            vec![
                terms(1.0, "Faxa_swnet Faxa_lwdn Faii_lat Faii_sen Faii_lwup"),
                terms(-FUSION, "Faxa_snow"),
                terms(-1.0, "Fioi_melth Fioi_swpen"),
                vec![-frozen()],
            ],
            vec![
                terms(1.0, "Faxa_rain Faxa_snow Faii_evap"),
                terms(-1.0, "Fioi_meltw"),
                vec![frozen() / FUSION],
            ],
        ),
        "ocn" => (
            vec![
                terms(1.0, "Foxx_swnet Faxa_lwdn Foxx_lat Foxx_sen Foxx_lwup Fioi_melth"),
                terms(-FUSION, "Faxa_snow Foxx_rofi"),
                vec![frozen()],
            ],
            vec![
                terms(1.0, "Faxa_rain Faxa_snow Foxx_evap Fioi_meltw Foxx_rofl Foxx_rofi"),
                vec![-frozen() / FUSION],
            ],
        ),
        "rof" => (
            vec![terms(-FUSION, "Flrl_rofi"), terms(FUSION, "Forr_rofi")],
            vec![terms(1.0, "Flrl_rofsur Flrl_rofsub Flrl_rofi"), terms(-1.0, "Forr_rofl Forr_rofi")],
        ),
        _ => (vec![terms(-FUSION, "Flgl_qice")], vec![terms(1.0, "Flgl_qice")]),
    };
    [heat.concat(), water.concat()]
}

#[test]
fn heat_and_water_are_conserved_over_every_period() {
    on_ranks(&[2], |world| {
        for (which @ (model, slot), period) in EARTH
            .into_iter()
            .flat_map(|which| ["0.5 s", "1 h", "5 days", "1 month", "1 year"].map(|p| (which, p)))
        {
            let mut rig = Rig::new(which, period, "", rough_planet(world, slot, 24, 12));
            for step in 0..8 {
                let stores = ["heat_store", "water_store"].map(|name| rig.export(name));
                let ice_before = if slot == "ice" { rig.export("Si_ifrac") } else { Vec::new() };
                force(&mut rig, step);
                let seconds = rig.run(1);
                for ((name, before), mut terms) in
                    ["heat", "water"].iter().zip(stores).zip(gains(&rig, slot, &ice_before))
                {
                    terms.push(rig.mean(rig.export(&format!("{name}_source"))));
                    let after = rig.export(&format!("{name}_store"));
                    let change = rig.mean(after.iter().zip(&before).map(|(after, before)| after - before));
                    let residual = change - terms.iter().sum::<f64>() * seconds;
                    let gross = terms.iter().map(|term| term.abs() * seconds).sum::<f64>();
                    let scale = gross + rig.mean(before.iter().map(|store| store.abs()));
                    assert!(
                        residual.abs() <= 1e-15 * scale,
                        "{model}, {period}: {name} {residual:e} of {scale:e}"
                    );
                }
            }
        }
    });
}

fn bits(values: &[f64]) -> Vec<u64> {
    values.iter().map(|value| value.to_bits()).collect()
}

#[test]
fn ranks_and_threads_do_not_change_a_bit() {
    on_ranks(&[3, 5], |world| {
        let solo = alone(world);
        // The second grid leaves some of five ranks with no cells.
        for (which, (nx, ny)) in every_model().flat_map(|which| [(which, (40, 20)), (which, (2, 2))]) {
            let mut whole = Rig::new(which, "2 days", "", rough_planet(&solo, which.1, nx, ny));
            let mut setup = rough_planet(world, which.1, nx, ny);
            setup.threads = Threads::new(2).unwrap();
            let mut part = Rig::new(which, "2 days", "", setup);
            run_forced(&mut whole, 0..4);
            run_forced(&mut part, 0..4);
            for (row, cell) in part.exports.rows().zip(part.setup.grid.decomposition.cells()) {
                assert_eq!(bits(row), bits(whole.exports.rows().nth(cell.0 as usize).unwrap()), "{which:?}");
            }
        }
    });
}

#[test]
fn a_restored_model_goes_on_with_the_same_bits_and_a_fresh_one_does_not() {
    on_ranks(&[2], |world| {
        for which in every_model() {
            let start = || Rig::new(which, "6 h", "", rough_planet(world, which.1, 24, 12));
            let (mut unbroken, mut restored, mut fresh) = (start(), start(), start());
            run_forced(&mut unbroken, 0..5);
            restored.component.restore(&unbroken.save()).unwrap();
            (restored.now, fresh.now) = (unbroken.now, unbroken.now);
            [&mut unbroken, &mut restored, &mut fresh].into_iter().for_each(|rig| run_forced(rig, 5..8));
            assert_eq!(bits(restored.exports.values()), bits(unbroken.exports.values()), "{which:?}");
            assert!(world.any(fresh.exports != unbroken.exports), "{which:?}");
        }
    });
}

#[test]
fn initial_exports_have_the_stores_of_a_restored_state_and_no_sources() {
    on_ranks(&[1], |world| {
        for which in EARTH {
            let start = || Rig::new(which, "6 h", "", rough_planet(world, which.1, 24, 12));
            let (mut earlier, mut hybrid) = (start(), start());
            run_forced(&mut earlier, 0..3);
            hybrid.component.restore(&earlier.save()).unwrap();
            hybrid.component.initial_exports(&mut hybrid.exports).unwrap();
            for name in ["heat", "water"] {
                assert_eq!(hybrid.export(&format!("{name}_store")), earlier.export(&format!("{name}_store")));
                assert!(hybrid.export(&format!("{name}_source")).iter().all(|&source| source == 0.0));
            }
        }
    });
}

#[test]
fn surfaces_stay_within_bounds_whatever_the_period() {
    on_ranks(&[1], |world| {
        for period in ["0.001 s", "1 h", "1 month", "1 year"] {
            let mut land = Rig::new(EARTH[1], period, "", rough_planet(world, "lnd", 24, 12));
            let mut ice = Rig::new(EARTH[2], period, "", rough_planet(world, "ice", 24, 12));
            for step in 0..30 {
                run_forced(&mut land, step..step + 1);
                run_forced(&mut ice, step..step + 1);
                for (rig, name, range) in [
                    (&land, "Sl_t", 200.0..=330.0),
                    (&land, "soil_water", -1e-9..=150.0),
                    (&land, "Sl_snowh", 0.0..=1.0),
                    (&ice, "Si_t", 200.0..=273.15),
                    (&ice, "Si_ifrac", 0.0..=1.0),
                ] {
                    for (value, _) in rig.export(name).iter().zip(&rig.setup.grid.mask).filter(|cell| *cell.1)
                    {
                        assert!(range.contains(value), "{name} is {value} with periods of {period}");
                    }
                }
            }
        }
    });
}

#[global_allocator]
static ALLOCATOR: mpi_test::Counting = mpi_test::Counting;

#[test]
fn a_steady_step_allocates_nothing() {
    on_ranks(&[2], |world| {
        for which in every_model() {
            let mut rig = Rig::new(which, "1 day", "", rough_planet(world, which.1, 24, 12));
            run_forced(&mut rig, 0..2);
            let before = mpi_test::Counting::on_thread();
            rig.run(3);
            assert_eq!(mpi_test::Counting::on_thread(), before, "{which:?}");
        }
    });
}
