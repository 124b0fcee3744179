//! Plays a script on a layout.
//!
//! A group's ranks move as one. A move begins when the group, and every group that shares a rank with it, has done
//! its earlier moves; a receive also waits for its send.

use super::costs::Costs;
use super::curve::Size;
use super::script::{Kind, Script};
use crate::layout::Placement;

/// The cycles that fill the pipeline, and those that are then timed.
const CYCLES: [usize; 2] = [2, 2];

/// A time, and the link of the chain of moves that led to it.
#[derive(Clone, Copy, Default)]
struct Moment {
    time: f64,
    link: usize,
}

impl Moment {
    fn or_later(self, other: Self) -> Self {
        if other.time > self.time { other } else { self }
    }
}

/// The state of a replay. It is kept between replays so that they do not allocate.
#[derive(Default)]
pub struct Replay {
    sizes: Vec<Size>,
    prices: Vec<f64>,
    lengths: Vec<f64>,
    /// For each group, those that share a rank with it.
    sharers: Vec<Vec<usize>>,
    /// When each group can go on, and when each route was last sent on.
    free: Vec<Moment>,
    sent: Vec<Moment>,
}

impl Replay {
    /// What a cycle takes once the run is under way.
    pub fn cycle_seconds(&mut self, cycle: &Script, costs: &Costs, placements: &[Placement]) -> f64 {
        self.set(cycle, costs, placements);
        let [filled, timed] = CYCLES.map(|count| {
            (0..count).for_each(|_| self.play(cycle, costs, placements, |_, _, _| 0));
            self.end().time
        });
        (timed - filled) / CYCLES[1] as f64
    }

    fn set(&mut self, script: &Script, costs: &Costs, placements: &[Placement]) {
        costs.prices(placements, &mut self.sizes, &mut self.prices);
        let length = |terms: &[(usize, f64)]| {
            terms.iter().map(|&(slot, amount)| self.prices[slot] * amount).sum::<f64>()
        };
        self.lengths.clear();
        self.lengths.extend(script.moves.iter().map(|next| length(&script.terms[next.terms.clone()])));
        self.sharers.resize(placements.len(), Vec::new());
        for (sharers, own) in self.sharers.iter_mut().zip(placements) {
            sharers.clear();
            sharers.extend((0..placements.len()).filter(|&other| own.overlaps(placements[other])));
        }
        for (moments, count) in [(&mut self.free, placements.len()), (&mut self.sent, script.routes)] {
            moments.clear();
            moments.resize(count, Moment::default());
        }
    }

    /// `link` is told each move's place, the moment that it followed and its end, and gives a number for it.
    fn play(
        &mut self,
        script: &Script,
        costs: &Costs,
        placements: &[Placement],
        mut link: impl FnMut(usize, Moment, f64) -> usize,
    ) {
        for (place, (next, length)) in script.moves.iter().zip(&self.lengths).enumerate() {
            let (mut after, mut latency) = (self.free[next.group], 0.0);
            match next.kind {
                Kind::Receive(route, from) => {
                    let delay = if placements[from].has_ranks_of(placements[next.group]) {
                        0.0
                    } else {
                        costs.latency
                    };
                    if self.sent[route].time + delay > after.time {
                        (after, latency) = (self.sent[route], delay);
                    }
                }
                Kind::Meeting => after = self.end(),
                Kind::Work | Kind::Send(_) => {}
            }
            let time = after.time + latency + length;
            let done = Moment { time, link: link(place, after, time) };
            self.sharers[next.group]
                .iter()
                .for_each(|&group| self.free[group] = self.free[group].or_later(done));
            match next.kind {
                Kind::Send(route) => self.sent[route] = done,
                Kind::Meeting => self.free.fill(done),
                Kind::Work | Kind::Receive(..) => {}
            }
        }
    }

    fn end(&self) -> Moment {
        self.free.iter().copied().fold(Moment::default(), Moment::or_later)
    }
}

/// Where the time of a replayed run went.
pub struct Account {
    pub seconds: f64,
    /// The work of all ranks together.
    pub rank_seconds: f64,
    /// The critical path's seconds in each group's work, and last in exchanges.
    pub critical: Vec<f64>,
}

pub fn account(script: &Script, costs: &Costs, placements: &[Placement]) -> Account {
    let mut replay = Replay::default();
    replay.set(script, costs, placements);
    // Each link is the one before it, whose time it is, and its seconds. The first stands for the start.
    let mut chain = vec![(0, 0, 0.0)];
    replay.play(script, costs, placements, |place, after, end| {
        let next = &script.moves[place];
        let owner =
            if matches!(next.kind, Kind::Work | Kind::Meeting) { next.group } else { placements.len() };
        chain.push((after.link, owner, end - after.time));
        chain.len() - 1
    });
    let (end, mut critical) = (replay.end(), vec![0.0; placements.len() + 1]);
    for link in std::iter::successors(Some(end.link), |&link| (link > 0).then(|| chain[link].0)) {
        critical[chain[link].1] += chain[link].2;
    }
    let work = script
        .moves
        .iter()
        .zip(&replay.lengths)
        .map(|(next, length)| length * placements[next.group].ntasks as f64);
    Account { seconds: end.time, rank_seconds: work.sum(), critical }
}
