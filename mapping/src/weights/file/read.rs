//! Reads the weights of other tools.

use std::path::Path;

use netcdf::File;

use super::Side;
use super::links::{LinkList, format_of};
use crate::input::attributes::{about, degrees, dimensions, find, text, variable};
use crate::input::values::{Slice, read_cells};
use crate::input::{self, fault};
use crate::post::look_up;
use crate::sphere::Vector;
use crate::weights::{Link, Weights, drop_masked, rescale, row_sum};
use crate::{Comm, Error, ExactSum, GlobalCell, Grid, LonLat, Threads};

/// What a weight file holds for this rank.
#[derive(Clone, Debug, PartialEq)]
pub struct WeightsFile {
    /// The links between unmasked cells. Conservative ones are divided by the destination cell's area.
    pub weights: Weights,
    /// Whether the file was made by a conservative method.
    pub conservative: bool,
    /// The areas in steradians that the weights conserve with, if the file tells them. CDO's do not for the source.
    /// Where the file has none for a cell, it is the grid's own.
    pub source_areas: Option<Vec<f64>>,
    /// The same for the destination.
    pub destination_areas: Option<Vec<f64>>,
}

/// A variable's values on this rank's cells, if the file has it.
fn on_cells(file: &File, name: &str, grid: &Grid) -> Result<Option<Vec<f64>>, String> {
    let Some(variable) = find(file, name) else { return Ok(None) };
    let size = grid.decomposition.global_size();
    if variable.dimensions().len() != 1 || variable.len() as u64 != size {
        return Err(format!("`{name}` is not a list of {size} values, one a cell; make the weights again"));
    }
    let (span, positions) = grid.decomposition.span();
    let values = read_cells(&variable, &dimensions(&variable), span, Slice::default())?;
    Ok(Some(positions.map(|at| values[at]).collect()))
}

fn check_sizes(file: &File, sides: &[Side; 2], grids: [&Grid; 2]) -> Result<(), String> {
    let [from, to] = grids.map(|grid| grid.decomposition.global_size());
    let size = |side: &Side, own: u64| file.dimension(&side.cells).map_or(own, |cells| cells.len() as u64);
    let (a, b) = (size(&sides[0], from), size(&sides[1], to));
    let remedy = match (a, b) {
        sizes if sizes == (from, to) => return Ok(()),
        sizes if sizes == (to, from) => "give the file for the other direction",
        _ => "give weights that were made for these grids",
    };
    Err(format!("it maps {a} cells to {b}, but the source has {from} and the destination {to}; {remedy}"))
}

/// Refuses centres that are further from the grid's own than tools differ on where a centre is. Collective.
fn check_centres(comm: &Comm, file: &File, side: &Side, grid: &Grid, which: &str) -> Result<(), String> {
    let read = |name: &String| -> Result<Vec<f64>, String> {
        let Some(values) = on_cells(file, name, grid)? else { return Ok(vec![0.0; grid.len()]) };
        let unit = degrees(&[&variable(file, name)?])?;
        Ok(values.into_iter().map(|value| value * unit).collect())
    };
    let (lon, lat) = (comm.agree(read(&side.centre[0]))?, comm.agree(read(&side.centre[1]))?);
    // Some tools leave the coordinates out, or write zeros.
    if !comm.any(lon.iter().chain(&lat).any(|value| value.abs() > 0.0)) {
        return Ok(());
    }
    comm.agree((0..grid.len()).filter(|&i| grid.mask[i]).try_for_each(|i| {
        let (theirs, ours) = (LonLat { lon: lon[i], lat: lat[i] }, grid.centres[i]);
        let distance = |point: LonLat| (Vector::from(point) - Vector::from(ours)).length();
        let radius = || grid.corners[i].iter().copied().map(distance).fold(0.0, f64::max);
        if distance(theirs) > 1e-6 && distance(theirs) > 0.4 * radius() {
            let (cell, [x, y]) = (grid.decomposition.cells()[i].0, &side.centre);
            return Err(format!(
                "it is for another {which} grid of the same size: `{x}` and `{y}` put cell {cell} at {theirs}, \
                 but it is at {ours}; give weights that were made for this grid, with its cells in this order"
            ));
        }
        Ok(())
    }))
}

/// The file's areas, if it has any in steradians. Collective.
fn areas(comm: &Comm, file: &File, side: &Side, grid: &Grid) -> Result<Option<Vec<f64>>, String> {
    let units = find(file, &side.area).and_then(|areas| text(&areas, "units"));
    let given = comm.agree(on_cells(file, &side.area, grid))?;
    let given = given.filter(|_| units.is_none_or(|units| units.contains("rad") || units == "sr"));
    let given = given.filter(|areas| comm.any(areas.iter().any(|&area| area > 0.0)));
    let or_own = |(given, &own): (f64, &f64)| if given > 0.0 && own > 0.0 { given } else { own };
    let given: Option<Vec<f64>> = given.map(|areas| areas.into_iter().zip(&grid.areas).map(or_own).collect());
    // Areas that add up to far more or less than the grid's are in other units, whatever the file says.
    let total = |areas: &[f64]| areas.iter().copied().collect::<ExactSum>().total(comm);
    Ok(given.filter(|areas| (0.5..2.0).contains(&(total(areas) / total(&grid.areas)))))
}

/// What to multiply each row of conservative weights by to have it divided by the cell's area.
fn to_destination_area(file: &File, side: &Side, grid: &Grid) -> Result<Vec<f64>, String> {
    let normalisation = about(file, "normalization");
    let needed = |name: &str| {
        let values = on_cells(file, name, grid)?.filter(|values| !values.iter().any(|value| value.is_nan()));
        values.ok_or_else(|| {
            format!("its normalization is {normalisation}, but `{name}` is missing; use destarea")
        })
    };
    match normalisation.as_str() {
        "" | "destarea" | "dstarea" => Ok(vec![1.0; grid.len()]),
        "fracarea" => needed(&side.fraction),
        "none" => Ok(needed(&side.area)?
            .into_iter()
            .map(|area| if area > 0.0 { area.recip() } else { 0.0 })
            .collect()),
        other => Err(format!("its normalization is `{other}`; make the weights with destarea or fracarea")),
    }
}

fn read(comm: &Comm, file: &File, source: &Grid, destination: &Grid) -> Result<WeightsFile, Error> {
    let format = format_of(file)?;
    let (sides, grids, method) = (format.sides(), [source, destination], about(file, "map_method"));
    if method.contains("largest") {
        return Err(Error::new(
            "it picks the largest area fraction, which no matrix does; use another method",
        ));
    }
    check_sizes(file, &sides, grids)?;
    check_centres(comm, file, &sides[0], source, "source")?;
    check_centres(comm, file, &sides[1], destination, "destination")?;
    // CDO writes the overlapped part of a source cell as its area.
    let is_cdo = about(file, "title").starts_with("cdo");
    let source_areas = areas(comm, file, &sides[0], source)?.filter(|_| !is_cdo);
    let destination_areas = areas(comm, file, &sides[1], destination)?;
    let conservative = method.contains("conserv") || (method.is_empty() && destination_areas.is_some());

    let sizes = grids.map(|grid| grid.decomposition.global_size());
    let mut list = comm.agree(LinkList::from_file(comm, file, format, sizes))?;
    if !conservative {
        // A repeated cell stands for its original here. In conservative weights it would count that twice.
        let originals = source.originals(comm);
        let named: Vec<GlobalCell> = list.links.iter().map(|(_, link)| link.source).collect();
        let original = look_up(comm, &source.decomposition, &originals, named)?;
        list.links.iter_mut().for_each(|(_, link)| link.source = original(link.source));
    }
    let mut rows = list.weights(comm, &destination.decomposition)?.rows;
    drop(list);
    rows.retain(|i, link| destination.mask[i] && link.weight != 0.0);
    let sums: Vec<f64> = rows.rows().map(row_sum).collect();
    drop_masked(comm, source, &mut rows, |link| link.source)?;
    if conservative && is_cdo && about(file, "normalization") == "fracarea" {
        // CDO's fraction is of the part of a cell that the source grid reaches, not of the cell. So it is wrong at
        // that grid's rim and under its repeated cells, and the overlaps have to be measured here.
        let measured = crate::weights::conservative(comm, &Threads::default(), source, destination)?;
        for (i, measured) in measured.rows().enumerate() {
            let is_linked =
                |own: &&Link| rows[i].binary_search_by_key(&own.source, |link| link.source).is_ok();
            let covered = measured.iter().filter(is_linked).fold(0.0, |sum, link| sum + link.weight);
            rescale(rows.row_mut(i), covered);
        }
    } else if conservative {
        for (i, factor) in
            comm.agree(to_destination_area(file, &sides[1], destination))?.into_iter().enumerate()
        {
            rows.row_mut(i).iter_mut().for_each(|link| link.weight *= factor);
        }
    } else {
        for (i, sum) in sums.into_iter().enumerate() {
            if row_sum(&rows[i]) != sum {
                rescale(rows.row_mut(i), sum);
            }
        }
    }
    Ok(WeightsFile { weights: Weights::new(rows), conservative, source_areas, destination_areas })
}

impl Weights {
    /// Reads an ESMF or SCRIP file of weights between these grids. Collective.
    ///
    /// Links with masked cells are left out. A row of interpolating weights that loses some is scaled to its old sum.
    ///
    /// # Errors
    /// On every rank, if the file cannot be read, or its sizes or coordinates are those of other grids.
    pub fn read(comm: &Comm, path: &Path, source: &Grid, destination: &Grid) -> Result<WeightsFile, Error> {
        let file = comm.agree(input::open(path))?;
        read(comm, &file, source, destination).map_err(|cause| fault(path, cause))
    }
}
