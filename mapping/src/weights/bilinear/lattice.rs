//! Interpolation from rows and columns, between the four centres of each two neighbouring rows and columns.

use super::mesh::ring_weights;
use crate::plane::{Place, area, distance, minus};
use crate::post::look_up;
use crate::search::Site;
use crate::sphere::Vector;
use crate::weights::shapes::{Space, centres, meet};
use crate::weights::{Link, collect_rows};
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

pub(super) fn rows(
    comm: &Comm,
    threads: &Threads,
    source: &Grid,
    [nx, ny]: [u64; 2],
    destination: &Grid,
    wanted: &[bool],
) -> Result<Ragged<Link>, Error> {
    let firsts =
        source.decomposition.cells().iter().filter(|cell| cell.0 % nx + 1 < nx && cell.0 / nx + 1 < ny);
    let rings = firsts.map(|cell| [0, 1, nx + 1, nx].map(|offset| GlobalCell(cell.0 + offset)));
    let positions: Vec<Vector> = source.centres.iter().map(|&centre| source.position(centre)).collect();
    let position = look_up(comm, &source.decomposition, &positions, rings.clone().flatten())?;
    let rings = rings.map(|ring| ring.map(|cell| Site { position: position(cell), cell })).collect();

    let (space, points) = (Space::of(comm, [source, destination]), centres(destination, wanted));
    let found = meet(comm, threads, space, points, rings, |point, near, places: &mut Vec<Place>, links| {
        // A point on an edge is in two rings; which is taken must not depend on the layout.
        let mut near: Vec<[Site; 4]> = near.map(|ring| std::array::from_fn(|k| ring[k])).collect();
        near.sort_unstable_by_key(|ring| ring[0].cell);
        let interpolate = |mut ring: [Site; 4]| {
            let origin = space.view(&ring, places)?.place(point[0].position)?;
            places.iter_mut().for_each(|place| *place = minus(*place, origin).map(|x| x / space.magnitude));
            if area(places) < 0.0 {
                places.reverse();
                ring.reverse();
            }
            // Large coordinates leave more round-off in a weight that should be zero than angles do.
            let least = space.reach()
                / space.magnitude
                / distance(places[0], places[2]).max(distance(places[1], places[3]));
            Some(ring.into_iter().zip(ring_weights(places)?).filter(move |(_, weight)| weight.abs() > least))
        };
        let weights = near.into_iter().find_map(interpolate).into_iter().flatten();
        links.extend(weights.map(|(site, weight)| Link { source: site.cell, weight }));
    });
    collect_rows(comm, threads, destination, found.entries())
}
