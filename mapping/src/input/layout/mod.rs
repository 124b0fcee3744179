//! Works out which convention a file follows, and which of its variables describe the grid.

mod axes;
mod coordinates;
mod native;

use netcdf::{File, Variable};

pub(crate) use axes::{grid_mapping, metres};
pub(crate) use coordinates::{Coordinates, is_latitude};
pub(crate) use native::is_planar;

use super::attributes::{dimensions, is_numeric, length, list, text, variable};
use super::options::{FileOptions, HealpixOrder};
use crate::{Note, NoteKind};

/// The names of a longitude and a latitude, or of an x and a y.
pub(crate) type Pair = [String; 2];

/// The variables that hold a grid, by name.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Convention {
    /// CF, with a longitude axis and a latitude axis. Zonal means have no longitude.
    Axes {
        lon: Option<String>,
        lat: String,
    },
    /// CF, with axes around the pole that `mapping` describes, and perhaps the true coordinates as well.
    Rotated {
        axes: Pair,
        mapping: String,
        stated: Option<Pair>,
    },
    /// CF, with axes in the projection that `mapping` describes, unless the user does.
    Projected {
        axes: Pair,
        mapping: Option<String>,
    },
    /// CF, with a longitude and a latitude for each cell, or with a projection an x and a y.
    Points {
        centres: Pair,
        mapping: Option<String>,
    },
    /// Values that are given for one place, or for none.
    Single {
        centre: Option<Pair>,
    },
    Scrip,
    EsmfMesh,
    Ugrid {
        mesh: String,
    },
    Mpas,
    Exodus,
    /// The points of NEMO's staggered grid that this letter names.
    Nemo {
        point: char,
    },
    /// The mosaic tiles of MOM6 and FV3, with four cells to each of the model's.
    Supergrid,
    Oasis {
        grid: String,
    },
    /// With `side` cells along a face's edge. `index` has each cell's number, unless all are there in order.
    Healpix {
        order: HealpixOrder,
        side: usize,
        index: Option<String>,
    },
    /// Rows at these latitudes, each with so many cells.
    Reduced {
        lat: String,
        counts: String,
    },
    /// Cells that another file describes.
    Elsewhere,
}

/// A grid in a file.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub convention: Convention,
    /// The dimensions that number the cells, the slowest first. None do in a file whose grid has no data on it.
    pub dimensions: Vec<String>,
    /// The numbers of cells along each.
    pub lengths: Vec<usize>,
    pub notes: Vec<Note>,
}

impl PartialEq for Layout {
    fn eq(&self, other: &Self) -> bool {
        (&self.convention, &self.dimensions) == (&other.convention, &other.dimensions)
    }
}

/// The variables that others name as their bounds or coordinates, or as a part of their mesh.
fn auxiliaries(file: &File) -> Vec<String> {
    const POINTERS: [&str; 5] =
        ["bounds", "edges", "coordinates", "face_coordinates", "face_node_connectivity"];
    let lists = file.variables().flat_map(|other| POINTERS.map(|pointer| text(&other, pointer))).flatten();
    lists.flat_map(|names| names.split(' ').map(str::to_owned).collect::<Vec<_>>()).collect()
}

impl Layout {
    /// A grid along these dimensions, with the `evidence` for it.
    pub fn new(
        file: &File,
        convention: Convention,
        dimensions: Vec<String>,
        evidence: impl Into<String>,
    ) -> Self {
        let lengths = dimensions.iter().map(|name| length(file, name)).collect();
        Self { convention, dimensions, lengths, notes: vec![NoteKind::Cells.note(evidence)] }
    }

    fn noting(mut self, kind: NoteKind, text: impl Into<String>) -> Self {
        self.notes.push(kind.note(text));
        self
    }

    /// The grid of a variable, or without one the file's only grid.
    pub fn find(file: &File, name: Option<&str>, options: &FileOptions) -> Result<Self, String> {
        let coordinates = Coordinates::of(file);
        let is_told = options.names_coordinates() || options.healpix.is_some();
        if let Some(name) = name {
            let named = native::oasis(file, name).filter(|_| !is_told);
            return named.map_or_else(|| Self::of(&coordinates, &variable(file, name)?, options), Ok);
        }
        let all: Vec<String> = file.dimensions().map(|dimension| dimension.name()).collect();
        if options.names_coordinates() {
            return coordinates.told(None, options);
        }
        if let Some(layout) = native::of_file(file)?.filter(|_| !is_told) {
            return Ok(layout);
        }
        let meshes = native::meshes(file);
        let mut grids: Vec<(String, Self)> = meshes
            .map(|mesh| Ok((mesh.name(), native::ugrid(file, &mesh)?)))
            .collect::<Result<_, String>>()?;
        let mut refusal = None;
        if grids.is_empty() {
            (grids, refusal) = Self::fields(&coordinates, options);
        }
        // A file's longitudes count even if only variables along its latitudes are beside them.
        if !grids.iter().any(|(_, layout)| layout.is_spread())
            && let Ok(Some(layout)) = coordinates.along(&all, None, options)
            && layout.is_spread()
        {
            return Ok(layout);
        }
        let Some((first, layout)) = grids.first() else {
            return match (coordinates.along(&all, None, options), refusal) {
                (Err(cause), _) | (_, Some(cause)) => coordinates.principal().ok_or(cause),
                _ => Err(
                    "it holds no grid; name its coordinates with `longitude` and `latitude`, or give the \
                          model's grid file"
                        .into(),
                ),
            };
        };
        match grids.iter().find(|(_, other)| other != layout) {
            Some((second, _)) => coordinates
                .principal()
                .ok_or_else(|| format!("`{first}` and `{second}` are on different grids; name a variable")),
            None => Ok(layout.clone()),
        }
    }

    /// Whether it has places both along and across the meridians.
    fn is_spread(&self) -> bool {
        !matches!(self.convention, Convention::Single { .. } | Convention::Axes { lon: None, .. })
    }

    /// The variables that hold data on a grid, and why the first that seems to does not.
    pub fn fields(coordinates: &Coordinates, options: &FileOptions) -> (Vec<(String, Self)>, Option<String>) {
        let (file, mut refusal) = (coordinates.file, None);
        let auxiliaries = auxiliaries(file);
        let mut found = Vec::new();
        for data in file.variables().filter(|data| is_numeric(data) && !data.dimensions().is_empty()) {
            let name = data.name();
            if coordinates.has(&name) || auxiliaries.contains(&name) || dimensions(&data) == [name.as_str()] {
                continue;
            }
            match Self::of(coordinates, &data, options) {
                Ok(layout) => found.push((name, layout)),
                Err(cause) if data.len() > 11 => refusal = refusal.or(Some(cause)),
                Err(_) => {}
            }
        }
        // Gaussian weights and global means lie beside the fields, and are not on a grid of their own.
        if found.iter().any(|(_, layout)| layout.is_spread()) {
            found.retain(|(_, layout)| layout.is_spread());
        }
        (found, refusal)
    }

    fn of(coordinates: &Coordinates, data: &Variable, options: &FileOptions) -> Result<Self, String> {
        let file = coordinates.file;
        if options.names_coordinates() {
            return coordinates.told(Some(data), options);
        }
        if let Some(layout) = native::of_variable(coordinates, data, options)? {
            return Ok(layout);
        }
        let (name, own) = (data.name(), dimensions(data));
        let is_an_axis = own == [name.as_str()];
        match coordinates.along(&own, Some(data), options)? {
            Some(layout) if layout.is_spread() || !is_an_axis => Ok(layout),
            _ => {
                let is_healpix =
                    |own: &String| native::healpix_side(length(file, own)).is_some_and(|side| side > 1);
                let healpix = match own.last().is_some_and(is_healpix) {
                    true => "; if its cells are HEALPix's, give `healpix = \"nested\"` or `\"ring\"`",
                    false => "",
                };
                Err(format!(
                    "`{name}` has no longitude and latitude along its dimensions ({}); name them with `longitude` \
                     and `latitude` or, if they are in another file, give its stream a `grid`{healpix}",
                    list(own)
                ))
            }
        }
    }

    /// Whether a variable has all the dimensions that number the cells.
    pub fn is_spanned_by(&self, variable: &Variable) -> bool {
        let own = dimensions(variable);
        self.dimensions.iter().all(|name| own.contains(name))
    }

    /// The number of cells.
    pub fn cells(&self) -> u64 {
        self.lengths.iter().fold(1, |cells, &length| cells.saturating_mul(length as u64))
    }
}
