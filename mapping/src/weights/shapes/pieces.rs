//! Cells as pieces to search with: a point, the two ends of a short straight part of a line, or a polygon.

use super::space::{NOTHING, Space, extent, union};
use crate::grid::Element;
use crate::search::Site;
use crate::{Comm, ExactSum, Grid, Ragged};

/// A piece of a line is about as long as this many cells of the other grid, so that its box holds few of them.
const CELLS_A_PIECE: f64 = 4.0;
/// The longest piece on the sphere, in radians. One that touches a polygon is then wholly in the polygon's view.
const LONGEST_ARC: f64 = 0.01;
/// The most pieces of one straight part. Half a great circle needs fewer.
const MOST_PIECES: f64 = 1024.0;

/// How long the pieces of `lines` may be that are to meet `other`. Collective.
fn step(comm: &Comm, space: Space, lines: &Grid, other: &Grid) -> f64 {
    let points = other.centres.iter().chain(other.corners.items());
    let own = points.fold(NOTHING, |bounds, &point| union(bounds, [other.position(point).0; 2]));
    let width = extent(comm.all_gather(own).into_iter().fold(NOTHING, union));
    let [count, others] = [lines, other].map(|grid| grid.decomposition.global_size() as f64);
    // Cutting makes no more new pieces than the grids have cells, however fine the other one is.
    let least = lines.areas.iter().copied().collect::<ExactSum>().total(comm) / (count + others);
    let step = least.max(CELLS_A_PIECE * width / others.sqrt());
    if space.is_plane { step } else { step.min(LONGEST_ARC) }
}

/// The centres of the chosen cells.
pub(in crate::weights) fn centres(grid: &Grid, chosen: &[bool]) -> Ragged<Site> {
    let site =
        |i: usize| [Site { position: grid.position(grid.centres[i]), cell: grid.decomposition.cells()[i] }];
    (0..grid.len()).filter(|&i| chosen[i]).map(site).collect()
}

/// The pieces of the chosen cells, in their order, to meet `other`. A cell without a size has none. Collective.
pub(super) fn of(comm: &Comm, space: Space, grid: &Grid, chosen: &[bool], other: &Grid) -> Ragged<Site> {
    if grid.geometry.element == Element::Point {
        return centres(grid, chosen);
    }
    let step = (grid.geometry.element == Element::Polyline).then(|| step(comm, space, grid, other));
    let (mut pieces, mut corners) = (Ragged::default(), Vec::new());
    for i in (0..grid.len()).filter(|&i| chosen[i] && grid.areas[i] > 0.0) {
        let site = |position| Site { position, cell: grid.decomposition.cells()[i] };
        corners.clear();
        corners.extend(grid.corners[i].iter().map(|&corner| grid.position(corner)));
        corners.dedup();
        let Some(step) = step else {
            let closed = corners.len() > 1 && corners.first() == corners.last();
            pieces.push(corners[usize::from(closed)..].iter().copied().map(site));
            continue;
        };
        for ends in corners.windows(2) {
            let count = (space.length(ends[0], ends[1]) / step).ceil().clamp(1.0, MOST_PIECES);
            let cuts = (1..count as usize).map(|k| space.between(ends[0], ends[1], k as f64 / count));
            let mut from = ends[0];
            for to in cuts.chain([ends[1]]) {
                pieces.push([site(std::mem::replace(&mut from, to)), site(to)]);
            }
        }
    }
    pieces
}
