//! Makes one point of the corners that neighbouring cells give a little differently.
//!
//! Where cells meet exactly all round a corner, nothing is searched for. That is every corner of most grids but those
//! on the rim, and it is found by hashing.

use std::collections::hash_map::Entry;

use crate::grid::polygons::{distinct_corners, size, width};
use crate::search::tally::{KeyMap, add_up, key};
use crate::search::{Spot, coincide};
use crate::sphere::{self, Vector, edges, wrap};
use crate::{Comm, Grid, LonLat, Threads};

/// Corners that are nearer than this part of a cell are one. In rows and columns, which are more even, it is twice that.
pub(super) const LOOSE: f64 = 0.1;
/// A cluster whose ends are out of each other's reach closes in a further round.
const ROUNDS: usize = 3;
/// Whose corner is kept, the least first.
pub(super) const STATED: u8 = 0;
pub(super) const REBUILT: u8 = 1;
pub(super) const MASKED: u8 = 2;
/// A masked cell that borders no unmasked one takes no part, or a wild corner of it could be drawn into the sea.
pub(super) const INLAND: u8 = 3;

/// The same for every spelling of a point.
fn point_key(point: &LonLat) -> u64 {
    key(&[if point.lat.abs() == 90.0 { 0.0 } else { wrap(point.lon) }, point.lat])
}

/// The points at which some edge of a cell is not also an edge of another. Collective.
fn open_points(comm: &Comm, threads: &Threads, grid: &Grid) -> KeyMap<u64> {
    // A lone rank can forget a point once it closes, which keeps the table in the cache.
    let forgets = comm.size() == 1;
    let add = |sums: &mut KeyMap<u64>, point: u64, term: u64| match sums.entry(point) {
        Entry::Occupied(sum) if forgets && sum.get().wrapping_add(term) == 0 => _ = sum.remove(),
        Entry::Occupied(mut sum) => *sum.get_mut() = sum.get().wrapping_add(term),
        Entry::Vacant(place) => _ = place.insert(term),
    };
    let shares = threads.shares(grid.len(), |share| {
        let (mut sums, mut keys) = (KeyMap::default(), Vec::new());
        for i in share.filter(|&i| grid.areas[i] > 0.0) {
            keys.clear();
            keys.extend(grid.corners[i].iter().map(point_key));
            // All round a closed point, each other end is once the next corner and once the one before.
            let mut before = keys[keys.len() - 1];
            for (own, next) in edges(&keys) {
                add(&mut sums, own, next.wrapping_sub(before));
                before = own;
            }
        }
        sums
    });
    let mut shares = shares.into_iter();
    let mut sums = shares.next().unwrap_or_default();
    shares.flatten().for_each(|(point, sum)| add(&mut sums, point, sum));
    add_up(comm, &mut sums);
    sums.into_iter().filter(|&(_, sum)| sum != 0).collect()
}

/// The point that a corner goes to, if others near it differ: the one that the best cells have, and then the most.
///
/// Where rebuilt corners tie, as they do from the two sides of a cubed sphere's edge, it is their mean. Choosing one of
/// them would leave it to rounding which cell grows.
fn choose(own: &Spot, others: &[Spot], chosen: &mut Vec<Vector>) {
    let counts = |other: &&Spot| other.note < f64::from(MASKED) || own.note == f64::from(MASKED);
    let all = || others.iter().filter(counts).chain([own]);
    if all().all(|other| other.position == own.position) {
        return;
    }
    let merit = |spot: &Spot| {
        let same = all().filter(|other| other.position == spot.position && other.note == spot.note);
        (spot.note as u8, std::cmp::Reverse(same.count()))
    };
    let best = all().map(merit).min().expect("there is its own");
    let mut tied: Vec<Vector> = all().filter(|spot| merit(spot) == best).map(|spot| spot.position).collect();
    tied.sort_unstable_by_key(|position| position.0.map(f64::to_bits));
    tied.dedup();
    chosen.push(if best.0 == REBUILT && tied.len() > 1 {
        tied.into_iter().sum::<Vector>().unit()
    } else {
        tied[0]
    });
}

/// Moves corners to others that are within this `share` of both cells' widths and edges there, and works out the
/// areas again. Gives how far, in radians, each cell's corners have moved at most. Collective.
pub(super) fn weld(
    comm: &Comm,
    threads: &Threads,
    grid: &mut Grid,
    precedence: &[u8],
    share: f64,
) -> Vec<f64> {
    let (mut moved, mut polygon) = (vec![0.0f64; grid.len()], Vec::new());
    for _ in 0..ROUNDS {
        let open = open_points(comm, threads, grid);
        let shares = threads.shares(grid.len(), |cells| {
            let cells = cells.filter(|&i| !open.is_empty() && grid.areas[i] > 0.0 && precedence[i] != INLAND);
            let (mut found, mut polygon) = (Vec::new(), Vec::new());
            for i in cells {
                polygon.clear();
                let corners = grid.corners[i].iter().enumerate();
                for (k, &corner) in corners.filter(|(_, own)| open.contains_key(&point_key(own))) {
                    if polygon.is_empty() {
                        distinct_corners(&grid.corners[i], &mut polygon);
                    }
                    let position = Vector::from(corner);
                    let apart =
                        polygon.iter().map(|other| other.distance(position)).filter(|&apart| apart > 0.0);
                    let reach = share * apart.fold(width(&polygon, grid.areas[i]), f64::min);
                    let cell = grid.decomposition.cells()[i];
                    found.push(((i, k), Spot { position, reach, cell, note: precedence[i].into() }));
                }
            }
            found
        });
        let (whose, spots): (Vec<(usize, usize)>, Vec<Spot>) = shares.into_iter().flatten().unzip();
        let (mut changed, mut has_moved) = (Vec::new(), false);
        let chosen = coincide(comm, threads, &spots, choose);
        for (((i, k), &Spot { position, .. }), chosen) in whose.into_iter().zip(&spots).zip(chosen.rows()) {
            if let &[chosen] = chosen {
                grid.corners.row_mut(i)[k] = chosen.into();
                moved[i] = moved[i].max(chosen.distance(position));
                has_moved |= chosen.distance(position) > 1e-14;
                changed.push(i);
            }
        }
        changed.dedup();
        for i in changed {
            distinct_corners(&grid.corners[i], &mut polygon);
            grid.areas[i] = size(&polygon, sphere::area(&polygon));
            grid.mask[i] &= grid.areas[i] > 0.0;
        }
        if !comm.any(has_moved) {
            break;
        }
    }
    moved
}
