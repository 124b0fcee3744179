//! A bent grid that tests damage in the ways that real files are damaged.

use std::path::PathBuf;

use mapping::input::FileOptions;
use mapping::{Comm, Error, Grid, GridSpec, LonLat, NoteKind};
use mpi_test::Cdl;

use crate::files::Folder;
use crate::support::variable;

pub const EAST: &str = "units = 'degrees_east'";
pub const NORTH: &str = "units = 'degrees_north'";

#[derive(Clone)]
pub struct Bent {
    pub nx: usize,
    pub centres: Vec<LonLat>,
    /// None are written if it is empty.
    pub corners: Vec<Vec<LonLat>>,
    /// NaN on land.
    pub values: Vec<f64>,
}

/// The place of a point of a regional grid that is sheared against the meridians, with cells of one degree.
pub fn sheared(i: f64, j: f64) -> LonLat {
    LonLat { lon: 10.0 + i + j / 8.0, lat: 10.0 + j + i / 8.0 }
}

impl Bent {
    /// Cells between the whole numbers of `place`.
    pub fn new([nx, ny]: [usize; 2], place: impl Fn(f64, f64) -> LonLat) -> Self {
        let cells = || (0..nx * ny).map(|cell| ((cell % nx) as f64, (cell / nx) as f64));
        let around = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)];
        Self {
            nx,
            centres: cells().map(|(i, j)| place(i + 0.5, j + 0.5)).collect(),
            corners: cells().map(|(i, j)| around.map(|(x, y)| place(i + x, j + y)).to_vec()).collect(),
            values: vec![280.0; nx * ny],
        }
    }

    pub fn without_corners(&self) -> Self {
        Self { corners: Vec::new(), ..self.clone() }
    }

    /// As rows and columns, or as one list.
    pub fn cdl(&self, is_list: bool) -> Cdl {
        let (count, width) = (self.centres.len(), self.corners.first().map_or(1, Vec::len));
        let mut file =
            Cdl::new(&format!("y = {}; x = {}; n = {count}; nv = {width}", count / self.nx, self.nx));
        let along = if is_list { "n" } else { "y, x" };
        for (name, units, part) in [("lon", EAST, 0), ("lat", NORTH, 1)] {
            let of = |point: &LonLat| [point.lon, point.lat][part];
            let attributes = format!("{units}; bounds = '{name}_corners'");
            file = file.with(&format!("double {name}({along})"), &attributes, self.centres.iter().map(of));
            if !self.corners.is_empty() {
                file = file.with(
                    &format!("double {name}_corners({along}, nv)"),
                    "",
                    self.corners.iter().flatten().map(of),
                );
            }
        }
        file.with(&format!("double v({along})"), "units = 'K'; coordinates = 'lon lat'", self.values.clone())
    }

    pub fn load(&self, folder: &Folder) -> Grid {
        folder.grid(&self.cdl(false), "v").unwrap()
    }
}

impl Folder<'_> {
    pub fn write(&self, name: &str, file: &Cdl) -> PathBuf {
        self.cdl(name, &file.text())
    }

    /// The grid of a variable of this file or, if its name is empty, of the file.
    pub fn grid(&self, file: &Cdl, name: &str) -> Result<Grid, Error> {
        self.grid_with(file, name, |_| {})
    }

    pub fn grid_with(
        &self,
        file: &Cdl,
        name: &str,
        keys: impl FnOnce(&mut FileOptions),
    ) -> Result<Grid, Error> {
        let mut options = FileOptions::default();
        keys(&mut options);
        let cells = mapping::grid::Cells::File(variable(self.write("grid.nc", file), name));
        Grid::load_with(&GridSpec { cells, relief: None }, &options, self.comm)
    }
}

/// The repairs and doubts.
pub fn warnings(grid: &Grid) -> Vec<&str> {
    grid.notes()
        .iter()
        .filter(|note| note.kind >= NoteKind::Unmasked)
        .map(|note| note.text.as_str())
        .collect()
}

#[track_caller]
pub fn assert_one_warning(grid: &Grid, words: &[&str]) {
    let said = warnings(grid);
    assert!(said.len() == 1 && words.iter().all(|word| said[0].contains(word)), "{said:?} lacks {words:?}");
}

/// Asserts the same mask, and that the unmasked cells have the same areas.
#[track_caller]
pub fn assert_alike(found: &Grid, expected: &Grid, relative: f64) {
    assert_eq!(found.mask, expected.mask);
    for i in (0..found.len()).filter(|&i| found.mask[i]) {
        let error = (found.areas[i] / expected.areas[i] - 1.0).abs();
        assert!(error <= relative, "cell {:?} is off by {error:e}", found.decomposition.cells()[i]);
    }
}

/// The numbers of the unmasked cells, on every rank.
pub fn unmasked(comm: &Comm, grid: &Grid) -> Vec<usize> {
    let mut all = vec![0; grid.decomposition.global_size() as usize];
    grid.decomposition
        .cells()
        .iter()
        .zip(&grid.mask)
        .for_each(|(cell, &counts)| all[cell.0 as usize] = counts.into());
    comm.sum_each(&mut all);
    (0..all.len()).filter(|&cell| all[cell] == 1).collect()
}
