//! HEALPix's cells, after Górski and others (2005), The Astrophysical Journal 622, 759.
//!
//! The sphere is twelve diamonds. Each cell is taken as its four corners with great circles between them.

use super::block::Block;
use crate::LonLat;
use crate::grid::repair::{CornerSource, Outline};
use crate::input::HealpixOrder;
use crate::input::attributes::variable;
use crate::maths::asin;

/// A point of the flattened sphere, in halves of a cell's diagonal: east from longitude 0, and south from the pole.
/// With `side` cells along a diamond's edge, a turn is `8 side` and the other pole is at `4 side`.
type Flat = (i64, i64);

/// The number in the even bits.
fn even_bits(number: i64) -> i64 {
    (0..31).map(|bit| (number >> (2 * bit) & 1) << bit).sum()
}

fn nested_centre(side: i64, cell: i64) -> Flat {
    let (face, within) = (cell / (side * side), cell % (side * side));
    let (to_east, to_west, row) = (even_bits(within), even_bits(within >> 1), face / 4);
    let middle = (2 * (face % 4) + i64::from(row != 1)) * side;
    (middle + to_east - to_west, (row + 2) * side - to_east - to_west - 1)
}

fn ring_centre(side: i64, cell: i64) -> Flat {
    let (in_cap, all) = (2 * side * (side - 1), 12 * side * side);
    // In a cap, ring r has r cells in each quarter.
    let in_north = |cell: i64| {
        let ring = (1 + (1 + 2 * cell).isqrt()) / 2;
        let along = cell - 2 * ring * (ring - 1);
        ((2 * (along / ring) + 1) * side + 2 * (along % ring) + 1 - ring, ring)
    };
    if cell < in_cap {
        in_north(cell)
    } else if cell >= all - in_cap {
        let (x, ring) = in_north(all - 1 - cell);
        (8 * side - x, 4 * side - ring)
    } else {
        let (ring, along) = (side + (cell - in_cap) / (4 * side), (cell - in_cap) % (4 * side));
        (2 * along + (ring - side + 1) % 2, ring)
    }
}

/// A point of the cell whose centre is at `centre_x`, which tells the diamond where two touch.
fn on_sphere(side: i64, centre_x: i64, (x, ring): Flat) -> LonLat {
    let from_pole = ring.min(4 * side - ring);
    // Longitudes are one division of whole numbers, so that all cells at a corner get the same bits.
    let degrees = |part: i64, eighth: i64| (45 * part.rem_euclid(8 * eighth)) as f64 / eighth as f64;
    if from_pole >= side {
        let sine = (2 * (2 * side - ring)) as f64 / (3 * side) as f64;
        return LonLat { lon: degrees(x, side), lat: asin(sine).to_degrees() };
    }
    let middle = 2 * centre_x.div_euclid(2 * side) + 1;
    let lon = if from_pole == 0 { 0.0 } else { degrees(middle * from_pole + x - middle * side, from_pole) };
    let colatitude = 2.0 * asin(from_pole as f64 / (side as f64 * 6f64.sqrt())).to_degrees();
    LonLat { lon, lat: (90.0 - colatitude).copysign((2 * side - ring) as f64) }
}

pub(super) fn outline(
    block: &Block,
    order: HealpixOrder,
    side: usize,
    index: Option<&str>,
) -> Result<Outline, String> {
    let (side, given) =
        (side as i64, index.map(|name| block.values(&variable(block.file, name)?)).transpose()?);
    if let Some(stray) =
        given.iter().flatten().find(|number| !(0.0..(12 * side * side) as f64).contains(number))
    {
        return Err(format!(
            "`{}` has the number {stray}, which no cell of its HEALPix grid has; count from 0",
            index.unwrap_or_default()
        ));
    }
    let numbers: Vec<i64> = given.map_or_else(
        || block.cells.clone().map(|cell| cell as i64).collect(),
        |given| given.into_iter().map(|number| number as i64).collect(),
    );
    let centre = if order == HealpixOrder::Nested { nested_centre } else { ring_centre };
    let centres = || numbers.iter().map(|&cell| centre(side, cell));
    let corners = |(x, ring): Flat| {
        [(0, 1), (1, 0), (0, -1), (-1, 0)].map(|(east, south)| on_sphere(side, x, (x + east, ring + south)))
    };
    Ok(Outline {
        lattice: None,
        centres: centres().map(|centre| on_sphere(side, centre.0, centre)).collect(),
        corners: Some(centres().map(corners).collect()),
        source: CornerSource::Nodes,
    })
}
