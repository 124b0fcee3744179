//! Finds where cells are held.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use crate::{Blocks, Comm, Decomposition, Error, GlobalCell};

/// Where a cell is stored.
#[derive(Clone, Copy, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Place {
    pub rank: u64,
    pub position: u64,
}

const NOWHERE: Place = Place { rank: u64::MAX, position: 0 };

/// Calls `found` with the place of each wanted cell in turn. Collective.
pub(super) fn locate(
    comm: &Comm,
    held: &Decomposition,
    wanted: &[GlobalCell],
    mut found: impl FnMut(Place),
) -> Result<(), Error> {
    let size = held.global_size();
    let stray = held.cells().iter().chain(wanted).find(|cell| cell.0 >= size);
    comm.agree(stray.map_or(Ok(()), |cell| {
        Err(Error::new(format!("cell {} lies outside a grid of {size} cells", cell.0)))
    }))?;
    let mut report = |cell: &GlobalCell, place: Place| match place {
        NOWHERE => Err(Error::new(format!("no rank holds cell {}", cell.0))),
        place => {
            found(place);
            Ok(())
        }
    };
    comm.agree(match Spans::new(comm, held) {
        Some(mut spans) => wanted.iter().try_for_each(|cell| report(cell, spans.place(*cell))),
        None => wanted.iter().zip(ask_directory(comm, held, wanted)?).try_for_each(|(c, at)| report(c, at)),
    })
}

/// The cells of each rank that has any, in ascending order, where each has one run of them.
pub(crate) struct Spans {
    spans: Vec<(Range<u64>, u64)>,
    /// The span of the last search, which is likely to be that of the next.
    last: usize,
}

impl Spans {
    /// `None` on every rank if any rank's cells are scattered, or two ranks' overlap. Collective.
    pub fn new(comm: &Comm, held: &Decomposition) -> Option<Self> {
        let own = held.as_range().map_or([1, 0], |cells| [cells.start, cells.end]);
        let all = comm.all_gather(own).into_iter().map(|[start, end]| start..end).zip(0..);
        let mut spans: Vec<(Range<u64>, u64)> = all.filter(|(cells, _)| cells.start != cells.end).collect();
        spans.sort_unstable_by_key(|(cells, _)| cells.start);
        let apart = spans.windows(2).all(|pair| pair[0].0.end <= pair[1].0.start);
        (apart && spans.iter().all(|(cells, _)| !cells.is_empty())).then_some(Self { spans, last: 0 })
    }

    #[inline]
    fn place(&mut self, GlobalCell(cell): GlobalCell) -> Place {
        if !self.spans.get(self.last).is_some_and(|(cells, _)| cells.contains(&cell)) {
            self.last = self.spans.partition_point(|(cells, _)| cells.end <= cell);
        }
        match self.spans.get(self.last) {
            Some(&(ref cells, rank)) if cells.start <= cell => Place { rank, position: cell - cells.start },
            _ => NOWHERE,
        }
    }

    /// The rank that holds a cell, if any does.
    #[inline]
    pub fn rank(&mut self, cell: GlobalCell) -> Option<usize> {
        Some(self.place(cell)).filter(|place| *place != NOWHERE).map(|place| place.rank as usize)
    }
}

/// For any decomposition. Each rank keeps one block of the directory, so none needs a table of the whole grid.
fn ask_directory(
    comm: &Comm,
    held: &Decomposition,
    wanted: &[GlobalCell],
) -> Result<impl Iterator<Item = Place>, Error> {
    let blocks = Blocks { cells: held.global_size(), ranks: comm.size() };
    let mut entries = vec![Vec::new(); comm.size()];
    for (cell, position) in held.cells().iter().zip(0u64..) {
        entries[blocks.owner(*cell)].push([cell.0, position]);
    }
    let own = blocks.range(comm.rank());
    let mut directory = vec![NOWHERE; (own.end - own.start) as usize];
    let mut fault = Ok(());
    for (entries, rank) in comm.exchange(entries).into_iter().zip(0u64..) {
        for [cell, position] in entries {
            let before =
                std::mem::replace(&mut directory[(cell - own.start) as usize], Place { rank, position });
            if before != NOWHERE && fault.is_ok() {
                fault = Err(Error::new(format!("cell {cell} is held by ranks {} and {rank}", before.rank)));
            }
        }
    }
    comm.agree(fault)?;

    let mut questions = vec![Vec::new(); comm.size()];
    for &cell in wanted {
        questions[blocks.owner(cell)].push(cell);
    }
    let answer =
        |cells: Vec<GlobalCell>| cells.iter().map(|c| directory[(c.0 - own.start) as usize]).collect();
    let answers: Vec<Vec<Place>> = comm.exchange(comm.exchange(questions).into_iter().map(answer).collect());
    let mut answers: Vec<_> = answers.into_iter().map(Vec::into_iter).collect();
    Ok(wanted.iter().map(move |cell| answers[blocks.owner(*cell)].next().unwrap_or(NOWHERE)))
}
