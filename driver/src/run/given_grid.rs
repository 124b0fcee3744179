//! Holds the grid that a case gives an external model against the places that the model itself states.
//!
//! A difference is no error, as a case may give the grid because the model's own coordinates are wrong or rotated.

use component_api::Error;
use mapping::grid::{Element, Surface};
use mapping::{Comm, Decomposition, Grid, LonLat, Mesh, Rearranger};

/// A model may state a corner of each cell as its place, so a place may be this many times as far from the centre as a corner.
const SLACK: f64 = 1.1;

/// The longitude and latitude that a model states for each of this rank's cells, or NaN.
pub fn stated_places(mesh: &Mesh) -> Vec<[f64; 2]> {
    match mesh.geometry.surface == Surface::Sphere && mesh.geometry.element != Element::Value {
        true => mesh.centres.clone(),
        false => vec![[f64::NAN; 2]; mesh.decomposition.len()],
    }
}

/// Warns if unmasked cells of `given`, which the coupler's ranks have, do not reach as far as the `stated` places of the
/// model's cells. Collective.
pub fn warn_if_elsewhere(
    world: &Comm,
    (held, stated): (&Decomposition, &[[f64; 2]]),
    given: Option<(&Comm, &Grid)>,
    [owner, name]: [&str; 2],
) -> Result<(), Error> {
    let cells = given.map_or(&[][..], |(_, grid)| grid.decomposition.cells());
    let mut places = vec![[0.0; 2]; cells.len()];
    Rearranger::for_one_use(world, held, cells)?.apply(stated.as_flattened(), places.as_flattened_mut(), 2);
    let Some((comm, grid)) = given else { return Ok(()) };
    let own = |i: usize| LonLat { lon: places[i][0], lat: places[i][1] };
    let squared_distance = |a: LonLat, b: LonLat| {
        a.unit_vector().into_iter().zip(b.unit_vector()).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
    };
    let is_elsewhere = |&i: &usize| {
        let reach = grid.corners[i]
            .iter()
            .map(|&corner| squared_distance(corner, grid.centres[i]))
            .fold(0.0, f64::max);
        grid.mask[i]
            && !places[i][0].is_nan()
            && squared_distance(own(i), grid.centres[i]) > SLACK * SLACK * reach
    };
    let mut elsewhere = (0..grid.len()).filter(is_elsewhere).peekable();
    let first = elsewhere
        .peek()
        .map(|&i| format!("cell {} is at {} and not at {}", cells[i].0, grid.centres[i], own(i)));
    let count = comm.count(elsewhere.count());
    if let (Err(first), true) = (comm.agree(first.map_or(Ok(()), Err)), comm.is_root()) {
        tracing::warn!(
            "{count} cells of grid {name} are not where {owner}'s model says they are: {first}. The grid's places are used, \
             so if the model is right, give a grid with its cells in its order"
        );
    }
    Ok(())
}
