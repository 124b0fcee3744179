//! Weights between two grids.

mod bilinear;
mod cache;
mod coverage;
mod distance;
mod double_cover;
mod ends;
mod file;
mod method;
mod output;
pub(crate) mod overlap;
mod pair;
mod runoff;
mod second_order;
mod shapes;
mod shares;
mod values;

use bytemuck::{Pod, Zeroable};

pub use coverage::Coverage;
pub use double_cover::DoubleCover;
pub use ends::End;
pub use file::{Format, LinkList, Normalisation, WeightsFile};
pub use method::Method;

use self::shares::conservative;
use crate::post::{ask, holders, look_up, to_holders};
use crate::{Comm, Decomposition, Error, GlobalCell, Grid, Ragged, Threads};

/// One source cell's share in a destination cell.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Link {
    /// The source cell.
    pub source: GlobalCell,
    /// Its weight.
    pub weight: f64,
}

/// A row of weights for each of this rank's destination cells.
#[derive(Clone, Debug, PartialEq)]
pub struct Weights {
    rows: Ragged<Link>,
    moves_amounts: bool,
}

impl Weights {
    /// Weights from rows in any order of source cells.
    pub fn from_rows(rows: impl IntoIterator<Item = Vec<Link>>) -> Self {
        let sorted = rows.into_iter().map(|mut row| {
            row.sort_by_key(|link| link.source);
            row
        });
        Self::new(sorted.collect())
    }

    fn new(rows: Ragged<Link>) -> Self {
        Self { rows, moves_amounts: false }
    }

    fn made_by(methods: &[Method], rows: Ragged<Link>) -> Self {
        Self { rows, moves_amounts: methods.first().is_some_and(|method| method.moves_amounts()) }
    }

    /// The rows, each in ascending order of source cell.
    pub fn rows(&self) -> &Ragged<Link> {
        &self.rows
    }

    /// The rows of the `wanted` cells in that order, from `weights` that have a row for each of this rank's `held`
    /// cells. A rank may hold none or want none, and handles only the rows that it holds or wants. Collective.
    ///
    /// # Errors
    /// On every rank, if a wanted cell is not held.
    pub fn moved(
        comm: &Comm,
        held: &Decomposition,
        weights: &Self,
        wanted: &[GlobalCell],
    ) -> Result<Self, Error> {
        assert_eq!(weights.rows.len(), held.len(), "a row for each held cell");
        let (ranks, find) = (holders(comm, held, wanted)?, held.finder());
        let row = |&cell: &GlobalCell| &weights.rows[find(cell).expect("only a cell's holder is asked")];
        let questions = ranks.into_iter().zip(wanted).map(|(rank, &cell)| (rank, [cell]));
        let rows = ask(comm, questions, |cells| {
            cells.items().iter().map(|cell| row(cell).iter().copied()).collect()
        });
        Ok(Self { rows, moves_amounts: comm.any(weights.moves_amounts) })
    }

    /// Makes weights between the unmasked cells of two grids that are spread over `comm`. Collective.
    ///
    /// Each method fills the rows that those before it left empty. See [`Weights::coverage`] for what remains.
    /// [`Method::Nearest`] straight after [`Method::Distribute`] instead sends each source cell that touches nothing to
    /// the nearest destination cell.
    ///
    /// # Errors
    /// If there is no method, or one that has no meaning between these grids.
    pub fn generate(
        comm: &Comm,
        threads: &Threads,
        source: &Grid,
        destination: &Grid,
        methods: &[Method],
    ) -> Result<Self, Error> {
        if methods.is_empty() {
            return Err(Error::new("the list of mapping methods is empty; give one, such as `conservative`"));
        }
        pair::check(source, destination, methods)?;
        if [source, destination].into_iter().any(values::has_no_place) {
            return Ok(Self::made_by(methods, values::rows(comm, threads, source, destination, methods[0])?));
        }
        // A step is one method, or `distribute` with its `nearest`.
        let mut steps = methods.chunk_by(|&a, &b| (a, b) == (Method::Distribute, Method::Nearest));
        let make = |step: &[Method], wanted: &[bool]| match step[0] {
            Method::Conservative => conservative(comm, threads, source, destination),
            Method::SecondOrder => second_order::rows(
                comm,
                threads,
                &shares::with_sizes(source),
                &shares::with_sizes(destination),
            ),
            Method::Bilinear => bilinear::rows(comm, threads, source, destination, wanted),
            Method::Nearest => Ok(distance::rows(comm, threads, source, destination, wanted, 1)),
            Method::InverseDistance => Ok(distance::rows(comm, threads, source, destination, wanted, 4)),
            Method::Mean => shares::mean(comm, threads, source, destination),
            Method::Sum => shares::sum(comm, threads, source, destination),
            Method::Distribute => shares::distribute(comm, threads, source, destination, step.len() > 1),
        };
        let mut rows = make(steps.next().expect("there is a method"), &destination.mask)?;
        for step in steps {
            let wanted: Vec<bool> =
                rows.rows().zip(&destination.mask).map(|(row, &counts)| counts && row.is_empty()).collect();
            if comm.any(wanted.contains(&true)) {
                let more = make(step, &wanted)?;
                rows = (0..rows.len())
                    .map(|i| if wanted[i] { &more[i] } else { &rows[i] }.iter().copied())
                    .collect();
            }
        }
        Ok(Self::made_by(methods, rows))
    }
}

fn divide_by_areas(threads: &Threads, rows: &mut Ragged<Link>, destination: &Grid) {
    threads.for_each_row(rows, |i, row, (): &mut ()| {
        row.iter_mut().for_each(|link| link.weight /= destination.areas[i])
    });
}

fn row_sum(row: &[Link]) -> f64 {
    row.iter().fold(0.0, |sum, link| sum + link.weight)
}

/// Scales a row so that it sums to `sum`.
fn rescale(row: &mut [Link], sum: f64) {
    let before = row_sum(row);
    if before != 0.0 {
        row.iter_mut().for_each(|link| link.weight = link.weight / before * sum);
    }
}

/// Sorts a row and adds up the links of each source cell, in an order that does not depend on the one given.
fn merge(row: &mut Vec<Link>) {
    row.sort_unstable_by(|a, b| a.source.cmp(&b.source).then(a.weight.total_cmp(&b.weight)));
    row.dedup_by(|next, kept| {
        let same = next.source == kept.source;
        if same {
            kept.weight += next.weight;
        }
        same
    });
}

/// Rows for the cells of `grid`, from links that any rank has for them. Collective.
fn collect_rows(
    comm: &Comm,
    threads: &Threads,
    grid: &Grid,
    links: impl Iterator<Item = (GlobalCell, Link)> + Clone,
) -> Result<Ragged<Link>, Error> {
    let rows = to_holders(comm, &grid.decomposition, links)?;
    Ok(threads.rows(rows.len(), |i, (): &mut (), row| {
        row.extend(&rows[i]);
        merge(row);
    }))
}

/// Takes out the items that name a masked cell of `grid`. Collective.
fn drop_masked<T>(
    comm: &Comm,
    grid: &Grid,
    rows: &mut Ragged<T>,
    cell: impl Fn(&T) -> GlobalCell + Copy,
) -> Result<(), Error> {
    if comm.any(grid.mask.contains(&false)) {
        let mask: Vec<u64> = grid.mask.iter().map(|&counts| counts.into()).collect();
        let named: Vec<GlobalCell> = rows.items().iter().map(cell).collect();
        let counts = look_up(comm, &grid.decomposition, &mask, named)?;
        rows.retain(|_, item| counts(cell(item)) == 1);
    }
    Ok(())
}
