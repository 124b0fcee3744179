//! Checks the ranks' parts of a mesh against each other, and deals them out anew.

use super::{Element, Geometry, Mesh, Surface};
use crate::post::{deliver, deliver_rows};
use crate::{Blocks, Comm, Decomposition, Error, GlobalCell, Ragged};

/// No place is this far out. Models mark missing coordinates with such numbers, and areas would overflow.
const TOO_FAR: f64 = 1e30;

/// What all parts of a mesh have in common.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Whole {
    pub geometry: Geometry,
    pub rows_and_columns: Option<[usize; 2]>,
    pub cells: u64,
}

impl Whole {
    fn of(mesh: &Mesh) -> Self {
        let Mesh { geometry, rows_and_columns, .. } = *mesh;
        Self { geometry, rows_and_columns, cells: mesh.decomposition.global_size() }
    }

    fn words(self) -> Vec<u64> {
        let kind = [self.geometry.surface as u64, self.geometry.element as u64, self.cells];
        kind.into_iter()
            .chain(self.rows_and_columns.into_iter().flatten().map(|count| count as u64))
            .collect()
    }

    fn from_words(words: &[u64]) -> Self {
        let surface = [Surface::Sphere, Surface::Plane][words[0] as usize];
        let element = [Element::Value, Element::Point, Element::Polyline, Element::Polygon, Element::Box]
            [words[1] as usize];
        let rows_and_columns = (words.len() > 3).then(|| [words[3] as usize, words[4] as usize]);
        Self { geometry: Geometry { surface, element }, rows_and_columns, cells: words[2] }
    }
}

impl std::fmt::Display for Whole {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{} {}", self.cells, self.geometry)?;
        self.rows_and_columns.map_or(Ok(()), |[rows, columns]| write!(out, " in {rows} rows of {columns}"))
    }
}

/// Refuses cells that are not held exactly once. Each rank checks one block of them. Collective.
fn check_holders(comm: &Comm, cells: u64, own: &[GlobalCell]) -> Result<(), String> {
    let blocks = Blocks { cells, ranks: comm.size() };
    let mut held = deliver(comm, own.iter().map(|&cell| (blocks.owner(cell), [cell.0, comm.rank() as u64])));
    held.sort_unstable();
    let block = blocks.range(comm.rank());
    let missing =
        || block.clone().zip(0..).find(|&(cell, at)| held.get(at).is_none_or(|found| found[0] != cell));
    let fault = match held.windows(2).find(|pair| pair[0][0] == pair[1][0]) {
        Some(&[[cell, first], [_, second]]) if first == second => {
            Some(format!("cell {cell} is held twice by rank {first}"))
        }
        Some(&[[cell, first], [_, second]]) => {
            Some(format!("cell {cell} is held by ranks {first} and {second}"))
        }
        _ => missing().map(|(cell, _)| format!("no rank holds cell {cell}")),
    };
    let remedy = |fault| Err(format!("{fault}; give each of the {cells} cells to one rank, without halos"));
    comm.agree(fault.map_or(Ok(()), remedy))
}

impl Mesh {
    fn check_part(&self, whole: Whole) -> Result<(), String> {
        let (own, count) = (Whole::of(self), self.decomposition.len());
        if count > 0 && own != whole {
            return Err(format!(
                "one rank's mesh is {whole} and another's {own}; describe the whole grid on each"
            ));
        }
        if self.centres.len() != count || self.corners.len() != count {
            let (centres, rows) = (self.centres.len(), self.corners.len());
            return Err(format!(
                "a part of {count} cells has {centres} centres and {rows} rows of corners; give one of each a cell"
            ));
        }
        let is_box = whole.geometry.element == Element::Box;
        if is_box && whole.geometry.surface == Surface::Sphere {
            return Err("boxes cannot stand on the sphere; give them in the plane".to_owned());
        }
        let (least, name) = match whole.geometry.element {
            Element::Polygon => (3, "polygon"),
            Element::Polyline => (2, "polyline"),
            Element::Point | Element::Value | Element::Box => (0, ""),
        };
        for (i, &GlobalCell(cell)) in self.decomposition.cells().iter().enumerate() {
            let corners = &self.corners[i];
            let mut coordinates = corners.iter().flatten().chain(&self.centres[i]);
            if cell >= whole.cells {
                return Err(format!("cell {cell} lies outside a grid of {whole}; number the cells from 0"));
            } else if let Some(wrong) = coordinates.find(|x| x.is_nan() || x.abs() >= TOO_FAR) {
                return Err(format!("cell {cell} has the coordinate {wrong:e}; give every cell a place"));
            } else if corners.len() < least {
                let found = corners.len();
                return Err(format!("cell {cell} has {found} corner(s); give a {name} at least {least}"));
            } else if is_box
                && !corners.get(..3).is_some_and(|ends| ends.iter().all(|[low, high]| low < high))
            {
                return Err(format!(
                    "cell {cell} has no volume; give a box two rising ends along x, y and z"
                ));
            }
        }
        Ok(())
    }

    /// What the parts make together. Ranks without cells need not know it. Collective.
    pub(super) fn check(comm: &Comm, own: Option<&Self>) -> Result<Whole, Error> {
        let cells = own.map_or(&[][..], |mesh| mesh.decomposition.cells());
        let standing = comm.all_gather(u8::from(own.is_none()) + u8::from(cells.is_empty()));
        let first = (0..comm.size()).min_by_key(|&rank| standing[rank]).unwrap_or(0);
        let words = comm.broadcast(first, own.map_or_else(Vec::new, |mesh| Whole::of(mesh).words()));
        if words.is_empty() {
            return Err(Error::new("no rank has a part of the mesh; give one on at least one rank"));
        }
        let whole = Whole::from_words(&words);
        let fits =
            |[rows, columns]: [usize; 2]| (rows as u64).checked_mul(columns as u64) == Some(whole.cells);
        if whole.cells == 0 {
            return Err(Error::new("the mesh has no cells; give it at least one"));
        } else if !whole.rows_and_columns.is_none_or(fits) {
            return Err(Error::new(format!("there cannot be {whole}; correct the grid's size or its shape")));
        }
        comm.agree(own.map_or(Ok(()), |mesh| mesh.check_part(whole)))?;
        check_holders(comm, whole.cells, cells)?;
        Ok(whole)
    }

    /// Deals a mesh out in [`Blocks`] to the ranks `takers` of `world`, in that order. Others get `None`. Collective.
    ///
    /// `own` is this rank's part, if it has one. Cells go straight from their holder to their taker.
    ///
    /// # Errors
    /// On every rank, if the takers are not distinct ranks of `world`, and as [`crate::Grid::from_mesh`].
    pub fn spread(world: &Comm, own: Option<&Self>, takers: &[usize]) -> Result<Option<Self>, Error> {
        let mut distinct: Vec<usize> = takers.iter().copied().filter(|&rank| rank < world.size()).collect();
        distinct.sort_unstable();
        distinct.dedup();
        if takers.is_empty() || distinct.len() < takers.len() {
            let size = world.size();
            return Err(Error::new(format!(
                "cannot give a mesh to the ranks {takers:?}; name one or more of the {size} ranks, each once"
            )));
        }
        let Whole { geometry, rows_and_columns, cells } = Self::check(world, own)?;
        let blocks = Blocks { cells, ranks: takers.len() };
        let held = || {
            own.into_iter()
                .flat_map(|mesh| mesh.decomposition.cells().iter().zip(0..).zip(std::iter::repeat(mesh)))
        };
        let taker = |cell: GlobalCell| takers[blocks.owner(cell)];
        let numbers = deliver(world, held().map(|((&cell, _), _)| (taker(cell), cell)));
        // Each row is a centre and then its corners.
        let rows = held().map(|((&cell, i), mesh): ((_, usize), _)| {
            (taker(cell), std::iter::once(mesh.centres[i]).chain(mesh.corners[i].iter().copied()))
        });
        let rows = deliver_rows(world, rows);
        let mut order: Vec<usize> = (0..numbers.len()).collect();
        order.sort_unstable_by_key(|&at| numbers[at]);
        Ok(takers.contains(&world.rank()).then(|| Self {
            geometry,
            rows_and_columns,
            decomposition: Decomposition::new(cells, order.iter().map(|&at| numbers[at]).collect()),
            centres: order.iter().map(|&at| rows[at][0]).collect(),
            corners: order.iter().map(|&at| rows[at][1..].iter().copied()).collect::<Ragged<_>>(),
        }))
    }
}
