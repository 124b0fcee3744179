//! Where each block of rows finds its source values.

use super::matrix::{BLOCK, Matrix};
use crate::decomposition::CellSet;
use crate::weights::Link;
use crate::{Comm, Decomposition, Error, Ragged, Rearranger, memory};

/// The one array from which a block reads.
#[derive(Clone, Copy, PartialEq)]
enum Input {
    /// This rank's own source.
    Source,
    /// The incoming message of this number, where it arrives.
    Message(usize),
    /// Copies of the cells of several ranks.
    Gathered,
}

pub(super) struct Inputs {
    /// One for each block.
    inputs: Vec<Input>,
    gather: Rearranger,
    /// The cells of all blocks that need another rank's, and those of them that are copied into `gathered`.
    needed: usize,
    copied: usize,
    gathered: Vec<f64>,
}

impl Inputs {
    /// The inputs of some rows, and their matrix, whose positions are in those inputs. Collective.
    pub fn with_matrix(
        comm: &Comm,
        source: &Decomposition,
        rows: &Ragged<Link>,
    ) -> Result<(Self, Matrix), Error> {
        let find = source.finder();
        let blocks = || (0..rows.len()).step_by(BLOCK).map(|first| first..rows.len().min(first + BLOCK));
        let cells = |block| rows.items_of(block).iter().map(|link| link.source);
        let on_border: Vec<bool> = blocks().map(|block| cells(block).any(|c| find(c).is_none())).collect();
        let border = blocks().zip(&on_border).filter(|(_, on_border)| **on_border);
        let needed = CellSet::new(border.flat_map(|(block, _)| cells(block)));
        comm.agree(check_positions(source.len().max(needed.cells.len())))?;
        let mut gather = Rearranger::new(comm, source, &needed.cells)?;

        let messages: Vec<_> = gather.stretches().collect();
        let mut matrix = Matrix::with_room(rows.len(), rows.items().len());
        let (mut inputs, mut is_copied) = (Vec::new(), vec![false; needed.cells.len()]);
        for (block, on_border) in blocks().zip(on_border) {
            let lengths = block.clone().map(|row| rows[row].len() as u32);
            let (links, cells) = (rows.items_of(block.clone()), cells(block));
            if !on_border {
                matrix.push(lengths, links, |link| find(link.source).expect("its cells are here") as u32);
                inputs.push(Input::Source);
                continue;
            }
            let ends = [cells.clone().min(), cells.clone().max()];
            let ends = ends.map(|cell| needed.position(cell.expect("it needs a cell")));
            let (input, first) =
                match messages.iter().find(|(_, own)| ends.iter().all(|end| own.contains(end))) {
                    Some((number, stretch)) => (Input::Message(*number), stretch.start),
                    None => {
                        cells.for_each(|cell| is_copied[needed.position(cell)] = true);
                        (Input::Gathered, 0)
                    }
                };
            matrix.push(lengths, links, |link| (needed.position(link.source) - first) as u32);
            inputs.push(input);
        }
        gather.fill_only(&is_copied);
        let (needed, copied) = (is_copied.len(), is_copied.iter().filter(|&&is_copied| is_copied).count());
        Ok((Self { inputs, gather, needed, copied, gathered: Vec::new() }, matrix))
    }

    /// About how many values all inputs have together.
    pub fn values_read(&self, source: &[f64], width: usize) -> usize {
        source.len() + (self.needed + self.copied) * width
    }

    /// Calls `work` with the values of each input as it arrives, and with which blocks read it. Collective.
    pub fn for_each(
        &mut self,
        source: &[f64],
        width: usize,
        mut work: impl FnMut(&[f64], &(dyn Fn(usize) -> bool + Sync)),
    ) {
        let inputs = &self.inputs;
        let mut read = |input: Input, values: &[f64]| {
            if inputs.contains(&input) {
                work(values, &|block| inputs[block] == input);
            }
        };
        self.gather.start(source, width);
        read(Input::Source, source);
        let gathered = memory::at_least(&mut self.gathered, self.needed * width);
        self.gather
            .finish_reading(source, gathered, width, |number, values| read(Input::Message(number), values));
        read(Input::Gathered, gathered);
        self.gather.settle();
    }
}

/// Positions on a rank take 32 bits. Global cells take 64, and so do offsets into the fields.
pub(super) fn check_positions(cells: usize) -> Result<(), Error> {
    u32::try_from(cells).map(drop).map_err(|_| {
        Error::new(format!(
            "a rank would map from {cells} cells, and the most is {}; use more ranks",
            u32::MAX
        ))
    })
}
