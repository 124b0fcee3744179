//! Copies of the neighbouring cells that other ranks hold.

use bytemuck::Pod;

use crate::{Comm, Error, GlobalCell, Grid, Ragged, Rearranger};

/// Extends a rank's arrays by the cells around its own.
///
/// An extended array has [`Halo::extended_len`] entries: the rank's own cells, then the copies.
pub struct Halo {
    own: usize,
    copies: Vec<GlobalCell>,
    positions: Ragged<usize>,
    rearranger: Rearranger,
}

impl Halo {
    /// The halo one neighbour deep. Collective.
    ///
    /// # Errors
    /// If a neighbour is held by no rank of `comm`.
    pub fn new(comm: &Comm, grid: &Grid) -> Result<Self, Error> {
        let (own, find) = (grid.len(), grid.decomposition.finder());
        let mut copies: Vec<GlobalCell> =
            grid.neighbours.items().iter().map(|n| n.cell).filter(|&cell| find(cell).is_none()).collect();
        copies.sort_unstable();
        copies.dedup();
        let positions = grid
            .neighbours
            .map(|n| find(n.cell).unwrap_or_else(|| own + copies.partition_point(|&cell| cell < n.cell)));
        let rearranger = Rearranger::new(comm, &grid.decomposition, &copies)?;
        Ok(Self { own, copies, positions, rearranger })
    }

    /// The length of an extended array.
    pub fn extended_len(&self) -> usize {
        self.own + self.copies.len()
    }

    /// For each own cell, where its neighbours are in an extended array, in the order of [`Grid::neighbours`].
    pub fn positions(&self) -> &Ragged<usize> {
        &self.positions
    }

    /// Brings the copies in an extended array up to date. `T` is `f64`, or an array or struct of them.
    pub fn fill<T: Pod>(&mut self, extended: &mut [T]) {
        assert_eq!(extended.len(), self.extended_len(), "an array with room for the halo");
        let (own, copies) = extended.split_at_mut(self.own);
        let width = size_of::<T>() / size_of::<f64>();
        self.rearranger.apply(bytemuck::cast_slice(own), bytemuck::cast_slice_mut(copies), width);
    }
}
