//! The cost of each of a plan's actions on any layout, from the profiles of runs.

use super::curve::{Curve, Guess, Sample, Size};
use super::script::Script;
use crate::case::Case;
use crate::layout::{Group, Layout, Placement};
use crate::plan::{Control, Op, Phase, Plan};
use crate::timing::{Overhead, Profile, Work};

/// One of the step's actions, or an overhead.
struct Entry {
    /// Its owner's name and its label.
    name: (String, String),
    group: usize,
    /// For a send or a receive, the group at the other end.
    partner: Option<usize>,
    /// For an action in an implicit scheme, the seconds of its period. Its price is that of all the iterations of one.
    period: Option<f64>,
    /// For an exchange within the same ranks, and then for one between others; else twice the same.
    curves: Option<[Curve; 2]>,
}

pub struct Costs {
    entries: Vec<Entry>,
    /// The seconds that a waiting rank takes to notice a message.
    pub latency: f64,
    /// For each group, the fewest and the most cores that it was measured on.
    measured: Vec<(usize, usize)>,
}

fn cores(placement: Placement) -> usize {
    placement.ntasks * placement.nthreads
}

impl Costs {
    pub fn fit(case: &Case, plan: &Plan, profiles: &[Profile]) -> Self {
        let mut within = None;
        let planned = plan.step.iter().map(|action| {
            if let Op::Iterate(scheme, Control::Begin) = action.op {
                within =
                    Some(plan.clocks[case.schemes[scheme].members[0].clock()].period().nominal_seconds());
            }
            let period =
                if matches!(action.op, Op::Iterate(_, Control::Next)) { within.take() } else { within };
            let partner = match action.op {
                Op::Exchange(route, Phase::Send(_)) if plan.is_routed(route) => {
                    Some(plan.ends(route)[1].index())
                }
                Op::Exchange(route, Phase::Receive) => Some(plan.ends(route)[0].index()),
                _ => None,
            };
            (action.group, &*action.label, partner, period)
        });
        let mut entries: Vec<Entry> = Vec::new();
        for (group, label, partner, period) in
            planned.chain(Overhead::ALL.map(|overhead| (Group::Coupler, overhead.label(), None, None)))
        {
            let name = (case.name_of(group).to_owned(), label.to_owned());
            let repeat = entries.iter().filter(|entry| entry.name == name).count();
            let mut entry = Entry { name, group: group.index(), partner, period, curves: None };
            entry.curves = entry.fit(profiles, repeat);
            entries.push(entry);
        }
        let mut latencies: Vec<f64> = profiles.iter().flat_map(Profile::latencies).collect();
        latencies.sort_by(f64::total_cmp);
        let range = |group: Group| {
            let sizes = profiles.iter().map(|profile| cores(profile.about.layout.of(group)));
            (sizes.clone().min().unwrap_or(1), sizes.max().unwrap_or(1))
        };
        Self {
            entries,
            latency: latencies.get(latencies.len() / 2).copied().unwrap_or(0.0),
            measured: Group::all(case.components.len()).map(range).collect(),
        }
    }

    /// Each entry's seconds for a call or, for a model, for a simulated second.
    pub fn prices(&self, placements: &[Placement], sizes: &mut Vec<Size>, prices: &mut Vec<f64>) {
        sizes.clear();
        sizes.extend(placements.iter().map(|&placement| Size::of(cores(placement))));
        prices.clear();
        prices.extend(self.entries.iter().map(|entry| {
            let apart = entry
                .partner
                .is_some_and(|partner| !placements[partner].has_ranks_of(placements[entry.group]));
            entry.curves.as_ref().map_or(0.0, |curves| curves[usize::from(apart)].at(sizes[entry.group]))
        }));
    }

    /// The models and the output that a script has and no profile did.
    pub fn unmeasured(&self, script: &Script) -> Vec<String> {
        let missing = self
            .entries
            .iter()
            .zip(&script.totals)
            .filter(|(entry, total)| entry.curves.is_none() && **total > 0.0);
        let name = |Entry { name: (owner, label), .. }: &Entry| match label.as_str() {
            "run" => Some(format!("run {owner}")),
            _ => label.starts_with("write").then(|| label.clone()),
        };
        missing.filter_map(|(entry, _)| name(entry)).collect()
    }

    pub fn extrapolations(&self, layout: &Layout) -> Vec<String> {
        let outside = |((name, placement), &(least, most)): (&(String, Placement), &(usize, usize))| {
            let known = if least == most {
                format!("{least} alone, so perfect scaling is assumed")
            } else {
                format!("{least} to {most}")
            };
            let cores = cores(*placement);
            (!(least..=most).contains(&cores)).then(|| {
                format!("{name} has {}, but was measured on {known}", crate::log::count(cores, "core"))
            })
        };
        layout.groups.iter().zip(&self.measured).filter_map(outside).collect()
    }
}

impl Entry {
    /// `repeat` counts the earlier entries of the same name.
    fn fit(&self, profiles: &[Profile], repeat: usize) -> Option<[Curve; 2]> {
        let mut samples = [Vec::new(), Vec::new()];
        let mut guess = Guess::Scales;
        for profile in profiles {
            let named =
                |&a: &usize| profile.owner(a) == self.name.0 && profile.actions[a].label == self.name.1;
            let Some(a) = (0..profile.actions.len()).filter(named).nth(repeat) else { continue };
            let (action, groups) = (&profile.actions[a], &profile.about.layout.groups);
            let (own, is_overhead) = (groups[self.group].1, a + Overhead::ALL.len() >= profile.actions.len());
            let amount = match action.work {
                Work::Model => action.simulated_seconds,
                _ if is_overhead && action.label != Overhead::Restart.label() => profile.about.steps as f64,
                _ => {
                    self.period.map_or(action.calls as f64, |period| profile.about.simulated_seconds / period)
                }
            };
            if matches!(action.work, Work::Output | Work::Driver) {
                guess = Guess::Stays;
            }
            let costs = || own.ranks().map(|rank| profile.costs[rank][a]);
            let mut seconds = costs().map(|cost| cost.busy()).fold(0.0, f64::max);
            if !action.work.is_exchange() && action.work != Work::Driver {
                // What even the last rank to arrive waits is the action's own: halos, and uneven shares of work.
                seconds =
                    seconds.max(costs().map(|cost| cost.busy() + cost.waiting).fold(f64::INFINITY, f64::min));
            }
            let apart = self.partner.is_some_and(|partner| !groups[partner].1.has_ranks_of(own));
            if action.calls > 0 && amount > 0.0 {
                samples[usize::from(apart)].push(Sample { cores: cores(own), seconds, amount });
            }
        }
        match samples.map(|samples| Curve::fit(samples, guess)) {
            [Some(within), Some(apart)] => Some([within, apart]),
            [Some(only), None] | [None, Some(only)] => Some([only.clone(), only]),
            [None, None] => None,
        }
    }
}
