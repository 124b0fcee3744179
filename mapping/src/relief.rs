//! Loads a grid with the coasts and heights of a file of relief, which takes weights.

use crate::grid::{Cells, FileOptions, FileVariable, Grid, GridSpec, Reading};
use crate::input::Field;
use crate::post::look_up;
use crate::weights::overlap::overlaps;
use crate::{Comm, Error, Note, NoteKind, Threads};

impl Grid {
    /// Makes this rank's block of a grid. Collective.
    ///
    /// # Errors
    /// On every rank, if the grid or a file that it needs is wrong.
    pub fn load(spec: &GridSpec, comm: &Comm) -> Result<Self, Error> {
        Self::load_with(spec, &FileOptions::default(), comm)
    }

    /// As [`Grid::load`], with what the user says about the file of the cells. Collective.
    ///
    /// # Errors
    /// As [`Grid::load`].
    pub fn load_with(spec: &GridSpec, options: &FileOptions, comm: &Comm) -> Result<Self, Error> {
        let mut grid =
            Self::from_cells_with(comm, &spec.cells, options, Reading { mask: true, neighbours: true })?;
        if let Some(relief) = &spec.relief {
            grid.take_relief(comm, relief)?;
        }
        Ok(grid)
    }

    /// Sets the heights and, unless some cell is masked already, the mask. Collective.
    fn take_relief(&mut self, comm: &Comm, relief: &FileVariable) -> Result<(), Error> {
        let field = Field::open(comm, relief)?;
        let units = field.attribute("units").unwrap_or_else(|| "m".into());
        let unfit = format!("its units are `{units}`; relief is to be in metres");
        // What follows the unit is the datum, as in `meters MSL`.
        let metres = match units.to_lowercase().split_whitespace().next().unwrap_or_default() {
            _ if units.contains(['/', '-']) => return Err(field.error(unfit)),
            "m" | "gpm" | "meter" | "meters" | "metre" | "metres" => 1.0,
            "km" => 1000.0,
            _ => return Err(field.error(unfit)),
        };
        let down = field.attribute("positive").is_some_and(|way| way.eq_ignore_ascii_case("down"));
        let up = if down { -metres } else { metres };
        let mut fine =
            Self::from_cells(comm, &Cells::File(relief.clone()), Reading { mask: false, neighbours: false })?;
        let said =
            fine.notes().iter().cloned().chain(field.notes()).filter(|note| note.kind >= NoteKind::Repair);
        let said: Vec<Note> =
            said.map(|note| note.kind.note(format!("in its relief, {}", note.text))).collect();
        self.origin.notes.extend(said);
        let values = field.read(comm, &fine.decomposition, 0)?;
        fine.mask.iter_mut().zip(&values).for_each(|(counts, value)| *counts &= !value.is_nan());

        let has_own_mask = comm.any(self.mask.iter().zip(&self.areas).any(|(sea, &area)| !sea && area > 0.0));
        if !has_own_mask {
            self.origin.notes.retain(|note| note.kind != NoteKind::Unmasked);
        }
        let parts = overlaps::<1>(comm, &Threads::default(), &fine, &self.unmasked())?;
        let value = look_up(comm, &fine.decomposition, &values, parts.items().iter().map(|part| part.cell))?;
        let bare = (0..self.len()).find(|&i| self.mask[i] && parts[i].is_empty());
        comm.agree(bare.map_or(Ok(()), |i| {
            let place = self.centres[i];
            Err(field
                .error(format!("it has no height for the cell at {place}; give relief that covers the grid")))
        }))?;
        for (i, parts) in parts.rows().enumerate() {
            let (mut sea, mut land, mut volume) = (0.0, 0.0, 0.0);
            for part in parts {
                match up * value(part.cell) {
                    ..0.0 => sea += part.area(),
                    height => (land, volume) = (land + part.area(), volume + part.area() * height),
                }
            }
            self.heights[i] = if land > 0.0 { volume / land } else { 0.0 };
            // A cell that is half sea is land, whichever way the last bit falls on this machine.
            self.mask[i] &= has_own_mask || sea > land * (1.0 + 1e-9);
        }
        Ok(())
    }
}
