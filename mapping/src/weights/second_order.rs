//! Second-order conservative weights.
//!
//! The field in a source cell is its mean plus a gradient, fitted to the neighbours' means, times the offset from
//! the centroid of the cell's overlaps. Those offsets sum to zero, so the gradient moves nothing out of the cell.

use bytemuck::{Pod, Zeroable};

use super::overlap::{Overlap, centroid, overlaps};
use super::{Link, collect_rows, divide_by_areas};
use crate::post::look_up;
use crate::sphere::Vector;
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

/// Neighbours whose directions span less than this determinant lie in a line, and give no gradient.
const IN_A_LINE: f64 = 0.05;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Sample {
    centroid: Vector,
    counts: u64,
}

/// The least-squares gradient at `centre`, as a vector to multiply each neighbour's excess over the cell by.
fn gradient(centre: Vector, neighbours: &[(GlobalCell, Vector)]) -> Vec<(GlobalCell, Vector)> {
    let [east, north] = centre.tangents();
    let offset = |position: Vector| {
        let (x, y) = (position.dot(east), position.dot(north));
        (x, y, (x * x + y * y).recip())
    };
    let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
    for (x, y, weight) in neighbours.iter().map(|&(_, position)| offset(position)) {
        (xx, xy, yy) = (xx + weight * x * x, xy + weight * x * y, yy + weight * y * y);
    }
    let determinant = xx * yy - xy * xy;
    let term = |&(cell, position): &(GlobalCell, Vector)| {
        let (x, y, weight) = offset(position);
        (cell, (east * (yy * x - xy * y) + north * (xx * y - xy * x)) * (weight / determinant))
    };
    if determinant > IN_A_LINE { neighbours.iter().map(term).collect() } else { Vec::new() }
}

pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
) -> Result<Ragged<Link>, Error> {
    let parts = overlaps::<4>(comm, threads, destination, source)?;
    let sample = |i: usize| Sample { centroid: centroid(source, i), counts: source.mask[i].into() };
    let samples: Vec<Sample> = (0..source.len()).map(sample).collect();
    let around = source.neighbours.items().iter().map(|neighbour| neighbour.cell);
    let sample = look_up(comm, &source.decomposition, &samples, around)?;

    let links = threads.rows(source.len(), |i, neighbours: &mut Vec<_>, links| {
        let cell = source.decomposition.cells()[i];
        let around = source.neighbours[i].iter().map(|neighbour| (neighbour.cell, sample(neighbour.cell)));
        neighbours.clear();
        neighbours
            .extend(around.filter(|(_, sample)| sample.counts == 1).map(|(cell, s)| (cell, s.centroid)));
        let gradient = gradient(samples[i].centroid, neighbours);
        let covered: f64 = parts[i].iter().map(Overlap::area).sum();
        let middle = parts[i].iter().map(Overlap::moment).sum::<Vector>() * covered.recip();
        for part in &parts[i] {
            let mut own = part.area();
            if parts[i].len() > 1 {
                let offset = part.moment() - middle * part.area();
                for &(neighbour, factor) in &gradient {
                    links.push((part.cell, Link { source: neighbour, weight: factor.dot(offset) }));
                    own -= factor.dot(offset);
                }
            }
            links.push((part.cell, Link { source: cell, weight: own }));
        }
    });
    drop(parts);
    let mut rows = collect_rows(comm, threads, destination, links.items().iter().copied())?;
    divide_by_areas(threads, &mut rows, destination);
    Ok(rows)
}
