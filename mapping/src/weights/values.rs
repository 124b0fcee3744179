//! Weights to and from values that have no place.

use super::{Link, Method, collect_rows, drop_masked};
use crate::grid::Element;
use crate::{Comm, Error, ExactSum, GlobalCell, Grid, Ragged, Threads};

pub(super) fn has_no_place(grid: &Grid) -> bool {
    grid.geometry.element == Element::Value
}

pub(super) fn is_one_value(grid: &Grid) -> bool {
    has_no_place(grid) && grid.decomposition.global_size() == 1
}

/// Each cell's part of the size of all unmasked ones; equal parts if none has a size. Collective.
pub(super) fn parts_of_whole(comm: &Comm, grid: &Grid) -> Vec<f64> {
    let sizes = || grid.areas.iter().zip(&grid.mask).filter(|(_, counts)| **counts).map(|(&size, _)| size);
    let (total, count) = (sizes().collect::<ExactSum>().total(comm), comm.count(sizes().count()));
    grid.areas.iter().map(|size| if total > 0.0 { size / total } else { (count as f64).recip() }).collect()
}

/// One of the grids is a single value, or a list as long as the other. Collective.
pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    method: Method,
) -> Result<Ragged<Link>, Error> {
    let weights =
        |grid: &Grid, by_size: bool| if by_size { parts_of_whole(comm, grid) } else { vec![1.0; grid.len()] };
    let mut rows = if is_one_value(destination) {
        let weights = weights(source, !method.moves_amounts());
        let cells = source.decomposition.cells().iter().zip(&weights).zip(&source.mask);
        let links =
            cells.filter(|(_, counts)| **counts).map(|((&source, &weight), _)| Link { source, weight });
        collect_rows(comm, threads, destination, links.map(|link| (GlobalCell(0), link)))?
    } else {
        let single = is_one_value(source);
        let weights = weights(destination, single && method == Method::Distribute);
        let row = |(&cell, weight)| [Link { source: if single { GlobalCell(0) } else { cell }, weight }];
        let mut rows = destination.decomposition.cells().iter().zip(weights).map(row).collect();
        drop_masked(comm, source, &mut rows, |link: &Link| link.source)?;
        rows
    };
    rows.retain(|i, _| destination.mask[i]);
    Ok(rows)
}
