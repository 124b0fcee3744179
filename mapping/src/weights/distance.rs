//! Weights from the nearest centres.

use super::{Link, merge, rescale, shapes};
use crate::grid::{Element, Surface};
use crate::search::nearest;
use crate::sphere::Vector;
use crate::{Comm, Grid, Ragged, Threads};

/// A centre this near, in radians, is the same point and takes all the weight.
const SAME_POINT: f64 = 1e-12;

/// For each wanted cell, the `count` nearest unmasked source centres, weighted by one over their distance.
pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    wanted: &[bool],
    count: usize,
) -> Ragged<Link> {
    if source.geometry.element == Element::Box {
        return shapes::boxes::nearest(comm, threads, source, destination, wanted, count);
    }
    let needs_shapes =
        |grid: &Grid| grid.geometry.surface == Surface::Plane || grid.geometry.element == Element::Polyline;
    if needs_shapes(source) || needs_shapes(destination) {
        return shapes::nearest(comm, threads, source, destination, wanted, count);
    }
    let points: Vec<Vector> = destination.sites(wanted).map(|site| site.position).collect();
    let found = nearest(comm, threads, source.sites(&source.mask).collect(), &points, count);
    let mut found = found.rows().zip(points);
    let row = |&wanted: &bool| {
        let mut row = Vec::new();
        if let Some((sites, point)) = wanted.then(|| found.next()).flatten() {
            for site in sites {
                let distance = site.position.angle(point);
                row.push(Link { source: site.cell, weight: distance.max(SAME_POINT).recip() });
                if distance <= SAME_POINT {
                    break;
                }
            }
        }
        merge(&mut row);
        rescale(&mut row, 1.0);
        row
    };
    wanted.iter().map(row).collect()
}
