//! Named fields on a grid, as a caller hands them over.

use std::path::Path;

use mapping::grid::Shape;
use mapping::{Bundle, Dimension, Grid};

use crate::error::{Result, fail};

/// A file's global attributes, as names and texts.
pub type Attributes = [(String, String)];

/// What a file says about one field.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Variable {
    /// Its name in the file.
    pub name: String,
    /// Its units; left out of the file if empty.
    pub units: String,
    /// What it is, in words; left out of the file if empty.
    pub long_name: String,
}

/// Fields on this rank's cells of one grid. Every rank gives the same names.
#[derive(Clone, Debug)]
pub struct Columns<'a> {
    /// The grid's name, which the dimensions of a state file take.
    pub grid_name: &'a str,
    /// This rank's part of the grid.
    pub grid: &'a Grid,
    /// One for each field of `values`.
    pub variables: Vec<Variable>,
    /// The values.
    pub values: &'a Bundle,
}

/// [`Columns`] whose fields may have a further dimension. Such a field takes a column of the values for each level, and
/// the file has that dimension before those of the grid.
#[derive(Clone, Debug)]
pub struct LayeredColumns<'a> {
    /// The fields.
    pub columns: Columns<'a>,
    /// The dimension of each that has one. The list may be shorter than that of the variables.
    pub dimensions: Vec<Option<Dimension>>,
}

/// The number of columns that so many variables with these dimensions take.
pub(crate) fn width(variables: usize, dimensions: &[Option<Dimension>]) -> usize {
    variables + dimensions.iter().flatten().map(|dimension| dimension.size - 1).sum::<usize>()
}

/// The lengths of a grid's dimensions in a file, slowest first.
pub(crate) fn lengths(grid: &Grid) -> Vec<usize> {
    match &grid.shape {
        Shape::LonLat(axes) => vec![axes.lat.len(), axes.lon.len()],
        &Shape::Curvilinear { nx, ny } => vec![ny, nx],
        Shape::Layers(edges) => edges.iter().rev().map(|edges| edges.len() - 1).collect(),
        Shape::Unstructured => vec![grid.decomposition.global_size() as usize],
    }
}

/// Refuses on this rank what would otherwise panic here while the other ranks wait.
pub(crate) fn check_fit(path: &Path, grid: &Grid, values: &Bundle, fields: usize) -> Result<()> {
    let (path, size) = (path.display(), grid.decomposition.global_size());
    if values.values().len() != grid.len() * fields || (!grid.is_empty() && values.width() != fields) {
        let (width, cells, own) = (values.width(), values.len(), grid.len());
        fail!("{path}: a bundle has {width} fields on {cells} cells, where {fields} on {own} are needed");
    }
    if size == 0 || lengths(grid).iter().product::<usize>() as u64 != size {
        fail!("{path}: a grid of {size} cells cannot be stored with the shape {:?}", lengths(grid));
    }
    match grid.decomposition.cells().iter().find(|cell| cell.0 >= size) {
        Some(cell) => fail!("{path}: cell {} lies outside a grid of {size} cells", cell.0),
        None => Ok(()),
    }
}
