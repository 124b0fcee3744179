//! From cells as a file gives them to a grid whose unmasked cells are sound.
//!
//! A fault that has one sensible reading is repaired and noted, and any other in an unmasked cell is refused. A masked
//! cell is never refused or noted: it is repaired if that is possible, and otherwise has no area.

mod cell;
mod centres;
mod weld;

use self::cell::{Polygon, is_place, vector};
use self::centres::{Centre, Trust};
use super::polygons::{check_latitudes, distinct_corners, is_known};
use super::structured::Lattice;
use super::{Grid, LonLat, Shape, voronoi};
use crate::search::tally::{KeyMap, add_up, key};
use crate::sphere::Vector;
use crate::{Comm, Decomposition, Error, Note, NoteKind, Ragged};

/// A corner is astray if it is further from its centre than this many times the way to the diagonal neighbour's.
const ASTRAY: f64 = 1.5;
/// Corners that are nearer than this part of a cell are one: in rows and columns, and in a list of cells.
const LOOSE: [f64; 2] = [0.2, 0.1];
/// Moves of less than this, in radians, are the rounding of single precision, and not worth a warning.
const ROUNDING: f64 = 2e-6;
/// More cells than this in one place of a list are not repeats, but have no place.
const MOST_IN_ONE_PLACE: u64 = 8;
/// A masked cell that is this many times as large as the largest unmasked one is not believed.
const TOO_LARGE: f64 = 10.0;

/// Where a file's corners come from.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum CornerSource {
    /// Each cell has its own.
    #[default]
    Cells,
    /// Cells name their nodes, or are worked out, so those that meet have the same bits.
    Nodes,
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
    pub own: &'a Decomposition,
    /// Which cells count.
    pub mask: Vec<bool>,
    /// Whether the file or the user says so. Otherwise a cell without a place is taken for land.
    pub has_mask: bool,
    pub notes: Vec<Note>,
}

/// Cells on the way to a grid.
struct Cells {
    centres: Vec<LonLat>,
    corners: Ragged<LonLat>,
    /// Whether some of a cell's corners had to be worked out.
    rebuilt: Vec<bool>,
    needs_welding: bool,
}

enum Repaired {
    Axes(super::Axes),
    Polygons(Cells),
}

impl Repair<'_> {
    /// Makes the grid. Collective.
    pub fn grid(mut self, outline: Outline, neighbours: bool) -> Result<Grid, Error> {
        let (comm, own) = (self.comm, self.own);
        let lattice = outline.lattice.filter(|&[nx, ny, _]| nx > 1 && ny > 1);
        let lattice = lattice.map(|[nx, ny, faces]| Lattice { nx, ny: ny * faces, faces, own });
        let (centres, corners) = (&outline.centres, outline.corners.as_ref());
        let straight =
            lattice.and_then(|lattice| lattice.axes(comm, centres, corners, |_| true, &mut self.notes));
        let stated = if straight.is_some() { Vec::new() } else { outline.stated_centres() };
        let repaired = match (straight, lattice) {
            (Some(axes), _) => Repaired::Axes(axes),
            (None, Some(lattice)) => self.rows_and_columns(lattice, outline, &stated)?,
            (None, None) => Repaired::Polygons(self.list(outline, &stated)?),
        };
        let mut grid = match repaired {
            Repaired::Axes(axes) => Grid::from_axes(axes, comm, neighbours),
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

    /// Masks the unmasked cells that are `stacked` on a dummy place or, if there is no mask, that are `lost`. With a
    /// mask, a lost one is refused. Collective.
    fn drop_placeless(
        &mut self,
        lattice: Option<Lattice>,
        given: &[LonLat],
        stacked: &[bool],
        lost: impl Fn(usize) -> bool,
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
                "{count} unmasked cell(s) have no place that fits their neighbours', the first being {first}; correct \
                 the coordinates, or leave the cells out with the grid's `mask`"
            )));
        }
        let found = self.count(lattice, given, |i| stacked[i] || lost(i));
        let fault = "no place or a dummy one, as ocean models write on land";
        self.note(NoteKind::Repair, found, fault, "such cells are masked");
        (0..given.len()).for_each(|i| self.mask[i] &= !stacked[i] && !lost(i));
        Ok(())
    }

    /// The believable centres of rows and columns, and which are stacked on a dummy place. Collective.
    fn lattice_centres(
        &self,
        lattice: Lattice,
        outline: &Outline,
        stated: &[LonLat],
    ) -> Result<(Vec<Centre>, Vec<bool>), Error> {
        let (comm, mut polygon) = (self.comm, Polygon::default());
        let centre = |i: usize| match vector(if is_known(&outline.centres[i]) {
            outline.centres[i]
        } else {
            stated[i]
        }) {
            position if !position.is_known() => Centre::UNKNOWN,
            position if self.mask[i] && is_known(&outline.centres[i]) => {
                Centre { position, trust: Trust::UNMASKED }
            }
            position => Centre { position, trust: Trust::MASKED },
        };
        let mut centres: Vec<Centre> = (0..stated.len()).map(centre).collect();
        let mut stacked = centres::stacked(comm, lattice, &centres)?;
        // Some tools write zeros for all centres, and true corners.
        if let Some(corners) = outline.corners.as_ref().filter(|_| comm.any(stacked.contains(&true))) {
            for i in (0..centres.len()).filter(|&i| stacked[i]) {
                if polygon.set(&corners[i]).corners.len() > 2 {
                    centres[i] = Centre { position: polygon.middle(), trust: Trust::MASKED };
                }
            }
            stacked = centres::stacked(comm, lattice, &centres)?;
        }
        centres
            .iter_mut()
            .zip(&stacked)
            .filter(|(_, stacked)| **stacked)
            .for_each(|(own, _)| *own = Centre::UNKNOWN);
        // In a file that has only every hundredth cell, the neighbours say nothing and a cell's own corners do.
        let is_within = |i: usize| {
            let (Some(corners), mut polygon) = (&outline.corners, Polygon::default()) else { return false };
            polygon.set(&corners[i]).middle().distance(centres[i].position)
                < polygon.furthest(polygon.middle())
        };
        let mut checked = centres::check(comm, lattice, &centres)?;
        for (i, own) in checked.iter_mut().enumerate() {
            if own.trust == Trust::NONE && centres[i].trust == Trust::UNMASKED && is_within(i) {
                *own = centres[i];
            }
        }
        Ok((centres::fill(comm, lattice, checked)?, stacked))
    }

    fn rows_and_columns(
        &mut self,
        lattice: Lattice,
        outline: Outline,
        stated: &[LonLat],
    ) -> Result<Repaired, Error> {
        let (comm, count, mut polygon) = (self.comm, stated.len(), Polygon::default());
        let (centres, stacked) = self.lattice_centres(lattice, &outline, stated)?;
        let positions: Vec<Vector> = centres.iter().map(|centre| centre.position).collect();

        // How far from its centre each cell's corners may be, and whether they are.
        let (mut limits, mut astray, mut is_polygon) = (Vec::new(), vec![false; count], vec![false; count]);
        if let Some(corners) = &outline.corners {
            let around = lattice.around(comm, &positions, 1)?;
            for (i, place) in lattice.places().enumerate() {
                let apart = |step| around(place, step).map_or(f64::NAN, |other| other.distance(positions[i]));
                limits.push(
                    ASTRAY * apart((1, 0)).max(apart((-1, 0))).hypot(apart((0, 1)).max(apart((0, -1)))),
                );
                polygon.set(&corners[i]);
                is_polygon[i] = polygon.corners.len() > 2;
                let is_short = polygon.is_partial && polygon.corners.len() < 4;
                astray[i] =
                    positions[i].is_known() && (is_short || polygon.furthest(positions[i]) > limits[i]);
            }
        }
        let lost = |i: usize| {
            let is_stranded = !centres[i].trust.is_as_stated() && centres[i].trust != Trust::FILLED;
            is_stranded && (astray[i] || !is_polygon[i])
        };
        let dropped: Vec<bool> = (0..count).map(|i| self.mask[i] && (stacked[i] || lost(i))).collect();
        self.drop_placeless(Some(lattice), &outline.centres, &stacked, lost)?;

        let is_moved = |i: usize| !centres[i].trust.is_as_stated() && positions[i].is_known();
        let mut places: Vec<LonLat> =
            (0..count)
                .map(|i| {
                    if is_moved(i) && (astray[i] || !is_polygon[i]) { positions[i].into() } else { stated[i] }
                })
                .collect();
        let found = self.count(Some(lattice), &places, |i| places[i] != stated[i]);
        self.note(
            NoteKind::Repair,
            found,
            "a centre that is missing or far from its neighbours'",
            "it is put in line with them",
        );
        if outline.source != CornerSource::OnePerCell {
            let doubtful = self.count(Some(lattice), &places, |i| astray[i] && is_polygon[i]);
            let unmasked = comm.count(self.mask.iter().filter(|&&counts| counts).count());
            if let Some((_, first)) = doubtful.filter(|(wrong, _)| 2 * wrong > unmasked) {
                return Err(Error::new(format!(
                    "most cells' corners are far from their centres, as at {first}, so one or the other is wrong; to \
                     go by the centres, give `bounds = false`"
                )));
            }
            let found = self.count(Some(lattice), &places, |i| astray[i]);
            let done = "such corners are taken from the centres around them";
            self.note(NoteKind::Repair, found, "a corner that is missing or far from the cell", done);
        }
        let is_usable =
            |i: usize| centres[i].trust.is_as_stated() && is_known(&outline.centres[i]) && !astray[i];
        let is_damaged = comm.any(!(0..count).all(is_usable));
        if is_damaged
            && let Some(axes) =
                lattice.axes(comm, stated, outline.corners.as_ref(), is_usable, &mut self.notes)
        {
            return Ok(Repaired::Axes(axes));
        }

        let is_inferred = |i: usize| outline.corners.is_none() || astray[i];
        let (mut expected, mut has_jumps) = (Vec::new(), false);
        if comm.any((0..count).any(is_inferred)) {
            let jumps = lattice.jumps(comm, &positions)?;
            if let Some(line) = jumps.iter().position(|&jumps| jumps).filter(|_| outline.corners.is_none()) {
                let (word, number) =
                    line.checked_sub(lattice.nx).map_or(("column", line), |row| ("row", row));
                self.notes.push(NoteKind::Repair.note(format!(
                    "the centres jump after {word} {number}, as in a region that is cut across the seam; the cells on \
                     both sides end half a step from their centres"
                )));
            }
            has_jumps = jumps.contains(&true);
            expected = lattice.corners(comm, &positions, &jumps)?;
        }
        let is_open = |i: usize| is_inferred(i) && !expected[i].iter().all(|corner| corner.is_known());
        if let Some((_, first)) = self.count(Some(lattice), &places, is_open) {
            return Err(Error::new(format!(
                "the corners of {first} cannot be found, as the cells around it have no places; give the file true \
                 bounds, or leave the cell out with the grid's `mask`"
            )));
        }
        let mut corners = Ragged::default();
        for i in 0..count {
            match &outline.corners {
                _ if dropped[i] || is_open(i) || stacked[i] && !positions[i].is_known() => corners.push([]),
                None => corners.push(expected[i].map(LonLat::from)),
                Some(given) if astray[i] => {
                    corners.push(polygon.set(&given[i]).rebuilt(positions[i], limits[i], expected[i]))
                }
                Some(given) => corners.push(given[i].iter().copied()),
            }
            if dropped[i] {
                places[i] = stated[i];
            }
        }
        let needs_welding = match outline.corners {
            Some(_) => outline.source != CornerSource::Nodes || is_damaged,
            None => is_damaged || has_jumps || lattice.faces > 1,
        };
        let rebuilt = (0..count).map(is_inferred).collect();
        Ok(Repaired::Polygons(Cells { centres: places, corners, rebuilt, needs_welding }))
    }

    fn list(&mut self, outline: Outline, stated: &[LonLat]) -> Result<Cells, Error> {
        let (count, mut polygon) = (stated.len(), Polygon::default());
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
            self.drop_placeless(None, &outline.centres, &stacked, is_lost)?;
            let points: Vec<Vector> = (0..count)
                .map(|i| if stacked[i] { Vector::UNKNOWN } else { vector(outline.centres[i]) })
                .collect();
            let corners = voronoi::corners(self.comm, self.own, &points);
            return Ok(Cells {
                centres: stated.to_vec(),
                corners,
                rebuilt: vec![false; count],
                needs_welding: false,
            });
        };
        let mut lone = vec![false; count];
        // The nodes of a mesh are what they are, however uneven its cells.
        if outline.source == CornerSource::Cells {
            (0..count)
                .for_each(|i| lone[i] = polygon.set(&corners[i]).lone_corner(vector(stated[i])).is_some());
        }
        if let Some((count, first)) = self.count(None, stated, |i| lone[i]) {
            return Err(Error::new(format!(
                "{count} cell(s) have one corner far from the centre and from the other corners, the first being \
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
        let needs_welding = outline.source != CornerSource::Nodes;
        Ok(Cells { centres: stated.to_vec(), corners, rebuilt: vec![false; count], needs_welding })
    }

    /// Mends what is wrong within single cells, and then between them. Collective.
    fn polygons(&mut self, lattice: Option<Lattice>, cells: Cells, neighbours: bool) -> Result<Grid, Error> {
        let Cells { mut centres, mut corners, rebuilt, needs_welding } = cells;
        let (comm, count, mut polygon) = (self.comm, centres.len(), Polygon::default());
        let (mut crossed, mut outside, mut radii) =
            (vec![false; count], vec![false; count], Vec::with_capacity(count));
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
        let largest = comm.max((0..count).filter(|&i| self.mask[i]).map(|i| radii[i]).fold(0.0, f64::max));
        corners.retain(|i, _| self.mask[i] || radii[i] <= TOO_LARGE * largest);
        let found = self.count(lattice, &centres, |i| crossed[i]);
        self.note(NoteKind::Repair, found, "crossed corners", "they are put in order round the cell");
        let found = self.count(lattice, &centres, |i| outside[i]);
        self.note(
            NoteKind::Repair,
            found,
            "a centre outside the corners",
            "the mean of the corners is taken instead",
        );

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
        if needs_welding {
            let precedence = |i: usize| match (grid.mask[i], rebuilt[i]) {
                (false, _) => weld::MASKED,
                (true, true) => weld::REBUILT,
                (true, false) => weld::STATED,
            };
            let precedence: Vec<u8> = (0..count).map(precedence).collect();
            let moved = weld::weld(comm, &mut grid, &precedence, LOOSE[usize::from(lattice.is_none())]);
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
