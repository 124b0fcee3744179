//! Reduced Gaussian grids, whose rows have fewer cells towards the poles.
//!
//! A cell gets the corners of the rows above and below that lie on its edges. Great circles between all those leave
//! no gap and no overlap, which between its own four they would.

use bytemuck::{Pod, Zeroable};

use super::block::Block;
use crate::grid::repair::{CornerSource, Outline};
use crate::input::attributes::{degrees, variable};
use crate::input::values::read_all;
use crate::post::deliver;
use crate::sphere::wrap;
use crate::{LonLat, NoteKind, Ragged};

/// Degrees by which single precision and GRIB's thousandths move a centre.
const ROUNDING: f64 = 2e-3;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Row {
    first: u64,
    count: u64,
    /// The first cell's centre.
    start: LonLat,
    /// Its least and greatest corner's latitude, if it has corners.
    bounds: [f64; 2],
}

/// The row of a cell, and its place in that.
fn locate(rows: &[Row], cell: u64) -> (usize, i64) {
    let row = rows.partition_point(|row| row.first <= cell) - 1;
    (row, (cell - rows[row].first) as i64)
}

fn corners(block: &Block, rows: &[Row]) -> Ragged<LonLat> {
    let rises = rows[0].start.lat < rows[1].start.lat;
    let edge = |k: usize| match (k.checked_sub(1), rows.get(k)) {
        (Some(_), Some(row)) if row.bounds[0].is_finite() => row.bounds[usize::from(!rises)],
        (Some(before), Some(row)) => (rows[before].start.lat + row.start.lat) / 2.0,
        (before, _) => {
            if before.is_some() == rises {
                90.0
            } else {
                -90.0
            }
        }
    };
    // The meridian before cell k of a row of `count`. It is one division, so that equal fractions get equal bits.
    let meridian = |k: i64, count: i64| {
        rows[0].start.lon + (180 * (2 * k - 1).rem_euclid(2 * count)) as f64 / count as f64
    };
    let cell = |cell: u64| {
        let (row, k) = locate(rows, cell);
        let count = rows[row].count as i64;
        let along = |other: Option<&Row>, lat: f64| {
            let theirs = other.map_or(count, |other| other.count as i64);
            let first = ((2 * k - 1) * theirs + count).div_euclid(2 * count) + 1;
            let within = (first..).take_while(move |q| (2 * q - 1) * count < (2 * k + 1) * theirs);
            let all = [meridian(k, count)]
                .into_iter()
                .chain(within.map(|q| meridian(q, theirs)))
                .chain([meridian(k + 1, count)]);
            all.map(|lon| LonLat { lon, lat }).collect::<Vec<_>>()
        };
        let mut corners = along(rows.get(row.wrapping_sub(1)), edge(row));
        corners.extend(along(rows.get(row + 1), edge(row + 1)).into_iter().rev());
        corners
    };
    block.cells.clone().map(cell).collect()
}

/// The cells of rows at the latitudes `lat`, each with so many `counts` from longitude 0 on.
pub(super) fn outline(block: &Block, lat: &str, counts: &str) -> Result<Outline, String> {
    let (lat, counts) = (variable(block.file, lat)?, variable(block.file, counts)?);
    let (unit, mut first) = (degrees(&[&lat])?, 0);
    let row = |(lat, count): (f64, f64)| {
        first += count as u64;
        Row {
            first: first - count as u64,
            count: count as u64,
            start: LonLat { lon: 0.0, lat: lat * unit },
            bounds: [f64::NAN; 2],
        }
    };
    let rows: Vec<Row> = read_all(&lat)?.into_iter().zip(read_all(&counts)?).map(row).collect();
    if !is_global(&rows) {
        let name = lat.name();
        return Err(format!(
            "the rows at `{name}` do not go from pole to pole in order; give a global grid, or coordinates for each cell"
        ));
    }
    let centre = |cell: u64| {
        let (row, k) = locate(&rows, cell);
        LonLat { lon: 360.0 * k as f64 / rows[row].count as f64, lat: rows[row].start.lat }
    };
    let centres = block.cells.clone().map(centre).collect();
    Ok(Outline { lattice: None, centres, corners: Some(corners(block, &rows)), source: CornerSource::Nodes })
}

fn is_global(rows: &[Row]) -> bool {
    let lat = |row: &Row| row.start.lat;
    let ends_at_pole = |last: &Row, before: &Row| {
        (0.0..=(lat(last) - lat(before)).abs()).contains(&(90.0 - lat(last).abs()))
    };
    rows.len() >= 4
        && rows.iter().all(|row| row.count >= 3 && lat(row).abs() < 90.0)
        && (rows.is_sorted_by(|a, b| lat(a) < lat(b)) || rows.is_sorted_by(|a, b| lat(a) > lat(b)))
        && ends_at_pole(&rows[0], &rows[1])
        && ends_at_pole(&rows[rows.len() - 1], &rows[rows.len() - 2])
}

/// Gives such corners to a list of cells, if its centres are those of a reduced grid. Collective.
pub(super) fn recognise(block: &mut Block, outline: &mut Outline) {
    let (comm, centres) = (block.comm, &outline.centres);
    let runs = || centres.chunk_by(|a, b| a.lat == b.lat);
    if comm.any(runs().count() > centres.len() / 3 + 2) {
        return;
    }
    let mut at = 0;
    let run = |run: &[LonLat]| {
        let corners = || outline.corners.iter().flat_map(|corners| &corners[at]).map(|corner| corner.lat);
        let bounds =
            [corners().reduce(f64::min), corners().reduce(f64::max)].map(|end| end.unwrap_or(f64::NAN));
        at += run.len();
        (
            0,
            Row {
                first: block.cells.start + (at - run.len()) as u64,
                count: run.len() as u64,
                start: run[0],
                bounds,
            },
        )
    };
    let mut rows: Vec<Row> = comm.broadcast(0, deliver(comm, runs().map(run)));
    rows.dedup_by(|next, kept| {
        let is_same = next.start.lat == kept.start.lat;
        kept.count += if is_same { next.count } else { 0 };
        is_same
    });
    let fits = |(i, cell): (usize, u64)| {
        let (row, k) = locate(&rows, cell);
        let step = 360.0 / rows[row].count as f64;
        let off = |point: &LonLat| wrap(point.lon - rows[0].start.lon - k as f64 * step).abs();
        let mut corners = outline.corners.iter().flat_map(|corners| &corners[i]);
        off(&centres[i]) < ROUNDING
            && corners
                .all(|corner| (off(corner) - step / 2.0).abs() < 0.01 * step || corner.lat.abs() == 90.0)
    };
    let is_reduced = is_global(&rows) && rows.iter().any(|row| row.count != rows[0].count);
    if is_reduced && !comm.any(!block.cells.clone().enumerate().all(fits)) {
        (outline.corners, outline.source) = (Some(corners(block, &rows)), CornerSource::Nodes);
        block.notes.push(
            NoteKind::Cells.note(format!("they are the {} rows of a reduced Gaussian grid", rows.len())),
        );
    }
}
