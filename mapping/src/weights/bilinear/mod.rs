//! Interpolation between the centres around a point.
//!
//! Masked centres are left out, and the weights of the others scaled to sum to one.

mod lattice;
mod lonlat;
mod mesh;

use super::{Link, drop_masked, merge, rescale};
use crate::grid::{Geometry, Shape};
use crate::{Comm, Error, Grid, Ragged, Threads};

/// A weight below this is the round-off of a zero. It must not be all that is left beside masked cells.
const NO_WEIGHT: f64 = 1e-12;

pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    wanted: &[bool],
) -> Result<Ragged<Link>, Error> {
    let mut rows = match &source.shape {
        Shape::LonLat(axes) => lonlat::rows(threads, axes, &destination.centres, wanted),
        &Shape::Curvilinear { nx, ny } if source.geometry != Geometry::default() => {
            lattice::rows(comm, threads, source, [nx as u64, ny as u64], destination, wanted)?
        }
        _ => mesh::rows(comm, threads, source, destination, wanted)?,
    };
    rows.retain(|_, link| link.weight.abs() > NO_WEIGHT);
    drop_masked(comm, source, &mut rows, |link| link.source)?;
    Ok(threads.rows(rows.len(), |i, (): &mut (), row| {
        row.extend(&rows[i]);
        merge(row);
        rescale(row, 1.0);
    }))
}
