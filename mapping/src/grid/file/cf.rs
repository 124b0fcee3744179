//! Coordinates as the CF conventions give them.

use netcdf::{File, Variable};

use super::{Block, Outline};
use crate::grid::axes::Axis;
use crate::grid::{Axes, LonLat};
use crate::input::values::{degrees, find, number, read_all, text, variable};
use crate::sphere::Vector;

/// The variable that an attribute of `owner` names. Files that were cut from larger ones often lack it.
fn named_by<'f>(file: &'f File, owner: &Variable, attribute: &str) -> Option<Variable<'f>> {
    find(file, &text(owner, attribute)?)
}

/// An axis in degrees, with its `bounds`, or the `edges` that Ferret writes.
fn axis(file: &File, name: &str) -> Result<Axis, String> {
    let own = variable(file, name)?;
    let read = |from: &Variable, count: usize| {
        let unit = degrees(&[from, &own])?;
        if from.len() != count {
            let (bounds, found) = (from.name(), from.len());
            return Err(format!(
                "`{bounds}` has {found} values where `{name}` needs {count}; correct or remove it"
            ));
        }
        Ok(read_all(from)?.into_iter().map(|value| value * unit).collect::<Vec<f64>>())
    };
    let count = own.len();
    let bounds = match (named_by(file, &own, "bounds"), named_by(file, &own, "edges")) {
        (Some(bounds), _) => {
            let values = read(&bounds, 2 * count)?;
            let pairs_last = bounds.dimensions().last().is_some_and(|last| last.len() == 2);
            let (step, gap) = if pairs_last { (2, 1) } else { (1, count) };
            Some((0..count).map(|i| [values[i * step], values[i * step + gap]]).collect())
        }
        (None, Some(edges)) => {
            Some(read(&edges, count + 1)?.windows(2).map(|pair| [pair[0], pair[1]]).collect())
        }
        (None, None) => None,
    };
    Ok(Axis { name: name.to_owned(), centres: read(&own, count)?, bounds })
}

pub(super) fn axes(file: &File, lon: &str, lat: &str) -> Result<Axes, String> {
    Axes::new(axis(file, lon)?, axis(file, lat)?)
}

/// A longitude-latitude grid around another pole. Its edges are taken as great circles.
pub(super) fn rotated(block: &Block, lon: &str, lat: &str, mapping: &str) -> Result<Outline, String> {
    let axes = axes(block.file, lon, lat)?;
    let about = variable(block.file, mapping)?;
    let angle = |name| {
        let found = number(&about, name).filter(|angle| angle.is_finite());
        found.ok_or_else(|| format!("the grid mapping `{mapping}` has no {name}; add it"))
    };
    let pole = LonLat { lon: angle("grid_north_pole_longitude")?, lat: angle("grid_north_pole_latitude")? };
    let true_north = angle("north_pole_grid_longitude").unwrap_or(0.0);
    let (up, [east, north]) = (Vector(pole.unit_vector()), pole.east_and_north().map(Vector));
    let place = |lon: f64, lat: f64| {
        let Vector([x, y, z]) = LonLat { lon: lon - true_north, lat }.into();
        LonLat::from(north * x - east * y + up * z)
    };
    let places = || block.decomposition.cells().iter().map(|&cell| axes.place(cell));
    let corners = |(i, j): (usize, usize)| {
        let ([west, east], [south, north]) = (axes.lon_bounds[i], axes.lat_bounds[j]);
        [place(west, south), place(east, south), place(east, north), place(west, north)]
    };
    Ok(Outline {
        lattice: Some([axes.lon.len(), axes.lat.len()]),
        centres: places().map(|(i, j)| place(axes.lon[i], axes.lat[j])).collect(),
        corners: Some(places().map(corners).collect()),
    })
}

/// A curvilinear or unstructured grid.
pub(super) fn points(block: &Block, lon: &str, lat: &str) -> Result<Outline, String> {
    let centres = [&variable(block.file, lon)?, &variable(block.file, lat)?];
    let corners = match centres.map(|centre| named_by(block.file, centre, "bounds")) {
        [Some(lon), Some(lat)] => Some(block.corners([&lon, &lat], centres)?),
        _ => None,
    };
    let lattice = match centres[0].dimensions() {
        [.., rows, columns] => Some([columns.len(), rows.len()]),
        _ => None,
    };
    Ok(Outline { lattice, centres: block.centres(centres)?, corners })
}
