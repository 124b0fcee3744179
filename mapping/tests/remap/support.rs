//! What the tests share: real files, and fields on grids.

use std::path::{Path, PathBuf};

use mapping::grid::{Cells, FileVariable};
use mapping::{Comm, Error, ExactSum, Grid, GridSpec, LonLat, Map, Method, Mpi, Threads, Weights};

pub const ETOPO: &str = "/usr/share/ferret-vis/data/etopo60.cdf";
pub const BIPOLAR: &str = "/usr/share/ncarg/data/nug/tos_ocean_bipolar_grid.nc";
pub const ICON: &str = "/usr/share/ncarg/data/nug/triangular_grid_ICON.nc";
pub const ROTATED: &str = "/usr/share/ncarg/data/nug/tas_rotated_grid_EUR11.nc";
pub const T63: &str = "/usr/share/ncarg/data/nug/tas_rectilinear_grid_2D.nc";

/// Runs the calling test under `mpirun` with each of these rank counts.
pub fn on_ranks(counts: &[usize], body: impl FnOnce(&Comm)) {
    mpi_test::on_ranks(counts, || body(Mpi::start().world()));
}

pub fn variable(path: impl AsRef<Path>, name: &str) -> FileVariable {
    FileVariable { path: PathBuf::from(path.as_ref()), variable: (!name.is_empty()).then(|| name.to_owned()) }
}

/// The grid of a file, with the mask of the variable unless its name is empty.
pub fn try_load(comm: &Comm, path: impl AsRef<Path>, name: &str) -> Result<Grid, Error> {
    Grid::load(&GridSpec { cells: Cells::File(variable(path, name)), relief: None }, comm)
}

pub fn load(comm: &Comm, path: impl AsRef<Path>, name: &str) -> Grid {
    try_load(comm, path, name).unwrap()
}

pub fn lonlat(comm: &Comm, nx: usize, ny: usize) -> Grid {
    Grid::lonlat(nx, ny, comm).unwrap()
}

pub fn earth(comm: &Comm, nx: usize, ny: usize) -> Grid {
    Grid::load(&GridSpec { cells: Cells::LonLat { nx, ny }, relief: Some(variable(ETOPO, "")) }, comm)
        .unwrap()
}

pub fn generate(comm: &Comm, source: &Grid, destination: &Grid, methods: &[Method]) -> Weights {
    Weights::generate(comm, &Threads::default(), source, destination, methods).unwrap()
}

pub fn apply(comm: &Comm, weights: &Weights, source: &Grid, values: &[f64]) -> Vec<f64> {
    let mut mapped = vec![0.0; weights.rows().len()];
    Map::new(comm, &source.decomposition, weights).unwrap().apply(
        values,
        &mut mapped,
        1,
        &Threads::default(),
    );
    mapped
}

/// A field that is smooth everywhere, the poles included, and has no symmetry to hide behind.
pub fn smooth(point: LonLat) -> f64 {
    let [x, y, z] = point.unit_vector();
    2.0 + 0.5 * x - 0.3 * y * z + 0.4 * z + 0.2 * x * y
}

pub fn sample(grid: &Grid) -> Vec<f64> {
    grid.centres.iter().copied().map(smooth).collect()
}

/// The area integral over the unmasked cells.
pub fn integral(comm: &Comm, grid: &Grid, values: &[f64]) -> f64 {
    (0..grid.len())
        .filter(|&i| grid.mask[i])
        .map(|i| grid.areas[i] * values[i])
        .collect::<ExactSum>()
        .total(comm)
}

pub fn unmasked_area(comm: &Comm, grid: &Grid) -> f64 {
    integral(comm, grid, &vec![1.0; grid.len()])
}

/// The largest difference in any unmasked cell.
pub fn worst(comm: &Comm, grid: &Grid, a: &[f64], b: &[f64]) -> f64 {
    let differences = (0..grid.len()).filter(|&i| grid.mask[i]).map(|i| (a[i] - b[i]).abs());
    comm.max(differences.max_by(f64::total_cmp).unwrap_or(0.0))
}

#[track_caller]
pub fn assert_close(found: f64, expected: f64, relative: f64) {
    let error = (found / expected - 1.0).abs();
    assert!(error <= relative, "{found} is not {expected}: off by {error:e}");
}

pub const METHODS: [Method; 5] =
    [Method::Conservative, Method::SecondOrder, Method::Bilinear, Method::Nearest, Method::InverseDistance];

pub fn first_record(comm: &Comm, path: impl AsRef<Path>, name: &str, grid: &Grid) -> Vec<f64> {
    mapping::input::Field::open(comm, &variable(path, name))
        .unwrap()
        .read(comm, &grid.decomposition, 0)
        .unwrap()
}
