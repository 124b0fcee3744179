//! Which centres of a grid of rows and columns can be believed, and where the others would be.
//!
//! Ocean models write a dummy, a NaN or anything at all on land. So a masked centre is believed only where it
//! continues the rows and columns of the unmasked ones.

use bytemuck::{Pod, Zeroable};

use crate::grid::structured::{Lattice, Place, Step, beyond, is_straight};
use crate::post::look_up;
use crate::search::{Site, nearest};
use crate::sphere::Vector;
use crate::{Comm, Error, Threads};

/// Along the rows, the columns and the two diagonals.
const LINES: [Step; 4] = [(1, 0), (0, 1), (1, 1), (1, -1)];
/// A masked centre is believed within this part of a step of where the unmasked ones put it.
const CLOSE: f64 = 0.6;
/// An unmasked one is doubted only if two lines agree on a place that is this many steps away.
const FAR: f64 = 3.0;
/// The most that the step across a channel is taken to exceed the step along it.
const MOST_OBLONG: f64 = 20.0;

/// How far a centre is believed, in ascending order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Trust(u64);

impl Trust {
    /// It is not known, or is wrong.
    pub const NONE: Self = Self(0);
    /// It is masked. Once it has been checked, it lies in line with other masked ones.
    pub const MASKED: Self = Self(1);
    /// It was worked out from centres that were themselves worked out.
    pub const GUESSED: Self = Self(2);
    /// It was worked out from its neighbours.
    pub const FILLED: Self = Self(3);
    /// It is masked, and continues the unmasked ones.
    pub const COAST: Self = Self(4);
    pub const UNMASKED: Self = Self(5);

    pub fn is_as_stated(self) -> bool {
        self == Self::MASKED || self >= Self::COAST
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Centre {
    pub position: Vector,
    pub trust: Trust,
}

impl Centre {
    pub const UNKNOWN: Self = Self { position: Vector::UNKNOWN, trust: Trust::NONE };

    /// One that is yet to be checked.
    pub fn new(position: Vector, is_unmasked: bool) -> Self {
        let trust = if is_unmasked { Trust::UNMASKED } else { Trust::MASKED };
        if position.is_known() { Self { position, trust } } else { Self::UNKNOWN }
    }
}

fn times((di, dj): Step, count: isize) -> Step {
    (di * count, dj * count)
}

fn neighbours() -> impl Iterator<Item = Step> {
    LINES.into_iter().flat_map(|line| [line, times(line, -1)])
}

/// Where pairs of `known` centres along these lines put the one between or beyond them, each with the step's length.
fn predictions(
    lines: &[Step],
    known: impl Fn(Step) -> Option<Vector> + Copy,
) -> impl Iterator<Item = (Vector, f64)> {
    let along = move |line: Step, (near, far): (isize, isize)| {
        let (a, b) = (known(times(line, near))?, known(times(line, far))?);
        let found =
            if far == -near { ((a + b).unit(), a.distance(b) / 2.0) } else { (beyond(a, b), a.distance(b)) };
        (found.1 > 0.0).then_some(found)
    };
    lines.iter().flat_map(move |&line| {
        [(1, 2), (-1, -2), (-1, 1)].into_iter().filter_map(move |pair| along(line, pair))
    })
}

/// Whether each centre is in the same place as two neighbours, and that is not a pole. Collective.
pub(super) fn stacked(
    comm: &Comm,
    threads: &Threads,
    lattice: Lattice,
    centres: &[Centre],
) -> Result<Vec<bool>, Error> {
    let around = lattice.around(comm, centres, 2)?;
    Ok(threads.map(centres.len(), |i, (): &mut ()| {
        let (place, own) = (lattice.place(i), &centres[i]);
        let is_same = |step: Step| around(place, step).is_some_and(|other| other.position == own.position);
        let run = |step: Step| if is_same(step) { 1 + usize::from(is_same(times(step, 2))) } else { 0 };
        own.position.z().abs() < 1.0 && [(1, 0), (-1, 0), (0, 1), (0, -1)].map(run).iter().sum::<usize>() >= 2
    }))
}

fn judge(own: Centre, at: impl Fn(Step) -> Option<Centre> + Copy) -> Trust {
    let least = |trust: Trust| {
        move |step: Step| at(step).filter(|other| other.trust >= trust).map(|other| other.position)
    };
    let (unmasked, known) = (least(Trust::UNMASKED), least(Trust::MASKED));
    let is_within =
        |share: f64| move |(place, step): (Vector, f64)| place.distance(own.position) <= share * step;
    if own.trust == Trust::UNMASKED {
        if predictions(&LINES[..2], unmasked).any(is_within(CLOSE)) {
            return own.trust;
        }
        let all: Vec<(Vector, f64)> =
            predictions(&LINES[..2], unmasked).filter(|&found| !is_within(FAR)(found)).collect();
        let is_backed = |(k, &(a, step)): (usize, &(Vector, f64))| {
            all[..k].iter().any(|&(b, other)| a.distance(b) <= CLOSE * step.min(other))
        };
        return if all.iter().enumerate().any(is_backed) { Trust::NONE } else { own.trust };
    }
    let verdict = |is_believed: bool, trust: Trust| if is_believed { trust } else { Trust::NONE };
    if predictions(&LINES, unmasked).next().is_some() {
        return verdict(predictions(&LINES, unmasked).any(is_within(CLOSE)), Trust::COAST);
    }
    let is_run = |line: Step, first: isize| match [0, 1, 2].map(|k| known(times(line, first + k))) {
        [Some(a), Some(b), Some(c)] => is_straight(a, b, c),
        _ => false,
    };
    let mut shore = neighbours().filter_map(|step| Some((step, unmasked(step)?))).peekable();
    if shore.peek().is_none() {
        let is_in_line = |&line: &Step| [-1, 0, -2].into_iter().any(|first| is_run(line, first));
        return verdict(LINES[..2].iter().all(is_in_line), Trust::MASKED);
    }
    // Beside a channel that is one cell wide, the only other witness is the next masked centre in line.
    let continues = |((di, dj), wet): (Step, Vector)| {
        let along = neighbours().filter_map(|(x, y)| Some(unmasked((di + x, dj + y))?.distance(wet)));
        let longest = along.reduce(f64::max).map_or(0.1, |step| MOST_OBLONG * step);
        wet.distance(own.position) <= longest && (is_run((di, dj), 0) || is_run((di, dj), -1))
    };
    verdict(shore.any(continues), Trust::COAST)
}

/// Forgets the centres that are out of line. Collective.
pub(super) fn check(
    comm: &Comm,
    threads: &Threads,
    lattice: Lattice,
    centres: &[Centre],
) -> Result<Vec<Centre>, Error> {
    let around = lattice.around(comm, centres, 2)?;
    let is_small = lattice.nx < 3 || lattice.ny / lattice.faces < 3;
    Ok(threads.map(centres.len(), |i, (): &mut ()| {
        let (place, own) = (lattice.place(i), centres[i]);
        let is_settled = own.trust == Trust::NONE || is_small;
        match if is_settled { own.trust } else { judge(own, |step| around(place, step)) } {
            Trust::NONE => Centre::UNKNOWN,
            trust => Centre { trust, ..own },
        }
    }))
}

/// Gives a place to each unknown or wrong centre that is in line with two known ones. Collective.
fn fill_layer(
    comm: &Comm,
    threads: &Threads,
    lattice: Lattice,
    centres: &[Centre],
    trust: Trust,
) -> Result<Vec<Centre>, Error> {
    let around = lattice.around(comm, centres, 3)?;
    Ok(threads.map(centres.len(), |i, (): &mut ()| {
        let (place, own) = (lattice.place(i), centres[i]);
        if own.trust > Trust::MASKED {
            return own;
        }
        let known = |step: Step| {
            around(place, step).filter(|other| other.trust > Trust::MASKED).map(|other| other.position)
        };
        // Dummies that are in line with each other show once the coast is near.
        if predictions(&LINES, known).any(|(place, step)| place.distance(own.position) <= CLOSE * step) {
            return own;
        }
        // A parabola through three follows the bend of a row, which a great circle through two does not.
        let parabola = |step: Step| {
            let (a, b, c) = (known(step)?, known(times(step, 2))?, known(times(step, 3))?);
            is_straight(a, b, c).then(|| (a - b) * 3.0 + c)
        };
        let sum = neighbours().filter_map(parabola).reduce(|a, b| a + b);
        let sum = sum.or_else(|| predictions(&LINES, known).map(|(place, _)| place).reduce(|a, b| a + b));
        sum.map_or(own, |sum| Centre { position: sum.unit(), trust })
    }))
}

/// Gives a place to what is still unknown beside an unmasked centre, as around a lake of one cell. It takes the steps
/// of the nearest cell that has them. Collective.
fn fill_shores(comm: &Comm, lattice: Lattice, centres: &[Centre]) -> Result<Vec<Centre>, Error> {
    let around = lattice.around(comm, centres, 1)?;
    let shore = |(place, own): (Place, &Centre)| {
        let wet = |step: Step| {
            Some((step, around(place, step).filter(|other| other.trust == Trust::UNMASKED)?.position))
        };
        (own.trust == Trust::NONE).then(|| neighbours().find_map(wet)).flatten()
    };
    let shores: Vec<Option<(Step, Vector)>> = lattice.places().zip(centres).map(shore).collect();
    let points: Vec<Vector> = shores.iter().flatten().map(|&(_, wet)| wet).collect();
    if !comm.any(!points.is_empty()) {
        return Ok(centres.to_vec());
    }
    let mut borrowed = Vec::new();
    for line in &LINES[..2] {
        let step = |(place, own): (Place, &Centre)| match around(place, *line) {
            Some(next) if own.trust.min(next.trust) > Trust::MASKED => next.position - own.position,
            _ => Vector::UNKNOWN,
        };
        let steps: Vec<Vector> = lattice.places().zip(centres).map(step).collect();
        let having =
            lattice.own.cells().iter().zip(centres).zip(&steps).filter(|(_, step)| step.length() > 0.0);
        let sites = having.map(|((&cell, own), _)| Site { position: own.position, cell }).collect();
        let found = nearest(comm, &Threads::default(), sites, &points, 1);
        let step = look_up(comm, lattice.own, &steps, found.items().iter().map(|site| site.cell))?;
        borrowed
            .push(found.rows().map(|sites| sites.first().map(|site| step(site.cell))).collect::<Vec<_>>());
    }
    let mut borrowed = borrowed[0].iter().zip(&borrowed[1]);
    let filled = |(shore, &own): (&Option<(Step, Vector)>, &Centre)| {
        let Some(((di, dj), wet)) = *shore else { return own };
        // Where no cell at all has one of the steps, cells are taken to be square.
        let (x, y) = match borrowed.next().expect("there are steps for each point") {
            (&Some(x), &Some(y)) => (x, y),
            (&Some(x), None) => (x, wet.cross(x)),
            (None, &Some(y)) => (y.cross(wet), y),
            (None, None) => return own,
        };
        Centre { position: (wet - x * di as f64 - y * dj as f64).unit(), trust: Trust::GUESSED }
    };
    Ok(shores.iter().zip(centres).map(filled).collect())
}

/// Gives places to the unknown centres near the unmasked ones, enough for the cells along the coast. Collective.
pub(super) fn fill(
    comm: &Comm,
    threads: &Threads,
    lattice: Lattice,
    centres: Vec<Centre>,
) -> Result<Vec<Centre>, Error> {
    if !comm.any(centres.iter().any(|centre| centre.trust == Trust::NONE)) {
        return Ok(centres);
    }
    let centres = fill_layer(comm, threads, lattice, &centres, Trust::FILLED)?;
    let centres = fill_layer(comm, threads, lattice, &centres, Trust::GUESSED)?;
    let centres = fill_shores(comm, lattice, &centres)?;
    fill_layer(comm, threads, lattice, &centres, Trust::GUESSED)
}
