//! Interpolation from a grid of polygons, within the ring of centres around each of its corners.
//!
//! In the plane that touches the sphere at the point, a convex ring of four is interpolated bilinearly and any other
//! by mean value coordinates, which on a triangle are the barycentric ones. All are exact for linear fields.

use crate::grid::{distinct_corners, reach};
use crate::plane::{Place, cross, dot, minus};
use crate::post::look_up;
use crate::search::{Site, Spot, coincide, meet};
use crate::sphere::{Vector, edges};
use crate::weights::Link;
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

/// A point this near to a ring's edge or corner, in radians, is on it.
const ON_THE_RING: f64 = 1e-13;

/// The centres of the cells around each corner, anticlockwise. A ring is on the rank of its lowest cell. Collective.
fn rings(comm: &Comm, threads: &Threads, grid: &Grid) -> Result<Ragged<Site>, Error> {
    let (mut spots, mut polygon) = (Vec::new(), Vec::new());
    for (i, &cell) in grid.decomposition.cells().iter().enumerate().filter(|&(i, _)| grid.areas[i] > 0.0) {
        distinct_corners(&grid.corners[i], &mut polygon);
        let reach = reach(&polygon, grid.areas[i]);
        spots.extend(polygon.iter().map(|&position| Spot { position, reach, cell, note: 0.0 }));
    }
    let corners: Vec<Vector> = spots.iter().map(|spot| spot.position).collect();
    let around = coincide(comm, threads, &spots, |own, others, cells: &mut Vec<GlobalCell>| {
        if others.len() >= 2 && own.cell < others[0].cell {
            cells.push(own.cell);
            cells.extend(others.chunk_by(|a, b| a.cell == b.cell).map(|same| same[0].cell));
        }
    });
    let centres: Vec<Vector> = grid.centres.iter().map(|&centre| centre.into()).collect();
    let centre = look_up(comm, &grid.decomposition, &centres, around.items().iter().copied())?;
    let sites = around.map(|&cell| Site { position: centre(cell), cell });
    Ok(threads.rows(sites.len(), |i, (): &mut (), ring| {
        if sites[i].len() >= 3 {
            let [east, north] = corners[i].tangents();
            let bearing = |site: &Site| libm::atan2(site.position.dot(north), site.position.dot(east));
            ring.extend(&sites[i]);
            ring.sort_by(|a, b| bearing(a).total_cmp(&bearing(b)));
        }
    }))
}

/// Weights for the corners, not yet summing to one, if the origin is inside the ring or on it.
fn mean_value(ring: &[Place]) -> Option<Vec<f64>> {
    let mut weights = vec![0.0; ring.len()];
    let mut crossings = 0;
    for (i, (a, b)) in edges(ring).enumerate() {
        let (next, [to_a, to_b]) = ((i + 1) % ring.len(), [a, b].map(|place| dot(place, place).sqrt()));
        let on_edge = dot(a, b) < 0.0 && cross(a, b).abs() <= ON_THE_RING * (to_a + to_b);
        if on_edge || to_a.min(to_b) <= ON_THE_RING {
            weights.fill(0.0);
            (weights[i], weights[next]) = (to_b, to_a);
            return Some(weights);
        }
        // Of the two forms of tan(angle / 2), the one without cancellation.
        let tangent = match dot(a, b) {
            along if along > 0.0 => cross(a, b) / (to_a * to_b + along),
            along => (to_a * to_b - along) / cross(a, b),
        };
        weights[i] += tangent / to_a;
        weights[next] += tangent / to_b;
        crossings += usize::from((a[1] > 0.0) != (b[1] > 0.0) && (cross(a, b) > 0.0) == (b[1] > 0.0));
    }
    (crossings % 2 == 1).then_some(weights)
}

/// The bilinear weights of the origin in a convex ring of four, by Newton's method.
fn bilinear(ring: &[Place]) -> Option<Vec<f64>> {
    let &[a, b, c, d] = ring else { return None };
    if !(0..4).all(|i| cross(minus(ring[(i + 1) % 4], ring[i]), minus(ring[(i + 3) % 4], ring[i])) > 0.0) {
        return None;
    }
    let (along, up, twist) = (minus(b, a), minus(d, a), minus(minus(c, d), minus(b, a)));
    let (mut s, mut t) = (0.5, 0.5);
    for _ in 0..30 {
        let miss = [0, 1].map(|k| a[k] + s * along[k] + t * up[k] + s * t * twist[k]);
        let (by_s, by_t) = ([0, 1].map(|k| along[k] + t * twist[k]), [0, 1].map(|k| up[k] + s * twist[k]));
        let (ds, dt) = (cross(miss, by_t) / cross(by_s, by_t), cross(by_s, miss) / cross(by_s, by_t));
        (s, t) = (s - ds, t - dt);
        if ds.abs() + dt.abs() < 1e-10 {
            let (s, t) = (s.clamp(0.0, 1.0), t.clamp(0.0, 1.0));
            return Some(vec![(1.0 - s) * (1.0 - t), s * (1.0 - t), s * t, (1.0 - s) * t]);
        }
    }
    None
}

/// The weights of an anticlockwise ring's corners for the origin, if that is inside the ring or on it.
pub(super) fn ring_weights(ring: &[Place]) -> Option<Vec<f64>> {
    let weights = mean_value(ring)?;
    let weights = bilinear(ring).unwrap_or(weights);
    let sum: f64 = weights.iter().sum();
    Some(weights.into_iter().map(|weight| weight / sum).collect())
}

pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    destination: &Grid,
    wanted: &[bool],
) -> Result<Ragged<Link>, Error> {
    let points =
        destination.centres.iter().zip(wanted).map(|(&centre, wanted)| wanted.then(|| centre.into()));
    let rings = rings(comm, threads, source)?;
    Ok(meet(comm, threads, points.collect(), rings, |point, near, places: &mut Vec<Place>, links| {
        let (point, directions) = (point[0], point[0].tangents());
        let mut near: Vec<&[Site]> =
            near.filter(|ring| ring.iter().all(|s| s.position.dot(point) > 0.0)).collect();
        // A point on an edge is in two rings; which is taken must not depend on the layout.
        near.sort_by(|a, b| a.iter().map(|site| site.cell).cmp(b.iter().map(|site| site.cell)));
        for ring in near {
            let project = |site: &Site| {
                directions.map(|way| (site.position - point).dot(way) / site.position.dot(point))
            };
            places.clear();
            places.extend(ring.iter().map(project));
            if let Some(weights) = ring_weights(places) {
                links.extend(
                    ring.iter().zip(weights).map(|(site, weight)| Link { source: site.cell, weight }),
                );
                return;
            }
        }
    }))
}
