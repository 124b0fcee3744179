//! `river`: each cell is a reservoir that empties into its lowest neighbour, until the water meets the sea.

use component_api::cesm::{Budget, Discharge, RofExports, RofImports, Slot};
use component_api::constants::{EARTH_RADIUS, LATENT_FUSION};
use component_api::{Error, FieldSet, Interval, Setup, fields};
use mapping::{ExactSum, Halo, Ragged, Threads};
use serde::Deserialize;

use super::frame::{Cells, Physics};
use super::{WATER_DENSITY, drainage};
use crate::params::check;

/// In one sub-step water goes at most this share of the way across a cell of the mean area.
const COURANT: f64 = 0.5;

#[derive(Clone, Copy, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Params {
    speed: f64,
}

impl Default for Params {
    fn default() -> Self {
        Self { speed: 0.6 }
    }
}

fields! {
    pub(super) struct Water {
        /// Liquid water in the rivers.
        liquid: f64 = amount("liquid", "kg m-2"),
        /// Ice in the rivers.
        ice: f64 = amount("ice", "kg m-2"),
    }

    pub(super) struct Exports {
        /// The slot's.
        slot: RofExports = group(""),
        /// Water and ice that flow on to the next cell or into the sea.
        flow: f64 = state("river_flow", "m3 s-1"),
    }
}

/// A cell's part of the rivers.
#[derive(Clone, Copy)]
struct Reach {
    /// m².
    area: f64,
    /// The time to the next cell, s. `None` where the water leaves the rivers, which it does at once.
    travel_time: Option<f64>,
    /// What it holds during a period.
    held: Water,
    /// What has left it so far in the period.
    passed: Water,
}

impl Reach {
    /// What it passes to the next cell in a sub-step.
    fn release(&self, seconds: f64) -> Water {
        self.travel_time.map_or_else(Water::default, |time| self.held.times((seconds / time).min(1.0)))
    }

    /// `rate` is what has left it, as a mean over the period, kg m⁻² s⁻¹.
    fn exports(&self, held: &Water, rate: Water) -> Exports {
        let to_sea = if self.travel_time.is_none() { rate } else { Water::default() };
        let budget = Budget {
            heat_store: -LATENT_FUSION * held.ice,
            water_store: held.liquid + held.ice,
            ..Budget::default()
        };
        Exports {
            slot: RofExports { discharge: Discharge { rofl: to_sea.liquid, rofi: to_sea.ice }, budget },
            flow: (rate.liquid + rate.ice) * self.area / WATER_DENSITY,
        }
    }
}

pub(super) struct River {
    reaches: Vec<Reach>,
    /// The places in `released` of the cells that empty into each cell.
    tributaries: Ragged<usize>,
    /// What each cell and each of the halo passes on in a sub-step, kg.
    released: Vec<Water>,
    /// s. It is the same on all ranks.
    longest_step: f64,
    mask: Vec<bool>,
    halo: Halo,
    threads: Threads,
}

impl River {
    fn sub_step(&mut self, imports: &[RofImports], seconds: f64) {
        let Self { reaches, tributaries, released, mask, .. } = self;
        self.threads.for_each(&mut released[..reaches.len()], |cell, released| {
            *released = reaches[cell].release(seconds).times(reaches[cell].area);
        });
        self.halo.fill(released);
        self.threads.for_each(reaches, |cell, reach| {
            if !mask[cell] {
                return;
            }
            let runoff = imports[cell].runoff;
            let from_land = Water { liquid: runoff.rofsur + runoff.rofsub, ice: runoff.rofi }.times(seconds);
            let arriving =
                tributaries[cell].iter().fold(Water::default(), |sum, &other| sum.plus(released[other]));
            let gained = from_land.plus(arriving.times(1.0 / reach.area));
            let leaving =
                if reach.travel_time.is_some() { reach.release(seconds) } else { reach.held.plus(gained) };
            reach.held = reach.held.plus(gained).plus(leaving.times(-1.0));
            reach.passed = reach.passed.plus(leaving);
        });
    }
}

impl Physics for River {
    const NAME: &str = "river";
    const SLOT: Slot = Slot::Rof;
    type Params = Params;
    type Imports = RofImports;
    type Exports = Exports;
    type State = Water;

    fn check(params: &Params) -> Result<(), Error> {
        check("speed", params.speed, 0.001..=10.0, "the speed of the water in m s-1")
    }

    fn new(params: Params, _: f64, setup: &Setup) -> Result<Self, Error> {
        let Setup { comm, grid, .. } = setup;
        let mut halo = Halo::new(comm, grid)?;
        let ways = drainage::ways_down(setup, &mut halo);
        let next = |cell: usize| ways[cell].map(|way| &grid.neighbours[cell][way]);
        let mut targets: Vec<u64> =
            (0..grid.len()).map(|cell| next(cell).map_or(u64::MAX, |n| n.cell.0)).collect();
        targets.resize(halo.extended_len(), u64::MAX);
        halo.fill(&mut targets);
        let tributaries_of = |(own, around): (&mapping::GlobalCell, &[usize])| {
            let mut found: Vec<usize> =
                around.iter().copied().filter(|&other| targets[other] == own.0).collect();
            // Two cells may share more than one edge.
            found.dedup();
            found
        };
        let reach = |cell: usize| Reach {
            area: grid.areas[cell] * EARTH_RADIUS * EARTH_RADIUS,
            travel_time: next(cell).map(|neighbour| drainage::distance(neighbour) / params.speed),
            held: Water::default(),
            passed: Water::default(),
        };
        let mean_area = grid.areas.iter().copied().collect::<ExactSum>().total(comm)
            / grid.decomposition.global_size() as f64;
        Ok(Self {
            reaches: (0..grid.len()).map(reach).collect(),
            tributaries: grid
                .decomposition
                .cells()
                .iter()
                .zip(halo.positions().rows())
                .map(tributaries_of)
                .collect(),
            released: vec![Water::default(); halo.extended_len()],
            longest_step: COURANT * (mean_area.sqrt() * EARTH_RADIUS).max(1.0) / params.speed,
            mask: grid.mask.clone(),
            halo,
            threads: setup.threads.clone(),
        })
    }

    fn initial_state(&self, _: &Setup, _: usize) -> Water {
        Water::default()
    }

    fn initial_exports(&mut self, cells: &mut Cells<Self>) {
        cells.update(|cell, held| self.reaches[cell].exports(held, Water::default()));
    }

    fn advance(&mut self, interval: Interval, imports: &[RofImports], cells: &mut Cells<Self>) {
        let seconds = interval.length().seconds();
        for (reach, held) in self.reaches.iter_mut().zip(cells.states()) {
            (reach.held, reach.passed) = (*held, Water::default());
        }
        let steps = (seconds / self.longest_step).ceil();
        (0..steps as u64).for_each(|_| self.sub_step(imports, seconds / steps));
        cells.update(|cell, held| {
            let reach = &self.reaches[cell];
            *held = reach.held;
            reach.exports(held, reach.passed.times(1.0 / seconds))
        });
    }
}
