//! Grids of rows and columns that come as a point for each cell: are they longitude-latitude grids, and if not,
//! where are their corners?

use super::axes::Axis;
use super::{Axes, LonLat};
use crate::post::look_up;
use crate::sphere::{Vector, wrap};
use crate::{Comm, Decomposition, Error, GlobalCell, Ragged};

/// The most columns or rows that a model repeats as its halo.
const HALO: usize = 4;

/// The numbering of a grid of rows and columns, and this rank's cells of it.
#[derive(Clone, Copy)]
pub(super) struct Lattice<'a> {
    pub nx: usize,
    pub ny: usize,
    pub own: &'a Decomposition,
}

/// How the grid goes on beyond its first or last row: as the mirror image of a row inside.
#[derive(Clone, Copy)]
struct Fold {
    row: usize,
    /// The sum of a column and its image.
    axis: usize,
}

impl Lattice<'_> {
    fn cell(self, i: usize, j: usize) -> GlobalCell {
        GlobalCell(j as u64 * self.nx as u64 + i as u64)
    }

    pub fn places(self) -> impl Iterator<Item = (usize, usize)> {
        let nx = self.nx as u64;
        self.own.cells().iter().map(move |cell| ((cell.0 % nx) as usize, (cell.0 / nx) as usize))
    }

    /// The axes, if every column keeps to one longitude and every row to one latitude. Collective.
    pub fn axes(
        self,
        comm: &Comm,
        centres: &[LonLat],
        corners: Option<&Ragged<LonLat>>,
    ) -> Result<Option<Axes>, Error> {
        const DEGREES: f64 = 1e-9;
        let same = |a: f64, b: f64| wrap(a - b).abs() < DEGREES;
        // Each cell's centre, lower and upper bound, in longitude and in latitude.
        let extent = |i: usize| {
            let (centre, own) = (centres[i], corners.map_or(&[][..], |corners| &corners[i]));
            let ends = |of: fn(&LonLat) -> f64| {
                let order = |a: &f64, b: &f64| wrap(a - of(&centre)).total_cmp(&wrap(b - of(&centre)));
                let (low, high) = (own.iter().map(of).min_by(order), own.iter().map(of).max_by(order));
                [of(&centre), low.unwrap_or(0.0), high.unwrap_or(0.0)]
            };
            let [lon, lat] = [ends(|point| point.lon), ends(|point| point.lat)];
            let is_corner =
                |x: f64, y: f64| own.iter().any(|corner| same(corner.lon, x) && same(corner.lat, y));
            let is_box = lon[1..].iter().all(|&x| lat[1..].iter().all(|&y| is_corner(x, y)));
            (corners.is_none() || is_box).then_some([lon, lat])
        };
        let extents: Option<Vec<[[f64; 3]; 2]>> = (0..centres.len()).map(extent).collect();
        if comm.any(extents.is_none()) {
            return Ok(None);
        }
        let extents = extents.unwrap_or_default();
        let first_row = (0..self.nx).map(|i| self.cell(i, 0));
        let first_column = (0..self.ny).map(|j| self.cell(0, j));
        let extent = look_up(comm, self.own, &extents, first_row.clone().chain(first_column.clone()))?;
        let columns: Vec<[f64; 3]> = first_row.map(|cell| extent(cell)[0]).collect();
        let rows: Vec<[f64; 3]> = first_column.map(|cell| extent(cell)[1]).collect();
        let agree = |a: [f64; 3], b: [f64; 3]| a.into_iter().zip(b).all(|(a, b)| same(a, b));
        let straight = self
            .places()
            .zip(&extents)
            .all(|((i, j), own)| agree(own[0], columns[i]) && agree(own[1], rows[j]));
        let axis = |extents: Vec<[f64; 3]>| Axis {
            name: String::new(),
            centres: extents.iter().map(|extent| extent[0]).collect(),
            bounds: corners.map(|_| extents.iter().map(|&[_, low, high]| [low, high]).collect()),
        };
        Ok(if comm.any(!straight) { None } else { Axes::new(axis(columns), axis(rows)).ok() })
    }

    /// Corners at the mean of the four centres around them. There are at least two rows and columns. Collective.
    pub fn corners(self, comm: &Comm, centres: &[LonLat]) -> Result<Ragged<LonLat>, Error> {
        let Self { nx, ny, .. } = self;
        let rim = |count: usize| (0..count).filter(move |&k| k <= HALO || k + HALO + 1 >= count);
        let (first, last) = (self.places().next(), self.places().last());
        let own_rows = first.zip(last).map_or(0..0, |((_, j), (_, k))| j.saturating_sub(1)..ny.min(k + 2));
        let rows = own_rows.chain(rim(ny)).flat_map(|j| (0..nx).map(move |i| self.cell(i, j)));
        let columns = rim(nx).flat_map(|i| (0..ny).map(move |j| self.cell(i, j)));
        let points: Vec<Vector> = centres.iter().map(|&centre| centre.into()).collect();
        let point = look_up(comm, self.own, &points, rows.chain(columns))?;
        let centre = |i: usize, j: usize| point(self.cell(i, j));

        let period = self.period(&centre);
        let inward = |edge: usize, rows: usize| if edge == 0 { rows } else { edge - rows };
        let folds = [0, ny - 1].map(|edge| self.fold(period?, |i, rows| centre(i, inward(edge, rows))));
        // Columns and rows count from 1 here, so that 0 is the one before the first.
        let in_row = |i: usize, j: usize| match period {
            Some(period) => centre((i + period - 1) % period, j),
            None if i == 0 => beyond(centre(0, j), centre(1, j)),
            None if i > nx => beyond(centre(nx - 1, j), centre(nx - 2, j)),
            None => centre(i - 1, j),
        };
        let extended = |i: usize, j: usize| {
            let edge = if j == 0 { 0 } else { ny - 1 };
            match (folds[usize::from(j > 0)], period) {
                _ if (1..=ny).contains(&j) => in_row(i, j - 1),
                (Some(fold), Some(period)) => {
                    centre((fold.axis + 3 * period + 1 - i) % period, inward(edge, fold.row))
                }
                _ => beyond(in_row(i, edge), in_row(i, inward(edge, 1))),
            }
        };
        // Summed by diagonals, so that a corner has the same bits from both sides of a fold.
        let corner = |(i, j): (usize, usize)| {
            LonLat::from(
                (extended(i, j) + extended(i + 1, j + 1)) + (extended(i + 1, j) + extended(i, j + 1)),
            )
        };
        Ok(self.places().map(|(i, j)| [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)].map(corner)).collect())
    }

    /// The number of columns after which the rows come round, if they do.
    fn period(self, centre: &impl Fn(usize, usize) -> Vector) -> Option<usize> {
        let nx = self.nx;
        let apart = |a: usize, b: usize| (0..self.ny).map(|j| centre(a, j).angle(centre(b, j))).sum::<f64>();
        let step = apart(0, 1).max(apart(nx - 2, nx - 1));
        let repeat = (nx.saturating_sub(HALO).max(3)..nx).find(|&column| apart(0, column) < 0.1 * step);
        repeat.or((nx > 3 && apart(0, nx - 1) < 1.5 * step).then_some(nx))
    }

    /// The fold, if a mirrored row lies where the next one would. `centre` counts rows inward from the edge.
    fn fold(self, period: usize, centre: impl Fn(usize, usize) -> Vector) -> Option<Fold> {
        let samples = || (0..period).step_by(period.div_ceil(24));
        let step: f64 = samples().map(|i| centre(i, 0).angle(centre(i, 1))).sum();
        let misfit = |fold: Fold| -> f64 {
            let image = |i: usize| centre((fold.axis + period - i) % period, fold.row);
            samples().map(|i| image(i).angle(beyond(centre(i, 0), centre(i, 1)))).sum()
        };
        let folds = (0..HALO.min(self.ny)).flat_map(|row| (0..period).map(move |axis| Fold { row, axis }));
        let (best, least) = folds.map(|fold| (fold, misfit(fold))).min_by(|a, b| a.1.total_cmp(&b.1))?;
        (least < 0.4 * step).then_some(best)
    }
}

/// The point one step past `last` on the great circle from `before`.
fn beyond(last: Vector, before: Vector) -> Vector {
    last * (2.0 * last.dot(before)) - before
}
