//! Coordinates as the CF conventions give them.

use netcdf::Variable;

use super::block::Block;
use super::projection::Projection;
use crate::grid::axes::Axis;
use crate::grid::repair::{CornerSource, Outline};
use crate::grid::{Axes, LonLat};
use crate::input::attributes::{degrees, dimensions, find, length, named_by, number, variable};
use crate::input::layout::{Coordinates, Pair};
use crate::input::values::{Slice, read_all, read_cells};
use crate::sphere::Vector;
use crate::{Error, NoteKind, Ragged};

/// An axis with its `bounds`, or the `edges` that Ferret writes. `unit` gives what to multiply by, from the variable
/// that is read and the axis itself.
fn axis(
    block: &Block,
    name: &str,
    unit: impl Fn(&[&Variable]) -> Result<f64, String>,
) -> Result<Axis, String> {
    let (file, own) = (block.file, variable(block.file, name)?);
    // Files that were joined along time have a copy of the axis or its bounds in each record.
    let first_record = |from: &Variable, rank: usize| match dimensions(from).split_at_checked(1) {
        Some((_, rest)) if rest.len() == rank => {
            let count = rest.iter().map(|name| length(file, name) as u64).product();
            read_cells(from, rest, 0..count, Slice { at: &block.selected, inner: None })
        }
        _ => read_all(from),
    };
    let count = own.dimensions().last().map_or(1, netcdf::Dimension::len);
    let read = |from: &Variable, rank: usize, count: usize| {
        let (unit, values) = (unit(&[from, &own])?, first_record(from, rank)?);
        if values.len() != count {
            let (bounds, found) = (from.name(), values.len());
            return Err(format!(
                "`{bounds}` has {found} values where `{name}` needs {count}; correct it, or give `bounds = false`"
            ));
        }
        Ok(values.into_iter().map(|value| value * unit).collect::<Vec<f64>>())
    };
    let bounds = match (named_by(file, &own, "bounds"), named_by(file, &own, "edges")) {
        _ if block.options.ignore_bounds => None,
        (Some(bounds), _) if bounds.dimensions().len() > 1 || bounds.len() != count + 1 || count == 1 => {
            let values = read(&bounds, 2, 2 * count)?;
            let pairs_last = bounds.dimensions().last().is_some_and(|last| last.len() == 2);
            let (step, gap) = if pairs_last { (2, 1) } else { (1, count) };
            Some((0..count).map(|i| [values[i * step], values[i * step + gap]]).collect())
        }
        (Some(edges), _) | (None, Some(edges)) => {
            Some(read(&edges, 1, count + 1)?.windows(2).map(|pair| [pair[0], pair[1]]).collect())
        }
        (None, None) => None,
    };
    let centres =
        if own.dimensions().len() > 1 { read(&own, 1, count)? } else { read(&own, usize::MAX, count)? };
    Ok(Axis { name: name.to_owned(), centres, bounds })
}

/// Without a longitude, or with a single one that has no bounds, each row is one cell all round the globe.
pub(super) fn axes(block: &mut Block, lon: Option<&str>, lat: &str) -> Result<[Axis; 2], String> {
    let (given, lat) = (lon.map(|lon| axis(block, lon, degrees)).transpose()?, axis(block, lat, degrees)?);
    let has_extent =
        |lon: &Axis| lon.centres.len() > 1 || lon.bounds.iter().flatten().any(|[west, east]| west != east);
    let lon = given.filter(has_extent).unwrap_or_else(|| {
        block
            .notes
            .push(NoteKind::Remark.note("it has one value at each latitude, which is taken as a zonal mean"));
        Axis { name: String::new(), centres: vec![0.0], bounds: Some(vec![[-180.0, 180.0]]) }
    });
    Ok([lon, lat])
}

/// The cells of two axes one by one, as if they were bent.
pub(super) fn cell_by_cell(block: &Block, [lon, lat]: &[Axis; 2]) -> Outline {
    let place = |lon: f64, lat: f64| LonLat { lon, lat };
    match lon.bounds.as_ref().zip(lat.bounds.as_ref()) {
        Some((x, y)) => Outline {
            source: CornerSource::Nodes,
            ..between(block, [(&lon.centres, x), (&lat.centres, y)], place)
        },
        None => {
            let centres = block.places().map(|[i, j, _]| place(lon.centres[i], lat.centres[j])).collect();
            Outline { lattice: block.lattice(), centres, ..Outline::default() }
        }
    }
}

/// One cell that covers the globe, with its centre at the place if there is one.
pub(super) fn single(block: &mut Block, centre: Option<&Pair>) -> Result<Axes, String> {
    let read = |name: &String| {
        let own = variable(block.file, name)?;
        let value = read_all(&own)?.first().copied().filter(|value| value.is_finite());
        Ok::<_, String>(value.unwrap_or(0.0) * degrees(&[&own])?)
    };
    let [lon, lat] = match centre {
        Some([lon, lat]) => [read(lon)?, read(lat)?],
        None => [0.0; 2],
    };
    block.notes.push(
        NoteKind::Remark
            .note(format!("it has values for one place, {}, which hold everywhere", LonLat { lon, lat })),
    );
    // The bounds are whole degrees, so that they are exactly a turn apart.
    let west = lon.round() - 180.0;
    Ok(Axes {
        lon: vec![lon],
        lon_bounds: vec![[west, west + 360.0]],
        lat: vec![lat.clamp(-90.0, 90.0)],
        lat_bounds: vec![[-90.0, 90.0]],
    })
}

/// The cells of two axes, with each x and y put in its `place`.
fn between(block: &Block, axes: [(&[f64], &[[f64; 2]]); 2], place: impl Fn(f64, f64) -> LonLat) -> Outline {
    let [(x, x_bounds), (y, y_bounds)] = axes;
    let corners = |[i, j, _]: [usize; 3]| {
        let ([west, east], [south, north]) = (x_bounds[i], y_bounds[j]);
        [place(west, south), place(east, south), place(east, north), place(west, north)]
    };
    Outline {
        lattice: block.lattice(),
        centres: block.places().map(|[i, j, _]| place(x[i], y[j])).collect(),
        corners: Some(block.places().map(corners).collect()),
        source: CornerSource::Mapping,
    }
}

/// A longitude-latitude grid around another pole. Its edges are taken as great circles. Collective.
///
/// Where the file's `stated` coordinates put the cells elsewhere, those count.
pub(super) fn rotated(
    block: &mut Block,
    [lon, lat]: &Pair,
    mapping: &str,
    stated: Option<&Pair>,
) -> Result<Outline, Error> {
    let comm = block.comm;
    let mut read = || {
        let axes = Axes::new(axis(block, lon, degrees)?, axis(block, lat, degrees)?, &mut block.notes)?;
        let about = variable(block.file, mapping)?;
        let angle = |name| {
            let found = number(&about, name).filter(|angle| angle.is_finite());
            found.ok_or_else(|| format!("the grid mapping `{mapping}` has no {name}; add it"))
        };
        let pole =
            LonLat { lon: angle("grid_north_pole_longitude")?, lat: angle("grid_north_pole_latitude")? };
        let true_north = angle("north_pole_grid_longitude").unwrap_or(0.0);
        let (up, [east, north]) = (Vector(pole.unit_vector()), pole.east_and_north().map(Vector));
        let place = |lon: f64, lat: f64| {
            let Vector([x, y, z]) = LonLat { lon: lon - true_north, lat }.into();
            LonLat::from(north * x - east * y + up * z)
        };
        Ok::<_, String>(between(block, [(&axes.lon, &axes.lon_bounds), (&axes.lat, &axes.lat_bounds)], place))
    };
    let outline = comm.agree(read());
    let Some(names @ [lon, lat]) = stated else { return Ok(outline?) };
    let centres = comm.agree(block.centres([&variable(block.file, lon)?, &variable(block.file, lat)?]))?;
    if let Ok(outline) = outline {
        let corners = outline.corners.as_ref().expect("they were just made");
        let is_elsewhere = |i: usize| {
            let (ours, diagonal) = (
                Vector::from(outline.centres[i]),
                Vector::from(corners[i][0]).distance(corners[i][2].into()),
            );
            ours.distance(centres[i].into()) > 0.25 * diagonal
        };
        // A few dummies on land are no reason to doubt the pole.
        if 2 * comm.count((0..centres.len()).filter(|&i| is_elsewhere(i)).count()) <= block.layout.cells() {
            return Ok(outline);
        }
    }
    block.notes.push(NoteKind::Repair.note(format!(
        "the pole of `{mapping}` does not put the cells where `{lon}` and `{lat}` do; those two are taken"
    )));
    points(block, names, None)
}

/// Two axes in a projection. The edges are taken as great circles.
pub(super) fn projected(block: &mut Block, [x, y]: &Pair, mapping: Option<&str>) -> Result<Outline, String> {
    let projection = Projection::find(block, [x, y], mapping)?;
    let [x, y] = [axis(block, x, |_| Ok(1.0))?, axis(block, y, |_| Ok(1.0))?];
    let (x_bounds, y_bounds) = (x.whole_bounds(&mut block.notes)?, y.whole_bounds(&mut block.notes)?);
    Ok(between(block, [(&x.centres, &x_bounds), (&y.centres, &y_bounds)], |x, y| projection.place(x, y)))
}

/// The variables of the corners around these centres: those that they name, or else those with the usual names.
fn bounds<'f>(block: &Block<'f>, centres: [&Variable; 2]) -> Option<[Variable<'f>; 2]> {
    let file = block.file;
    let [lon, lat] = centres.map(|centre| {
        let name = centre.name();
        let domain = name
            .strip_suffix('c')
            .filter(|letter| ["x", "y"].contains(letter))
            .map(|letter| format!("{letter}v"));
        let usual = ["_bnds", "_bounds", "_vertices"].map(|end| format!("{name}{end}"));
        named_by(file, centre, "bounds")
            .or_else(|| usual.iter().chain(&domain).find_map(|name| find(file, name)))
    });
    let nodes = || {
        let [lon, lat] = Coordinates::of(file).corners_around(&block.layout.lengths)?;
        Some([find(file, &lon)?, find(file, &lat)?])
    };
    lon.zip(lat).map(Into::into).or_else(nodes).filter(|_| !block.options.ignore_bounds)
}

fn corners(block: &mut Block, centres: [&Variable; 2]) -> Result<Option<Ragged<LonLat>>, String> {
    let Some([lon, lat]) = bounds(block, centres) else { return Ok(None) };
    let (names, lengths) = (format!("`{}` and `{}`", lon.name(), lat.name()), &block.layout.lengths);
    let own: Vec<usize> = lon.dimensions().iter().map(netcdf::Dimension::len).collect();
    let nodes: Vec<usize> =
        lengths.iter().enumerate().map(|(k, count)| count + usize::from(k + 2 >= lengths.len())).collect();
    let is_per_cell = block.layout.is_spanned_by(&lon);
    let corners = if !is_per_cell && lengths.len() > 1 && own.ends_with(&nodes) {
        block.corners_between([&lon, &lat], 1)?
    } else if is_per_cell && lon.len() as u64 == 2 * block.layout.cells() {
        let text = format!(
            "{names} give two bounds a cell, which are not its corners; those are taken from the centres"
        );
        block.notes.push(NoteKind::Repair.note(text));
        return Ok(None);
    } else {
        block.corners([&lon, &lat], centres)?
    };
    block.notes.push(NoteKind::Cells.note(format!("the corners are {names}")));
    Ok(Some(corners))
}

/// Notes coordinates that have a time, and are elsewhere in the last record than in the first. Collective.
fn check_motion(block: &mut Block, centres: [&Variable; 2], first: &[LonLat]) -> Result<(), String> {
    let is_free = |own: &&netcdf::Dimension| {
        let name = own.name();
        own.len() > 1 && !block.layout.dimensions.contains(&name) && !block.options.select.contains_key(&name)
    };
    let Some(time) = centres[0].dimensions().iter().find(is_free) else { return Ok(()) };
    block.selected.push((time.name(), time.len() - 1));
    let last = block.comm.agree(block.centres(centres));
    block.selected.pop();
    let has_moved = |(a, b): (&LonLat, LonLat)| Vector::from(*a).distance(b.into()) > 1e-6;
    if block.comm.any(first.iter().zip(last?).any(has_moved)) {
        let (name, time) = (centres[0].name(), time.name());
        block.notes.push(NoteKind::Moving.note(format!(
            "`{name}` changes along `{time}`, as a moving nest's does, and is taken from the first record; to choose, \
             give `select = {{ {time} = 0 }}`"
        )));
    }
    Ok(())
}

/// A curvilinear or unstructured grid. Collective.
pub(super) fn points(
    block: &mut Block,
    names @ [lon, lat]: &Pair,
    mapping: Option<&str>,
) -> Result<Outline, Error> {
    let (comm, arrays) = (block.comm, [&variable(block.file, lon)?, &variable(block.file, lat)?]);
    if mapping.is_some() || block.options.projection.is_some() {
        let projection = Projection::find(block, [&names[0], &names[1]], mapping)?;
        let (x, y) = (comm.agree(block.values(arrays[0]))?, comm.agree(block.values(arrays[1]))?);
        let centres = x.into_iter().zip(y).map(|(x, y)| projection.place(x, y)).collect();
        return Ok(Outline { lattice: block.lattice(), centres, ..Outline::default() });
    }
    let centres = comm.agree(block.centres(arrays))?;
    check_motion(block, arrays, &centres)?;
    let corners = comm.agree(corners(block, arrays))?;
    Ok(Outline { lattice: block.lattice(), centres, corners, ..Outline::default() })
}
