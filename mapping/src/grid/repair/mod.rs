//! From cells as a file gives them to a grid whose unmasked cells are sound.
//!
//! A fault that has one sensible reading is repaired and noted, and any other in an unmasked cell is refused. A masked
//! cell is never refused or noted: it is repaired if that is possible, and otherwise has no area.

mod cell;
mod centres;
mod lattice;
mod list;
mod polygons;
mod weld;

use self::cell::is_place;
use super::polygons::{check_latitudes, distinct_corners, is_known};
use super::structured::Lattice;
use super::{Grid, LonLat};
use crate::sphere::Vector;
use crate::{Comm, Decomposition, Error, Note, NoteKind, Ragged, Threads};

/// Where a file's corners come from.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum CornerSource {
    /// Each cell has its own.
    #[default]
    Cells,
    /// Cells name their nodes, or are worked out, so those that meet have the same bits.
    Nodes,
    /// The same, by a projection or a rotation. A cell that lacks one is off the map, and no other can be wrong.
    Mapping,
    /// Each cell gives one, so the first row and column lack some.
    OnePerCell,
}

/// This rank's block of cells as a file gives them. Coordinates that it lacks are NaN.
#[derive(Default)]
pub(super) struct Outline {
    /// The numbers of columns, of rows in each face and of faces, if there are such.
    pub lattice: Option<[usize; 3]>,
    pub centres: Vec<LonLat>,
    pub corners: Option<Ragged<LonLat>>,
    pub source: CornerSource,
}

impl Outline {
    /// Each cell's centre or, if it has none, the mean of its corners.
    pub fn stated_centres(&self) -> Vec<LonLat> {
        let mut polygon = Vec::new();
        let stated = |(i, &centre): (usize, &LonLat)| match &self.corners {
            Some(corners) if !is_known(&centre) => {
                distinct_corners(
                    &corners[i].iter().copied().filter(is_known).collect::<Vec<_>>(),
                    &mut polygon,
                );
                polygon.iter().copied().sum::<Vector>().unit().into()
            }
            _ => LonLat { lat: centre.lat.clamp(-90.0, 90.0), ..centre },
        };
        self.centres.iter().enumerate().map(stated).collect()
    }
}

/// The work on one grid.
pub(super) struct Repair<'a> {
    pub comm: &'a Comm,
    pub threads: &'a Threads,
    pub own: &'a Decomposition,
    /// Which cells count.
    pub mask: Vec<bool>,
    /// Whether the file or the user says so. Otherwise a cell without a place is taken for land.
    pub has_mask: bool,
    pub notes: Vec<Note>,
}

const CENTRES_OR_CORNERS: &str = "so one or the other is wrong; to go by the centres, give `bounds = false`";
const NO_PLACE: &str = "no place or a dummy one, as ocean models write on land";

/// How many cells of a mask count, on all ranks. Collective.
fn unmasked(comm: &Comm, mask: &[bool]) -> u64 {
    comm.count(mask.iter().filter(|&&counts| counts).count())
}

/// Cells on the way to a grid.
struct Cells {
    centres: Vec<LonLat>,
    corners: Ragged<LonLat>,
    /// Whether some of a cell's corners had to be worked out.
    rebuilt: Vec<bool>,
    /// Whether a cell is known to border no unmasked one.
    inland: Vec<bool>,
    needs_welding: bool,
    /// They are told once it is known which cells only repeat others.
    repairs: Vec<Mended>,
}

impl Cells {
    /// Cells of which nothing has been repaired yet.
    fn as_given(centres: &[LonLat], corners: Ragged<LonLat>, needs_welding: bool) -> Self {
        let none = vec![false; centres.len()];
        Self {
            centres: centres.to_vec(),
            corners,
            rebuilt: none.clone(),
            inland: none,
            needs_welding,
            repairs: Vec::new(),
        }
    }
}

/// What was wrong, what was done about it, and to which cells.
type Mended = (&'static str, &'static str, Vec<bool>);

enum Repaired {
    Axes(super::Axes),
    Polygons(Cells),
}

impl Repair<'_> {
    /// Makes the grid. Collective.
    pub fn grid(mut self, outline: Outline, neighbours: bool) -> Result<Grid, Error> {
        let (comm, own) = (self.comm, self.own);
        let lattice = outline.lattice.filter(|&[nx, ny, _]| nx > 1 && ny > 1);
        let lattice = lattice.map(|[nx, ny, faces]| Lattice { nx, ny: ny * faces, faces, own, jumps: &[] });
        let (centres, corners) = (&outline.centres, outline.corners.as_ref());
        let straight =
            lattice.and_then(|lattice| lattice.axes(comm, centres, corners, |_| true, &mut self.notes));
        let stated = if straight.is_some() { Vec::new() } else { outline.stated_centres() };
        let repaired = match (straight, lattice) {
            (Some(axes), _) => Repaired::Axes(axes),
            (None, _) if outline.source == CornerSource::Mapping => {
                Repaired::Polygons(self.on_the_map(lattice, outline, &stated))
            }
            (None, Some(lattice)) => self.rows_and_columns(lattice, outline, &stated)?,
            (None, None) => Repaired::Polygons(self.list(outline, &stated)?),
        };
        let mut grid = match repaired {
            Repaired::Axes(axes) => Grid::from_axes(axes, comm, self.threads, neighbours),
            Repaired::Polygons(cells) => self.polygons(lattice, cells, neighbours)?,
        };
        grid.mask.iter_mut().zip(&self.mask).for_each(|(counts, given)| *counts &= given);
        let moved = stated
            .into_iter()
            .enumerate()
            .filter(|(i, stated)| is_known(stated) && *stated != grid.centres[*i]);
        grid.origin.stated_centres = moved.collect();
        grid.origin.notes = self.notes;
        Ok(grid)
    }

    /// Masks the cells that are partly off a projection's map, as at the limb of a satellite's view. Collective.
    fn on_the_map(&mut self, lattice: Option<Lattice>, outline: Outline, stated: &[LonLat]) -> Cells {
        let mut corners = outline.corners.expect("a mapping gives corners");
        let is_off: Vec<bool> = corners.rows().map(|own| !own.iter().all(is_place)).collect();
        let found = self.count(lattice, stated, |i| is_off[i]);
        self.note(NoteKind::Repair, found, "a corner that is off the Earth", "such cells are masked");
        corners.retain(|i, _| !is_off[i]);
        self.mask.iter_mut().zip(is_off).for_each(|(counts, is_off)| *counts &= !is_off);
        Cells::as_given(stated, corners, false)
    }

    /// How many unmasked cells are `chosen`, and the first of them in words; `None` if none is. Collective.
    fn count(
        &self,
        lattice: Option<Lattice>,
        centres: &[LonLat],
        chosen: impl Fn(usize) -> bool,
    ) -> Option<(u64, String)> {
        let mut found = (0..self.own.len()).filter(|&i| self.mask[i] && chosen(i)).peekable();
        let first = found.peek().map(|&i| {
            let cell = self.own.cells()[i].0;
            let place = lattice.map(|Lattice { nx, .. }| {
                format!(" (row {}, column {})", cell / nx as u64, cell % nx as u64)
            });
            let at = is_place(&centres[i]).then(|| format!(" at {}", centres[i]));
            format!("cell {cell}{}{}", place.unwrap_or_default(), at.unwrap_or_default())
        });
        let count = self.comm.count(found.count());
        self.comm.agree(first.map_or(Ok(()), Err)).err().map(|first| (count, first))
    }

    /// Notes a fault that some cells have, and what was done.
    fn note(&mut self, kind: NoteKind, found: Option<(u64, String)>, fault: &str, done: &str) {
        self.notes.extend(found.map(|(count, first)| match count {
            1 => kind.note(format!("{first} has {fault}; {done}")),
            _ => kind.note(format!("{count} cells have {fault}, the first being {first}; {done}")),
        }));
    }

    /// Notes the repairs that were made to unmasked cells. Collective.
    fn tell(&mut self, lattice: Option<Lattice>, centres: &[LonLat], repairs: Vec<Mended>) {
        for (fault, done, cells) in repairs {
            let found = self.count(lattice, centres, |i| cells[i]);
            self.note(NoteKind::Repair, found, fault, done);
        }
    }

    /// Masks the unmasked cells that are `stacked` on a dummy place or, if there is no mask, that are `lost`. With a
    /// mask, a lost one is refused. Collective.
    fn drop_placeless(
        &mut self,
        lattice: Option<Lattice>,
        given: &[LonLat],
        stacked: &[bool],
        (lost, fault): (impl Fn(usize) -> bool, &str),
    ) -> Result<(), Error> {
        let beyond = |i: usize| self.mask[i] && !stacked[i] && lost(i) && given[i].lat.abs() > 90.001;
        // A few such latitudes are dummies, but many are not latitudes.
        let is_wrong = self.has_mask
            || 2 * self.comm.count((0..given.len()).filter(|&i| beyond(i)).count()) > self.own.global_size();
        let cells = self.own.cells();
        let mut suspects = (0..given.len()).filter(|&i| is_wrong && beyond(i));
        self.comm.agree(suspects.try_for_each(|i| check_latitudes(cells[i], &mut [given[i]])))?;
        if let Some((count, first)) = self.count(lattice, given, |i| self.has_mask && !stacked[i] && lost(i))
        {
            return Err(Error::new(format!(
                "{count} unmasked cell(s) have {fault}, the first being {first}; correct \
                 the coordinates, give the grid a `mask` that leaves them out, or give `mask = false` to mask \
                 only such cells"
            )));
        }
        let found = self.count(lattice, given, |i| stacked[i] || lost(i));
        self.note(NoteKind::Repair, found, fault, "such cells are masked");
        (0..given.len()).for_each(|i| self.mask[i] &= !stacked[i] && !lost(i));
        Ok(())
    }
}
