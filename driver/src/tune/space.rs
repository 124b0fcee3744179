//! The layouts that a search may choose from: each group on consecutive ranks, within its rules.

use crate::layout::{Layout, Placement};

/// What one group may have.
#[derive(Clone)]
pub struct Rule {
    pub name: String,
    pub nthreads: usize,
    /// Its ranks are a multiple of this, and no more than `most`.
    pub block: usize,
    pub most: usize,
}

pub struct Space {
    /// In the order of the layout's groups.
    pub rules: Vec<Rule>,
    /// Groups start at multiples of this many ranks, and have multiples of it unless their rules forbid.
    pub unit: usize,
    /// The ranks of a node. A job has whole nodes.
    pub node: usize,
}

/// A group's first unit, and the one past its last.
pub type Span = [usize; 2];

impl Space {
    /// The fewest ranks on which every group fits.
    pub fn least_ranks(&self) -> usize {
        self.rules
            .iter()
            .map(|rule| rule.block.next_multiple_of(self.unit))
            .max()
            .unwrap_or(1)
            .next_multiple_of(self.node)
    }

    /// The same with no regard to nodes, which are a matter of cost and not of what a model can run on.
    pub fn for_trials(&self) -> Self {
        Self {
            rules: self.rules.clone(),
            unit: self.rules.iter().map(|rule| rule.block).min().unwrap_or(1),
            node: 1,
        }
    }

    /// The step between sizes of a job that are worth trying.
    pub fn size_step(&self) -> usize {
        self.unit.next_multiple_of(self.node)
    }

    /// The units in a job of at most that many ranks.
    pub fn units(&self, ranks: usize) -> usize {
        ranks / self.node * self.node / self.unit
    }

    /// Gives each group what its rule allows of its span. False if that is nothing for one.
    pub fn place(&self, spans: &[Span], placements: &mut Vec<Placement>) -> bool {
        placements.clear();
        placements.extend(spans.iter().zip(&self.rules).map(|(&[from, to], rule)| {
            let ntasks = (to.saturating_sub(from) * self.unit).min(rule.most) / rule.block * rule.block;
            Placement { nthreads: rule.nthreads, ..Placement::block(from * self.unit, ntasks) }
        }));
        placements.iter().all(|placement| placement.ntasks > 0)
    }

    /// The spans of a layout, stretched or shrunk to that many units.
    pub fn spans(&self, layout: &Layout, units: usize) -> Vec<Span> {
        let scale = |rank: usize| (rank * units + layout.ranks / 2) / layout.ranks;
        let span = |(_, placement): &(String, Placement)| {
            let from = scale(placement.rootpe).min(units - 1);
            [from, scale(placement.ranks_needed()).max(from + 1)]
        };
        layout.groups.iter().map(span).collect()
    }

    /// The layout of valid spans, with unused ranks taken out and the coupler towards rank 0.
    pub fn layout(&self, spans: &[Span]) -> Layout {
        let mut placements = Vec::new();
        self.place(spans, &mut placements);
        let used = |p: &Placement| [p.rootpe / self.unit, p.ranks_needed().div_ceil(self.unit)];
        let mut spans: Vec<Span> = placements.iter().map(used).collect();
        for pair in cuts(&spans).windows(2).rev() {
            if spans.iter().all(|&[from, to]| to <= pair[0] || from >= pair[1]) {
                spans
                    .iter_mut()
                    .flatten()
                    .filter(|edge| **edge >= pair[1])
                    .for_each(|edge| *edge -= pair[1] - pair[0]);
            }
        }
        let end = spans.iter().map(|span| span[1]).max().unwrap_or(1);
        if spans[0][0] > end - spans[0][1] {
            spans.iter_mut().for_each(|span| *span = [end - span[1], end - span[0]]);
        }
        self.place(&spans, &mut placements);
        let ranks = placements.iter().map(|placement| placement.ranks_needed()).max().unwrap_or(1);
        Layout { ranks, groups: self.rules.iter().map(|rule| rule.name.clone()).zip(placements).collect() }
    }
}

/// Zero and every edge of a span, in ascending order.
pub fn cuts(spans: &[Span]) -> Vec<usize> {
    let mut cuts: Vec<usize> = spans.iter().flatten().copied().chain([0]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    cuts
}
