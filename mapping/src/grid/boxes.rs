//! Grids of boxes in space.

use super::Grid;
use crate::post::look_up;
use crate::{Comm, Error, GlobalCell};

impl Grid {
    /// The lower and upper end of one of this rank's boxes along x, y and z.
    ///
    /// # Panics
    /// If the cells are not boxes.
    pub fn ranges(&self, i: usize) -> [[f64; 2]; 3] {
        let (low, high) = (self.corners[i][0], self.corners[i][2]);
        [[low.lon, high.lon], [low.lat, high.lat], self.z_ranges[i]]
    }

    /// The edges along each axis, if the boxes line up without gaps in layers of rows of `nx`. Collective.
    pub(super) fn layers(&self, comm: &Comm, nx: u64) -> Result<Option<[Vec<f64>; 3]>, Error> {
        let (held, size) = (&self.decomposition, self.decomposition.global_size());
        let ranges: Vec<[[f64; 2]; 3]> = (0..self.len()).map(|i| self.ranges(i)).collect();
        let cells = || held.cells().iter().map(|cell| cell.0).zip(&ranges);
        let lowest = look_up(comm, held, &self.z_ranges, [GlobalCell(0)])?(GlobalCell(0));
        let above = cells().filter(|(_, own)| own[2] != lowest).map(|(cell, _)| cell);
        let layer = comm.min(above.min().unwrap_or(size) as f64) as u64;
        if !layer.is_multiple_of(nx) || !size.is_multiple_of(layer) {
            return Ok(None);
        }
        let (strides, counts) = ([1, nx, layer], [nx, layer / nx, size / layer]);
        let line = move |axis: usize| (0..counts[axis]).map(move |k| GlobalCell(k * strides[axis]));
        let ranges_of = look_up(comm, held, &ranges, (0..3).flat_map(line))?;
        let edges = [0, 1, 2].map(|axis| {
            let upper = line(axis).map(|cell| ranges_of(cell)[axis][1]);
            std::iter::once(ranges_of(GlobalCell(0))[axis][0]).chain(upper).collect::<Vec<_>>()
        });
        let lines_up = cells().all(|(cell, own)| {
            (0..3).all(|axis| edges[axis][(cell / strides[axis] % counts[axis]) as usize..][..2] == own[axis])
        });
        Ok((!comm.any(!lines_up)).then_some(edges))
    }
}
