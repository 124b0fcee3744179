//! Horizontal diffusion by finite volumes, on any mesh and over any length of time.
//!
//! What leaves a cell across an edge enters its neighbour, and nothing crosses into masked cells.
//!
//! Time is covered by Runge-Kutta-Legendre steps of the first order. One of `s` stages is stable for as long as
//! `s (s + 1) / 2` explicit steps are, and with one stage it is the explicit step.

use component_api::constants::EARTH_RADIUS;
use component_api::{Error, Setup};
use mapping::{ExactSum, Halo, Ragged, Threads};

/// An edge conducts at most this many times as much, for its cell's area, as one of a square of the mean area.
/// Otherwise the thinnest cell would set the step for all. On a longitude-latitude grid the limit slows
/// east-west diffusion beyond 84°.
const STIFFEST_EDGE: f64 = 64.0;
/// The largest share of its content that a cell may exchange in one explicit step. The stable limit is 1.
const EXCHANGED: f64 = 0.8;
/// More stages in one step would let round-off grow, and damp the shortest waves too little.
const MOST_STAGES: f64 = 16.0;

/// A neighbour's place in the values, and the edge's conductance over the cell's area, m⁻². A stage is bound by
/// reading these, so they are packed.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Link(u32, f64);

/// The diffusion of `N` fields.
pub(super) struct Diffusion<const N: usize> {
    /// m² s⁻¹.
    diffusivities: [f64; N],
    /// For each cell, its edges.
    links: Ragged<Link>,
    /// The longest explicit step, s. It is the same on all ranks.
    explicit_step: f64,
    values: Vec<[f64; N]>,
    /// Where a stage writes its values, while it reads the last one's.
    next: Vec<[f64; N]>,
    changes: Vec<[f64; N]>,
    halo: Halo,
    threads: Threads,
}

impl<const N: usize> Diffusion<N> {
    /// Collective.
    pub(super) fn new(setup: &Setup, diffusivities: [f64; N]) -> Result<Self, Error> {
        let Setup { comm, grid, .. } = setup;
        let mut halo = Halo::new(comm, grid)?;
        if u32::try_from(halo.extended_len()).is_err() {
            return Err(Error::new("a rank has more than 2³² cells; give the model more ranks"));
        }
        let mut areas: Vec<f64> = grid
            .areas
            .iter()
            .zip(&grid.mask)
            .map(|(&area, &counts)| if counts { area } else { 0.0 })
            .collect();
        let count = comm.count(areas.iter().filter(|&&area| area > 0.0).count());
        let mean_area = areas.iter().copied().collect::<ExactSum>().total(comm) / count.max(1) as f64;
        areas.resize(halo.extended_len(), 0.0);
        halo.fill(&mut areas);

        let (areas, positions) = (&areas, halo.positions());
        let links_of = |cell: usize| {
            grid.neighbours[cell].iter().zip(&positions[cell]).filter_map(move |(neighbour, &other)| {
                let smaller = areas[cell].min(areas[other]);
                (smaller > 0.0 && neighbour.edge > 0.0).then(|| {
                    let conductance =
                        (neighbour.edge / neighbour.distance).min(STIFFEST_EDGE * smaller / mean_area);
                    Link(other as u32, conductance / (areas[cell] * EARTH_RADIUS * EARTH_RADIUS))
                })
            })
        };
        let links: Ragged<Link> = (0..grid.len()).map(links_of).collect();
        let stiffest = links.rows().map(|row| row.iter().map(|link| link.1).sum()).fold(0.0, f64::max);
        let fastest = comm.max(stiffest) * diffusivities.into_iter().fold(0.0, f64::max);
        Ok(Self {
            diffusivities,
            links,
            explicit_step: if fastest > 0.0 { EXCHANGED / fastest } else { f64::INFINITY },
            values: vec![[0.0; N]; halo.extended_len()],
            next: vec![[0.0; N]; halo.extended_len()],
            changes: vec![[0.0; N]; grid.len()],
            halo,
            threads: setup.threads.clone(),
        })
    }

    /// Diffuses `fields`, one entry for each cell, and gives the result. Collective.
    pub(super) fn spread(&mut self, fields: impl Iterator<Item = [f64; N]>, seconds: f64) -> &[[f64; N]] {
        self.values.iter_mut().zip(fields).for_each(|(value, field)| *value = field);
        let explicit_steps = seconds / self.explicit_step;
        let steps = (explicit_steps / (MOST_STAGES * (MOST_STAGES + 1.0) / 2.0)).ceil();
        for _ in 0..steps as u64 {
            let stages = ((2.0 * explicit_steps / steps + 0.25).sqrt() - 0.5).ceil().max(1.0);
            let unit = seconds / steps / (stages * (stages + 1.0) / 2.0);
            self.changes.fill([0.0; N]);
            for stage in (1..=stages as u32).map(f64::from) {
                self.stage((stage - 1.0) / stage, (2.0 * stage - 1.0) / stage * unit);
            }
        }
        &self.values[..self.changes.len()]
    }

    /// One turn of Legendre's recurrence: a `kept` share of the last change, and `seconds` of diffusion.
    fn stage(&mut self, kept: f64, seconds: f64) {
        self.halo.fill(&mut self.values);
        let Self { values, next, changes, links, diffusivities, .. } = self;
        let (before, diffusivities) = (values.as_slice(), *diffusivities);
        self.threads.for_each_pair(changes, next, |cell, change, next| {
            let (own, mut laplacian) = (before[cell], [0.0; N]);
            for &Link(other, weight) in &links[cell] {
                let other = before[other as usize];
                (0..N).for_each(|k| laplacian[k] += weight * (other[k] - own[k]));
            }
            for k in 0..N {
                change[k] = kept * change[k] + seconds * diffusivities[k] * laplacian[k];
                next[k] = own[k] + change[k];
            }
        });
        std::mem::swap(values, next);
    }
}
