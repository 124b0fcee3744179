//! How much of the destination the weights reach.

use super::values::{has_no_place, parts_of_whole};
use super::{Weights, row_sum};
use crate::post::to_holders;
use crate::{Comm, Error, GlobalCell, Grid, LonLat};

/// What weights cover of the whole destination grid. It is the same on every rank.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coverage {
    /// The number of unmasked cells.
    pub cells: u64,
    /// How many of them are left without a value: those with no link, unless the weights move amounts.
    pub uncovered: u64,
    /// The lowest of those, and its centre, which in the plane is its x and y.
    pub first_uncovered: Option<(GlobalCell, LonLat)>,
    /// The least sum of a row that has links; zero if none has.
    pub least_row_sum: f64,
    /// The greatest.
    pub most_row_sum: f64,
}

impl Weights {
    /// Whether they take values as amounts per cell, as [`crate::Method::moves_amounts`] says of their first method.
    pub fn moves_amounts(&self) -> bool {
        self.moves_amounts
    }

    /// For each of this rank's source cells, the part of its integral that arrives, or of its amount. Collective.
    ///
    /// It is 1 where the weights are conservative and the destination covers the cell. Cells of different kinds have
    /// no integral in common, so there it is the cell's weight in the destination's mean over that in the source's.
    ///
    /// # Errors
    /// If a link names a cell that is not in `source`.
    pub fn delivered(&self, comm: &Comm, source: &Grid, destination: &Grid) -> Result<Vec<f64>, Error> {
        let [from, to] = [source, destination].map(|grid| match self.moves_amounts {
            true => vec![1.0; grid.len()],
            false if source.geometry.element == destination.geometry.element && !has_no_place(grid) => {
                grid.areas.clone()
            }
            false => parts_of_whole(comm, grid),
        });
        let rows = to.iter().enumerate();
        let shares =
            rows.flat_map(|(i, area)| self.rows[i].iter().map(move |link| (link.source, link.weight * area)));
        let mut shares = to_holders(comm, &source.decomposition, shares)?;
        let part = |(i, &area): (usize, &f64)| {
            // Sorted, so that the sum does not depend on which ranks the terms came from.
            shares.row_mut(i).sort_unstable_by(f64::total_cmp);
            shares[i].iter().filter(|_| area > 0.0).fold(0.0, |sum, share| sum + share / area)
        };
        Ok(from.iter().enumerate().map(part).collect())
    }

    /// What these weights cover of the grid that they were made for. Collective.
    pub fn coverage(&self, comm: &Comm, destination: &Grid) -> Coverage {
        let unmasked = || (0..destination.len()).filter(|&i| destination.mask[i]);
        let bare = || unmasked().filter(|&i| self.rows[i].is_empty() && !self.moves_amounts);
        let sums = || unmasked().filter(|&i| !self.rows[i].is_empty()).map(|i| row_sum(&self.rows[i]));
        let cell = |i: usize| destination.decomposition.cells()[i];
        let first = bare().min_by_key(|&i| cell(i));
        let cells = comm.all_gather(first.map_or(GlobalCell(u64::MAX), cell));
        let centres = comm.all_gather(first.map_or_else(LonLat::default, |i| destination.centres[i]));
        let uncovered = comm.count(bare().count());
        let or_zero = |sum: f64| if sum.is_infinite() { 0.0 } else { sum };
        Coverage {
            cells: comm.count(unmasked().count()),
            uncovered,
            first_uncovered: cells
                .into_iter()
                .zip(centres)
                .min_by_key(|first| first.0)
                .filter(|_| uncovered > 0),
            least_row_sum: or_zero(comm.min(sums().fold(f64::INFINITY, f64::min))),
            most_row_sum: or_zero(comm.max(sums().fold(f64::NEG_INFINITY, f64::max))),
        }
    }
}
