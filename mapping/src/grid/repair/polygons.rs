//! Repairs that any grid of polygons may need.

use super::cell::{Polygon, is_place, vector};
use super::weld::{self, LOOSE};
use super::{CENTRES_OR_CORNERS, Cells, Repair, unmasked};
use crate::grid::polygons::{ROUNDING, is_known};
use crate::grid::structured::Lattice;
use crate::grid::{Grid, Shape};
use crate::{Error, LonLat, NoteKind};

/// A masked cell that is this many times as large as the largest unmasked one is not believed.
const TOO_LARGE: f64 = 10.0;

impl Repair<'_> {
    /// Mends what is wrong within single cells, and then between them. Collective.
    pub(super) fn polygons(
        &mut self,
        lattice: Option<Lattice>,
        cells: Cells,
        neighbours: bool,
    ) -> Result<Grid, Error> {
        let Cells { mut centres, mut corners, rebuilt, inland, needs_welding, mut repairs } = cells;
        let (comm, count, mut polygon) = (self.comm, centres.len(), Polygon::default());
        let (mut crossed, mut outside, mut radii) =
            (vec![false; count], vec![false; count], Vec::with_capacity(count));
        // How many centres lie outside their cells, and the sums of those and of the cells' middles.
        let mut strays = [0i64; 7];
        for i in 0..count {
            let middle = polygon.set(&corners[i]).middle();
            let radius = polygon.furthest(middle);
            let is_off = |corner: &LonLat| is_known(corner) && !is_place(corner);
            let is_void = !self.mask[i] && (corners[i].iter().any(is_off) || polygon.spans_hemisphere());
            radii.push(if is_void { f64::INFINITY } else { radius });
            // A triangle's circumcentre may lie outside it.
            let is_near =
                vector(centres[i]).distance(middle) <= if self.mask[i] { 2.0 } else { 1.0 } * radius;
            if polygon.corners.len() > 2 && !is_near {
                let terms =
                    [1.0].into_iter().chain(vector(centres[i]).0).chain(middle.0).filter(|_| self.mask[i]);
                strays.iter_mut().zip(terms).for_each(|(sum, term)| *sum += (term * 1e6) as i64);
                (outside[i], centres[i]) = (true, middle.into());
            } else if !is_place(&centres[i]) {
                centres[i] = LonLat::default();
            }
            if let Some(sorted) = polygon.uncrossed().filter(|_| !is_void) {
                let row = corners.row_mut(i);
                row.fill(sorted[sorted.len() - 1]);
                row[..sorted.len()].copy_from_slice(&sorted);
                crossed[i] = true;
            }
        }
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
        corners.retain(|i, _| self.mask[i] || radii[i] <= TOO_LARGE * largest);
        repairs.push(("crossed corners", "they are put in order round the cell", crossed));
        repairs.push(("a centre outside the corners", "the mean of the corners is taken instead", outside));

        let shape =
            lattice.map_or(Shape::Unstructured, |Lattice { nx, ny, .. }| Shape::Curvilinear { nx, ny });
        let (mut grid, spots) =
            comm.agree(Grid::from_polygons(shape, self.own.clone(), centres, &corners))?;
        drop(corners);
        let found = self.count(lattice, &grid.centres, |i| grid.areas[i] == 0.0);
        self.note(NoteKind::Repair, found, "corners that enclose nothing", "such cells are masked");
        grid.mask.iter_mut().zip(&self.mask).for_each(|(counts, given)| *counts &= given);
        let repeats = grid.drop_repeats(comm, spots);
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
            let moved =
                weld::weld(comm, &mut grid, &precedence, if lattice.is_some() { 2.0 * LOOSE } else { LOOSE });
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
            grid.find_neighbours(comm)?;
        }
        Ok(grid)
    }
}
