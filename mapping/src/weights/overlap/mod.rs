//! The areas that the cells of two grids share.
//!
//! Each kind of pair has its own way. All are generic over what they measure: with `N` = 1 the area, with
//! `N` = 4 also the three parts of the integral of position, which second-order weights need.

mod polygons;
mod raster;
mod separable;

use bytemuck::{Pod, Zeroable};

use super::drop_masked;
use crate::grid::Shape;
use crate::post::to_holders;
use crate::sphere::{self, Vector, zone_height};
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

/// An area, followed by its moment if `N` is 4.
type Measure<const N: usize> = [f64; N];

/// The part of a cell that lies in `cell` of the other grid.
#[derive(Clone, Copy, Zeroable)]
#[repr(C)]
pub(crate) struct Overlap<const N: usize> {
    pub cell: GlobalCell,
    measure: Measure<N>,
}

// The derived one would need packing, and then overlaps could not be turned into links in place.
#[allow(unsafe_code)]
// SAFETY: every field is made of plain eight-byte numbers, so there is no padding.
unsafe impl<const N: usize> Pod for Overlap<N> {}

impl<const N: usize> Overlap<N> {
    pub fn area(&self) -> f64 {
        self.measure[0]
    }
}

impl Overlap<4> {
    /// The integral of position over it.
    pub fn moment(&self) -> Vector {
        let [_, moment @ ..] = self.measure;
        Vector(moment)
    }
}

/// For each of this rank's cells of `own`, its overlaps with the cells of `other` in ascending order. Masked cells
/// of either grid have none. Collective.
pub(crate) fn overlaps<const N: usize>(
    comm: &Comm,
    threads: &Threads,
    other: &Grid,
    own: &Grid,
) -> Result<Ragged<Overlap<N>>, Error> {
    let mut rows = match (&other.shape, &own.shape) {
        (Shape::LonLat(others), Shape::LonLat(axes)) => separable::overlaps(threads, others, axes, own),
        (Shape::LonLat(others), _) => raster::overlaps(threads, others, own),
        (_, Shape::LonLat(axes)) => {
            return transpose(comm, raster::overlaps(threads, axes, other), other, own);
        }
        _ => return Ok(polygons::overlaps(comm, threads, other, own)),
    };
    drop_masked(comm, other, &mut rows, |overlap| overlap.cell)?;
    Ok(rows)
}

/// Overlaps listed by the cells of `from`, listed by the unmasked cells of `to`. Collective.
fn transpose<const N: usize>(
    comm: &Comm,
    rows: Ragged<Overlap<N>>,
    from: &Grid,
    to: &Grid,
) -> Result<Ragged<Overlap<N>>, Error> {
    let entries = from.decomposition.cells().iter().enumerate();
    let entries =
        entries.flat_map(|(i, &cell)| rows[i].iter().map(move |part| (part.cell, Overlap { cell, ..*part })));
    let mut rows = to_holders(comm, &to.decomposition, entries)?;
    rows.retain(|i, _| to.mask[i]);
    (0..rows.len()).for_each(|i| rows.row_mut(i).sort_unstable_by_key(|part| part.cell));
    Ok(rows)
}

/// Whether an overlap is no more than the round-off along an edge that two cells share.
fn is_sliver(overlap: f64, cell_area: f64) -> bool {
    const WIDTH: f64 = 1e-15;
    overlap <= 0.0 || overlap * overlap <= WIDTH * WIDTH * cell_area
}

/// The direction of the centroid of this rank's cell `i`.
pub(super) fn centroid(grid: &Grid, i: usize) -> Vector {
    let corners = &grid.corners[i];
    if let Shape::LonLat(_) = grid.shape {
        let [_, moment @ ..] =
            product::<4>(lune(corners[0].lon, corners[2].lon), zone(corners[0].lat, corners[2].lat));
        Vector(moment).unit()
    } else {
        sphere::moment(&corners.iter().map(|&corner| corner.into()).collect::<Vec<_>>()).unit()
    }
}

fn measure<const N: usize>(area: f64, moment: impl FnOnce() -> [f64; 3]) -> Measure<N> {
    let moment = if N > 1 { moment() } else { [0.0; 3] };
    std::array::from_fn(|i| if i == 0 { area } else { moment[i - 1] })
}

fn product<const N: usize>(a: Measure<N>, b: Measure<N>) -> Measure<N> {
    std::array::from_fn(|i| a[i] * b[i])
}

fn add<const N: usize>(sum: &mut Measure<N>, term: Measure<N>, factor: f64) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// The factor in longitude of a box's measure, between two meridians in degrees.
fn lune<const N: usize>(west: f64, east: f64) -> Measure<N> {
    let width = (east - west).to_radians();
    measure(width, || {
        let ((sin, cos), chord) =
            (libm::sincos(((west + east) / 2.0).to_radians()), 2.0 * libm::sin(width / 2.0));
        [chord * cos, chord * sin, width]
    })
}

/// The factor in latitude of a box's measure, between two latitudes in degrees.
fn zone<const N: usize>(south: f64, north: f64) -> Measure<N> {
    let height = zone_height(south, north);
    measure(height, || {
        let (south, north) = (south.to_radians(), north.to_radians());
        let outward = ((north - south) + libm::cos(north + south) * libm::sin(north - south)) / 2.0;
        [outward, outward, height * (libm::sin(south) + libm::sin(north)) / 2.0]
    })
}

/// Sorts overlaps by cell, and adds up those with the same one in the order given.
fn merge<const N: usize>(row: &mut Vec<Overlap<N>>) {
    row.sort_by_key(|overlap| overlap.cell);
    row.dedup_by(|next, kept| {
        let same = next.cell == kept.cell;
        if same {
            add(&mut kept.measure, next.measure, 1.0);
        }
        same
    });
}
