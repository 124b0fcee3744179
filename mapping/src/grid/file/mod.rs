//! Grids from NetCDF files.

mod cf;
mod mesh;
mod scrip;

use std::ops::Range;

use netcdf::{File, Variable};

use super::polygons::{check_latitudes, is_known};
use super::structured::Lattice;
use super::{Axes, FileVariable, Grid, LonLat, Shape, check_room, voronoi};
use crate::input::layout::{Convention, Layout};
use crate::input::values::{degrees, dimensions, read_cells, variable};
use crate::input::{self, Field, fault};
use crate::{Blocks, Comm, Decomposition, Error, Ragged};

/// What to take from a file besides the cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// Whether the variable, or a grid file's own mask, says which cells count. Otherwise all with an area do.
    pub mask: bool,
    /// Whether to find the neighbours. Halos and second-order weights from the grid need them.
    pub neighbours: bool,
}

/// This rank's block of a file's cells.
struct Block<'a> {
    comm: &'a Comm,
    file: &'a File,
    /// The dimensions that number the cells.
    dimensions: &'a [String],
    cells: Range<u64>,
    decomposition: Decomposition,
}

/// A block of cells as the file gives them. Coordinates that it lacks are NaN.
struct Outline {
    /// The numbers of columns and rows, if there are such.
    lattice: Option<[usize; 2]>,
    centres: Vec<LonLat>,
    corners: Option<Ragged<LonLat>>,
}

fn points(lon: Vec<f64>, lat: Vec<f64>, [lon_unit, lat_unit]: [f64; 2]) -> Vec<LonLat> {
    lon.into_iter().zip(lat).map(|(lon, lat)| LonLat { lon: lon * lon_unit, lat: lat * lat_unit }).collect()
}

impl Block<'_> {
    fn values(&self, variable: &Variable) -> Result<Vec<f64>, String> {
        read_cells(variable, self.dimensions, self.cells.clone(), None)
    }

    /// A row for each cell, along the variable's longest other dimension.
    fn rows(&self, variable: &Variable) -> Result<(usize, Vec<f64>), String> {
        let others = variable.dimensions().iter().filter(|own| !self.dimensions.contains(&own.name()));
        let Some(inner) = others.max_by_key(|own| own.len()).filter(|own| own.len() > 1) else {
            let (name, own) = (variable.name(), dimensions(variable).join(", "));
            return Err(format!("`{name}` ({own}) has no row of values for each cell; correct or remove it"));
        };
        let inner_range = Some((&*inner.name(), 0..inner.len()));
        Ok((inner.len(), read_cells(variable, self.dimensions, self.cells.clone(), inner_range)?))
    }

    fn centres(&self, [lon, lat]: [&Variable; 2]) -> Result<Vec<LonLat>, String> {
        Ok(points(self.values(lon)?, self.values(lat)?, [degrees(&[lon])?, degrees(&[lat])?]))
    }

    /// Corners without units have those of the centres.
    fn corners(&self, [lon, lat]: [&Variable; 2], centres: [&Variable; 2]) -> Result<Ragged<LonLat>, String> {
        let ((count, x), (same_count, y)) = (self.rows(lon)?, self.rows(lat)?);
        if count != same_count || count < 3 {
            let (lon, lat) = (lon.name(), lat.name());
            return Err(format!(
                "`{lon}` and `{lat}` give a cell {count} and {same_count} corners; give 3 or more in both"
            ));
        }
        let corners = points(x, y, [degrees(&[lon, centres[0]])?, degrees(&[lat, centres[1]])?]);
        Ok(Ragged::from_lengths(vec![count; self.decomposition.len()], corners))
    }

    /// The mask of a file that holds nothing but a grid.
    fn own_mask(&self, convention: &Convention) -> Result<Vec<bool>, String> {
        let mask = match convention {
            Convention::Scrip => variable(self.file, "grid_imask").ok(),
            Convention::EsmfMesh => variable(self.file, "elementMask").ok(),
            _ => None,
        };
        let values = mask.map_or(Ok(vec![1.0; self.decomposition.len()]), |mask| self.values(&mask))?;
        Ok(values.into_iter().map(|value| value.abs() > 0.0).collect())
    }

    /// Makes the grid from a file of any convention, with the cells of `mask` counting. Collective.
    fn grid(self, convention: &Convention, mask: &[bool], neighbours: bool) -> Result<Grid, Error> {
        let comm = self.comm;
        let masked = |mut grid: Grid| {
            grid.mask.iter_mut().zip(mask).for_each(|(counts, given)| *counts &= given);
            grid
        };
        let Outline { lattice, mut centres, corners } = match convention {
            Convention::Axes { lon, lat } => {
                return Ok(masked(Grid::from_axes(
                    comm.agree(cf::axes(self.file, lon, lat))?,
                    comm,
                    neighbours,
                )));
            }
            Convention::Rotated { lon, lat, mapping } => comm.agree(cf::rotated(&self, lon, lat, mapping))?,
            Convention::Points { lon, lat } => comm.agree(cf::points(&self, lon, lat))?,
            Convention::Scrip => comm.agree(scrip::outline(&self))?,
            Convention::EsmfMesh => mesh::esmf(&self)?,
            Convention::Ugrid { mesh } => mesh::ugrid(&self, mesh)?,
        };
        let own = &self.decomposition;
        comm.agree(own.cells().iter().zip(&mut centres).try_for_each(|(&cell, centre)| {
            if corners.is_none() && !is_known(centre) {
                return Err(format!(
                    "cell {} has neither a centre nor corners; give every cell a place",
                    cell.0
                ));
            }
            check_latitudes(cell, std::slice::from_mut(centre))
        }))?;

        let lattice = lattice.filter(|&[nx, ny]| nx > 1 && ny > 1).map(|[nx, ny]| Lattice { nx, ny, own });
        let axes: Option<Axes> =
            lattice.map_or(Ok(None), |lattice| lattice.axes(comm, &centres, corners.as_ref()))?;
        if let Some(axes) = axes {
            return Ok(masked(Grid::from_axes(axes, comm, neighbours)));
        }
        let corners = match (corners, lattice) {
            (Some(corners), _) => corners,
            (None, Some(lattice)) => lattice.corners(comm, &centres)?,
            (None, None) => voronoi::corners(comm, own, &centres),
        };
        let shape =
            lattice.map_or(Shape::Unstructured, |Lattice { nx, ny, .. }| Shape::Curvilinear { nx, ny });
        let (grid, spots) = comm.agree(Grid::from_polygons(shape, self.decomposition, centres, &corners))?;
        drop(corners);
        let mut grid = masked(grid);
        grid.drop_repeats(comm, spots);
        if neighbours {
            grid.find_neighbours(comm)?;
        }
        Ok(grid)
    }
}

/// The cells that count by a variable's first record: where it is not missing, or is 1 if it is itself a mask.
fn mask_of(comm: &Comm, field: &Field, cells: &Decomposition) -> Result<Vec<bool>, Error> {
    let values = field.read(comm, cells, 0)?;
    let units = field.attribute("units").map(|units| units.to_lowercase());
    let is_mask = matches!(units.as_deref(), None | Some("1" | "none" | "unitless"))
        && field.records() == 1
        && comm.any(values.contains(&1.0))
        && !comm.any(values.iter().any(|&value| !value.is_nan() && value != 0.0 && value != 1.0));
    let sea = if field.attribute("standard_name").as_deref() == Some("land_binary_mask") { 0.0 } else { 1.0 };
    Ok(values.iter().map(|&value| if is_mask { value == sea } else { !value.is_nan() }).collect())
}

impl Grid {
    /// Reads this rank's block of a variable's grid, or without a variable of the file's only grid. Collective.
    ///
    /// # Errors
    /// On every rank, if the file cannot be read or its grid is wrong.
    pub fn read(comm: &Comm, source: &FileVariable, reading: Reading) -> Result<Self, Error> {
        let file = comm.agree(input::open(&source.path))?;
        let layout = Layout::find(&file, source.variable.as_deref());
        let layout = comm.agree(layout.map_err(|cause| fault(&source.path, cause)))?;
        let in_file = |cause: Error| match &source.variable {
            Some(name) => fault(&source.path, format!("the grid of `{name}`: {cause}")),
            None => fault(&source.path, cause),
        };
        let count = layout.cells(&file);
        if count == 0 {
            let names = layout.dimensions.join("` or `");
            return Err(in_file(
                format!("there are no cells along `{names}`; give a file that has some").into(),
            ));
        }
        check_room(count, comm).map_err(in_file)?;
        let block = Block {
            comm,
            file: &file,
            dimensions: &layout.dimensions,
            cells: Blocks { cells: count, ranks: comm.size() }.range(comm.rank()),
            decomposition: Decomposition::block(count, comm),
        };

        let mut mask = vec![true; block.decomposition.len()];
        if reading.mask {
            mask = comm.agree(block.own_mask(&layout.convention)).map_err(|cause| in_file(cause.into()))?;
            let is_mesh = |name: &String| layout.convention == Convention::Ugrid { mesh: name.clone() };
            if source.variable.as_ref().is_some_and(|name| !is_mesh(name)) {
                let given = mask_of(comm, &Field::open(comm, source)?, &block.decomposition)?;
                mask.iter_mut().zip(given).for_each(|(counts, given)| *counts &= given);
            }
        }
        let grid = block.grid(&layout.convention, &mask, reading.neighbours).map_err(in_file)?;
        if !comm.any(grid.areas.iter().any(|&area| area > 0.0)) {
            return Err(in_file(Error::new("no cell has an area; check the corners, or remove them")));
        }
        Ok(grid)
    }
}
