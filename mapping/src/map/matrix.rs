//! A sparse matrix laid out for the kernels: twelve bytes a term, in the order in which they are read.

use std::ops::Range;

use crate::weights::Link;
use crate::{GlobalCell, Ragged, memory};

/// The rows of a block, which a byte can number. Work is divided between blocks only.
pub(super) const BLOCK: usize = 256;

pub(super) const TERM_BYTES: usize = size_of::<u32>() + size_of::<f64>();

/// The bytes of a matrix and its fields up to which groups pay. Beyond, reading in order matters more.
pub(super) fn most_grouped() -> usize {
    memory::beyond_caches() / 3 * 2
}

/// Rows of a block that have one length.
#[derive(Clone, Copy)]
pub(super) struct Group {
    pub length: u32,
    pub rows: u32,
}

/// A row of a block: where its terms begin among the block's in 24 bits, and its place among the rows in eight.
#[derive(Clone, Copy)]
pub(super) struct Member(u32);

impl Member {
    /// A block of this many terms cannot be grouped.
    const TOO_MANY_TERMS: usize = 1 << 24;

    #[inline(always)]
    pub fn first_term(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline(always)]
    pub fn place(self) -> usize {
        usize::from(self.0 as u8)
    }
}

/// A block's rows by their length.
#[derive(Clone, Copy)]
pub(super) struct Groups<'a> {
    pub groups: &'a [Group],
    /// Each row of the block once, group by group.
    pub members: &'a [Member],
}

/// Consecutive rows. The kernels rely on what is said of the parts.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    /// They add up to the length of `positions` and of `weights`.
    lengths: &'a [u32],
    /// Each is below `reach`.
    positions: &'a [u32],
    weights: &'a [f64],
    reach: usize,
    descends: bool,
}

impl<'a> Rows<'a> {
    pub fn lengths(&self) -> &'a [u32] {
        self.lengths
    }

    pub fn terms(&self) -> (&'a [u32], &'a [f64]) {
        (self.positions, self.weights)
    }

    /// The least number of cells that a source must have.
    pub fn reach(&self) -> usize {
        self.reach
    }

    /// Whether later rows of the matrix read earlier cells on the whole, as from a grid that begins at the other pole.
    pub fn descends(&self) -> bool {
        self.descends
    }
}

pub(super) struct Matrix {
    /// Where each block's terms begin, and the last one's end.
    starts: Vec<usize>,
    reaches: Vec<usize>,
    /// The last source cell of the first block that has any, and whether that of the last block is before it.
    first_cell: Option<GlobalCell>,
    descends: bool,
    /// Whether it is small enough to stay in the caches. Only then are the rows grouped.
    is_grouped: bool,
    groups: Ragged<Group>,
    members: Vec<Member>,
    lengths: Vec<u32>,
    positions: Vec<u32>,
    weights: Vec<f64>,
}

impl Matrix {
    /// An empty matrix with room for this many rows and terms.
    pub fn with_room(rows: usize, terms: usize) -> Self {
        let is_grouped = terms * TERM_BYTES < most_grouped();
        Self {
            starts: vec![0],
            reaches: Vec::new(),
            first_cell: None,
            descends: false,
            is_grouped,
            groups: Ragged::default(),
            members: Vec::with_capacity(if is_grouped { rows } else { 0 }),
            lengths: memory::with_room(rows),
            positions: memory::with_room(terms),
            weights: memory::with_room(terms),
        }
    }

    /// Adds a block: its rows' lengths, and their links. Only the last may have fewer than [`BLOCK`] rows.
    #[inline]
    pub fn push(
        &mut self,
        lengths: impl Iterator<Item = u32>,
        links: &[Link],
        position: impl Fn(&Link) -> u32,
    ) {
        let (first_row, first_term) = (self.rows(), self.terms());
        self.lengths.extend(lengths);
        assert!(
            first_row.is_multiple_of(BLOCK) && self.rows() <= first_row + BLOCK,
            "whole blocks but the last"
        );
        let terms: usize = self.lengths[first_row..].iter().map(|&length| length as usize).sum();
        assert_eq!(terms, links.len(), "the rows take up all links");
        self.positions.extend(links.iter().map(position));
        self.weights.extend(links.iter().map(|link| link.weight));
        let last = self.positions[first_term..].iter().copied().max();
        self.reaches.push(last.map_or(0, |last| last as usize + 1));
        self.starts.push(self.terms());
        if let Some(last) = links.last() {
            self.descends = last.source < *self.first_cell.get_or_insert(last.source);
        }
        self.is_grouped &= terms < Member::TOO_MANY_TERMS;
        if self.is_grouped {
            self.group(first_row);
        }
    }

    /// Groups the rows of the last block.
    fn group(&mut self, first_row: usize) {
        self.members.resize(self.rows(), Member(0));
        let lengths = &self.lengths[first_row..];
        let (mut groups, mut count, mut group_of) = ([Group { length: 0, rows: 0 }; BLOCK], 0, [0; BLOCK]);
        // The group of each short length, which nearly all are.
        let mut known = [None; 16];
        for (&length, group_of) in lengths.iter().zip(&mut group_of) {
            let group = match known.get_mut(length as usize) {
                Some(known) => *known.get_or_insert(count),
                None => groups[..count].iter().position(|group| group.length == length).unwrap_or(count),
            };
            groups[group] = Group { length, rows: groups[group].rows + 1 };
            (count, *group_of) = (count.max(group + 1), group as u8);
        }
        let (mut next, mut end, mut term) = ([0; BLOCK], 0, 0);
        for (next, group) in next.iter_mut().zip(&groups[..count]) {
            (*next, end) = (end, end + group.rows);
        }
        for ((&length, group), place) in lengths.iter().zip(group_of.map(usize::from)).zip(0..) {
            self.members[first_row + next[group] as usize] = Member(term << 8 | place);
            (next[group], term) = (next[group] + 1, term + length);
        }
        self.groups.push(groups[..count].iter().copied());
    }

    /// The groups of a block, unless the matrix is too large to have any.
    pub fn groups(&self, block: usize) -> Option<Groups<'_>> {
        let rows = block * BLOCK..self.rows().min((block + 1) * BLOCK);
        self.is_grouped.then(|| Groups { groups: &self.groups[block], members: &self.members[rows] })
    }

    pub fn rows(&self) -> usize {
        self.lengths.len()
    }

    pub fn terms(&self) -> usize {
        self.positions.len()
    }

    pub fn blocks(&self, blocks: Range<usize>) -> Rows<'_> {
        let terms = self.starts[blocks.start]..self.starts[blocks.end];
        Rows {
            lengths: &self.lengths[blocks.start * BLOCK..self.rows().min(blocks.end * BLOCK)],
            positions: &self.positions[terms.clone()],
            weights: &self.weights[terms],
            reach: self.reaches[blocks].iter().copied().max().unwrap_or(0),
            descends: self.descends,
        }
    }
}
