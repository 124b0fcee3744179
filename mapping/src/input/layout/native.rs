//! The grid files of particular models and tools, which are known by the names of their variables.

use netcdf::{File, Variable};

use super::{Convention, Coordinates, Layout, axes};
use crate::NoteKind;
use crate::input::attributes::{
    about, dimensions, find, length, list, lower, named_by, number, text, variable,
};
use crate::input::options::{FileOptions, HealpixOrder};
use crate::input::values::read_all;

/// A variable's last dimensions.
fn last(file: &File, name: &str, count: usize) -> Option<Vec<String>> {
    let own = dimensions(&find(file, name)?);
    Some(own[own.len().checked_sub(count)?..].to_vec())
}

/// The formats that have a list of cells: the variable that tells, and what it is.
const LISTS: [(&str, Convention, &str); 4] = [
    ("grid_center_lon", Convention::Scrip, "SCRIP"),
    ("numElementConn", Convention::EsmfMesh, "an ESMF mesh"),
    ("elementConn", Convention::EsmfMesh, "an ESMF mesh"),
    ("lonCell", Convention::Mpas, "MPAS"),
];

fn listed_cells(file: &File) -> Option<Layout> {
    LISTS.into_iter().find_map(|(sign, convention, name)| {
        let along = dimensions(&find(file, sign)?).into_iter().find(|own| own != "Time")?;
        Some(Layout::new(file, convention, vec![along], format!("{name}, known by `{sign}`")))
    })
}

fn nemo(file: &File, point: char) -> Option<Layout> {
    find(file, &format!("gphi{point}"))?;
    let evidence =
        format!("NEMO's {} points, known by `glam{point}` and `gphi{point}`", point.to_ascii_uppercase());
    let layout =
        Layout::new(file, Convention::Nemo { point }, last(file, &format!("glam{point}"), 2)?, evidence);
    let pieces =
        file.attribute("DOMAIN_number_total").and_then(|total| f64::try_from(total.value().ok()?).ok());
    Some(match pieces.filter(|&pieces| pieces > 1.0) {
        Some(pieces) => layout.noting(
            NoteKind::Doubt,
            format!(
                "it is one of {pieces} pieces of the grid; for the whole, join them with NEMO's rebuild_nemo"
            ),
        ),
        None => layout,
    })
}

/// The points that a variable of NEMO's is on, as in `umask`, `e1v`, `e3u_0`, `glamf` and `ff_f`.
fn nemo_point(name: &str) -> char {
    let stem = ["e1", "e2", "e3", "glam", "gphi", "ff_"].iter().find_map(|start| name.strip_prefix(start));
    let letter = stem.or(name.get(1..).is_some_and(|rest| rest.starts_with("mask")).then_some(name));
    letter.and_then(|rest| rest.chars().next()).filter(|letter| "uvf".contains(*letter)).unwrap_or('t')
}

fn supergrid(file: &File) -> Result<Option<Layout>, String> {
    let is_vertex = |name| last(file, name, 2).is_some_and(|own| own == ["nyp", "nxp"]);
    if !(is_vertex("x") && is_vertex("y")) {
        return Ok(None);
    }
    let [ny, nx] = ["nyp", "nxp"].map(|name| length(file, name));
    if nx % 2 == 0 || ny % 2 == 0 {
        return Err(format!(
            "`x` and `y` have {nx} by {ny} points, but a supergrid has odd numbers; if they are the cells' centres, \
             give `longitude = \"x\"` and `latitude = \"y\"`"
        ));
    }
    let evidence =
        "a supergrid of MOM6 or FV3, known by `x` and `y` on `nyp` and `nxp`; four of its cells make one";
    Ok(Some(Layout {
        lengths: vec![ny / 2, nx / 2],
        ..Layout::new(file, Convention::Supergrid, Vec::new(), evidence)
    }))
}

fn exodus(file: &File) -> Option<Layout> {
    find(file, "connect1").filter(|_| length(file, "num_elem") > 0)?;
    Some(Layout::new(file, Convention::Exodus, vec!["num_elem".into()], "Exodus, known by `connect1`"))
}

/// The grid in OASIS's `grids.nc` that has this name, or that has a variable of this name.
pub(super) fn oasis(file: &File, name: &str) -> Option<Layout> {
    let grid = name.rsplit_once('.').filter(|_| find(file, name).is_some()).map_or(name, |(grid, _)| grid);
    let dimensions = match find(file, &format!("{grid}.lon")) {
        Some(centres) => dimensions(&centres),
        None => {
            // The corners come first in OASIS's own files, and last in some others.
            let mut own = dimensions(&find(file, &format!("{grid}.clo"))?);
            let corners =
                if own.len() == 2 && length(file, &own[1]) <= length(file, &own[0]) { 1 } else { 0 };
            own.get(corners)?;
            own.remove(corners);
            own
        }
    };
    let evidence = format!("the grid `{grid}` of OASIS's grids.nc");
    Some(Layout::new(file, Convention::Oasis { grid: grid.to_owned() }, dimensions, evidence))
}

/// The grid of a file that holds one in a format of its own.
pub(super) fn of_file(file: &File) -> Result<Option<Layout>, String> {
    let grid_of = |own: Variable| {
        let name = own.name();
        name.strip_suffix(".lon").or(name.strip_suffix(".clo")).map(str::to_owned)
    };
    let mut grids: Vec<String> = file.variables().filter_map(grid_of).collect();
    grids.sort();
    grids.dedup();
    match &grids[..] {
        [] => {
            Ok(listed_cells(file).or_else(|| nemo(file, 't')).or_else(|| exodus(file)).or(supergrid(file)?))
        }
        [only] => Ok(oasis(file, only)),
        _ => Err(format!(
            "it holds several of OASIS's grids; name one of {} as its `variable`, or after a colon",
            list(grids)
        )),
    }
}

/// A file's UGRID meshes that have faces.
pub(super) fn meshes(file: &File) -> impl Iterator<Item = Variable<'_>> {
    file.variables().filter(|mesh| number(mesh, "topology_dimension") == Some(2.0))
}

pub(super) fn ugrid(file: &File, mesh: &Variable) -> Result<Layout, String> {
    let name = mesh.name();
    let nodes = text(mesh, "face_node_connectivity")
        .ok_or_else(|| format!("the mesh `{name}` has no face_node_connectivity; give a 2-D mesh"))?;
    let table = variable(file, &nodes)?;
    let own = dimensions(&table);
    // A table with a few long rows is the other way round, even if the mesh does not say so.
    let is_turned = own.len() == 2 && length(file, &own[0]) <= 4 && length(file, &own[1]) > 50;
    let unstated = own.get(usize::from(is_turned)).cloned();
    let faces =
        text(mesh, "face_dimension").filter(|faces| own.contains(faces)).or(unstated).unwrap_or_default();
    let evidence = format!("UGRID, the faces of the mesh `{name}`");
    Ok(Layout::new(file, Convention::Ugrid { mesh: name }, vec![faces], evidence))
}

/// The cells along each side of a face, if HEALPix has a grid of so many cells.
pub(super) fn healpix_side(cells: usize) -> Option<usize> {
    Some((cells / 12).isqrt()).filter(|side| 12 * side * side == cells && cells > 0)
}

fn healpix(file: &File, data: &Variable, options: &FileOptions) -> Result<Option<Layout>, String> {
    let mapping = axes::grid_mapping(file, data).filter(|own| lower(own, "grid_mapping_name") == "healpix");
    if options.healpix.is_none() && mapping.is_none() {
        return Ok(None);
    }
    // CF's name, then those of CDO and of the nextGEMS catalogues.
    let stated = mapping.as_ref().map(|own| lower(own, "indexing_scheme") + &lower(own, "healpix_order"));
    let order = match (options.healpix, stated.unwrap_or_default().as_str()) {
        (Some(order), _) => order,
        (None, "nest" | "nested") => HealpixOrder::Nested,
        (None, "ring") => HealpixOrder::Ring,
        _ => {
            return Err(
                "its HEALPix cells have no known order; give `healpix = \"nested\"` or `\"ring\"`".into()
            );
        }
    };
    let side = mapping.as_ref().and_then(|own| {
        number(own, "healpix_nside")
            .or(number(own, "refinement_level").map(libm::exp2))
            .map(|side| side as usize)
    });
    let is_along = |own: &Variable| matches!(&dimensions(own)[..], [only] if dimensions(data).contains(only));
    let is_index = |own: &Variable| {
        lower(own, "standard_name") == "healpix_index" || side.is_some() && own.name() == "cell"
    };
    let index = file.variables().find(|own| is_index(own) && is_along(own));
    let whole =
        |own: &String| healpix_side(length(file, own)).filter(|found| side.is_none_or(|side| side == *found));
    let found = match &index {
        Some(index) => {
            dimensions(index).pop().and_then(|along| Some((side.or_else(|| whole(&along))?, along)))
        }
        None => dimensions(data).into_iter().rev().find_map(|own| Some((whole(&own)?, own))),
    };
    let fits = |&(side, _): &(usize, String)| {
        (1..=1 << 29).contains(&side) && (order == HealpixOrder::Ring || side.is_power_of_two())
    };
    let (side, along) = found.filter(fits).ok_or_else(|| {
        let cells = side.map_or("12 times a square".into(), |side| format!("{:.0}", 12.0 * (side as f64).powi(2)));
        format!(
            "no dimension of `{}` has as many cells as the whole HEALPix grid, {cells}; give the whole sphere, or a \
             `healpix_index` for each cell",
            data.name()
        )
    })?;
    let evidence = format!("HEALPix in {} order along `{along}`", format!("{order:?}").to_lowercase());
    let convention = Convention::Healpix { order, side, index: index.map(|own| own.name()) };
    Ok(Some(Layout::new(file, convention, vec![along], evidence)))
}

/// A reduced Gaussian grid as CDO and CF write it: the rows' latitudes, and counts that add up to the cells.
fn reduced(file: &File, data: &Variable) -> Option<Layout> {
    let mapping = axes::grid_mapping(file, data);
    let counts = ["reduced_points", "pl"].into_iter().find_map(|name| find(file, name));
    let counts = counts.or_else(|| named_by(file, mapping.as_ref()?, "points_per_latitude"))?;
    let lat =
        file.variables().find(|own| super::is_latitude(own) && dimensions(own) == dimensions(&counts))?;
    let total = read_all(&counts).ok()?.into_iter().sum::<f64>() as usize;
    let along = dimensions(data).into_iter().rfind(|own| length(file, own) == total)?;
    let evidence =
        format!("a reduced Gaussian grid, with `{}` cells in the rows at `{}`", counts.name(), lat.name());
    Some(Layout::new(
        file,
        Convention::Reduced { lat: lat.name(), counts: counts.name() },
        vec![along],
        evidence,
    ))
}

/// The grid of a variable, if it is in one of these formats.
pub(super) fn of_variable(
    coordinates: &Coordinates,
    data: &Variable,
    options: &FileOptions,
) -> Result<Option<Layout>, String> {
    let (file, name, own) = (coordinates.file, data.name(), dimensions(data));
    if let Some(layout) = healpix(file, data, options)? {
        return Ok(Some(layout));
    }
    if text(data, "cf_role").as_deref() == Some("mesh_topology") {
        return ugrid(file, data).map(Some);
    }
    let is_on = |layout: &Layout| layout.is_spanned_by(data);
    let stated = text(data, "mesh").and_then(|mesh| find(file, &mesh));
    let mut faces = stated.into_iter().chain(meshes(file)).filter_map(|mesh| ugrid(file, &mesh).ok());
    let listed = faces.find(is_on).or_else(|| listed_cells(file).filter(is_on));
    if let Some(layout) = listed.or_else(|| nemo(file, nemo_point(&name)).filter(is_on)) {
        return Ok(Some(layout));
    }
    let is_of_supergrid = own.iter().any(|own| ["nx", "nxp"].contains(&own.as_str()));
    Ok(if is_of_supergrid { supergrid(file)? } else { None }
        .or_else(|| exodus(file).filter(|_| name.starts_with("connect")))
        .or_else(|| reduced(file, data)))
}

/// Whether MPAS's file says that its mesh is in a plane.
pub(crate) fn is_planar(file: &File) -> bool {
    about(file, "on_a_sphere").starts_with("no")
}
