//! Looks for the fastest layout by simulated annealing, from many starts. The same question gets the same answer.

use fastrand::Rng;

use super::space::{Space, Span, cuts};
use crate::layout::{Layout, Placement};

/// A change that slows a layout by about this share is accepted at the start of a walk, and at its end.
const TEMPERATURES: [f64; 2] = [0.05, 0.0002];
/// A plainer layout is preferred if it is slower by less than this share.
const PLAINNESS: f64 = 0.001;

#[derive(Clone, Copy)]
pub struct Effort {
    walks: usize,
    changes: usize,
    /// How many layouts to give.
    kept: usize,
}

impl Effort {
    pub const THOROUGH: Self = Self { walks: 30, changes: 4000, kept: 5 };
    /// For a search that has a good hint.
    pub const QUICK: Self = Self { walks: 4, changes: 2500, kept: 1 };
}

struct Walker<'a, F> {
    space: &'a Space,
    units: usize,
    seconds: F,
    random: Rng,
    placements: Vec<Placement>,
    /// The components' numbers of ranks in layouts that are not to be found again.
    barred: Vec<Vec<usize>>,
}

/// The best layouts found on at most `ranks` ranks, which are enough for one. `seconds` is what is to be least.
pub fn search(
    space: &Space,
    ranks: usize,
    effort: Effort,
    hint: Option<&Layout>,
    seconds: impl FnMut(&[Placement]) -> f64,
) -> Vec<Layout> {
    let units = space.units(ranks);
    let mut walker = Walker {
        space,
        units,
        seconds,
        random: Rng::with_seed(1),
        placements: Vec::new(),
        barred: Vec::new(),
    };
    let shared = vec![[0, units]; space.rules.len()];
    let mut found = Vec::new();
    for walk in 0..effort.walks {
        let start = match hint.filter(|_| walk == 0) {
            Some(hint) => space.spans(hint, units),
            None => walker.nested(),
        };
        let start = if walker.time(&start).is_finite() { start } else { shared.clone() };
        found.push(walker.anneal(
            start,
            effort.changes,
            TEMPERATURES[0] / if walk == 0 { 10.0 } else { 1.0 },
        ));
    }
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    // The best few get a longer, cooler walk.
    for best in found.iter_mut().take(effort.kept) {
        *best = walker.polish(best.1.clone(), 2 * effort.changes);
    }
    let (_, best) = found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("at least one walk");

    // Walks mostly end at the same layout, so each runner-up is looked for with those before it barred.
    let mut layouts = vec![space.layout(&best)];
    while layouts.len() < effort.kept {
        walker.barred.push(
            layouts[layouts.len() - 1].groups[1..].iter().map(|(_, placement)| placement.ntasks).collect(),
        );
        match walker.polish(best.clone(), effort.changes / 2) {
            (time, spans) if time.is_finite() => layouts.push(space.layout(&spans)),
            _ => break,
        }
    }
    layouts
}

impl<F: FnMut(&[Placement]) -> f64> Walker<'_, F> {
    /// Infinite for spans that are no layout.
    fn time(&mut self, spans: &[Span]) -> f64 {
        let fits =
            spans.iter().all(|span| span[1] <= self.units) && self.space.place(spans, &mut self.placements);
        let is_barred =
            |sizes: &Vec<usize>| self.placements[1..].iter().map(|placement| &placement.ntasks).eq(sizes);
        if fits && !self.barred.iter().any(is_barred) {
            (self.seconds)(&self.placements)
        } else {
            f64::INFINITY
        }
    }

    fn anneal(&mut self, mut spans: Vec<Span>, changes: usize, heat: f64) -> (f64, Vec<Span>) {
        let mut time = self.time(&spans);
        let (mut best, mut trial) = ((time, spans.clone()), spans.clone());
        for done in 0..changes {
            let temperature = heat * (TEMPERATURES[1] / heat).powf(done as f64 / changes as f64);
            trial.clone_from(&spans);
            self.change(&mut trial);
            let tried = if trial == spans { f64::INFINITY } else { self.time(&trial) };
            if tried < time * (1.0 - temperature * self.random.f64().max(1e-9).ln()) {
                std::mem::swap(&mut spans, &mut trial);
                time = tried;
                if time < best.0 {
                    best = (time, spans.clone());
                }
            }
        }
        best
    }

    fn polish(&mut self, spans: Vec<Span>, changes: usize) -> (f64, Vec<Span>) {
        match self.anneal(spans, changes, TEMPERATURES[0] / 20.0) {
            (time, spans) if time.is_finite() => self.simplify(spans),
            none => none,
        }
    }

    /// Puts each group on another's ranks, the coupler's for choice, where that costs next to nothing.
    fn simplify(&mut self, mut spans: Vec<Span>) -> (f64, Vec<Span>) {
        let allowed = self.time(&spans) * (1.0 + PLAINNESS);
        for group in (1..spans.len()).rev() {
            let own = spans[group];
            if !(0..group).any(|other| {
                spans[group] = spans[other];
                self.time(&spans) <= allowed
            }) {
                spans[group] = own;
            }
        }
        (self.time(&spans), spans)
    }

    /// A layout as people draw them: at each level some groups take all the ranks, and the rest are split in two.
    fn nested(&mut self) -> Vec<Span> {
        let mut spans = vec![[0, self.units]; self.space.rules.len()];
        let mut open = vec![(0..spans.len()).collect::<Vec<_>>()];
        while let Some(groups) = open.pop() {
            let [from, to] = spans[groups[0]];
            if groups.len() > 1 && to - from > 1 {
                let (cut, mut sides) = (self.random.usize(from + 1..to), [Vec::new(), Vec::new()]);
                for group in groups {
                    if let side @ 0..2 = self.random.usize(0..3) {
                        spans[group] = [[from, cut], [cut, to]][side];
                        sides[side].push(group);
                    }
                }
                open.extend(sides.into_iter().filter(|side| !side.is_empty()));
            }
        }
        spans
    }

    /// From 1 to `most`, every order of magnitude as likely as another.
    fn amount(&mut self, most: usize) -> usize {
        (((most + 1) as f64).powf(self.random.f64()) as usize).max(1)
    }

    /// Makes one random change, which may leave no valid layout.
    fn change(&mut self, spans: &mut [Span]) {
        let mut cuts = cuts(spans);
        cuts.extend((cuts[cuts.len() - 1] < self.units).then_some(self.units));
        let [group, other] = [(); 2].map(|()| self.random.usize(..spans.len()));
        let [a, b] = [(); 2].map(|()| self.random.usize(..cuts.len()));
        let ([from, to], side) = (spans[other], self.random.usize(..2));
        match self.random.usize(..12) {
            // The ranks between two cuts slide, so that one slab grows at another's cost.
            0..5 => {
                let (moved, by) = (cuts[a.min(b)]..=cuts[a.max(b)], self.amount(self.units / 4));
                for edge in spans.iter_mut().flatten().filter(|edge| moved.contains(edge)) {
                    *edge = if side == 0 { edge.saturating_sub(by) } else { (*edge + by).min(self.units) };
                }
            }
            5 => spans[group][side] = cuts[a],
            6 => spans[group] = [cuts[a.min(b)], cuts[a.max(b)]],
            7 => spans[group] = spans[other],
            8 => spans.swap(group, other),
            9 => {
                let (edge, by) = (spans[group][side], self.amount(self.units));
                spans[group][side] = if self.random.bool() { edge.saturating_sub(by) } else { edge + by };
            }
            // A group gets one end of another's ranks; that one, or all that have just its ranks, make way.
            _ if to - from > 1 => {
                let (width, all) = (self.amount(to - from - 1), self.random.bool());
                let (taken, left) =
                    [([from, from + width], [from + width, to]), ([to - width, to], [from, to - width])]
                        [side];
                spans.iter_mut().filter(|span| all && **span == [from, to]).for_each(|span| *span = left);
                (spans[other], spans[group]) = (left, taken);
            }
            _ => {}
        }
    }
}
