//! Grids as cells with corners, areas, masks and neighbours.

mod axes;
mod boxes;
mod directions;
mod file;
mod fingerprint;
mod from_mesh;
mod locate;
mod lonlat;
mod mesh;
mod neighbours;
mod point;
mod polygons;
mod repair;
mod same;
mod spread;
mod structured;
mod voronoi;

use bytemuck::{Pod, Zeroable};

pub use axes::Axes;
pub(crate) use axes::{Line, gaps};
pub use directions::AxisDirections;
pub use file::Reading;
pub use mesh::{Element, Geometry, Mesh, Surface};
pub use point::LonLat;
pub(crate) use polygons::{distinct_corners, reach};

pub use crate::input::{FileOptions, FileVariable};
use crate::search::Site;
use crate::{Comm, Decomposition, Error, GlobalCell, Note, Ragged, Threads};

/// Where a grid's cells come from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cells {
    /// A global grid of equal steps: cells east from longitude 0, then rows north from the south pole.
    LonLat {
        /// Cells along a latitude circle.
        nx: usize,
        /// Rows.
        ny: usize,
    },
    /// The grid of a file, with the variable's missing values as its mask.
    File(FileVariable),
}

/// How to make a grid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GridSpec {
    /// Its cells.
    pub cells: Cells,
    /// Heights above sea level in metres, on any grid. They give [`Grid::heights`] and, unless the cells bring
    /// a mask of their own, the mask: a cell is sea if most of it is below sea level.
    pub relief: Option<FileVariable>,
}

/// How the cells are arranged in files. The last dimension runs fastest in the global numbering.
#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Rows of one latitude and columns of one longitude. Edges follow meridians and latitude circles.
    LonLat(Axes),
    /// Rows and columns that bend. Edges are great circles.
    Curvilinear {
        /// Columns.
        nx: usize,
        /// Rows.
        ny: usize,
    },
    /// A list of cells. Edges are great circles.
    Unstructured,
    /// Layers of rows of boxes, by their rising edges along x, y and z.
    Layers([Vec<f64>; 3]),
}

/// A cell across one of a cell's edges. Both cells see the same `edge` and `distance`, to the bit.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Neighbour {
    /// The cell on the other side.
    pub cell: GlobalCell,
    /// The length of the shared edge, in radians.
    pub edge: f64,
    /// The distance between the two centres, in radians.
    pub distance: f64,
    /// The unit vector that points out across the edge, as eastward and northward parts.
    pub normal: [f64; 2],
}

/// This rank's part of a grid on the unit sphere or in the plane. Every list has an entry for each of the rank's cells.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Grid {
    /// The arrangement of the whole grid.
    pub shape: Shape,
    /// The kind of its cells. In the plane `lon` and `lat` stand for x and y, and areas are in their units.
    pub geometry: Geometry,
    /// Which cells these are.
    pub decomposition: Decomposition,
    /// Cell centres.
    pub centres: Vec<LonLat>,
    /// Cell corners: a polygon's anticlockwise seen from outside, a polyline's in order, and none for points
    /// and values. A box has those of its floor, from the lowest x and y on.
    pub corners: Ragged<LonLat>,
    /// The floor and the ceiling of each box. It is empty for other kinds of cell.
    pub z_ranges: Vec<[f64; 2]>,
    /// Cell sizes: a box's volume, a polygon's area (in steradians on the sphere), a polyline's length, and 1 for the
    /// others. A [`Mesh::HOLE`], or a file's cell that only repeats another, has none, no neighbours, and is masked.
    pub areas: Vec<f64>,
    /// Which cells count. As loaded, these are the sea cells, or the cells where the file has data.
    pub mask: Vec<bool>,
    /// The mean height of each cell's land in metres; zero without relief or without land.
    pub heights: Vec<f64>,
    /// The cells that share an edge, masked ones too, in ascending order.
    pub neighbours: Ragged<Neighbour>,
    pub(crate) origin: Origin,
}

/// What a grid remembers of its file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub notes: Vec<Note>,
    /// The centres as the file has them, where they were repaired, by ascending position among this rank's cells.
    stated_centres: Vec<(usize, LonLat)>,
    x_axis: directions::XAxis,
    /// How to read it again, unless its centres are those of axes as the file states them.
    file: Option<(FileVariable, FileOptions, Reading)>,
}

impl Grid {
    /// As [`Grid::load`] without relief, and with a choice of what to leave out. Collective.
    ///
    /// # Errors
    /// On every rank, if the grid or its file is wrong.
    pub fn from_cells(comm: &Comm, cells: &Cells, reading: Reading) -> Result<Self, Error> {
        Self::from_cells_with(comm, cells, &FileOptions::default(), reading)
    }

    /// As [`Grid::from_cells`], with what the user says about the file. Collective.
    ///
    /// # Errors
    /// On every rank, if the grid or its file is wrong.
    pub fn from_cells_with(
        comm: &Comm,
        cells: &Cells,
        options: &FileOptions,
        reading: Reading,
    ) -> Result<Self, Error> {
        Self::from_cells_on(comm, &Threads::default(), cells, options, reading)
    }

    /// As [`Grid::from_cells_with`], with the same bits, and with threads to check and repair the cells on. Collective.
    ///
    /// # Errors
    /// On every rank, if the grid or its file is wrong.
    pub fn from_cells_on(
        comm: &Comm,
        threads: &Threads,
        cells: &Cells,
        options: &FileOptions,
        reading: Reading,
    ) -> Result<Self, Error> {
        Ok(Self::without_corners_of_axes(comm, threads, cells, options, reading)?.with_corners(threads))
    }

    /// As [`Grid::from_cells_on`], but a longitude-latitude grid is left without its corners.
    pub(crate) fn without_corners_of_axes(
        comm: &Comm,
        threads: &Threads,
        cells: &Cells,
        options: &FileOptions,
        reading: Reading,
    ) -> Result<Self, Error> {
        match cells {
            &Cells::LonLat { nx, ny } => Self::equal_steps(nx, ny, comm, threads, reading.neighbours),
            Cells::File(source) => Self::read_on(comm, threads, source, options, reading),
        }
    }

    /// How its file was read, what was repaired, and what is in doubt. Nothing of that has been logged.
    pub fn notes(&self) -> &[Note] {
        &self.origin.notes
    }

    /// The numbers of rows and columns, or else of cells.
    pub fn lengths(&self) -> Vec<usize> {
        match &self.shape {
            Shape::LonLat(axes) => vec![axes.lat.len(), axes.lon.len()],
            &Shape::Curvilinear { nx, ny } => vec![ny, nx],
            _ => vec![self.decomposition.global_size() as usize],
        }
    }

    /// The centre of this rank's cell `i` before any repair.
    fn stated_centre(&self, i: usize) -> LonLat {
        let stated = &self.origin.stated_centres;
        stated.binary_search_by_key(&i, |&(at, _)| at).map_or(self.centres[i], |found| stated[found].1)
    }

    /// The centres of the chosen cells.
    pub(crate) fn sites(&self, chosen: &[bool]) -> impl Iterator<Item = Site> {
        let cells = self.decomposition.cells().iter().zip(&self.centres).zip(chosen);
        cells
            .filter(|(_, chosen)| **chosen)
            .map(|((&cell, &centre), _)| Site { position: crate::sphere::Vector::rounded(centre), cell })
    }

    /// The number of this rank's cells.
    pub fn len(&self) -> usize {
        self.decomposition.len()
    }

    /// Whether this rank has none.
    pub fn is_empty(&self) -> bool {
        self.decomposition.is_empty()
    }

    /// The same grid with every cell that has an area counting.
    #[must_use]
    pub fn unmasked(&self) -> Self {
        Self { mask: self.areas.iter().map(|&area| area > 0.0).collect(), ..self.clone() }
    }
}

/// Refuses a grid whose blocks the system would not give memory for, which would otherwise abort the job.
fn check_room(cells: u64, comm: &Comm) -> Result<(), Error> {
    const BYTES_A_CELL: u64 = 128;
    let ranks = comm.size();
    let room = crate::memory::has_room(cells.div_ceil(ranks as u64).saturating_mul(BYTES_A_CELL));
    comm.agree(room.then_some(()).ok_or_else(|| {
        Error::new(format!(
            "a grid of {cells} cells does not fit in the memory of {ranks} rank(s); check its size or use more ranks"
        ))
    }))
}
