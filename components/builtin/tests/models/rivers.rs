//! Where the water goes.

use std::rc::Rc;

use component_api::Setup;
use mapping::{Comm, LonLat};

use crate::rig::{DAY, EARTH, Rig, assert_near, on_ranks, planet};

/// Twelve cells round the equator, with these heights. A negative one is sea.
fn ring(comm: &Comm, heights: [f64; 12]) -> Setup {
    planet(comm, 12, 1, |at| {
        let height = heights[(at.lon / 30.0) as usize];
        (f64::from(height >= 0.0), height.max(0.0))
    })
}

/// Rains on one cell of a ring until the flow is steady, and checks that it all leaves in cell `mouth`.
fn assert_drains(setup: Setup, source: usize, mouth: u64) -> Rig {
    let mut river = Rig::new(EARTH[4], "1 year", "speed = 1.0", setup);
    river.set("Flrl_rofsur", |at| if (at.lon / 30.0) as usize == source { 1e-5 } else { 0.0 });
    river.run(6);
    for (found, cell) in river.export("Forr_rofl").into_iter().zip(river.setup.grid.decomposition.cells()) {
        assert_near(found, if cell.0 == mouth { 1e-5 } else { 0.0 }, 1e-14);
    }
    river
}

#[test]
fn water_runs_downhill_to_the_far_sea_at_its_speed() {
    on_ranks(&[1, 3], |world| {
        let heights = [-1.0, 900.0, 500.0, 400.0, 300.0, 200.0, 100.0, -1.0, -1.0, -1.0, -1.0, -1.0];
        let river = assert_drains(ring(world, heights), 2, 7);
        // Five cells of 3336 km take 193 days, and so the rivers hold the rain of that time.
        assert_near(12.0 * river.mean(river.export("water_store")) / 1e-5 / DAY, 193.05, 0.01);
    });
}

#[test]
fn a_basin_spills_over_its_lowest_rim() {
    on_ranks(&[3], |world| {
        let heights = [-1.0, 900.0, 10.0, 50.0, 20.0, 20.0, 800.0, 30.0, -1.0, -1.0, -1.0, -1.0];
        assert_drains(ring(world, heights), 2, 8);
    });
}

#[test]
fn flat_land_drains_to_the_nearest_coast() {
    on_ranks(&[3], |world| {
        let mut heights = [0.0; 12];
        heights[0] = -1.0;
        heights[9] = -1.0;
        assert_drains(ring(world, heights), 4, 0);
        assert_drains(ring(world, heights), 5, 9);
    });
}

#[test]
fn with_no_sea_the_lowest_cells_are_the_outlets() {
    on_ranks(&[3], |world| {
        let mut heights = [300.0; 12];
        assert_drains(ring(world, heights), 4, 4);
        heights[7] = 100.0;
        assert_drains(ring(world, heights), 4, 7);
    });
}

#[test]
fn water_that_is_cut_off_from_the_sea_leaves_where_it_falls() {
    on_ranks(&[3], |world| {
        let mut setup = ring(world, [-1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
        let grid = Rc::make_mut(&mut setup.grid);
        grid.mask = grid.decomposition.cells().iter().map(|cell| ![2, 8].contains(&cell.0)).collect();
        assert_drains(setup, 4, 4);
    });
}

#[test]
fn all_rain_on_a_pitted_continent_reaches_the_sea() {
    let is_land = |at: LonLat| at.lon < 90.0 || at.lat > 60.0;
    on_ranks(&[3], |world| {
        let relief = |at: LonLat| (f64::from(is_land(at)), 1000.0 + 900.0 * (at.lon * at.lat).sin());
        let mut river = Rig::new(EARTH[4], "1 year", "speed = 3.0", planet(world, 48, 24, relief));
        river.set("Flrl_rofi", |at| if is_land(at) { 1e-5 } else { 0.0 });
        river.run(3);
        let discharge = river.export("Forr_rofi");
        assert!(
            discharge.iter().zip(&river.setup.grid.centres).all(|(&flow, &at)| flow == 0.0 || !is_land(at))
        );
        assert_near(river.mean(discharge), river.mean(river.import("Flrl_rofi")), 1e-14);
    });
}
