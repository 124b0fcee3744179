//! Works out which convention a file follows, and which of its variables describe the grid.

use netcdf::{File, Variable};

use super::values::{dimensions, find, is_numeric, number, text, variable};

/// The variables that hold a grid, by name.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Convention {
    /// CF, with a longitude axis and a latitude axis.
    Axes {
        lon: String,
        lat: String,
    },
    /// CF, with axes around the pole that `mapping` describes.
    Rotated {
        lon: String,
        lat: String,
        mapping: String,
    },
    /// CF, with a longitude and a latitude for each cell.
    Points {
        lon: String,
        lat: String,
    },
    Scrip,
    EsmfMesh,
    Ugrid {
        mesh: String,
    },
}

/// A grid in a file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Layout {
    pub convention: Convention,
    /// The one or two dimensions that number the cells, the slower first.
    pub dimensions: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Lon,
    Lat,
    RotatedLon,
    RotatedLat,
}

fn role(variable: &Variable) -> Option<Role> {
    let lower = |attribute| text(variable, attribute).unwrap_or_default().to_lowercase();
    let units = lower("units").replace(['_', ' '], "").replace("degrees", "degree");
    let is_angle = units.is_empty() || units.starts_with("deg") || units.starts_with("rad");
    match (lower("standard_name").as_str(), units.as_str(), variable.name().to_lowercase().as_str()) {
        ("grid_longitude", ..) | ("", _, "rlon") => Some(Role::RotatedLon),
        ("grid_latitude", ..) | ("", _, "rlat") => Some(Role::RotatedLat),
        ("longitude", ..) | (_, "degreeeast" | "degreee", _) => Some(Role::Lon),
        ("latitude", ..) | (_, "degreenorth" | "degreen", _) => Some(Role::Lat),
        (.., "lon" | "longitude" | "nav_lon") if is_angle => Some(Role::Lon),
        (.., "lat" | "latitude" | "nav_lat") if is_angle => Some(Role::Lat),
        _ => None,
    }
}

pub(crate) fn is_latitude(variable: &Variable) -> bool {
    role(variable) == Some(Role::Lat)
}

/// Whether another variable names this one as its bounds, or as a part of its mesh.
fn is_auxiliary(file: &File, name: &str) -> bool {
    const POINTERS: [&str; 5] =
        ["bounds", "edges", "coordinates", "face_coordinates", "face_node_connectivity"];
    let names =
        |other: &Variable, pointer| text(other, pointer).is_some_and(|t| t.split(' ').any(|n| n == name));
    file.variables().any(|other| POINTERS.iter().any(|pointer| names(&other, pointer)))
}

/// A variable's dimensions without a leading one of length 1, as coordinates that carry a time have.
fn spatial_dimensions(variable: &Variable) -> Vec<String> {
    let mut names = dimensions(variable);
    if names.len() == 3 && variable.dimensions()[0].len() == 1 {
        names.remove(0);
    }
    names
}

impl Layout {
    /// The grid of a variable, or without one the file's only grid.
    pub fn find(file: &File, name: Option<&str>) -> Result<Self, String> {
        if let Some(name) = name {
            return Self::of(file, &variable(file, name)?);
        }
        if let Some(layout) = Self::of_grid_file(file) {
            return Ok(layout);
        }
        let meshes = file.variables().filter(|mesh| number(mesh, "topology_dimension") == Some(2.0));
        let mut grids: Vec<(String, Self)> = meshes
            .map(|mesh| Ok((mesh.name(), Self::of_mesh(file, &mesh)?)))
            .collect::<Result<_, String>>()?;
        if grids.is_empty() {
            grids = Self::fields(file);
        }
        let Some((first, layout)) = grids.first() else {
            let all: Vec<String> = file.dimensions().map(|dimension| dimension.name()).collect();
            return Self::among(file, &all, &[], None).ok_or_else(|| {
                "it holds no grid; give a CF file with longitude and latitude, or a SCRIP, ESMF mesh or UGRID file".into()
            });
        };
        match grids.iter().find(|(_, other)| other != layout) {
            Some((second, _)) => {
                Err(format!("`{first}` and `{second}` are on different grids; name a variable"))
            }
            None => Ok(layout.clone()),
        }
    }

    /// The variables that hold data on a grid.
    pub fn fields(file: &File) -> Vec<(String, Self)> {
        let data =
            file.variables().filter(|v| is_numeric(v) && role(v).is_none() && !v.dimensions().is_empty());
        let on_grids = data.filter_map(|variable| Some((variable.name(), Self::of(file, &variable).ok()?)));
        on_grids.filter(|(name, _)| !is_auxiliary(file, name)).collect()
    }

    fn of_grid_file(file: &File) -> Option<Self> {
        let numbered_by = |name, convention| {
            Some(Self { convention, dimensions: vec![dimensions(&find(file, name)?).first()?.clone()] })
        };
        numbered_by("grid_center_lon", Convention::Scrip)
            .or_else(|| numbered_by("numElementConn", Convention::EsmfMesh))
            .or_else(|| numbered_by("elementConn", Convention::EsmfMesh))
    }

    fn of_mesh(file: &File, mesh: &Variable) -> Result<Self, String> {
        let name = mesh.name();
        let nodes = text(mesh, "face_node_connectivity")
            .ok_or_else(|| format!("the mesh `{name}` has no face_node_connectivity; give a 2-D mesh"))?;
        let first = dimensions(&variable(file, &nodes)?).into_iter().next();
        let faces = text(mesh, "face_dimension").or(first).unwrap_or_default();
        Ok(Self { convention: Convention::Ugrid { mesh: name }, dimensions: vec![faces] })
    }

    fn of(file: &File, data: &Variable) -> Result<Self, String> {
        let (name, own) = (data.name(), dimensions(data));
        if text(data, "cf_role").as_deref() == Some("mesh_topology") {
            return Self::of_mesh(file, data);
        }
        if let Some(mesh) = text(data, "mesh") {
            let layout = Self::of_mesh(file, &variable(file, &mesh)?)?;
            return if own.contains(&layout.dimensions[0]) {
                Ok(layout)
            } else {
                Err(format!("`{name}` is not on the faces of the mesh `{mesh}`; name a variable that is"))
            };
        }
        let listed = text(data, "coordinates").unwrap_or_default();
        let listed: Vec<&str> = listed.split_whitespace().collect();
        let described = Self::of_grid_file(file).filter(|layout| own.contains(&layout.dimensions[0]));
        described.or_else(|| Self::among(file, &own, &listed, text(data, "grid_mapping"))).ok_or_else(|| {
            format!(
                "`{name}` has no longitude and latitude along its dimensions ({}); give its coordinates the units \
                 degrees_east and degrees_north, or name another variable",
                own.join(", ")
            )
        })
    }

    /// The grid whose coordinates use only these dimensions. Those that are `listed` come first.
    fn among(file: &File, within: &[String], listed: &[&str], mapping: Option<String>) -> Option<Self> {
        let best = |wanted: Role| {
            let candidates = file.variables().filter(|v| role(v) == Some(wanted));
            let fitting = candidates.map(|v| (v.name(), spatial_dimensions(&v), text(&v, "bounds"))).filter(
                |(_, own, _)| {
                    matches!(own.len(), 1 | 2) && own.iter().all(|dimension| within.contains(dimension))
                },
            );
            fitting.min_by_key(|(name, own, bounds)| {
                (!listed.contains(&name.as_str()), bounds.is_none(), own.len())
            })
        };
        let mapping = mapping
            .and_then(|name| find(file, &name))
            .or_else(|| file.variables().find(|other| number(other, "grid_north_pole_latitude").is_some()));
        let rotated = || {
            let mapping =
                mapping.as_ref().filter(|m| number(m, "grid_north_pole_latitude").is_some())?.name();
            let ((lon, x, _), (lat, y, _)) = (best(Role::RotatedLon)?, best(Role::RotatedLat)?);
            let convention = Convention::Rotated { lon, lat, mapping };
            (x.len() == 1 && y.len() == 1 && x != y).then(|| Self { convention, dimensions: [y, x].concat() })
        };
        let (Some((lon, x, bounds)), Some((lat, y, _))) = (best(Role::Lon), best(Role::Lat)) else {
            return rotated();
        };
        if x == y {
            let points = Self { convention: Convention::Points { lon, lat }, dimensions: x };
            return if bounds.is_some() { Some(points) } else { rotated().or(Some(points)) };
        }
        let convention = Convention::Axes { lon, lat };
        (x.len() == 1 && y.len() == 1).then(|| Self { convention, dimensions: [y, x].concat() })
    }

    /// The length of each of the dimensions.
    pub fn lengths(&self, file: &File) -> Vec<usize> {
        let length =
            |name: &String| file.dimensions().find(|own| own.name() == *name).map_or(0, |own| own.len());
        self.dimensions.iter().map(length).collect()
    }

    /// The number of cells.
    pub fn cells(&self, file: &File) -> u64 {
        self.lengths(file).iter().fold(1, |cells, &length| cells.saturating_mul(length as u64))
    }
}
