//! Which way water runs from each cell.
//!
//! Pits are filled and flats tilted until every cell has a way down to an outlet. The filled surface is the lowest
//! that is nowhere below the ground and falls by [`LEAST_SLOPE`] along some path to an outlet. There is only one
//! such surface, so the order in which the relaxation visits the cells does not matter.

use component_api::Setup;
use component_api::constants::EARTH_RADIUS;
use mapping::Halo;
use mapping::grid::Neighbour;

/// One millimetre a kilometre.
const LEAST_SLOPE: f64 = 1e-6;
/// Centres count as at least this far apart, so that each step of a path rises by more than round-off, m.
const LEAST_DISTANCE: f64 = 1.0;
/// A cell with less land than this is an outlet.
const MOSTLY_SEA: f64 = 0.5;

/// The distance to a neighbour, m.
pub(super) fn distance(neighbour: &Neighbour) -> f64 {
    (neighbour.distance * EARTH_RADIUS).max(LEAST_DISTANCE)
}

/// The level of each own cell that is an outlet, and infinity in the others. Where the grid has no sea, its
/// lowest cells stand for it.
fn outlet_levels(setup: &Setup) -> Vec<f64> {
    let Setup { comm, grid, land_fraction, .. } = setup;
    let counting = || (0..grid.len()).filter(|&cell| grid.mask[cell]);
    let lowest = comm.min(counting().map(|cell| grid.heights[cell]).fold(f64::INFINITY, f64::min));
    let has_sea = comm.any(counting().any(|cell| land_fraction[cell] < MOSTLY_SEA));
    let is_outlet =
        |cell: usize| if has_sea { land_fraction[cell] < MOSTLY_SEA } else { grid.heights[cell] == lowest };
    (0..grid.len())
        .map(|cell| if grid.mask[cell] && is_outlet(cell) { lowest } else { f64::INFINITY })
        .collect()
}

/// The filled surface with its halo, m. It is infinite in cells that are masked or cut off from every outlet.
fn filled_levels(setup: &Setup, halo: &mut Halo) -> Vec<f64> {
    let grid = &setup.grid;
    let mut levels = outlet_levels(setup);
    let inland: Vec<usize> =
        (0..grid.len()).filter(|&cell| grid.mask[cell] && levels[cell].is_infinite()).collect();
    levels.resize(halo.extended_len(), f64::INFINITY);
    loop {
        halo.fill(&mut levels);
        let mut lowered = false;
        // Forth and back, so that a level can cross the rank's cells either way in one round.
        for &cell in inland.iter().chain(inland.iter().rev()) {
            let ways = grid.neighbours[cell].iter().zip(&halo.positions()[cell]);
            let spills = ways.map(|(neighbour, &other)| levels[other] + LEAST_SLOPE * distance(neighbour));
            let level = spills.fold(f64::INFINITY, f64::min).max(grid.heights[cell]);
            if level < levels[cell] {
                levels[cell] = level;
                lowered = true;
            }
        }
        if !setup.comm.any(lowered) {
            return levels;
        }
    }
}

/// For each cell, which of its neighbours lies most steeply below it, the first if several do. `None` where
/// water leaves the rivers: in outlets, and in cells that are cut off from them. Collective.
pub(super) fn ways_down(setup: &Setup, halo: &mut Halo) -> Vec<Option<usize>> {
    let levels = filled_levels(setup, halo);
    let way_down = |cell: usize| {
        let ways = setup.grid.neighbours[cell].iter().zip(&halo.positions()[cell]);
        let rises = ways.map(|(neighbour, &other)| (levels[other] - levels[cell]) / distance(neighbour));
        let falling = rises.enumerate().filter(|&(_, rise)| rise.is_finite() && rise < 0.0);
        falling.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(way, _)| way)
    };
    (0..setup.grid.len()).map(way_down).collect()
}
