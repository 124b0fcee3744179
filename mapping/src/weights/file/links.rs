//! The matrix of a weight file, as it is. Each rank reads a block of the links and passes them on.

use std::path::Path;

use netcdf::File;

use super::{Format, Side};
use crate::input::attributes::{find, variable};
use crate::input::values::read_box;
use crate::input::{self, fault};
use crate::post::to_holders;
use crate::weights::{Link, Weights, merge};
use crate::{Blocks, Comm, Decomposition, Error, GlobalCell, Ragged};

/// Links that are read at a time.
const SLAB: usize = 1 << 17;

/// One rank's block of the links in an ESMF or SCRIP file, with no regard to masks and normalisation.
///
/// It needs no grids. To map between grids, see [`Weights::read`].
#[derive(Clone, Debug)]
pub struct LinkList {
    sizes: [u64; 2],
    /// Each with its destination cell.
    pub(super) links: Vec<(GlobalCell, Link)>,
}

pub(super) fn format_of(file: &File) -> Result<Format, String> {
    let format =
        [Format::Esmf, Format::Scrip].into_iter().find(|format| find(file, format.matrix()).is_some());
    format.ok_or("it has neither `S` nor `remap_matrix`; give ESMF or SCRIP weights".to_owned())
}

impl LinkList {
    /// Reads a file. Collective.
    ///
    /// # Errors
    /// On every rank, if it cannot be read, holds no weights, or names cells outside its grids.
    pub fn read(comm: &Comm, path: &Path) -> Result<Self, Error> {
        let file = comm.agree(input::open(path))?;
        let read = || {
            let format = format_of(&file)?;
            let size = |Side { cells, .. }: &Side| {
                let size = file.dimension(cells).map(|cells| cells.len() as u64);
                size.ok_or_else(|| {
                    format!("it has no dimension `{cells}`; give weights that tell their sizes")
                })
            };
            let [from, to] = format.sides();
            Self::from_file(comm, &file, format, [size(&from)?, size(&to)?])
        };
        comm.agree(read()).map_err(|cause| fault(path, cause))
    }

    /// Not collective.
    pub(super) fn from_file(
        comm: &Comm,
        file: &File,
        format: Format,
        sizes: [u64; 2],
    ) -> Result<Self, String> {
        let (name, matrix) = (format.matrix(), variable(file, format.matrix())?);
        let lengths: Vec<usize> = matrix.dimensions().iter().map(netcdf::Dimension::len).collect();
        // SCRIP's conservative files have two more columns, for gradients. The first alone is the first-order method.
        let ([count] | [count, 1 | 3]) = lengths[..] else {
            return Err(format!(
                "`{name}` has the shape {lengths:?}, as bicubic weights have; give one weight a link"
            ));
        };
        let addresses = |side: &Side| match variable(file, side.address)? {
            list if list.dimensions().len() == 1 && list.len() == count => Ok(list),
            _ => Err(format!(
                "`{}` is not a list of {count} cells, one a link; make the weights again",
                side.address
            )),
        };
        let sides = format.sides();
        let addresses = [addresses(&sides[0])?, addresses(&sides[1])?];
        let cell = |side: usize, address: f64| match address as u64 {
            number if (1..=sizes[side]).contains(&number) => Ok(GlobalCell(number - 1)),
            _ => Err(format!(
                "`{}` names cell {address}, but the grid's are 1 to {}; give weights that were made for it",
                sides[side].address, sizes[side]
            )),
        };

        let own = Blocks { cells: count as u64, ranks: comm.size() }.range(comm.rank());
        let (start, end) = (own.start as usize, own.end as usize);
        let mut links = Vec::new();
        for first in (start..end).step_by(SLAB) {
            let ranges = [first..end.min(first + SLAB), 0..1];
            let weights = read_box(&matrix, &ranges[..lengths.len()])?;
            if let Some(at) = weights.iter().position(|weight| weight.is_nan()) {
                return Err(format!(
                    "`{name}` has no value for link {}; make the weights again",
                    first + at + 1
                ));
            }
            let (from, to) = (read_box(&addresses[0], &ranges[..1])?, read_box(&addresses[1], &ranges[..1])?);
            for ((from, to), weight) in from.into_iter().zip(to).zip(weights) {
                let link = Link { source: cell(0, from)?, weight };
                links.push((cell(1, to)?, link));
            }
        }
        Ok(Self { sizes, links })
    }

    /// The numbers of cells in the source and in the destination.
    pub fn sizes(&self) -> [u64; 2] {
        self.sizes
    }

    /// Brings the links to the ranks that hold their destination cells, and adds up repeated ones. Collective.
    ///
    /// # Errors
    /// On every rank, if no rank holds a link's destination cell.
    pub fn weights(&self, comm: &Comm, destination: &Decomposition) -> Result<Weights, Error> {
        let rows = to_holders(comm, destination, self.links.iter().copied())?;
        if rows.rows().all(|row| row.is_sorted_by(|a, b| a.source < b.source)) {
            return Ok(Weights::new(rows));
        }
        let (mut merged, mut row) = (Ragged::with_room(rows.len(), rows.items().len()), Vec::new());
        for given in rows.rows() {
            row.extend(given);
            merge(&mut row);
            merged.push(row.drain(..));
        }
        Ok(Weights::new(merged))
    }
}

impl LinkList {
    /// The number of source cells that a file's weights are for, if it can be read and tells that. Not collective.
    pub fn source_cells_in(path: &Path) -> Option<u64> {
        let file = input::open(path).ok()?;
        let [source, _] = format_of(&file).ok()?.sides();
        file.dimension(&source.cells).map(|cells| cells.len() as u64)
    }
}
