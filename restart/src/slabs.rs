//! Streams values between the ranks and the root, a bounded range of cells at a time.
//!
//! The root asks for each slab, and only the ranks whose cells reach into it. So nothing piles up on the root,
//! and a rank's messages do not grow with the grid.

use std::ops::Range;
use std::path::Path;

use mapping::{Comm, Decomposition};

use crate::error::{Result, fail};
use crate::header::Id;
use crate::writer::{Part, Sink};

/// The most values in a slab: 8 MiB of doubles.
const SLAB_VALUES: usize = 1 << 20;

/// The cells in a slab, each of which travels as its number and `width` values.
pub(crate) fn slab_cells(width: usize) -> u64 {
    (SLAB_VALUES / (width + 1)).max(1) as u64
}

/// A rank's cells in global order.
pub(crate) struct Sorted<'a> {
    decomposition: &'a Decomposition,
    order: Vec<usize>,
}

impl<'a> Sorted<'a> {
    pub(crate) fn new(decomposition: &'a Decomposition) -> Self {
        let mut order: Vec<usize> = (0..decomposition.len()).collect();
        order.sort_unstable_by_key(|&at| decomposition.cells()[at]);
        Self { decomposition, order }
    }

    fn global(&self, position: usize) -> u64 {
        self.decomposition.cells()[position].0
    }

    /// The positions of this rank's cells in a range.
    fn within(&self, cells: &Range<u64>) -> &[usize] {
        let before = |cell: u64| self.order.partition_point(|&at| self.global(at) < cell);
        &self.order[before(cells.start)..before(cells.end)]
    }

    /// A row for each of this rank's cells in a range: its number, and the bits of its `width` values.
    pub(crate) fn pack(&self, cells: &Range<u64>, values: &[f64], width: usize) -> Vec<u64> {
        let own = self.within(cells);
        let mut words = Vec::with_capacity(own.len() * (width + 1));
        for &at in own {
            words.push(self.global(at));
            words.extend(values[at * width..][..width].iter().map(|value| value.to_bits()));
        }
        words
    }

    /// The slabs that this rank works on, each with the other ranks whose cells reach into it. Collective.
    ///
    /// The root works on all of them, and only the root is told the ranks.
    fn cut(&self, comm: &Comm, width: usize) -> impl Iterator<Item = (Range<u64>, Vec<usize>)> {
        let (size, step) = (self.decomposition.global_size(), slab_cells(width));
        let slab = |position: &usize| self.global(*position) / step;
        let own = [self.order.first().map_or(0, slab), self.order.last().map_or(0, |last| slab(last) + 1)];
        let spans = comm.all_gather(own);
        let (slabs, others) =
            if comm.is_root() { (0..size.div_ceil(step), spans.len()) } else { (own[0]..own[1], 0) };
        slabs.map(move |slab| {
            let reaches = |&rank: &usize| (spans[rank][0]..spans[rank][1]).contains(&slab);
            (slab * step..size.min((slab + 1) * step), (1..others).filter(reaches).collect())
        })
    }
}

/// Tells a rank whether to send its piece. After a failure it is not wanted.
pub(crate) fn call(comm: &Comm, rank: usize, is_wanted: bool) {
    comm.send(rank, vec![0u8; is_wanted.into()]);
}

/// Waits for the root's [`call`].
pub(crate) fn is_called(comm: &Comm) -> bool {
    !comm.receive::<u8>(0).is_empty()
}

/// Writes a part through the root's `writer`. Collective.
pub(crate) fn write(comm: &Comm, mut writer: Option<&mut impl Sink>, part: &Part) -> Result<()> {
    let (sorted, width, mut outcome) = (Sorted::new(part.decomposition), part.width(), Ok(()));
    for (cells, holders) in sorted.cut(comm, width).filter(|_| width > 0) {
        let Some(writer) = &mut writer else {
            // Packed before it is asked for, so that the root does not wait.
            let words = sorted.pack(&cells, part.values, width);
            if is_called(comm) {
                comm.send(0, words);
            }
            continue;
        };
        holders.iter().for_each(|&rank| call(comm, rank, outcome.is_ok()));
        if outcome.is_ok() {
            let mut pieces = vec![sorted.pack(&cells, part.values, width)];
            pieces.extend(holders.iter().map(|&rank| comm.receive(rank)));
            outcome = rows(writer.path(), &cells, width, &pieces).and_then(|rows| {
                columns(&rows, part, &cells)
                    .try_for_each(|(id, first, values)| writer.put(id, first, &values))
            });
        }
    }
    comm.agree(outcome)
}

/// Each cell's values, from the pieces that [`Sorted::pack`] made.
pub(crate) fn rows<'p>(
    path: &Path,
    cells: &Range<u64>,
    width: usize,
    pieces: &'p [Vec<u64>],
) -> Result<Vec<&'p [u64]>> {
    let path = path.display();
    let mut rows: Vec<&[u64]> = vec![&[]; (cells.end - cells.start) as usize];
    for row in pieces.iter().flat_map(|piece| piece.chunks_exact(width + 1)) {
        if !std::mem::replace(&mut rows[(row[0] - cells.start) as usize], &row[1..]).is_empty() {
            fail!("cannot write {path}: cell {} is held twice; give each cell to one rank", row[0]);
        }
    }
    if let Some(cell) = rows.iter().position(|row| row.is_empty()).map(|at| cells.start + at as u64) {
        fail!("cannot write {path}: no rank holds cell {cell}; give each cell to one rank");
    }
    Ok(rows)
}

/// For each variable of a slab, the place in it of the slab's first value, and the values.
pub(crate) fn columns(
    rows: &[&[u64]],
    part: &Part,
    cells: &Range<u64>,
) -> impl Iterator<Item = (Id, u64, Vec<f64>)> {
    let is_same = |a: &(Id, usize), b: &(Id, usize)| a.0.0 == b.0.0;
    let levels = part.variables.chunk_by(is_same).flat_map(|levels| levels.iter().zip(0u64..));
    levels.scan(0, move |before, (&(id, count), level)| {
        let (mut values, first) = (vec![0.0; rows.len() * count], *before);
        for offset in 0..count {
            let own = values.iter_mut().skip(offset).step_by(count);
            own.zip(rows).for_each(|(value, row)| *value = f64::from_bits(row[first + offset]));
        }
        *before += count;
        Some((id, (level * part.decomposition.global_size() + cells.start) * count as u64, values))
    })
}

/// Fills `into`, cell by cell, with `width` fields that the root gets by number and range. Collective.
pub(crate) fn read(
    comm: &Comm,
    decomposition: &Decomposition,
    into: &mut [f64],
    width: usize,
    get: impl Fn(usize, Range<usize>) -> Result<Vec<f64>>,
) -> Result<()> {
    let (sorted, mut outcome) = (Sorted::new(decomposition), Ok(()));
    for (cells, holders) in sorted.cut(comm, width).filter(|_| width > 0) {
        let own = sorted.within(&cells);
        let wanted: Vec<u64> = own.iter().map(|&at| sorted.global(at)).collect();
        let mut answer = Vec::new();
        if comm.is_root() {
            let range = cells.start as usize..cells.end as usize;
            let fields: Result<Vec<_>> =
                outcome.and_then(|()| (0..width).map(|field| get(field, range.clone())).collect());
            holders.iter().for_each(|&rank| call(comm, rank, fields.is_ok()));
            outcome = fields.map(|fields| {
                let row = |&cell: &u64| fields.iter().map(move |field| field[(cell - cells.start) as usize]);
                let rows = |wanted: &[u64]| wanted.iter().flat_map(row).collect::<Vec<f64>>();
                holders.iter().for_each(|&rank| comm.send(rank, rows(&comm.receive(rank))));
                answer = rows(&wanted);
            });
        } else if is_called(comm) {
            comm.send(0, wanted);
            answer = comm.receive(0);
        }
        for (&at, row) in own.iter().zip(answer.chunks_exact(width)) {
            into[at * width..][..width].copy_from_slice(row);
        }
    }
    comm.agree(outcome)
}

#[cfg(test)]
mod tests {
    use mapping::GlobalCell;

    use super::*;

    #[test]
    fn cells_past_two_to_the_32_keep_their_places() {
        let cells = (1 << 32) - 1..(1 << 32) + 2;
        let held = [(1 << 32) + 1, 1, 1 << 32, (1 << 32) - 1];
        let decomposition = Decomposition::new(1 << 33, held.map(GlobalCell).into());
        let values = [5.0, 6.0, 0.0, 0.0, 3.0, 4.0, 1.0, 2.0];
        let part = Part { decomposition: &decomposition, variables: vec![(Id(0), 2)], values: &values };
        let pieces = [Sorted::new(&decomposition).pack(&cells, &values, 2)];
        let rows = rows(Path::new("f"), &cells, 2, &pieces).unwrap();
        let (_, first, values) = columns(&rows, &part, &cells).next().unwrap();
        assert_eq!((first, values), (8_589_934_590, vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
    }
}
