//! Finds cells that weights cover more than once, which they do where the cells of the other grid overlap.

use std::fmt;

use super::{Weights, row_sum};
use crate::grid::{Element, Shape, Surface};
use crate::{Comm, GlobalCell, Grid};

/// The most overlapping cells that a message names.
const MOST_NAMED: usize = 6;

/// Cells that are covered more than once, by the worst of them. It is the same on every rank.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DoubleCover {
    /// How many there are.
    pub cells: u64,
    /// The one that is covered most.
    pub cell: GlobalCell,
    /// How many times it is.
    pub times: f64,
    /// Its place in words; empty if it has none.
    pub place: String,
    /// The source cells with the most weight in it, if it is a destination cell.
    pub sources: Vec<GlobalCell>,
}

impl fmt::Display for DoubleCover {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { cells, cell: GlobalCell(cell), times, place, sources } = self;
        let (side, other) =
            if sources.is_empty() { ("source", "destination") } else { ("destination", "source") };
        write!(out, "{other} cells overlap, so {cells} {side} cell(s) are covered twice in part: ")?;
        write!(out, "the worst, cell {cell}{place}, is covered {times:.6} times")?;
        let sources: Vec<String> = sources.iter().map(|source| source.0.to_string()).collect();
        if sources.is_empty() {
            Ok(())
        } else {
            write!(out, ", mostly by the source cells {}", sources.join(", "))
        }
    }
}

impl DoubleCover {
    /// A cover of more than this is not round-off.
    pub const NOTICED: f64 = 1.0 + 1e-6;
    /// The same for other tools' weights, which may be in single precision or for other areas.
    pub const NOTICED_IN_FILES: f64 = 1.0 + 1e-3;
    /// A cover of more than this makes values wrong by more than a model's own errors would hide.
    pub const GROSS: f64 = 1.01;

    fn find(
        comm: &Comm,
        grid: &Grid,
        cover: impl Fn(usize) -> f64,
        limit: f64,
        sources: impl Fn(usize) -> Vec<GlobalCell>,
    ) -> Option<Self> {
        let over: Vec<(usize, f64)> = (0..grid.len())
            .filter(|&i| grid.mask[i])
            .map(|i| (i, cover(i)))
            .filter(|&(_, times)| times > limit)
            .collect();
        let cells = comm.count(over.len());
        if cells == 0 {
            return None;
        }
        let times = comm.max(over.iter().fold(0.0, |most, &(_, times)| times.max(most)));
        let number = |i: usize| grid.decomposition.cells()[i];
        let own = over.iter().filter(|&&(_, own)| own == times).map(|&(i, _)| i).min_by_key(|&i| number(i));
        let all = comm.all_gather(own.map_or(GlobalCell(u64::MAX), number));
        let (holder, cell) = all.into_iter().enumerate().min_by_key(|&(_, cell)| cell)?;
        let place = own.map(|i| match (grid.geometry.element, grid.geometry.surface) {
            (Element::Value, _) => String::new(),
            (_, Surface::Plane) => format!(" at x {}, y {}", grid.centres[i].lon, grid.centres[i].lat),
            (_, Surface::Sphere) => format!(" at {}", grid.centres[i]),
        });
        let place = comm.broadcast_text(holder, place.unwrap_or_default());
        Some(Self {
            cells,
            cell,
            times,
            place,
            sources: comm.broadcast(holder, own.map(sources).unwrap_or_default()),
        })
    }

    /// The source cells of which more than `limit` arrives, by what [`Weights::delivered`] gives. Collective.
    pub fn of_source(comm: &Comm, source: &Grid, delivered: &[f64], limit: f64) -> Option<Self> {
        Self::find(comm, source, |i| delivered[i], limit, |_| Vec::new())
    }
}

impl Weights {
    /// The destination cells whose weights add up to more than `limit`. Collective.
    pub fn double_cover(&self, comm: &Comm, destination: &Grid, limit: f64) -> Option<DoubleCover> {
        let heaviest = |i: usize| {
            let mut links = self.rows[i].to_vec();
            links.sort_by(|a, b| b.weight.total_cmp(&a.weight));
            links.iter().take(MOST_NAMED).map(|link| link.source).collect()
        };
        DoubleCover::find(comm, destination, |i| row_sum(&self.rows[i]), limit, heaviest)
    }
}

impl Grid {
    /// Whether its cells could overlap each other, which those between axes cannot.
    pub fn may_overlap(&self) -> bool {
        matches!(self.shape, Shape::Curvilinear { .. } | Shape::Unstructured)
    }
}
