//! Predicts a layout's speed without running it, and finds the best layout.
//!
//! Timings of earlier runs give each action a cost [`curve`]. A [`script`] lists what the plan does in a run, and
//! [`replay`] plays it on a layout with those costs. [`search`] does that for many layouts.

mod costs;
mod curve;
mod replay;
mod script;
mod search;
mod space;
#[cfg(test)]
mod tests;

use costs::Costs;
use script::Script;
use search::Effort;
pub use space::{Rule, Space};

use crate::case::{Case, Segment};
use crate::layout::{Layout, Placement};
use crate::plan::Plan;
use crate::timing::{Profile, core_hours, years_per_day};

/// More ranks pay while they raise the speed by at least this share of what they raise the ranks.
const PAYING: f64 = 0.5;
/// How many sizes above the least that is fast enough are tried for a lower cost.
const SIZES_ABOVE: usize = 4;

/// What a layout is expected to do.
#[derive(Clone)]
pub struct Prediction {
    pub layout: Layout,
    pub sypd: f64,
    /// For a simulated year.
    pub core_hours: f64,
    pub idle_share: f64,
    /// Each group's share of the critical path, and that of the exchanges; the largest first.
    pub critical_path: Vec<(String, f64)>,
    /// A sentence for each group whose number of ranks lies outside those measured.
    pub extrapolations: Vec<String>,
}

/// A case's plan with its measured costs.
pub struct Tuner {
    costs: Costs,
    whole: Script,
    cycle: Script,
    /// The actions that the run does and no profile timed. They count as free.
    pub unmeasured: Vec<String>,
}

impl Tuner {
    /// For a run of the steps of `segment`. The profiles are of this case.
    pub fn new(case: &Case, plan: &Plan, segment: Segment, profiles: &[Profile]) -> Self {
        let (costs, whole) = (Costs::fit(case, plan, profiles), Script::whole(case, plan, segment));
        let cycle = Script::cycle(case, plan, segment, &whole);
        Self { unmeasured: costs.unmeasured(&whole), costs, whole, cycle }
    }

    /// `node` is the cores that are charged together.
    pub fn predict(&self, layout: Layout, node: usize) -> Prediction {
        let placements: Vec<Placement> = layout.groups.iter().map(|(_, placement)| *placement).collect();
        let account = replay::account(&self.whole, &self.costs, &placements);
        let sypd = years_per_day(self.whole.simulated_seconds, account.seconds);
        let names = layout.groups.iter().map(|(name, _)| name.clone()).chain(["exchanges".to_owned()]);
        let mut critical_path: Vec<_> =
            names.zip(account.critical.iter().map(|seconds| seconds / account.seconds)).collect();
        critical_path.sort_by(|a, b| b.1.total_cmp(&a.1));
        Prediction {
            sypd,
            core_hours: core_hours(layout.cores().next_multiple_of(node), sypd),
            idle_share: (1.0 - account.rank_seconds / (layout.ranks as f64 * account.seconds)).max(0.0),
            critical_path,
            extrapolations: self.costs.extrapolations(&layout),
            layout,
        }
    }

    /// The best layouts on at most that many ranks, each unlike the others, the fastest first.
    pub fn fastest(&self, space: &Space, ranks: usize) -> Vec<Prediction> {
        self.find(space, ranks, Effort::THOROUGH, None)
    }

    /// The layouts that reach a speed on at most that many ranks, the cheapest first; or else the fastest there is.
    pub fn cheapest(
        &self,
        space: &Space,
        most: usize,
        sypd: f64,
    ) -> Result<Vec<Prediction>, Box<Prediction>> {
        let mut found = self.fastest(space, most);
        if found[0].sypd < sypd {
            return Err(Box::new(found.swap_remove(0)));
        }
        let (step, mut hint) = (space.size_step(), found[0].layout.clone());
        let (mut low, mut high) = (space.least_ranks().div_ceil(step), most / step);
        while low < high {
            let middle = (low + high) / 2;
            let best = self.find(space, middle * step, Effort::QUICK, Some(&hint)).swap_remove(0);
            if best.sypd >= sypd {
                (high, hint) = (middle, best.layout.clone());
                found.push(best);
            } else {
                low = middle + 1;
            }
        }
        // A few more ranks can balance so much better that they cost less.
        for ranks in (high * step..=most).step_by(step).take(1 + SIZES_ABOVE) {
            found.extend(self.find(space, ranks, Effort::QUICK, Some(&hint)));
        }
        found.retain(|prediction| prediction.sypd >= sypd);
        found.sort_by(|a, b| a.core_hours.total_cmp(&b.core_hours));
        found.dedup_by(|a, b| a.layout == b.layout);
        Ok(found)
    }

    /// The fastest layout for each of a series of sizes that doubles up to `most`, where it is `largest`.
    pub fn sweep(&self, space: &Space, most: usize, largest: &Prediction) -> Vec<(usize, Prediction)> {
        let first = space.least_ranks().next_multiple_of(space.size_step());
        let sizes: Vec<usize> = std::iter::successors(Some(first), |size| Some(size * 2))
            .take_while(|&size| size < most)
            .collect();
        let mut series = vec![(most, largest.clone())];
        for &ranks in sizes.iter().rev() {
            let best = self.find(space, ranks, Effort::QUICK, Some(&series[0].1.layout)).swap_remove(0);
            series.insert(0, (ranks, best));
        }
        series
    }

    fn find(&self, space: &Space, ranks: usize, effort: Effort, hint: Option<&Layout>) -> Vec<Prediction> {
        let mut replay = replay::Replay::default();
        let seconds = |placements: &[Placement]| replay.cycle_seconds(&self.cycle, &self.costs, placements);
        let layouts = search::search(space, ranks, effort, hint, seconds);
        let mut found: Vec<Prediction> =
            layouts.into_iter().map(|layout| self.predict(layout, space.node)).collect();
        // The search's own order, which favours plain layouts, stands unless the whole run tells them apart.
        let best = found.iter().map(|prediction| prediction.sypd).fold(0.0, f64::max);
        found.sort_by_key(|prediction| ((best / prediction.sypd - 1.0) * 500.0) as u64);
        found
    }
}

/// The size in a sweep past which more ranks stop paying; `None` if they pay to its end.
pub fn knee(sweep: &[(usize, Prediction)]) -> Option<usize> {
    let pays = |pair: &[(usize, Prediction)]| {
        pair[1].1.sypd / pair[0].1.sypd - 1.0 >= PAYING * (pair[1].0 as f64 / pair[0].0 as f64 - 1.0)
    };
    let last_paying = sweep.windows(2).rposition(pays).map_or(0, |pair| pair + 1);
    (last_paying + 1 < sweep.len()).then(|| sweep[last_paying].0)
}
