//! Grids of rows and columns whose files give coordinates for each cell: are they longitude-latitude grids, and if not,
//! where are their corners?

use bytemuck::{Pod, Zeroable};

use super::axes::{Axis, GAP};
use super::{Axes, LonLat};
use crate::post::{deliver, look_up};
use crate::sphere::{Vector, wrap};
use crate::{Comm, Decomposition, Error, GlobalCell, Note, Ragged, Threads};

/// The most columns or rows that a model repeats as its halo.
pub(super) const HALO: usize = 4;

/// A column and a row.
pub(super) type Place = (usize, usize);
/// So many columns and rows further.
pub(super) type Step = (isize, isize);

/// The numbering of a grid of rows and columns, and this rank's cells of it.
#[derive(Clone, Copy)]
pub(super) struct Lattice<'a> {
    pub nx: usize,
    /// The rows of all faces.
    pub ny: usize,
    /// How many faces follow one another, as the six of a cube do.
    pub faces: usize,
    pub own: &'a Decomposition,
    /// For each column and then each row, whether the grid jumps from it to the next; empty if it never does.
    pub jumps: &'a [bool],
}

/// How the grid goes on beyond its first or last row: as the mirror image of a row inside.
#[derive(Clone, Copy)]
struct Fold {
    row: usize,
    /// The sum of a column and its image.
    axis: usize,
}

/// A column's or row's centre and its lower and upper bound, as one of its cells has them.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Extent {
    line: u64,
    cell: GlobalCell,
    degrees: [f64; 3],
}

fn same(a: f64, b: f64) -> bool {
    wrap(a - b).abs() < 1e-9
}

/// A cell's centre, lower and upper bound in longitude and in latitude, if it is a box of those.
fn extents(centre: LonLat, corners: Option<&[LonLat]>) -> Option<[[f64; 3]; 2]> {
    let own = corners.unwrap_or_default();
    let ends = |of: fn(&LonLat) -> f64| {
        let order = |a: &f64, b: &f64| wrap(a - of(&centre)).total_cmp(&wrap(b - of(&centre)));
        let (low, high) = (own.iter().map(of).min_by(order), own.iter().map(of).max_by(order));
        [of(&centre), low.unwrap_or(0.0), high.unwrap_or(0.0)]
    };
    let [lon, lat] = [ends(|point| point.lon), ends(|point| point.lat)];
    let is_corner = |x: f64, y: f64| own.iter().any(|corner| same(corner.lon, x) && same(corner.lat, y));
    let is_box = lon[1..].iter().all(|&x| lat[1..].iter().all(|&y| is_corner(x, y)));
    (corners.is_none() || is_box).then_some([lon, lat])
}

/// Gives the lines that have no extent one in even steps from those that have; `None` if fewer than two have.
fn fill_lines(lines: &[Option<Extent>], is_periodic: bool) -> Option<Vec<[f64; 3]>> {
    let known: Vec<&Extent> = lines.iter().flatten().collect();
    let line = |(k, own): (usize, &Option<Extent>)| {
        own.map(|own| own.degrees).or_else(|| {
            let after =
                known.partition_point(|other| other.line < k as u64).min(known.len().checked_sub(1)?).max(1);
            let (a, b) = (known[after - 1], known.get(after)?);
            let share = (k as f64 - a.line as f64) / (b.line - a.line) as f64;
            let apart = |part: usize| b.degrees[part] - a.degrees[part];
            Some([0, 1, 2].map(|part| {
                a.degrees[part] + share * if is_periodic { wrap(apart(part)) } else { apart(part) }
            }))
        })
    };
    lines.iter().enumerate().map(line).collect()
}

impl Lattice<'_> {
    fn cell(self, i: usize, j: usize) -> GlobalCell {
        GlobalCell(j as u64 * self.nx as u64 + i as u64)
    }

    /// The place of this rank's cell `at`.
    #[inline]
    pub fn place(self, at: usize) -> Place {
        let (cell, nx) = (self.own.cells()[at].0, self.nx as u64);
        ((cell % nx) as usize, (cell / nx) as usize)
    }

    pub fn places(self) -> impl DoubleEndedIterator<Item = Place> {
        (0..self.own.len()).map(move |at| self.place(at))
    }

    /// A function that gives the value up to `reach` steps from one of this rank's places, if no jump or edge of a
    /// face lies between. The cells are in blocks. Collective.
    pub fn around<T: Pod>(
        self,
        comm: &Comm,
        values: &[T],
        reach: usize,
    ) -> Result<impl Fn(Place, Step) -> Option<T>, Error> {
        let (own, margin) = (self.own.as_range().unwrap_or(0..0), (reach * (self.nx + 1)) as u64);
        let (before, after) = (own.start.saturating_sub(margin)..own.start, own.end..own.end + margin);
        let wanted = before.chain(after).filter(|&cell| !own.is_empty() && cell < self.own.global_size());
        let value = look_up(comm, self.own, values, wanted.map(GlobalCell).collect::<Vec<_>>())?;
        let rows = self.ny / self.faces;
        let mut piece = 0;
        let mut number = |line: usize| {
            let own = piece;
            piece += usize::from(
                self.jumps_after(line) || line >= self.nx && (line - self.nx + 1).is_multiple_of(rows),
            );
            own
        };
        let pieces: Vec<usize> = (0..self.nx + self.ny).map(&mut number).collect();
        let is_one_piece =
            pieces[0] == pieces[self.nx - 1] && pieces[self.nx] == pieces[self.nx + self.ny - 1];
        let Self { nx, ny, .. } = self;
        // Kept out of line, so that the way to this rank's own cells stays short.
        let elsewhere = {
            #[inline(never)]
            move |cell: u64| value(GlobalCell(cell))
        };
        Ok(
            #[inline(always)]
            move |(i, j): Place, (di, dj): Step| {
                let (x, y) = (i.wrapping_add_signed(di), j.wrapping_add_signed(dj));
                let is_near = x < nx
                    && y < ny
                    && (is_one_piece || (pieces[x], pieces[nx + y]) == (pieces[i], pieces[nx + j]));
                if !is_near {
                    return None;
                }
                let cell = y as u64 * nx as u64 + x as u64;
                Some(match values.get(cell.wrapping_sub(own.start) as usize) {
                    Some(&value) => value,
                    None => elsewhere(cell),
                })
            },
        )
    }

    fn jumps_after(self, line: usize) -> bool {
        self.jumps.get(line) == Some(&true)
    }

    /// The axes, if among the `usable` cells every column keeps to one longitude and every row to one latitude.
    /// Collective.
    pub fn axes(
        self,
        comm: &Comm,
        centres: &[LonLat],
        corners: Option<&Ragged<LonLat>>,
        usable: impl Fn(usize) -> bool,
        notes: &mut Vec<Note>,
    ) -> Option<Axes> {
        // Takes in a line as one more cell has it, and tells whether that agrees. The lowest cell's is kept.
        let enter = |lines: &mut [Option<Extent>], new: Extent| {
            let kept = lines[new.line as usize].get_or_insert(new);
            let agrees = kept.degrees.into_iter().zip(new.degrees).all(|(a, b)| same(a, b));
            *kept = if new.cell < kept.cell { new } else { *kept };
            agrees
        };
        // The columns, and then the rows.
        let mut lines: Vec<Option<Extent>> = vec![None; self.nx + self.ny];
        let is_straight = self.places().enumerate().filter(|&(at, _)| usable(at)).all(|(at, (i, j))| {
            extents(centres[at], corners.map(|corners| &corners[at])).is_some_and(|[lon, lat]| {
                let extent =
                    |line: usize, degrees| Extent { line: line as u64, cell: self.cell(i, j), degrees };
                enter(&mut lines, extent(i, lon)) && enter(&mut lines, extent(self.nx + j, lat))
            })
        });
        if self.faces > 1 || comm.any(!is_straight) {
            return None;
        }
        let all = deliver(comm, lines.iter().flatten().map(|&line| (0, line)).collect::<Vec<_>>());
        if comm.any(!all.into_iter().all(|line| enter(&mut lines, line))) {
            return None;
        }
        let all: Vec<Extent> = comm.broadcast(0, lines.iter().flatten().copied().collect());
        for line in all {
            let at = line.line as usize;
            lines[at] = Some(Extent { line: at.checked_sub(self.nx).unwrap_or(at) as u64, ..line });
        }
        let axis = |name: &str, extents: Vec<[f64; 3]>| Axis {
            name: name.to_owned(),
            centres: extents.iter().map(|extent| extent[0]).collect(),
            bounds: corners.map(|_| extents.iter().map(|&[_, low, high]| [low, high]).collect()),
        };
        let (columns, rows) = (fill_lines(&lines[..self.nx], true)?, fill_lines(&lines[self.nx..], false)?);
        let mut said = Vec::new();
        let axes = Axes::new(axis("longitude", columns), axis("latitude", rows), &mut said).ok()?;
        notes.extend(said);
        Some(axes)
    }

    /// For each column and then each row, how many more of its cells see a jump to the next than see none. Collective.
    pub fn jump_votes(self, comm: &Comm, threads: &Threads, centres: &[Vector]) -> Result<Vec<i64>, Error> {
        let around = self.around(comm, centres, 2)?;
        let shares = threads.shares(centres.len(), |share| {
            let mut votes = vec![0; self.nx + self.ny];
            for (place @ (i, j), own) in share.map(|at| (self.place(at), Some(centres[at]))) {
                for (line, (di, dj)) in [(i, (1, 0)), (self.nx + j, (0, 1))] {
                    let (back, next) = (around(place, (-di, -dj)), around(place, (di, dj)));
                    let far = around(place, (2 * di, 2 * dj));
                    let step = |from: Option<Vector>, to: Option<Vector>| {
                        let step = to? - from?;
                        Some(step.dot(step)).filter(|&square| square > 0.0)
                    };
                    // A step counts as long only beside known steps on both sides, or on one at the rim.
                    let beside = match (step(back, own), step(next, far)) {
                        (Some(before), Some(after)) => Some(before.max(after)),
                        (before, after) => {
                            before.filter(|_| far.is_none()).or(after.filter(|_| back.is_none()))
                        }
                    };
                    if let (Some(own), Some(beside)) = (step(own, next), beside) {
                        votes[line] += if own > GAP * GAP * beside { 1 } else { -1 };
                    }
                }
            }
            votes
        });
        let mut votes: Vec<i64> =
            (0..self.nx + self.ny).map(|line| shares.iter().map(|own| own[line]).sum()).collect();
        comm.sum_each(&mut votes);
        Ok(votes)
    }

    /// Corners at the mean of the four centres around them, or NaN if one of those is. They run from the side of the
    /// column and row before. There are at least two rows and columns. Cells that are not `wanted` get zeros.
    /// Collective.
    pub fn corners(
        self,
        comm: &Comm,
        centres: &[Vector],
        wanted: &[bool],
    ) -> Result<Vec<[Vector; 4]>, Error> {
        let Self { nx, ny, .. } = self;
        let rim = |count: usize| (0..count).filter(move |&k| k <= HALO || k + HALO + 1 >= count);
        let (first, last) = (self.places().next(), self.places().next_back());
        let own_rows = first.zip(last).map_or(0..0, |((_, j), (_, k))| j.saturating_sub(1)..ny.min(k + 2));
        let rows = own_rows.chain(rim(ny)).flat_map(|j| (0..nx).map(move |i| self.cell(i, j)));
        let columns = rim(nx).flat_map(|i| (0..ny).map(move |j| self.cell(i, j)));
        let point = look_up(comm, self.own, centres, rows.chain(columns))?;
        let centre = |i: usize, j: usize| point(self.cell(i, j));

        let period = self.period(&centre).filter(|_| self.faces == 1);
        let inward = |edge: usize, rows: usize| if edge == 0 { rows } else { edge - rows };
        let folds = [0, ny - 1].map(|edge| self.fold(period?, |i, rows| centre(i, inward(edge, rows))));
        // A halo column has the bits of the one that it repeats, so that the cells on both sides of the seam agree.
        let column = |i: usize, j: usize| match period.map(|period| centre(i % period, j)) {
            Some(original) if original.is_known() || i >= nx => original,
            _ => centre(i, j),
        };
        let in_row = |i: usize, di: isize, j: usize| match (i.checked_add_signed(di), period) {
            _ if di == 0 => column(i, j),
            (Some(next), _) if (next < nx || period.is_some()) && !self.jumps_after(i.min(next)) => {
                column(next, j)
            }
            (None, Some(period)) => column(period - 1, j),
            _ => {
                match i.checked_add_signed(-di).filter(|&back| back < nx && !self.jumps_after(i.min(back))) {
                    Some(back) => beyond(column(i, j), column(back, j)),
                    None => Vector::UNKNOWN,
                }
            }
        };
        let face_rows = ny / self.faces;
        let extended = |(i, j): Place, (di, dj): Step| {
            let next = j.wrapping_add_signed(dj);
            match (folds[usize::from(dj > 0)], period) {
                _ if dj == 0 || next / face_rows == j / face_rows && !self.jumps_after(nx + j.min(next)) => {
                    in_row(i, di, next)
                }
                (Some(fold), Some(period)) if next >= ny => centre(
                    (fold.axis + 3 * period - i).wrapping_add_signed(-di) % period,
                    inward(j, fold.row),
                ),
                _ => match j
                    .checked_add_signed(-dj)
                    .filter(|&back| back < ny && !self.jumps_after(nx + j.min(back)))
                {
                    Some(back) => beyond(in_row(i, di, j), in_row(i, di, back)),
                    None => Vector::UNKNOWN,
                },
            }
        };
        let corners = |place: Place| {
            let near = [-1, 0, 1].map(|dj| [-1, 0, 1].map(|di| extended(place, (di, dj))));
            // Summed by diagonals, so that a corner has the same bits from both sides of a fold.
            let corner =
                |(i, j): Place| (near[j][i] + near[j + 1][i + 1]) + (near[j][i + 1] + near[j + 1][i]);
            [(0, 0), (1, 0), (1, 1), (0, 1)].map(corner)
        };
        let mut all = bytemuck::zeroed_vec(wanted.len());
        (0..wanted.len()).filter(|&at| wanted[at]).for_each(|at| all[at] = corners(self.place(at)));
        Ok(all)
    }

    /// The number of columns after which the rows come round, if they do.
    fn period(self, centre: &impl Fn(usize, usize) -> Vector) -> Option<usize> {
        let nx = self.nx;
        // The distance from the first column to this one in steps, over the rows that have places there.
        let steps = |column: usize| {
            let apart = |j: usize| {
                [(0, column), (0, 1), (nx - 2, nx - 1)].map(|(a, b)| centre(a, j).angle(centre(b, j)))
            };
            let is_known =
                |&j: &usize| [0, 1, column, nx - 2, nx - 1].iter().all(|&i| centre(i, j).is_known());
            let [across, first, last] =
                (0..self.ny).filter(is_known).map(|j| Vector(apart(j))).sum::<Vector>().0;
            across / first.max(last)
        };
        let repeat = (nx.saturating_sub(HALO).max(3)..nx).find(|&column| steps(column) < 0.1);
        repeat.or((nx > 3 && steps(nx - 1) < 1.5).then_some(nx))
    }

    /// The fold, if a mirrored row lies where the next one would. `centre` counts rows inward from the edge.
    fn fold(self, period: usize, centre: impl Fn(usize, usize) -> Vector) -> Option<Fold> {
        let known: Vec<usize> =
            (0..period).filter(|&i| centre(i, 0).is_known() && centre(i, 1).is_known()).collect();
        // Each with where the next row would be, and the length of a step.
        let sample = |&i: &usize| (i, beyond(centre(i, 0), centre(i, 1)), centre(i, 0).angle(centre(i, 1)));
        let samples: Vec<_> = known.iter().step_by(known.len().div_ceil(24).max(1)).map(sample).collect();
        // In steps, over the samples whose image has a place, which most must have.
        let misfit = |fold: Fold| {
            let terms = samples.iter().filter_map(|&(i, next, step)| {
                let image = centre((fold.axis + period - i) % period, fold.row);
                image.is_known().then(|| Vector([image.angle(next), step, 1.0]))
            });
            let [apart, step, count] = terms.sum::<Vector>().0;
            (2.0 * count > samples.len() as f64).then_some((fold, apart / step))
        };
        let folds = (0..HALO.min(self.ny)).flat_map(|row| (0..period).map(move |axis| Fold { row, axis }));
        let (best, least) = folds.filter_map(misfit).min_by(|a, b| a.1.total_cmp(&b.1))?;
        (least < 0.4).then_some(best)
    }
}

/// The point one step past `last` on the great circle from `before`.
pub(super) fn beyond(last: Vector, before: Vector) -> Vector {
    last * (2.0 * last.dot(before)) - before
}

/// Whether three points are even steps along a line, as the centres of a grid are.
pub(super) fn is_straight(a: Vector, b: Vector, c: Vector) -> bool {
    let (first, second, miss) = (b - a, c - b, c - beyond(b, a));
    let (first, second) = (first.dot(first), second.dot(second));
    first.min(second) > 0.0 && miss.dot(miss) <= 0.36 * first.max(second)
}
