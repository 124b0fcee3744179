//! Repairs that any grid of polygons may need.

use bytemuck::Zeroable;

use super::cell::{Polygon, is_place, vector};
use super::weld::{self, LOOSE};
use super::{CENTRES_OR_CORNERS, Cells, Repair, unmasked};
use crate::grid::polygons::{ROUNDING, is_known};
use crate::grid::structured::Lattice;
use crate::grid::{Grid, Shape};
use crate::{Error, LonLat, NoteKind};

/// A masked cell that is this many times as large as the largest unmasked one is not believed.
const TOO_LARGE: f64 = 10.0;

/// What is wrong within one cell.
#[derive(Clone, Copy, Zeroable)]
struct Faults {
    is_crossed: bool,
    has_centre_outside: bool,
}

/// A cell's radius, which is infinite if it is masked and its corners make no sense, and its faults.
fn inspect(centre: LonLat, corners: &[LonLat], counts: bool, polygon: &mut Polygon) -> (f64, Faults) {
    let middle = polygon.set(corners).middle();
    let radius = polygon.furthest(middle);
    let is_off = |corner: &LonLat| is_known(corner) && !is_place(corner);
    let is_void = !counts && (corners.iter().any(is_off) || polygon.spans_hemisphere());
    // A triangle's circumcentre may lie outside it.
    let is_near = vector(centre).distance(middle) <= if counts { 2.0 } else { 1.0 } * radius;
    let faults = Faults {
        is_crossed: !is_void && polygon.uncrossed().is_some(),
        has_centre_outside: polygon.corners.len() > 2 && !is_near,
    };
    (if is_void { f64::INFINITY } else { radius }, faults)
}

impl Repair<'_> {
    /// Mends what is wrong within single cells, and then between them. Collective.
    pub(super) fn polygons(
        &mut self,
        lattice: Option<Lattice>,
        cells: Cells,
        neighbours: bool,
    ) -> Result<Grid, Error> {
        let Cells { mut centres, mut corners, rebuilt, inland, needs_welding, mut repairs } = cells;
        let (comm, threads, count, mut polygon) =
            (self.comm, self.threads, centres.len(), Polygon::default());
        let mask = &self.mask;
        let (radii, faults) =
            threads.map_to_two(count, |i, polygon| inspect(centres[i], &corners[i], mask[i], polygon));
        // How many centres lie outside their cells, and the sums of those and of the cells' middles.
        let mut strays = [0i64; 7];
        for (i, faults) in faults.iter().enumerate() {
            if faults.has_centre_outside {
                let middle = polygon.set(&corners[i]).middle();
                let terms = [1.0].into_iter().chain(vector(centres[i]).0).chain(middle.0).filter(|_| mask[i]);
                strays.iter_mut().zip(terms).for_each(|(sum, term)| *sum += (term * 1e6) as i64);
                centres[i] = middle.into();
            } else if !is_place(&centres[i]) {
                centres[i] = LonLat::default();
            }
            if faults.is_crossed
                && let Some(sorted) = polygon.set(&corners[i]).uncrossed()
            {
                let row = corners.row_mut(i);
                row.fill(sorted[sorted.len() - 1]);
                row[..sorted.len()].copy_from_slice(&sorted);
            }
        }
        let (crossed, outside) = faults.iter().map(|own| (own.is_crossed, own.has_centre_outside)).unzip();
        comm.sum_each(&mut strays);
        let [all, huddle @ ..] = strays.map(|sum| sum as f64 / 1e6);
        let spread = |sum: &[f64]| all - sum.iter().map(|part| part * part).sum::<f64>().sqrt();
        // Centres that huddle together are dummies, or in the wrong units. Otherwise it may be the corners that are.
        let unmasked = unmasked(comm, &self.mask);
        if 2.0 * all > unmasked as f64 && spread(&huddle[..3]) > 0.1 * spread(&huddle[3..]) {
            return Err(Error::new(format!(
                "most cells' corners are far from their centres, {CENTRES_OR_CORNERS}"
            )));
        }
        let largest = comm.max((0..count).filter(|&i| self.mask[i]).map(|i| radii[i]).fold(0.0, f64::max));
        let is_believed = |i: usize| self.mask[i] || radii[i] <= TOO_LARGE * largest;
        corners.replace_rows((0..count).filter(|&i| !is_believed(i)), |_, _, _| {});
        drop(radii);
        repairs.push(("crossed corners", "they are put in order round the cell", crossed));
        repairs.push(("a centre outside the corners", "the mean of the corners is taken instead", outside));

        let shape =
            lattice.map_or(Shape::Unstructured, |Lattice { nx, ny, .. }| Shape::Curvilinear { nx, ny });
        let (mut grid, spots) =
            comm.agree(Grid::from_polygons(threads, shape, self.own.clone(), centres, corners))?;
        let found = self.count(lattice, &grid.centres, |i| grid.areas[i] == 0.0);
        self.note(NoteKind::Repair, found, "corners that enclose nothing", "such cells are masked");
        grid.mask.iter_mut().zip(&self.mask).for_each(|(counts, given)| *counts &= given);
        let repeats = grid.drop_repeats(comm, threads, spots);
        let found = self.count(lattice, &grid.centres, |i| repeats.binary_search(&i).is_ok());
        self.note(NoteKind::Cells, found, "the place of another cell, as in a halo", "such cells are masked");
        self.mask.clone_from(&grid.mask);
        self.tell(lattice, &grid.centres, repairs);
        if needs_welding {
            let precedence = |i: usize| match (grid.mask[i], rebuilt[i]) {
                (false, _) if inland[i] => weld::INLAND,
                (false, _) => weld::MASKED,
                (true, true) => weld::REBUILT,
                (true, false) => weld::STATED,
            };
            let precedence: Vec<u8> = (0..count).map(precedence).collect();
            let moved = weld::weld(
                comm,
                threads,
                &mut grid,
                &precedence,
                if lattice.is_some() { 2.0 * LOOSE } else { LOOSE },
            );
            let is_told = |i: usize| precedence[i] == weld::STATED && moved[i] > 1e-12;
            let most = comm.max((0..count).filter(|&i| is_told(i)).map(|i| moved[i]).fold(0.0, f64::max));
            let found = self.count(lattice, &grid.centres, is_told);
            let fault =
                format!("corners that miss those of their neighbours by up to {:.1e}°", most.to_degrees());
            self.note(
                if most > ROUNDING { NoteKind::Repair } else { NoteKind::Cells },
                found,
                &fault,
                "they now meet",
            );
        }
        if neighbours {
            grid.find_neighbours(comm, threads)?;
        }
        Ok(grid)
    }
}
