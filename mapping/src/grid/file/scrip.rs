//! SCRIP grid files.

use super::block::Block;
use crate::grid::repair::Outline;
use crate::input::attributes::{find, variable};
use crate::input::values::read_all;

/// The numbers of columns, rows and faces, if the named variable gives two.
pub(super) fn lattice(block: &Block, name: &str) -> Result<Option<[usize; 3]>, String> {
    let Some(sizes) = find(block.file, name).filter(|sizes| sizes.len() == 2) else { return Ok(None) };
    let (sizes, cells) = (read_all(&sizes)?, block.decomposition.global_size());
    let [nx, ny] = [sizes[0] as usize, sizes[1] as usize];
    if (nx as u64).saturating_mul(ny as u64) != cells {
        return Err(format!("`{name}` is {nx} by {ny}, but there are {cells} cells; correct it"));
    }
    Ok(Some([nx, ny, 1]))
}

pub(super) fn outline(block: &Block) -> Result<Outline, String> {
    let get = |name| variable(block.file, name);
    let centres = [&get("grid_center_lon")?, &get("grid_center_lat")?];
    let corners = match get("grid_corner_lon") {
        Ok(lon) => Some(block.corners([&lon, &get("grid_corner_lat")?], centres)?),
        Err(_) => None,
    };
    Ok(Outline {
        lattice: lattice(block, "grid_dims")?,
        centres: block.centres(centres)?,
        corners,
        ..Outline::default()
    })
}
