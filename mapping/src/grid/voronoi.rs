//! Cells for a list of bare centres: each gets the part of the sphere that is nearest to it.

use std::f64::consts::TAU;

use super::LonLat;
use crate::search::{Site, nearest};
use crate::sphere::{Vector, clip};
use crate::{Comm, Decomposition, Ragged, Threads};

/// How many centres bound a cell. It ends halfway to the last of them, so no further one could cut it.
const CENTRES: usize = 40;
/// The most that a cell extends from its centre, in radians.
const FURTHEST: f64 = 0.7;
/// Points nearer than this, in radians, are one.
const SAME_POINT: f64 = 1e-11;

/// A centre that is not known gets no corners. Collective.
pub(super) fn corners(comm: &Comm, decomposition: &Decomposition, centres: &[Vector]) -> Ragged<LonLat> {
    let sites = centres.iter().zip(decomposition.cells()).map(|(&position, &cell)| Site { position, cell });
    let sites: Vec<Site> = sites.filter(|site| site.position.is_known()).collect();
    let points: Vec<Vector> = sites.iter().map(|site| site.position).collect();
    let threads = Threads::default();
    let around = nearest(comm, &threads, sites, &points, CENTRES);
    let cells = threads.rows(points.len(), |i, (cell, kept): &mut (Vec<Vector>, Vec<Vector>), corners| {
        let (centre, [east, north]) = (points[i], points[i].tangents());
        let last = around[i].last().filter(|_| around[i].len() == CENTRES);
        let radius = last.map_or(FURTHEST, |last| FURTHEST.min(centre.angle(last.position) / 2.0));
        cell.clear();
        cell.extend((0..12).map(|k| {
            let (sin, cos) = libm::sincos(TAU * f64::from(k) / 12.0);
            centre * libm::cos(radius) + (east * cos + north * sin) * libm::sin(radius)
        }));
        for other in around[i].iter().map(|site| site.position) {
            if (other - centre).length() > SAME_POINT {
                let halfway = (centre + other) * 0.5;
                clip(cell, |point| (centre - other).dot(point - halfway), kept);
                std::mem::swap(cell, kept);
            }
        }
        let apart = crate::sphere::edges(cell).filter(|&(a, b)| (a - b).length() > SAME_POINT);
        corners.extend(apart.map(|(corner, _)| LonLat::from(corner)));
    });
    let mut known = cells.rows();
    centres
        .iter()
        .map(|centre| centre.is_known().then(|| known.next()).flatten().into_iter().flatten().copied())
        .collect()
}
