//! The methods that go by overlaps: conservative, mean, sum and distribute.

use std::borrow::Cow;

use super::method::can_overlap;
use super::shapes::{self, dimension};
use super::{Link, collect_rows, distance, divide_by_areas, overlap, rescale};
use crate::grid::Geometry;
use crate::{Comm, Error, Grid, Ragged, Threads};

/// The grid with its cells of no size masked, as a model's own are not.
pub(super) fn with_sizes(grid: &Grid) -> Cow<'_, Grid> {
    let cells = || grid.mask.iter().zip(&grid.areas);
    if cells().fold(true, |all, (&counts, &area)| all & (!counts | (area > 0.0))) {
        return Cow::Borrowed(grid);
    }
    Cow::Owned(Grid { mask: cells().map(|(&counts, &area)| counts && area > 0.0).collect(), ..grid.clone() })
}

/// For each of this rank's cells of `own`, what it has in common with the cells of `other`. Collective.
fn overlaps(comm: &Comm, threads: &Threads, other: &Grid, own: &Grid) -> Result<Ragged<Link>, Error> {
    if [other, own].iter().any(|grid| grid.geometry != Geometry::default()) {
        return shapes::overlaps(comm, threads, other, own);
    }
    let overlaps = overlap::overlaps::<1>(comm, threads, &with_sizes(other), &with_sizes(own))?;
    Ok(overlaps.into_map(|part| Link { source: part.cell, weight: part.area() }))
}

fn normalised(mut rows: Ragged<Link>) -> Ragged<Link> {
    (0..rows.len()).for_each(|i| rescale(rows.row_mut(i), 1.0));
    rows
}

/// Each overlap over the size of the cell of `own`.
fn parts(comm: &Comm, threads: &Threads, other: &Grid, own: &Grid) -> Result<Ragged<Link>, Error> {
    let mut rows = overlaps(comm, threads, other, own)?;
    divide_by_areas(threads, &mut rows, own);
    Ok(rows)
}

/// Rows for the destination, from lists of where each source cell goes.
fn received(
    comm: &Comm,
    threads: &Threads,
    lists: &[Ragged<Link>],
    source: &Grid,
    destination: &Grid,
) -> Result<Ragged<Link>, Error> {
    let links = source.decomposition.cells().iter().enumerate().flat_map(|(i, &source)| {
        lists.iter().flat_map(move |list| &list[i]).map(move |link| (link.source, Link { source, ..*link }))
    });
    collect_rows(comm, threads, destination, links)
}

pub(super) fn conservative(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
) -> Result<Ragged<Link>, Error> {
    let rows = if dimension(source) == dimension(destination) { parts } else { mean };
    rows(comm, threads, source, destination)
}

pub(super) fn mean(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
) -> Result<Ragged<Link>, Error> {
    overlaps(comm, threads, source, destination).map(normalised)
}

pub(super) fn sum(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
) -> Result<Ragged<Link>, Error> {
    // No part of a polygon lies in a line or a point, so there it is the other cell's part that counts.
    if dimension(source) > dimension(destination) {
        return parts(comm, threads, source, destination);
    }
    received(comm, threads, &[parts(comm, threads, destination, source)?], source, destination)
}

/// With `or_nearest`, a source cell that touches nothing goes to the nearest destination cell.
pub(super) fn distribute(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    or_nearest: bool,
) -> Result<Ragged<Link>, Error> {
    let mut lists = Vec::new();
    if can_overlap(source.geometry.element, destination.geometry.element) {
        lists.push(mean(comm, threads, destination, source)?);
    }
    let left: Vec<bool> =
        (0..source.len()).map(|i| source.mask[i] && lists.iter().all(|list| list[i].is_empty())).collect();
    if (or_nearest || lists.is_empty()) && comm.any(left.contains(&true)) {
        lists.push(distance::rows(comm, threads, destination, source, &left, 1));
    }
    received(comm, threads, &lists, source, destination)
}
