//! Loads two grids with no more than the weights between them need.

use super::Method;
use crate::grid::{Cells, Reading};
use crate::input::FileOptions;
use crate::{Comm, Error, Grid, Threads};

/// The source or the destination of weights that are to be made and written, before the other is known.
///
/// The corners of a longitude-latitude grid are over half of its memory, and weights to another such grid seldom need them.
pub struct End(Grid);

impl End {
    /// Loads the source for these methods. Collective.
    ///
    /// # Errors
    /// As [`Grid::from_cells`].
    pub fn source(
        (comm, threads): (&Comm, &Threads),
        (cells, options): (&Cells, &FileOptions),
        methods: &[Method],
    ) -> Result<Self, Error> {
        let reading = Reading { mask: true, neighbours: methods.contains(&Method::SecondOrder) };
        Grid::without_corners_of_axes(comm, threads, cells, options, reading).map(Self)
    }

    /// Loads the destination. Collective.
    ///
    /// # Errors
    /// As [`Grid::from_cells`].
    pub fn destination(on: (&Comm, &Threads), from: (&Cells, &FileOptions)) -> Result<Self, Error> {
        Self::source(on, from, &[])
    }

    /// The two grids, for making weights by these methods and for writing them. Their `corners` may be empty.
    pub fn grids(ends: [Self; 2], threads: &Threads, methods: &[Method]) -> [Grid; 2] {
        let have_axes = ends.iter().all(|end| matches!(end.0.shape, crate::grid::Shape::LonLat(_)));
        let needs_corners = !have_axes || methods.contains(&Method::SecondOrder);
        ends.map(|Self(grid)| if needs_corners { grid.with_corners(threads) } else { grid })
    }
}
