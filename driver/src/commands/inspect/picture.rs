//! A file's field where the driver puts it, over the true coasts, so that a misplaced grid shows at a glance.

use std::path::Path;

use component_api::{Field, Kind};
use mapping::{Bundle, Comm, Error, Grid};

use crate::commands::new::FILES;
use crate::report::overview::{self, Frame, Map, Picture};
use crate::report::picture_with_coast;
use crate::timing::figure;

/// Where the earth case's relief is land, in a picture of this frame and size.
fn land(frame: Frame, size: [usize; 2]) -> Result<Picture, String> {
    let (_, relief) = FILES.iter().find(|(name, _)| *name == "relief.nc").expect("the earth case has it");
    let read = || {
        let copy = tempfile::NamedTempFile::new()?;
        std::fs::write(&copy, relief)?;
        let file = netcdf::open(&copy)?;
        let get = |name| file.variable(name).expect("it is the driver's own").get_values::<f64, _>(..);
        Ok::<_, Box<dyn std::error::Error>>((get("lon")?, get("lat")?, get("height")?))
    };
    let (lon, lat, height) = read().map_err(|cause| format!("cannot draw the coasts: {cause}"))?;
    let level = |pixel: usize| {
        let at = |[from, to]: [f64; 2], index: usize, count: usize| {
            from + (to - from) * (index as f64 + 0.5) / count as f64
        };
        let (x, y) =
            (at(frame.x, pixel % size[0], size[0]), at([frame.y[1], frame.y[0]], pixel / size[0], size[1]));
        let (column, row) = ((x - lon[0] + 0.5).rem_euclid(360.0) as usize, (y - lat[0] + 0.5) as usize);
        if height[row.min(lat.len() - 1) * lon.len() + column % lon.len()] < 0.0 {
            Picture::HIGH
        } else {
            Picture::MASKED
        }
    };
    Ok(Picture { width: size[0], levels: (0..size[0] * size[1]).map(level).collect() })
}

fn write(map: &Map, path: &Path) -> Result<Vec<String>, String> {
    let Map { subject, frame, scale, picture, .. } = map;
    let png = picture_with_coast(map, &land(*frame, [picture.width, picture.height()])?);
    crate::files::write_whole(path, png).map_err(|error| error.to_string())?;
    let ([west, east], [south, north], [low, high]) = (frame.x, frame.y, [scale.low, scale.high].map(figure));
    Ok(vec![
        format!("{} shows {}, from {low} to {high}", path.display(), subject.name),
        format!("it spans the longitudes {west:.1} to {east:.1} and the latitudes {south:.1} to {north:.1}"),
        "masked cells are grey, and the black line is the true coast at 1°".into(),
    ])
}

/// Draws a variable's `values` or, if there are none or they are all alike, the sizes of the cells. Gives what to say
/// about the picture. Collective.
pub(super) fn draw(
    comm: &Comm,
    grid: &Grid,
    values: Option<(String, Vec<f64>)>,
    path: &Path,
) -> Result<Vec<String>, Error> {
    if path.extension().is_none_or(|ending| !ending.eq_ignore_ascii_case("png")) {
        return Err(Error::new(format!(
            "the picture is a PNG file; end its name, {}, in .png",
            path.display()
        )));
    }
    let widths =
        grid.areas.iter().map(|area| area.sqrt() * component_api::constants::EARTH_RADIUS / 1e3).collect();
    let latitudes = grid.centres.iter().map(|centre| centre.lat).collect();
    let others =
        [("the cells' widths in km".to_owned(), widths), ("the cells' latitudes".to_owned(), latitudes)];
    let map = values.into_iter().chain(others).find_map(|(name, values)| {
        let mut bundle = Bundle::zeros(grid.len(), 1);
        bundle.values_mut().copy_from_slice(&values);
        overview::draw(comm, grid, &grid.mask, &[Field::new(&name, "1", &name, Kind::State)], &bundle, 1)
            .0
            .pop()
    });
    let map = map.ok_or_else(|| {
        Error::new("there is nothing to draw, as no two unmasked cells differ; leave out --picture")
    })?;
    Ok(comm.agree(if comm.is_root() { write(&map, path) } else { Ok(Vec::new()) })?)
}
