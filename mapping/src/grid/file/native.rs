//! The grid files of NEMO, MOM6 and OASIS.

use super::block::{Block, UNKNOWN};
use crate::Ragged;
use crate::grid::repair::{CornerSource, Outline};
use crate::input::attributes::{find, variable};
use crate::input::values::read_all;

/// A T cell's north-eastern corner is the F point with its indices. The other points' corners come from their centres.
pub(super) fn nemo(block: &Block, point: char) -> Result<Outline, String> {
    let get = |name: String| variable(block.file, &name);
    let centres = block.centres([&get(format!("glam{point}"))?, &get(format!("gphi{point}"))?])?;
    let outline = Outline { lattice: block.lattice(), centres, ..Outline::default() };
    let (Some(lon), Some(lat), 't') = (find(block.file, "glamf"), find(block.file, "gphif"), point) else {
        return Ok(outline);
    };
    let nx = block.layout.lengths[1];
    let around = |[i, j, _]: [usize; 3]| {
        [(1, 1), (0, 1), (0, 0), (1, 0)]
            .map(|(west, south)| Some(j.checked_sub(south)? * nx + i.checked_sub(west)?))
    };
    let corners = block.nodes([&lon, &lat], 2, block.places().flat_map(around))?;
    let corners = Some(Ragged::from_lengths(vec![4; block.decomposition.len()], corners));
    Ok(Outline { corners, source: CornerSource::OnePerCell, ..outline })
}

/// A supergrid has the model's corners at even indices, and its centres at odd ones.
pub(super) fn supergrid(block: &Block) -> Result<Outline, String> {
    let (arrays, width) =
        ([&variable(block.file, "x")?, &variable(block.file, "y")?], 2 * block.layout.lengths[1] + 1);
    let centres =
        block.nodes(arrays, 2, block.places().map(|[i, j, _]| Some((2 * j + 1) * width + 2 * i + 1)))?;
    let corners = Some(block.corners_between(arrays, 2)?);
    Ok(Outline { lattice: block.lattice(), centres, corners, ..Outline::default() })
}

pub(super) fn oasis(block: &Block, grid: &str) -> Result<Outline, String> {
    let get = |end: &str| variable(block.file, &format!("{grid}.{end}"));
    let corners = match get("clo") {
        Ok(lon) => Some(block.corners([&lon, &get("cla")?], [&lon, &get("cla")?])?),
        Err(_) => None,
    };
    if let Ok(lon) = get("lon") {
        let centres = block.centres([&lon, &get("lat")?])?;
        return Ok(Outline { lattice: block.lattice(), centres, corners, ..Outline::default() });
    }
    // With corners alone, a list of boxes in rows is known by where the first cell's latitudes end.
    let (corners, cells) = (corners.ok_or("it has no corners")?, block.layout.cells() as usize);
    let mut outline =
        Outline { lattice: block.lattice(), centres: vec![UNKNOWN; corners.len()], ..Outline::default() };
    let is_box = |row: &[crate::LonLat]| matches!(row, [a, b, c, d] if (a.lat, c.lat, a.lon, b.lon) == (b.lat, d.lat, d.lon, c.lon));
    if outline.lattice.is_none() && cells <= 1 << 20 {
        let latitudes = read_all(&get("cla")?)?;
        let nx = latitudes.chunks(4).take_while(|own| *own == &latitudes[..4.min(latitudes.len())]).count();
        outline.lattice = (latitudes.len() == 4 * cells && cells.is_multiple_of(nx.max(1))).then_some([
            nx,
            cells / nx.max(1),
            1,
        ]);
    }
    for (centre, row) in outline.centres.iter_mut().zip(corners.rows()).filter(|(_, row)| is_box(row)) {
        let width = (row[1].lon - row[0].lon).rem_euclid(360.0);
        if width < 180.0 {
            *centre = crate::LonLat { lon: row[0].lon + width / 2.0, lat: (row[0].lat + row[2].lat) / 2.0 };
        }
    }
    Ok(Outline { corners: Some(corners), ..outline })
}
