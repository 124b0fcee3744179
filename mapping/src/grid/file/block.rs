//! Reads this rank's block of the variables that describe a grid.

use std::ops::Range;

use netcdf::{File, Variable};

use crate::grid::LonLat;
use crate::input::FileOptions;
use crate::input::attributes::{degrees, dimensions, length};
use crate::input::dimensions::index_of;
use crate::input::layout::Layout;
use crate::input::values::{Slice, read_cells};
use crate::{Blocks, Comm, Decomposition, Note, Ragged};

pub(super) const UNKNOWN: LonLat = LonLat { lon: f64::NAN, lat: f64::NAN };

pub(super) struct Block<'a> {
    pub comm: &'a Comm,
    pub file: &'a File,
    pub layout: &'a Layout,
    pub options: &'a FileOptions,
    pub cells: Range<u64>,
    pub decomposition: Decomposition,
    /// The index along each dimension that the user has selected from.
    pub selected: Vec<(String, usize)>,
    pub notes: Vec<Note>,
}

pub(super) fn points(lon: Vec<f64>, lat: Vec<f64>, [lon_unit, lat_unit]: [f64; 2]) -> Vec<LonLat> {
    let mut points = Vec::with_capacity(lon.len());
    crate::memory::populate(points.spare_capacity_mut());
    points.extend(
        lon.into_iter().zip(lat).map(|(lon, lat)| LonLat { lon: lon * lon_unit, lat: lat * lat_unit }),
    );
    points
}

impl<'a> Block<'a> {
    pub fn new(
        comm: &'a Comm,
        file: &'a File,
        layout: &'a Layout,
        options: &'a FileOptions,
    ) -> Result<Self, String> {
        let known = options.select.iter().filter(|(name, _)| length(file, name) > 0);
        let selected = known.map(|(name, wanted)| Ok((name.clone(), index_of(file, name, wanted)?)));
        Ok(Self {
            comm,
            file,
            layout,
            options,
            cells: Blocks { cells: layout.cells(), ranks: comm.size() }.range(comm.rank()),
            decomposition: Decomposition::block(layout.cells(), comm),
            selected: selected.collect::<Result<_, String>>()?,
            notes: layout.notes.clone(),
        })
    }

    /// The numbers of columns, of rows in each face and of faces, if the cells have such.
    pub fn lattice(&self) -> Option<[usize; 3]> {
        match self.layout.lengths[..] {
            [ny, nx] => Some([nx, ny, 1]),
            [faces, ny, nx] => Some([nx, ny, faces]),
            _ => None,
        }
    }

    /// Each cell's column, row and face.
    pub fn places(&self) -> impl Iterator<Item = [usize; 3]> + use<> {
        let [nx, ny, _] = self.lattice().unwrap_or([usize::MAX, 1, 1]);
        self.cells
            .clone()
            .map(move |cell| cell as usize)
            .map(move |cell| [cell % nx, cell / nx % ny, cell / nx / ny])
    }

    pub fn values(&self, variable: &Variable) -> Result<Vec<f64>, String> {
        read_cells(
            variable,
            &self.layout.dimensions,
            self.cells.clone(),
            Slice { at: &self.selected, inner: None },
        )
    }

    /// A row for each cell, along the variable's last other dimension that is longer than 1 and not a time.
    pub fn rows(&self, variable: &Variable) -> Result<(usize, Vec<f64>), String> {
        let is_other =
            |own: &&netcdf::Dimension| !self.layout.dimensions.contains(&own.name()) && own.len() > 1;
        let Some(inner) = variable.dimensions().iter().rfind(is_other) else {
            let (name, own) = (variable.name(), dimensions(variable).join(", "));
            return Err(format!("`{name}` ({own}) has no row of values for each cell; correct or remove it"));
        };
        let slice = Slice { at: &self.selected, inner: Some(&inner.name()) };
        Ok((inner.len(), read_cells(variable, &self.layout.dimensions, self.cells.clone(), slice)?))
    }

    pub fn centres(&self, [lon, lat]: [&Variable; 2]) -> Result<Vec<LonLat>, String> {
        Ok(points(self.values(lon)?, self.values(lat)?, [degrees(&[lon])?, degrees(&[lat])?]))
    }

    /// Corners without units have those of the centres.
    pub fn corners(
        &self,
        [lon, lat]: [&Variable; 2],
        centres: [&Variable; 2],
    ) -> Result<Ragged<LonLat>, String> {
        let ((count, x), (same_count, y)) = (self.rows(lon)?, self.rows(lat)?);
        if count != same_count || count < 3 {
            let (lon, lat) = (lon.name(), lat.name());
            return Err(format!(
                "`{lon}` and `{lat}` give a cell {count} and {same_count} corners; give 3 or more in both, or \
                 `bounds = false`"
            ));
        }
        let corners = points(x, y, [degrees(&[lon, centres[0]])?, degrees(&[lat, centres[1]])?]);
        Ok(Ragged::with_length(count, corners))
    }

    /// The points of two arrays of nodes at these positions, reading no more than the rows that hold them. The arrays
    /// are along their last `rank` dimensions. A position of `None` gives an unknown point.
    pub fn nodes(
        &self,
        arrays: [&Variable; 2],
        rank: usize,
        positions: impl Iterator<Item = Option<usize>>,
    ) -> Result<Vec<LonLat>, String> {
        let positions: Vec<Option<usize>> = positions.collect();
        let known = || positions.iter().flatten().map(|&at| at as u64);
        let span = known().min().unwrap_or(0)..known().max().map_or(0, |last| last + 1);
        let read = |array: &Variable| {
            let own = dimensions(array);
            read_cells(
                array,
                &own[own.len().saturating_sub(rank)..],
                span.clone(),
                Slice { at: &self.selected, inner: None },
            )
        };
        let all =
            points(read(arrays[0])?, read(arrays[1])?, [degrees(&arrays[..1])?, degrees(&arrays[1..])?]);
        let point = |at: usize| all.get(at - span.start as usize).copied();
        Ok(positions.iter().map(|at| at.and_then(point).unwrap_or(UNKNOWN)).collect())
    }

    /// Four corners for each cell from arrays of nodes that have `step` times as many rows and columns, and one more.
    pub fn corners_between(&self, arrays: [&Variable; 2], step: usize) -> Result<Ragged<LonLat>, String> {
        let [nx, ny, _] = self.lattice().ok_or("nodes in rows and columns need cells in rows and columns")?;
        let node = move |i: usize, j: usize, face: usize| {
            Some((face * (step * ny + 1) + step * j) * (step * nx + 1) + step * i)
        };
        let around = |[i, j, face]: [usize; 3]| {
            [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(x, y)| node(i + x, j + y, face))
        };
        let corners = self.nodes(arrays, self.layout.lengths.len(), self.places().flat_map(around))?;
        Ok(Ragged::with_length(4, corners))
    }
}
