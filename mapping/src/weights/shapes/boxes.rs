//! Overlaps and distances of boxes in space.

use super::Found;
use super::index::{Room, meet};
use super::space::Bounds;
use crate::search::{self, Site};
use crate::sphere::Vector;
use crate::weights::{Link, merge, rescale};
use crate::{Comm, Grid, Ragged, Threads};

/// Faces that are nearer than this part of their coordinates are one face, rounded in two ways.
const ROUNDING: f64 = 1e-12;

/// Where a piece is the least and the greatest corner of a box.
#[derive(Clone, Copy)]
struct Solid;

impl Room for Solid {
    fn is_flat(self) -> bool {
        false
    }

    fn bounds(self, piece: &[Site]) -> Bounds {
        [piece[0].position.0, piece[1].position.0]
    }
}

fn pieces(grid: &Grid) -> Ragged<Site> {
    let piece = |i: usize| {
        let (cell, ranges) = (grid.decomposition.cells()[i], grid.ranges(i));
        [0, 1].map(|end| Site { position: Vector(ranges.map(|range| range[end])), cell })
    };
    (0..grid.len()).filter(|&i| grid.mask[i]).map(piece).collect()
}

fn common_volume(a: Bounds, b: Bounds) -> f64 {
    let side = |axis: usize| {
        let length = a[1][axis].min(b[1][axis]) - a[0][axis].max(b[0][axis]);
        let magnitude = a.iter().chain(&b).fold(0.0, |most, corner| corner[axis].abs().max(most));
        if length > ROUNDING * magnitude { length } else { 0.0 }
    };
    side(0) * side(1) * side(2)
}

/// The volume that each unmasked box of `fine` has in common with those of `coarse`. Collective.
pub(super) fn shared(comm: &Comm, threads: &Threads, fine: &Grid, coarse: &Grid) -> Found {
    meet(comm, threads, Solid, pieces(fine), pieces(coarse), |probe, near, (): &mut (), links| {
        let link = |other: &[Site]| Link {
            source: other[0].cell,
            weight: common_volume(Solid.bounds(probe), Solid.bounds(other)),
        };
        links.extend(near.map(link).filter(|link| link.weight > 0.0));
    })
}

/// For each wanted box, the `count` nearest unmasked source boxes, weighted by one over the distance between their
/// centres. Collective.
pub(in crate::weights) fn nearest(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    wanted: &[bool],
    count: usize,
) -> Ragged<Link> {
    let ends =
        [source, destination].into_iter().flat_map(|grid| (0..grid.len()).flat_map(|i| grid.ranges(i)));
    let magnitude = comm.max(ends.flatten().fold(0.0, |most, end| end.abs().max(most)));
    // The search allows for the rounding of points within the unit sphere. A power of two brings them there exactly.
    let scale = 0.125 / f64::from_bits(magnitude.to_bits() & f64::INFINITY.to_bits());
    let sites = |grid: &Grid, chosen: &[bool]| -> Vec<Site> {
        let site = |i: usize| Site {
            position: Vector(grid.ranges(i).map(|[low, high]| low.midpoint(high) * scale)),
            cell: grid.decomposition.cells()[i],
        };
        (0..grid.len()).filter(|&i| chosen[i]).map(site).collect()
    };
    let points: Vec<Vector> = sites(destination, wanted).iter().map(|site| site.position).collect();
    let found = search::nearest(comm, threads, sites(source, &source.mask), &points, count);
    let mut found = found.rows().zip(points);
    let row = |&wanted: &bool| {
        let Some((sites, point)) = wanted.then(|| found.next()).flatten() else { return Vec::new() };
        let distance = |site: &Site| (site.position - point).length().max(ROUNDING);
        // A centre in the same place takes all the weight.
        let taken = if sites.first().map(distance) == Some(ROUNDING) { &sites[..1] } else { sites };
        let mut row: Vec<Link> =
            taken.iter().map(|site| Link { source: site.cell, weight: distance(site).recip() }).collect();
        merge(&mut row);
        rescale(&mut row, 1.0);
        row
    };
    wanted.iter().map(row).collect()
}
