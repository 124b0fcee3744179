//! Overlaps of two longitude-latitude grids: those of the columns times those of the rows.

use std::iter::once;

use super::{Measure, Overlap, lune, merge, product, zone};
use crate::grid::{Axes, Line};
use crate::memory::populate;
use crate::ragged::Part;
use crate::{GlobalCell, Grid, Ragged, Threads};

/// For each of the `count` cells of `own`, its overlaps with those of `other`.
fn along<const N: usize>(
    other: &Line,
    own: &Line,
    count: usize,
    measure: fn(f64, f64) -> Measure<N>,
) -> Vec<Vec<Overlap<N>>> {
    let mut found = vec![Vec::new(); count];
    let (mut i, mut k) = (0, 0);
    while i < own.cells.len() && k < other.cells.len() {
        let (low, high) = (own.edges[i].max(other.edges[k]), own.edges[i + 1].min(other.edges[k + 1]));
        if let (Some(row), Some(cell)) = (own.cells[i], other.cells[k]) {
            found[row].push(Overlap { cell: GlobalCell(cell as u64), measure: measure(low, high) });
        }
        i += usize::from(own.edges[i + 1] == high);
        k += usize::from(other.edges[k + 1] == high);
    }
    found.iter_mut().for_each(merge);
    found
}

pub(super) fn overlaps<const N: usize>(
    threads: &Threads,
    other: &Axes,
    own: &Axes,
    grid: &Grid,
) -> Ragged<Overlap<N>> {
    let columns = along(&other.columns(), &own.columns(), own.lon.len(), lune);
    let rows = along(&other.rows(), &own.rows(), own.lat.len(), zone);
    let cells = grid.decomposition.cells();
    let counts = own.places(cells).zip(&grid.mask);
    let starts = once(0).chain(counts.scan(0, |end, ((i, j), &counts)| {
        *end += usize::from(counts) * columns[i].len() * rows[j].len();
        Some(*end)
    }));
    let mut all = Vec::with_capacity(cells.len() + 1);
    populate(all.spare_capacity_mut());
    all.extend(starts);
    let items = bytemuck::zeroed_vec(all[cells.len()]);
    let mut found = Ragged::from_starts(all, items);
    threads.each_alone(&mut found.parts_mut(threads.parts()), |_, Part { numbers, items, .. }| {
        populate(items);
        let mut items = items.iter_mut();
        let places = own.places(&cells[numbers.clone()]).zip(&grid.mask[numbers.clone()]);
        for ((i, j), _) in places.filter(|(_, counts)| **counts) {
            for row in &rows[j] {
                for (column, item) in columns[i].iter().zip(&mut items) {
                    let cell = other.cell(column.cell.0 as usize, row.cell.0 as usize);
                    *item = Overlap { cell, measure: product(column.measure, row.measure) };
                }
            }
        }
    });
    found
}
