//! How much of the destination the weights reach.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};

use super::values::{has_no_place, parts_of_whole};
use super::{Weights, row_sum};
use crate::post::to_holders;
use crate::{Comm, Error, GlobalCell, Grid, LonLat, memory};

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

/// What a destination cell takes of a source cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Share {
    taker: GlobalCell,
    amount: f64,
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
            true => Cow::Owned(vec![1.0; grid.len()]),
            false if source.geometry.element == destination.geometry.element && !has_no_place(grid) => {
                Cow::Borrowed(&grid.areas)
            }
            false => Cow::Owned(parts_of_whole(comm, grid)),
        });
        let rows = destination.decomposition.cells().iter().zip(to.iter()).enumerate();
        let shares = rows.flat_map(|(i, (&taker, area))| {
            self.rows[i].iter().map(move |link| (link.source, Share { taker, amount: link.weight * area }))
        });
        // Each sum is in ascending order of destination cell, so that it does not depend on the layout.
        let mut sums: Vec<f64> = memory::to_fill(from.len());
        let (find, mut is_done) = (source.decomposition.finder(), false);
        if comm.size() == 1 && destination.decomposition.cells().is_sorted() {
            is_done = true;
            shares.clone().for_each(|(cell, share)| match find(cell) {
                Some(i) => sums[i] += share.amount,
                None => is_done = false,
            });
        }
        if !is_done {
            let mut shares = to_holders(comm, &source.decomposition, shares)?;
            for (i, sum) in sums.iter_mut().enumerate() {
                // Stable, for the links of one row that name the same cell.
                shares.row_mut(i).sort_by_key(|share| share.taker);
                *sum = shares[i].iter().fold(0.0, |sum, share| sum + share.amount);
            }
        }
        sums.iter_mut()
            .zip(from.iter())
            .for_each(|(sum, &area)| *sum = if area > 0.0 { *sum / area } else { 0.0 });
        Ok(sums)
    }

    /// What these weights cover of the grid that they were made for. Collective.
    pub fn coverage(&self, comm: &Comm, destination: &Grid) -> Coverage {
        let cell = |i: usize| destination.decomposition.cells()[i];
        let (mut unmasked, mut bare, mut first) = (0, 0, None);
        let (mut least, mut most) = (f64::INFINITY, f64::NEG_INFINITY);
        for (i, row) in self.rows.rows().enumerate().filter(|&(i, _)| destination.mask[i]) {
            unmasked += 1;
            if !row.is_empty() {
                let sum = row_sum(row);
                (least, most) = (if sum < least { sum } else { least }, if sum > most { sum } else { most });
            } else if !self.moves_amounts {
                bare += 1;
                first = first.filter(|&first| cell(first) < cell(i)).or(Some(i));
            }
        }
        let cells = comm.all_gather(first.map_or(GlobalCell(u64::MAX), cell));
        let centres = comm.all_gather(first.map_or_else(LonLat::default, |i| destination.centres[i]));
        let uncovered = comm.count(bare);
        let or_zero = |sum: f64| if sum.is_infinite() { 0.0 } else { sum };
        Coverage {
            cells: comm.count(unmasked),
            uncovered,
            first_uncovered: cells
                .into_iter()
                .zip(centres)
                .min_by_key(|first| first.0)
                .filter(|_| uncovered > 0),
            least_row_sum: or_zero(comm.min(least)),
            most_row_sum: or_zero(comm.max(most)),
        }
    }
}
