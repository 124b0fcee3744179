//! A sparse matrix laid out for the kernels: twelve bytes a term, in the order in which they are read.

use std::ops::Range;

use crate::memory;
use crate::weights::Link;

/// The rows of a block. Work is divided between blocks only.
pub(super) const BLOCK: usize = 64;

/// Consecutive rows. The kernels rely on what is said of the parts.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    /// They add up to the length of `positions` and of `weights`.
    lengths: &'a [u32],
    /// Each is below `reach`.
    positions: &'a [u32],
    weights: &'a [f64],
    reach: usize,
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
}

pub(super) struct Matrix {
    /// Where each block's terms begin, and the last one's end.
    starts: Vec<usize>,
    reaches: Vec<usize>,
    lengths: Vec<u32>,
    positions: Vec<u32>,
    weights: Vec<f64>,
}

impl Matrix {
    /// An empty matrix with room for this many rows and terms.
    pub fn with_room(rows: usize, terms: usize) -> Self {
        Self {
            starts: vec![0],
            reaches: Vec::new(),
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
        }
    }
}
