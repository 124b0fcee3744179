//! Keeps NaNs and infinities from passing between components.

use std::sync::atomic::{AtomicBool, Ordering};

use component_api::{Error, Field, field};
use mapping::grid::{Element, Shape, Surface};
use mapping::{Bundle, Grid, Threads};

/// Zeroes the masked cells, whatever they hold, and refuses a NaN or an infinity in any other, in the fields that
/// count.
pub fn screen(
    bundle: &mut Bundle,
    (grid, threads): (&Grid, &Threads),
    fields: &[Field],
    counts: impl Fn(usize) -> bool,
    verb: &str,
) -> Result<(), Error> {
    let (width, mask, is_suspect) = (bundle.width().max(1), grid.mask.as_slice(), AtomicBool::new(false));
    threads.for_each_share(bundle.values_mut(), width, |first, share| {
        // Adding one to an exponent of all ones carries into the sign. With no comparison this vectorises.
        let carry = |all: u64, value: &f64| all | (value.abs().to_bits() + (1 << 52));
        let mut carries = 0;
        for (row, &is_active) in share.chunks_exact_mut(width).zip(&mask[first..]) {
            if is_active { carries = row.iter().fold(carries, carry) } else { row.fill(0.0) }
        }
        if carries >> 63 != 0 {
            is_suspect.store(true, Ordering::Relaxed);
        }
    });
    if !is_suspect.into_inner() {
        return Ok(());
    }
    let counting = field::columns(fields).enumerate().filter(|(place, _)| counts(*place));
    let columns: Vec<(&Field, usize, usize)> = counting
        .flat_map(|(_, (field, columns))| {
            columns.enumerate().map(move |(level, column)| (field, level, column))
        })
        .collect();
    for (cell, row) in bundle.rows().enumerate() {
        if let Some(&(field, level, column)) = columns.iter().find(|(.., column)| !row[*column].is_finite()) {
            let level =
                field.dimension.as_ref().map(|dimension| format!(" at index {level} of {}", dimension.name));
            let (name, value, cell, level) =
                (&field.name, row[column], place(grid, cell), level.unwrap_or_default());
            return Err(Error::new(format!(
                "it {verb} {name} = {value} in {cell}{level}; look at the model and its inputs there"
            )));
        }
    }
    Ok(())
}

/// One of a rank's cells in words.
pub fn place(grid: &Grid, i: usize) -> String {
    describe_cell(grid, grid.decomposition.cells()[i].0, grid.centres[i])
}

pub fn describe_cell(grid: &Grid, cell: u64, centre: mapping::LonLat) -> String {
    match (grid.geometry.element, grid.geometry.surface) {
        (Element::Value, _) => format!("cell {cell}"),
        (Element::Box, _) => {
            let layer = match &grid.shape {
                Shape::Layers([x, y, z]) => {
                    let layer = cell as usize / ((x.len() - 1) * (y.len() - 1));
                    Some([z[layer], z[layer + 1]])
                }
                _ => {
                    grid.decomposition.cells().iter().position(|own| own.0 == cell).map(|i| grid.z_ranges[i])
                }
            };
            let z = layer.map(|[low, high]| format!(", z {}", low.midpoint(high))).unwrap_or_default();
            format!("cell {cell} (x {}, y {}{z})", centre.lon, centre.lat)
        }
        (_, Surface::Plane) => format!("cell {cell} (x {}, y {})", centre.lon, centre.lat),
        (_, Surface::Sphere) => {
            format!("cell {cell} (longitude {:.3}, latitude {:.3})", centre.lon, centre.lat)
        }
    }
}
