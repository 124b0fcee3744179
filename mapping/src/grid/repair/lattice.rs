//! Repairs of a grid of rows and columns, in which a cell's neighbours say where it should be.

use bytemuck::Zeroable;

use super::cell::{Polygon, is_place, vector};
use super::centres::{self, Centre, Trust};
use super::weld::LOOSE;
use super::{CENTRES_OR_CORNERS, Cells, CornerSource, NO_PLACE, Outline, Repair, Repaired, unmasked};
use crate::grid::polygons::is_known;
use crate::grid::structured::{HALO, Lattice, Place};
use crate::sphere::{Vector, edges};
use crate::{Comm, Error, LonLat, NoteKind, Ragged, Threads};

/// A corner is astray if it is further from its centre than this many times the way to the diagonal neighbour's.
const ASTRAY: f64 = 1.5;
/// A cell of up to this radius, in radians, vouches for a centre inside it.
const SMALL: f64 = 0.1;

/// How a cell's own corners fit its place.
#[derive(Clone, Copy, Default, Zeroable)]
struct Fit {
    /// How far from the centre they may be.
    limit: f64,
    is_polygon: bool,
    /// Whether some are missing, or are beyond the limit.
    is_astray: bool,
    /// Whether they are near the centre, but do not meet those of a neighbour.
    is_apart: bool,
}

/// Whether the `step` from one cell's centre to the next is far from that between the means of their corners.
fn is_out_of_step(own: &[Vector; 4], other: &[Vector; 4], step: Vector) -> bool {
    let between = (0..4).map(|k| other[k] - own[k]).sum::<Vector>() * 0.25;
    between.distance(step) > 0.2 * step.length().max(other[0].distance(other[2]))
}

/// Whether two cells have two corners that are one but for rounding.
fn meet(own: &[Vector; 4], other: &[Vector; 4]) -> bool {
    if own.iter().filter(|corner| other.contains(corner)).count() >= 2 {
        return true;
    }
    let shortest =
        |corners: &[Vector; 4]| edges(corners).map(|(a, b)| a.distance(b)).fold(f64::MAX, f64::min);
    let reach = LOOSE * shortest(own).min(shortest(other));
    own.iter().filter(|corner| other.iter().any(|theirs| theirs.distance(**corner) <= reach)).count() >= 2
}

/// Holds each cell's corners against the centres around it, and against its unmasked neighbours' corners. Collective.
fn fits(
    comm: &Comm,
    threads: &Threads,
    lattice: Lattice,
    positions: &[Vector],
    corners: &Ragged<LonLat>,
    mask: &[bool],
) -> Result<Vec<Fit>, Error> {
    let around = lattice.around(comm, positions, 1)?;
    let (mut fits, quadrangles) = threads.map_to_two(positions.len(), |i, polygon: &mut Polygon| {
        let place = lattice.place(i);
        let apart = |step| around(place, step).map_or(f64::NAN, |other| other.distance(positions[i]));
        let (across, along) = (apart((1, 0)).max(apart((-1, 0))), apart((0, 1)).max(apart((0, -1))));
        let diagonal = (across * across + along * along).sqrt();
        let (furthest, mut limit) = (polygon.set(&corners[i]).furthest(positions[i]), ASTRAY * diagonal);
        if furthest > limit {
            // Beside a pole of the grid, its rows and columns are far from square to each other.
            limit =
                ASTRAY * [(1, 1), (1, -1), (-1, 1), (-1, -1)].map(apart).into_iter().fold(diagonal, f64::max);
        }
        let is_short = polygon.is_partial && polygon.corners.len() < 4;
        let is_astray = positions[i].is_known() && (is_short || furthest > limit);
        let fit = Fit { limit, is_polygon: polygon.corners.len() > 2, is_astray, is_apart: false };
        // A cell that is much smaller than the steps is from a file that has only some of the cells, or is at a jump.
        let should_meet = mask[i] && !is_astray && furthest > 0.25 * diagonal;
        (fit, polygon.corners[..].try_into().ok().filter(|_| should_meet).unwrap_or([Vector::UNKNOWN; 4]))
    });
    let quadrangle = lattice.around(comm, &quadrangles, 1)?;
    let is_on_rim = |(i, j): Place| i == 0 || j == 0 || i == lattice.nx - 1 || j == lattice.ny - 1;
    threads.for_each(&mut fits, |at, fit| {
        let (place @ (i, j), own) = (lattice.place(at), &quadrangles[at]);
        fit.is_apart = own[0].is_known()
            && [(1, 0), (-1, 0), (0, 1), (0, -1)].into_iter().any(|step @ (di, dj)| {
                let Some(other) = quadrangle(place, step).filter(|other| other[0].is_known()) else {
                    return false;
                };
                let way = || around(place, step).zip(around(place, (0, 0))).map(|(to, from)| to - from);
                // Where one of two is on the rim, that is the one whose corners were guessed.
                match [place, (i.wrapping_add_signed(di), j.wrapping_add_signed(dj))].map(is_on_rim) {
                    [false, true] => false,
                    [true, _] => {
                        !meet(own, &other) || way().is_some_and(|way| is_out_of_step(own, &other, way))
                    }
                    [false, false] => !meet(own, &other),
                }
            });
    });
    // So many are no slips. All corners were then made by a rule that does not suit the grid, as boxes of longitude and
    // latitude do not suit a bent one.
    let inner = (0..fits.len()).filter(|&i| fits[i].is_apart && !is_on_rim(lattice.place(i)));
    if comm.count(inner.count()) > unmasked(comm, mask) / 50 + 8 {
        fits.iter_mut().for_each(|fit| fit.is_apart = true);
    }
    // The corners of a masked cell that are all one dummy are of no use, however near the dummy is.
    fits.iter_mut().zip(mask).for_each(|(fit, counts)| fit.is_apart |= !counts && !fit.is_polygon);
    Ok(fits)
}

impl Repair<'_> {
    /// The centres that are known and not on a dummy place, and which are on one. Collective.
    fn known_centres(&self, lattice: Lattice, outline: &Outline) -> Result<(Vec<Centre>, Vec<bool>), Error> {
        let (mask, mut polygon) = (&self.mask, Polygon::default());
        let mut centres = self.threads.map(mask.len(), |i, polygon: &mut Polygon| match &outline.corners {
            Some(corners) if !is_known(&outline.centres[i]) => {
                Centre::new(polygon.set(&corners[i]).middle(), false)
            }
            _ => Centre::new(vector(outline.centres[i]), mask[i]),
        });
        let stacked = centres::stacked(self.comm, self.threads, lattice, &centres)?;
        // Some tools write zeros for all centres, and true corners.
        for i in (0..centres.len()).filter(|&i| stacked[i]) {
            let has_corners =
                outline.corners.as_ref().is_some_and(|corners| polygon.set(&corners[i]).corners.len() > 2);
            centres[i] = if has_corners { Centre::new(polygon.middle(), false) } else { Centre::UNKNOWN };
        }
        Ok((centres, stacked))
    }

    /// The centres that can be believed, and those near them filled in. Collective.
    fn believed_centres(
        &self,
        lattice: Lattice,
        outline: &Outline,
        centres: &[Centre],
    ) -> Result<Vec<Centre>, Error> {
        let (mut checked, mut polygon) =
            (centres::check(self.comm, self.threads, lattice, centres)?, Polygon::default());
        // In a file that has only every hundredth cell, the neighbours say nothing and a cell's own corners do.
        for (i, corners) in outline.corners.iter().flat_map(Ragged::rows).enumerate() {
            if checked[i].trust == Trust::NONE && centres[i].trust == Trust::UNMASKED {
                let middle = polygon.set(corners).middle();
                if (middle.distance(centres[i].position)..SMALL).contains(&polygon.furthest(middle)) {
                    checked[i] = centres[i];
                }
            }
        }
        centres::fill(self.comm, self.threads, lattice, checked)
    }

    /// Where the grid jumps, which is told if its corners have to be found. Collective.
    fn jumps(&mut self, lattice: Lattice, outline: &Outline, centres: &[Centre]) -> Result<Vec<bool>, Error> {
        let positions = |least: Trust| {
            let position = |own: Centre| if own.trust >= least { own.position } else { Vector::UNKNOWN };
            self.threads.map(centres.len(), |i, (): &mut ()| position(centres[i]))
        };
        // Masked centres have a say only where no unmasked ones do.
        let votes = lattice.jump_votes(self.comm, self.threads, &positions(Trust::UNMASKED))?;
        let is_open = votes.contains(&0) && self.comm.any(self.mask.contains(&false));
        let all = if is_open {
            lattice.jump_votes(self.comm, self.threads, &positions(Trust::MASKED))?
        } else {
            votes.clone()
        };
        let is_inner =
            |line: usize| ![0, lattice.nx - 2, lattice.nx, lattice.nx + lattice.ny - 2].contains(&line);
        let jumps = (0..votes.len())
            .map(|line| votes[line] > 0 || votes[line] == 0 && all[line] > 0 && is_inner(line))
            .collect();
        if let Some(line) = votes.iter().position(|&votes| votes > 0).filter(|_| outline.corners.is_none()) {
            let (word, number) = line.checked_sub(lattice.nx).map_or(("column", line), |row| ("row", row));
            self.notes.push(NoteKind::Repair.note(format!(
                "the centres jump after {word} {number}, as in a region that is cut across the seam; the cells on both \
                 sides end half a step from their centres"
            )));
        }
        Ok(jumps)
    }

    /// Refuses corners and centres that disagree nearly everywhere. Collective.
    fn check_agreement(&self, lattice: Lattice, places: &[LonLat], fits: &[Fit]) -> Result<(), Error> {
        let unmasked = unmasked(self.comm, &self.mask);
        match self.count(Some(lattice), places, |i| fits[i].is_astray && fits[i].is_polygon) {
            Some((wrong, first)) if 2 * wrong > unmasked => Err(Error::new(format!(
                "most cells' corners are far from their centres, as at {first}, {CENTRES_OR_CORNERS}"
            ))),
            _ => Ok(()),
        }
    }

    /// Collective.
    pub(super) fn rows_and_columns(
        &mut self,
        lattice: Lattice,
        outline: Outline,
        stated: &[LonLat],
    ) -> Result<Repaired, Error> {
        let (comm, count, given) = (self.comm, stated.len(), outline.corners.as_ref());
        let (known, mut stacked) = self.known_centres(lattice, &outline)?;
        let jumps = self.jumps(lattice, &outline, &known)?;
        let lattice = Lattice { jumps: &jumps, ..lattice };
        let centres = self.believed_centres(lattice, &outline, &known)?;
        drop(known);
        stacked.iter_mut().zip(&centres).for_each(|(stacked, own)| *stacked &= !own.trust.is_as_stated());
        let positions = self.threads.map(count, |i, (): &mut ()| centres[i].position);
        let fits = match given {
            Some(given) => fits(comm, self.threads, lattice, &positions, given, &self.mask)?,
            None => vec![Fit::default(); count],
        };

        // A cell whose own corners are sound needs no centre from its neighbours.
        let is_adrift =
            |i: usize| !centres[i].trust.is_as_stated() && (fits[i].is_astray || !fits[i].is_polygon);
        let has_mask = self.has_mask;
        let lost = |i: usize| {
            is_adrift(i) && (centres[i].trust != Trust::FILLED || !has_mask && !is_known(&outline.centres[i]))
        };
        let dropped: Vec<bool> = (0..count).map(|i| self.mask[i] && (stacked[i] || lost(i))).collect();
        self.drop_placeless(Some(lattice), &outline.centres, &stacked, (lost, NO_PLACE))?;
        let is_moved: Vec<bool> =
            (0..count).map(|i| is_adrift(i) && positions[i].is_known() && !dropped[i]).collect();
        let places = self
            .threads
            .map(count, |i, (): &mut ()| if is_moved[i] { positions[i].into() } else { stated[i] });
        let is_astray: Vec<bool> = fits.iter().map(|fit| fit.is_astray).collect();
        let mut repairs = vec![(
            "a centre that is missing or far from its neighbours'",
            "it is put in line with them",
            is_moved,
        )];
        if outline.source != CornerSource::OnePerCell {
            self.check_agreement(lattice, &places, &fits)?;
            let done = "such corners are taken from the centres around them";
            repairs.push(("a corner that is missing or far from the cell", done, is_astray));
        }

        let is_usable =
            |i: usize| centres[i].trust.is_as_stated() && is_known(&outline.centres[i]) && !fits[i].is_astray;
        let is_damaged = comm.any(!(0..count).all(is_usable));
        // Inland, dummies may be in line with each other and pass for centres.
        let mut axes = |least: Trust| {
            lattice.axes(comm, stated, given, |i| is_usable(i) && centres[i].trust >= least, &mut self.notes)
        };
        if is_damaged && let Some(axes) = axes(Trust::MASKED).or_else(|| axes(Trust::COAST)) {
            self.tell(Some(lattice), &places, repairs);
            return Ok(Repaired::Axes(axes));
        }

        let rebuilt: Vec<bool> =
            fits.iter().map(|fit| given.is_none() || fit.is_astray || fit.is_apart).collect();
        let expected = if comm.any(rebuilt.contains(&true)) {
            lattice.corners(comm, &positions, &rebuilt)?
        } else {
            Vec::new()
        };
        let is_open = |i: usize| rebuilt[i] && !expected[i].iter().all(|corner| corner.is_known());
        let is_cut_off: Vec<bool> =
            (0..count).map(|i| is_open(i) && (given.is_none() || fits[i].is_astray)).collect();
        self.drop_placeless(
            Some(lattice),
            &places,
            &vec![false; count],
            (|i: usize| is_cut_off[i], "no corners, and no neighbours to find them from"),
        )?;
        let is_nowhere = |i: usize| {
            !positions[i].is_known() && (stacked[i] || !self.mask[i] && !is_place(&outline.centres[i]))
        };
        let (has_corners, mut polygon) = (given.is_some(), Polygon::default());
        let is_void = |i: usize| dropped[i] || is_cut_off[i] || is_nowhere(i);
        let mut corners = outline.corners.unwrap_or_else(|| Ragged::empty_rows(count));
        corners.replace_rows((0..count).filter(|&i| rebuilt[i] || is_void(i)), |i, given, row| {
            match fits[i] {
                _ if is_void(i) => {}
                Fit { is_astray: true, is_apart: false, limit, .. } => {
                    row.extend(polygon.set(given).rebuilt(positions[i], limit, expected[i]));
                }
                _ if has_corners && is_open(i) => row.extend(given),
                _ => row.extend(expected[i].map(LonLat::from)),
            }
        });
        let is_apart = fits.iter().map(|fit| fit.is_apart).collect();
        repairs.push((
            "corners that do not fit together",
            "they are taken from the centres instead",
            is_apart,
        ));
        let needs_welding = match has_corners {
            true => outline.source != CornerSource::Nodes || is_damaged,
            false => is_damaged || jumps.contains(&true) || lattice.faces > 1,
        };
        let inland = self.inland(Lattice { jumps: &[], ..lattice })?;
        Ok(Repaired::Polygons(Cells { centres: places, corners, rebuilt, inland, needs_welding, repairs }))
    }

    /// The masked cells with no unmasked one beside them, nor a seam or fold across which there may be one. Collective.
    fn inland(&self, lattice: Lattice) -> Result<Vec<bool>, Error> {
        if !self.comm.any(self.mask.contains(&false)) {
            return Ok(vec![false; self.mask.len()]);
        }
        let counts: Vec<u64> = self.mask.iter().map(|&counts| counts.into()).collect();
        let (around, far) = (lattice.around(self.comm, &counts, HALO + 1)?, HALO as isize + 1);
        let is_inland = |(place, &counts): (Place, &bool)| {
            let is_dry = |step| around(place, step) == Some(0);
            !counts
                && [(far, far), (-far, -far)].into_iter().all(|step| around(place, step).is_some())
                && (-1..=1).all(|dj| (-1..=1).all(|di| is_dry((di, dj))))
        };
        Ok(lattice.places().zip(&self.mask).map(is_inland).collect())
    }
}
