//! Grids from NetCDF files.

mod block;
mod cf;
mod healpix;
mod legend;
mod mask;
mod mesh;
mod native;
mod projection;
mod reduced;
mod scrip;

use std::f64::consts::{FRAC_PI_2, TAU};

use self::block::Block;
use super::directions::XAxis;
use super::repair::{Outline, Repair};
use super::{Axes, FileVariable, Grid, LonLat, Shape, check_room};
use crate::input::attributes::{find, lower, text};
use crate::input::layout::{Convention, Layout};
use crate::input::values::read_all;
use crate::input::{self, FileOptions, MaskSource, fault};
use crate::sphere::Vector;
use crate::{Comm, Error, NoteKind, Threads};

/// What to take from a file besides the cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// Whether the variable, or a grid file's own mask, says which cells count. Otherwise all with an area do.
    pub mask: bool,
    /// Whether to find the neighbours. Halos and second-order weights from the grid need them.
    pub neighbours: bool,
}

/// A file's cells before any repair.
enum Described {
    Axes(Axes),
    /// With what is wrong with them, if they are axes that will do only if the fault is all in masked cells.
    Cells(Outline, Option<Error>),
}

/// Turns coordinates that have no units into degrees, if they span the globe as radians. Collective.
fn mend_radians(block: &mut Block, outline: &mut Outline, latitude: &str) {
    if find(block.file, latitude).is_none_or(|own| text(&own, "units").is_some()) {
        return;
    }
    let most =
        |part: fn(&LonLat) -> f64| block.comm.max(outline.centres.iter().map(part).fold(f64::MIN, f64::max));
    let (lat, lon) =
        (most(|own| own.lat).min(most(|own| -own.lat)), most(|own| own.lon) + most(|own| -own.lon));
    if most(|own| own.lat.abs()) < FRAC_PI_2 + 1e-6 && lat > 1.0 && (0.9 * TAU..TAU + 1e-6).contains(&lon) {
        let in_degrees = |own: &LonLat| LonLat { lon: own.lon.to_degrees(), lat: own.lat.to_degrees() };
        outline.centres = outline.centres.iter().map(in_degrees).collect();
        // Corners that have units of their own are in degrees already.
        let is_alike = !block
            .comm
            .any(outline.corners.iter().flat_map(|all| all.items()).any(|own| own.lat.abs() > 1.6));
        outline.corners =
            outline.corners.take().map(|corners| if is_alike { corners.map(in_degrees) } else { corners });
        block.notes.push(
            NoteKind::Repair
                .note(format!("`{latitude}` has no units and spans the globe in radians, so it is read so")),
        );
    }
}

/// Reads the cells of a file of any convention. Collective.
fn describe(block: &mut Block) -> Result<Described, Error> {
    let (comm, convention) = (block.comm, &block.layout.convention);
    let mut outline = match convention {
        Convention::Axes { lon, lat } => {
            let given = comm.agree(cf::axes(block, lon.as_deref(), lat))?;
            return match Axes::new(given[0].clone(), given[1].clone(), &mut block.notes) {
                Ok(axes) => Ok(Described::Axes(axes)),
                Err(cause)
                    if block.lattice().is_none()
                        || given[0].bounds.is_some() != given[1].bounds.is_some() =>
                {
                    Err(cause.into())
                }
                Err(cause) => Ok(Described::Cells(cf::cell_by_cell(block, &given), Some(cause.into()))),
            };
        }
        Convention::Single { centre } => {
            return Ok(Described::Axes(comm.agree(cf::single(block, centre.as_ref()))?));
        }
        Convention::Rotated { axes, mapping, stated } => cf::rotated(block, axes, mapping, stated.as_ref())?,
        Convention::Projected { axes, mapping } => {
            comm.agree(cf::projected(block, axes, mapping.as_deref()))?
        }
        Convention::Points { centres, mapping } => cf::points(block, centres, mapping.as_deref())?,
        Convention::Scrip => comm.agree(scrip::outline(block))?,
        Convention::EsmfMesh => mesh::esmf(block)?,
        Convention::Ugrid { mesh } => mesh::ugrid(block, mesh)?,
        Convention::Mpas => mesh::mpas(block)?,
        Convention::Exodus => mesh::exodus(block)?,
        Convention::Nemo { point } => comm.agree(native::nemo(block, *point))?,
        Convention::Supergrid => comm.agree(native::supergrid(block))?,
        Convention::Oasis { grid } => comm.agree(native::oasis(block, grid))?,
        Convention::Healpix { order, side, index } => {
            comm.agree(healpix::outline(block, *order, *side, index.as_deref()))?
        }
        Convention::Reduced { lat, counts } => comm.agree(reduced::outline(block, lat, counts))?,
        Convention::Elsewhere => unreachable!("only a field is told where its cells are"),
    };
    match convention {
        Convention::Points { centres: [_, lat], mapping: None } => mend_radians(block, &mut outline, lat),
        Convention::Scrip => mend_radians(block, &mut outline, "grid_center_lat"),
        _ => {}
    }
    if block.options.ignore_bounds {
        outline =
            Outline { lattice: outline.lattice, centres: outline.stated_centres(), ..Outline::default() };
    }
    let is_list = outline.lattice.is_none_or(|[nx, ny, _]| nx == 1 || ny == 1);
    if is_list
        && matches!(convention, Convention::Points { .. } | Convention::Scrip | Convention::Oasis { .. })
    {
        reduced::recognise(block, &mut outline);
    }
    if outline.corners.is_none() {
        let how = if is_list {
            "each cell is the part of the sphere that is nearest to its centre"
        } else {
            "the corners are halfway between the centres"
        };
        block.notes.push(NoteKind::Cells.note(how));
    }
    Ok(Described::Cells(outline, None))
}

/// How the x of vectors runs through a file's rows and columns.
fn x_axis(block: &Block) -> XAxis {
    let faces = block.lattice().map_or(1, |[.., faces]| faces);
    let [.., slow, fast] = &block.layout.dimensions[..] else { return XAxis::default() };
    let is_x = |dimension: &String| {
        let says = |own: netcdf::Variable| {
            lower(&own, "axis") == "x" || lower(&own, "standard_name") == "projection_x_coordinate"
        };
        ["x", "i", "ni", "nx", "rlon", "west_east"].contains(&dimension.as_str())
            || find(block.file, dimension).is_some_and(says)
    };
    let is_slow = is_x(slow) && !is_x(fast);
    let name = match &block.layout.convention {
        Convention::Rotated { axes: [x, _], .. } | Convention::Projected { axes: [x, _], .. } => x,
        _ => {
            if is_slow {
                slow
            } else {
                fast
            }
        }
    };
    let values =
        find(block.file, name).filter(|own| own.dimensions().len() == 1).and_then(|own| read_all(&own).ok());
    XAxis { is_slow, falls: values.is_some_and(|x| x.len() > 1 && x.is_sorted_by(|a, b| a > b)), faces }
}

/// Does `work` on this rank's block of a file's grid, and puts the file's name on its errors. Collective.
fn with_block<T>(
    comm: &Comm,
    source: &FileVariable,
    options: &FileOptions,
    work: impl FnOnce(Block) -> Result<T, Error>,
) -> Result<T, Error> {
    let file = comm.agree(input::open(&source.path))?;
    let layout = Layout::find(&file, source.variable.as_deref(), options);
    let layout = comm.agree(layout.map_err(|cause| fault(&source.path, cause)))?;
    let run = || {
        if layout.cells() == 0 {
            let names = layout.dimensions.join("` or `");
            return Err(format!("there are no cells along `{names}`; give a file that has some").into());
        }
        check_room(layout.cells(), comm)?;
        work(comm.agree(Block::new(comm, &file, &layout, options))?)
    };
    run().map_err(|cause: Error| match &source.variable {
        _ if cause.to_string().starts_with(&format!("{}: ", source.path.display())) => cause,
        Some(name) => fault(&source.path, format!("the grid of `{name}`: {cause}")),
        None => fault(&source.path, cause),
    })
}

impl Grid {
    /// Reads this rank's block of a variable's grid, or without a variable of the file's only grid. Collective.
    ///
    /// # Errors
    /// On every rank, if the file cannot be read or its grid is wrong.
    pub fn read(comm: &Comm, source: &FileVariable, reading: Reading) -> Result<Self, Error> {
        Self::read_with(comm, source, &FileOptions::default(), reading)
    }

    /// As [`Grid::read`], with what the user says about the file. Collective.
    ///
    /// # Errors
    /// As [`Grid::read`].
    pub fn read_with(
        comm: &Comm,
        source: &FileVariable,
        options: &FileOptions,
        reading: Reading,
    ) -> Result<Self, Error> {
        Self::from_cells_with(comm, &super::Cells::File(source.clone()), options, reading)
    }

    /// A longitude-latitude grid is left without its corners.
    pub(super) fn read_on(
        comm: &Comm,
        threads: &Threads,
        source: &FileVariable,
        options: &FileOptions,
        reading: Reading,
    ) -> Result<Self, Error> {
        with_block(comm, source, options, |mut block| {
            let described = describe(&mut block)?;
            let mask = match &described {
                _ if reading.mask => mask::read(&mut block, source)?,
                Described::Cells(..) => mask::with_values(&block, source)?,
                Described::Axes(_) => None,
            };
            let (x_axis, Block { decomposition, notes, .. }) = (x_axis(&block), block);
            let is_by_axes = matches!(described, Described::Axes(_));
            let mut grid = match described {
                Described::Axes(axes) => {
                    let mut grid = Self::from_axes(axes, comm, threads, reading.neighbours);
                    grid.origin.notes = notes;
                    grid
                }
                Described::Cells(outline, fault) => {
                    // With nothing unmasked, there would be nothing to measure the masked cells by.
                    let trusted = mask.clone().filter(|mask| comm.any(mask.contains(&true)));
                    let (has_mask, said) = (trusted.is_some(), notes.len());
                    let mask = trusted.unwrap_or_else(|| vec![true; decomposition.len()]);
                    let repair = Repair { comm, threads, own: &decomposition, mask, has_mask, notes };
                    match (repair.grid(outline, reading.neighbours), fault) {
                        (Ok(grid), Some(_))
                            if matches!(grid.shape, Shape::LonLat(_)) && grid.notes().len() == said =>
                        {
                            grid
                        }
                        (_, Some(fault)) => return Err(fault),
                        (grid, None) => grid?,
                    }
                }
            };
            grid.origin.x_axis = x_axis;
            grid.origin.file = (!is_by_axes).then(|| (source.clone(), options.clone(), reading));
            for (i, counts) in grid.mask.iter_mut().enumerate() {
                *counts = match &mask {
                    Some(mask) if reading.mask => *counts && mask[i],
                    Some(mask) => *counts || !mask[i] && grid.areas[i] > 0.0,
                    None => *counts,
                };
            }
            if !comm.any(grid.areas.iter().any(|&area| area > 0.0)) {
                return Err(Error::new(
                    "no cell has an area; check the coordinates, name others with `longitude` and `latitude`, or give `bounds = false`",
                ));
            }
            if let (MaskSource::Variable { file: Some(path), name, .. }, true) = (&options.mask, reading.mask)
            {
                let other = FileVariable { path: path.clone(), variable: Some(name.clone()) };
                if grid.has_centres_of(comm, &other, &FileOptions::default()) == Ok(false) {
                    let path = path.display();
                    return Err(format!("the mask `{name}` of {path} is on other cells, or in another order; give one on this grid").into());
                }
            }
            Ok(grid)
        })
    }

    /// Whether a variable's cells are this grid's, which is in blocks. Only centres are compared, and only those of
    /// unmasked cells in which the variable's first record has a value. Collective.
    ///
    /// # Errors
    /// On every rank, if the variable has no grid that can be read.
    pub fn has_centres_of(
        &self,
        comm: &Comm,
        source: &FileVariable,
        options: &FileOptions,
    ) -> Result<bool, Error> {
        with_block(comm, source, options, |mut block| {
            if block.layout.cells() != self.decomposition.global_size() {
                return Ok(false);
            }
            let centres = match describe(&mut block)? {
                Described::Axes(axes) => axes
                    .places(self.decomposition.cells())
                    .map(|(i, j)| LonLat { lon: axes.lon[i], lat: axes.lat[j] })
                    .collect(),
                Described::Cells(outline, _) => outline.stated_centres(),
            };
            let differs = |i: usize| {
                let is_far = |own: LonLat| {
                    let apart = || Vector::from(own).distance(centres[i].into());
                    own != centres[i] && apart() > (0.02 * self.areas[i].sqrt()).max(1e-6)
                };
                self.mask[i] && is_far(self.centres[i]) && is_far(self.stated_centre(i))
            };
            if !comm.any((0..self.len()).any(differs)) {
                return Ok(true);
            }
            let present = mask::with_values(&block, source)?;
            Ok(!comm.any(
                (0..self.len()).any(|i| present.as_ref().is_none_or(|present| present[i]) && differs(i)),
            ))
        })
    }
}
