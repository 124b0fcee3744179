//! Repairs of a list of cells, which has no rows and columns to say where a cell should be.

use super::cell::{Polygon, is_place, vector};
use super::{Cells, CornerSource, NO_PLACE, Outline, Repair};
use crate::grid::polygons::is_known;
use crate::grid::voronoi;
use crate::search::tally::{KeyMap, add_up, key};
use crate::sphere::Vector;
use crate::{Error, LonLat, NoteKind};

/// More cells than this in one place are not repeats, but have no place.
const MOST_IN_ONE_PLACE: u64 = 8;

impl Repair<'_> {
    /// Collective.
    pub(super) fn list(&mut self, outline: Outline, stated: &[LonLat]) -> Result<Cells, Error> {
        let count = stated.len();
        let Some(corners) = outline.corners else {
            let place_key = |i: usize| key(&[stated[i].lon, stated[i].lat]);
            let mut counts = KeyMap::<u64>::default();
            (0..count).for_each(|i| *counts.entry(place_key(i)).or_default() += 1);
            add_up(self.comm, &mut counts);
            let is_lost = |i: usize| !is_place(&outline.centres[i]);
            let is_stacked = |i: usize| {
                !is_lost(i) && stated[i].lat.abs() < 90.0 && counts[&place_key(i)] > MOST_IN_ONE_PLACE
            };
            let stacked: Vec<bool> = (0..count).map(is_stacked).collect();
            self.drop_placeless(None, &outline.centres, &stacked, (is_lost, NO_PLACE))?;
            let points: Vec<Vector> = (0..count)
                .map(|i| if stacked[i] { Vector::UNKNOWN } else { vector(outline.centres[i]) })
                .collect();
            let is_dummy = |i: usize| !self.mask[i] && !points[i].is_known();
            if self.has_mask && self.comm.any((0..count).any(is_dummy)) {
                self.notes.push(NoteKind::Doubt.note(
                    "it has no corners, and masked centres have no place, so the cells on the coast reach inland and \
                     are too large; for true areas, take the grid from the model's grid file",
                ));
            }
            let corners = voronoi::corners(self.comm, self.own, &points);
            return Ok(Cells::as_given(stated, corners, false));
        };
        let lone = self.threads.map(count, |i, polygon: &mut Polygon| {
            // Only the last of a row may be missing, for a cell that has fewer corners than others.
            let has_hole = || corners[i].windows(2).any(|pair| !is_known(&pair[0]) && is_known(&pair[1]));
            // The nodes of a mesh are what they are, however uneven its cells.
            outline.source == CornerSource::Cells
                && (has_hole() || polygon.set(&corners[i]).lone_corner(vector(stated[i])).is_some())
        });
        if let Some((count, first)) = self.count(None, stated, |i| lone[i]) {
            return Err(Error::new(format!(
                "{count} cell(s) have one corner far from the centre and from the others, or missing among them, the first being \
                 {first}; correct it, leave the cell out with the grid's `mask`, or give `bounds = false`"
            )));
        }
        let corners = match lone.contains(&true) {
            true => corners
                .rows()
                .zip(lone)
                .map(|(row, is_lone)| row.iter().copied().filter(move |_| !is_lone))
                .collect(),
            false => corners,
        };
        Ok(Cells::as_given(stated, corners, outline.source != CornerSource::Nodes))
    }
}
