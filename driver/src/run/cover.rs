//! Reports the cells that a map leaves out or covers twice, and grids that do not seem to belong together.

use component_api::Error;
use mapping::grid::{Element, Geometry};
use mapping::weights::DoubleCover;
use mapping::{Comm, Grid, Weights};

use super::host::describe_cell;
use crate::case::WeightSource;
use crate::plan::{Conserves, Cover, MapSpec};

/// Rows of conservative weights that miss 1 by more than this belong to cells that are only partly covered.
const COVER_TOLERANCE: f64 = 1e-6;
/// Under the ratio of centimetres to millimetres.
const SUSPECT_RATIO: f64 = 9.0;

/// Warns of two grids of boxes that seem to have different units of length.
pub fn compare_sizes(spec: &MapSpec, grids: [&Grid; 2], comm: &Comm) {
    if grids.iter().any(|grid| grid.geometry.element != Element::Box) {
        return;
    }
    let extent = |grid: &Grid, axis: usize| {
        let along = |i: usize| match axis {
            2 => grid.z_ranges[i],
            _ => [0, 2].map(|corner| grid.corners[i][corner]).map(|corner| [corner.lon, corner.lat][axis]),
        };
        let ends = || (0..grid.len()).filter(|&i| grid.areas[i] > 0.0).flat_map(along);
        comm.max(ends().fold(f64::MIN, f64::max)) - comm.min(ends().fold(f64::MAX, f64::min))
    };
    let ratios = [0, 1, 2].map(|axis| extent(grids[0], axis) / extent(grids[1], axis));
    for (larger, ratios) in [("source", ratios), ("target", ratios.map(f64::recip))] {
        let least = ratios.into_iter().fold(f64::MAX, f64::min);
        if least >= SUSPECT_RATIO && comm.is_root() {
            let fault = format!(
                "the {larger}'s mesh is at least {least:.0} times as large as the other in every direction"
            );
            tracing::warn!("from {}, {fault}; see that each solver has its `length_unit`", spec.name);
        }
    }
}

/// Whether some source cells send their amounts nowhere, which is then reported. If most do, the grids are taken
/// to be misplaced.
pub fn has_strays(
    spec: &MapSpec,
    weights: &Weights,
    [from, to]: [&Grid; 2],
    comm: &Comm,
) -> Result<bool, Error> {
    let parts = weights.delivered(comm, from, to)?;
    let counting = || parts.iter().zip(&from.mask).filter(|(_, counts)| **counts);
    let (strays, cells) =
        (comm.count(counting().filter(|(part, _)| **part == 0.0).count()), comm.count(counting().count()));
    let fault = format!("{strays} of {cells} source cells touch no cell of the target");
    let has_no_place = [from, to].iter().any(|grid| grid.geometry.element == Element::Value);
    if strays > 0 && (2 * strays > cells || has_no_place) {
        let remedy = "see that both grids have the same origin and unit of length, or give the link's `map`";
        return Err(Error::new(format!("{fault}, so their amounts have nowhere to go; {remedy}")));
    } else if strays > 0 && comm.is_root() {
        let name = &spec.name;
        tracing::warn!(
            "from {name}, {fault}, and so go to the nearest; to drop them, give `map = \"distribute\"`"
        );
    }
    Ok(strays > 0)
}

/// Reports cells that the weights cover more than once, and tells whether the destination has any. Collective.
///
/// Where that is sure to make values wrong by more than a little, it is an error.
pub fn check_double_cover(
    spec: &MapSpec,
    weights: &Weights,
    conservative: bool,
    [from, to]: [&Grid; 2],
    comm: &Comm,
) -> Result<bool, Error> {
    // Other tools' weights are often a little off, and a user's own matrix may mean anything.
    let (is_read, is_budgeted) =
        (matches!(spec.weights, Some(WeightSource::File(_))), spec.conserves != Conserves::Nothing);
    let (noticed, gross) = if is_read {
        (DoubleCover::NOTICED_IN_FILES, 1.1)
    } else {
        (DoubleCover::NOTICED, DoubleCover::GROSS)
    };
    let report = |found: &DoubleCover, is_wrong: bool, remedy: &str| {
        let remedy =
            if is_read { "make the weights again from grids whose cells do not overlap" } else { remedy };
        if is_wrong && found.times > gross {
            return Err(Error::new(format!("{found}; {remedy}")));
        } else if comm.is_root() {
            tracing::warn!("from {}, {found}; {remedy}", spec.name);
        }
        Ok(())
    };
    let remedy = "correct or mask those cells, which `driver inspect` helps to find";
    let may_gather = spec.conserves == Conserves::Runoff || weights.moves_amounts();
    let rows = (!may_gather).then(|| weights.double_cover(comm, to, noticed)).flatten();
    if let Some(found) = &rows {
        let is_wrong = is_budgeted || !is_read && from.geometry == Geometry::default();
        report(
            found,
            is_wrong,
            &if is_budgeted { remedy.into() } else { format!("{remedy}, or give `map = \"mean\"`") },
        )?;
    }
    // A further method fills cells from sources that have given all they have already.
    let is_one_method = !matches!(&spec.weights, Some(WeightSource::Methods(methods)) if methods.len() > 1);
    let may_overlap = is_read || to.may_overlap();
    if (conservative || weights.moves_amounts())
        && is_one_method
        && may_overlap
        && from.geometry == to.geometry
    {
        let delivered = weights.delivered(comm, from, to)?;
        if let Some(found) = DoubleCover::of_source(comm, from, &delivered, noticed) {
            report(&found, is_budgeted, remedy)?;
        }
    }
    Ok(rows.is_some())
}

/// `is_doubled` says that sums above 1 have been reported already.
pub fn check_cover(
    spec: &MapSpec,
    weights: &Weights,
    to: &Grid,
    is_doubled: bool,
    comm: &Comm,
) -> Result<(), String> {
    let (coverage, name) = (weights.coverage(comm, to), &spec.name);
    let warn = |text: String| comm.is_root().then(|| tracing::warn!("{text}"));
    if let Some((cell, at)) = coverage.first_uncovered {
        let (uncovered, cells) = (coverage.uncovered, coverage.cells);
        let fault = format!(
            "{uncovered} of {cells} cells get nothing, the first being {}",
            describe_cell(to, cell.0, at)
        );
        if spec.cover == Cover::All || uncovered == cells {
            return Err(format!("{fault}; give a source grid that covers them, or mask them"));
        }
        if !weights.moves_amounts() {
            warn(format!(
                "from {name}, {fault}, and so hold zero; to fill them, end the link's `map` with \"nearest\""
            ));
        }
    }
    let (least, most) = (coverage.least_row_sum, coverage.most_row_sum);
    // The sequence has a check of its own for the maps that must conserve.
    if !weights.moves_amounts()
        && spec.conserves == Conserves::Nothing
        && coverage.cells > 0
        && (least < 1.0 - COVER_TOLERANCE || most > 1.0 + COVER_TOLERANCE && !is_doubled)
    {
        let effect = match spec.cover {
            Cover::All => "so the air's state is scaled by as much",
            _ => "as some are only partly covered; for a mean over the covered part, give `map = \"mean\"`",
        };
        warn(format!("the weights of {name} sum to between {least:.6} and {most:.6} in a cell, {effect}"));
    }
    Ok(())
}
