//! Overlaps and distances of points, polylines and polygons, in the plane and on the sphere, and of boxes.
//!
//! Cells are cut into small pieces, which meet on the rank that has their strip of space. Where the pieces are cut
//! depends on the whole grids only, and a cell's parts are added in order of size, so no layout changes a bit.
//! Two grids of polygons on the sphere are left to [`super::overlap`].

mod areas;
pub(super) mod boxes;
mod claims;
mod graticule;
mod index;
mod nearest;
mod outline;
mod pieces;
mod space;

pub(super) use index::meet;
pub(super) use nearest::nearest;
pub(super) use pieces::centres;
pub(super) use space::Space;

use super::{Link, collect_rows, drop_masked};
use crate::grid::{Element, Shape};
use crate::{Comm, Error, GlobalCell, Grid, Ragged, Threads};

/// The links of some pieces, and the cell that each piece belongs to.
pub(super) struct Found {
    pub cells: Vec<GlobalCell>,
    pub links: Ragged<Link>,
}

impl Found {
    /// Each link with its piece's cell.
    pub fn entries(&self) -> impl Iterator<Item = (GlobalCell, Link)> + Clone {
        self.cells
            .iter()
            .enumerate()
            .flat_map(|(i, &cell)| self.links[i].iter().map(move |&link| (cell, link)))
    }
}

pub(super) fn dimension(grid: &Grid) -> u8 {
    match grid.geometry.element {
        Element::Value | Element::Point => 0,
        Element::Polyline => 1,
        Element::Polygon => 2,
        Element::Box => 3,
    }
}

/// For each of this rank's cells of `own`, the volume, the area, the length or the part of a point that it has in common with
/// cells of `other`, in ascending order. Masked cells have none. Collective.
pub(super) fn overlaps(
    comm: &Comm,
    threads: &Threads,
    other: &Grid,
    own: &Grid,
) -> Result<Ragged<Link>, Error> {
    // The lesser or else finer cells are looked for among the others.
    let coarseness = |grid: &Grid| (dimension(grid), std::cmp::Reverse(grid.decomposition.global_size()));
    let turned = coarseness(other) < coarseness(own);
    let (fine, coarse) = if turned { (other, own) } else { (own, other) };
    let turn = |(source, link): (GlobalCell, Link)| {
        if turned { (link.source, Link { source, ..link }) } else { (source, link) }
    };
    if own.geometry.element == Element::Box {
        let found = boxes::shared(comm, threads, fine, coarse);
        return collect_rows(comm, threads, own, found.entries().map(turn));
    }
    let space = Space::of(comm, [fine, coarse]);
    let probes = pieces::of(comm, space, fine, &fine.mask, coarse);
    let targets = || pieces::of(comm, space, coarse, &coarse.mask, fine);
    let found = match &coarse.shape {
        _ if dimension(fine) == 2 => {
            let [probes, targets] = [probes, targets()].map(areas::halved);
            meet(comm, threads, space, probes, targets, |probe, near, scratch, links| {
                areas::shared(space, probe, near, scratch, links);
            })
        }
        Shape::LonLat(axes) => {
            let mut claimed = graticule::claims(threads, space, axes, &probes);
            drop_masked(comm, coarse, &mut claimed, |claim| claim.cell)?;
            let links =
                threads.rows(claimed.len(), |i, (): &mut (), links| claims::settle(&claimed[i], links));
            Found { cells: probes.rows().map(|probe| probe[0].cell).collect(), links }
        }
        _ => {
            let are_lines = dimension(coarse) == 1;
            meet(
                comm,
                threads,
                space,
                probes,
                targets(),
                |probe, near, scratch: &mut claims::Scratch, links| {
                    let claimed = scratch.claims(space, probe, near);
                    if are_lines {
                        links.extend(claimed.iter().map(claims::Claim::whole));
                    } else {
                        claims::settle(claimed, links);
                    }
                },
            )
        }
    };
    collect_rows(comm, threads, own, found.entries().map(turn))
}
