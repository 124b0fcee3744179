//! All that was measured in one run.

use std::collections::BTreeMap;
use std::iter::Sum;

use serde::{Deserialize, Serialize};

use crate::layout::Layout;

/// The timing of one run, as `timing.h5` holds it.
#[derive(Clone, Debug, PartialEq)]
pub struct Profile {
    pub about: About,
    /// The actions of the plan's step in their order, and then the driver's overheads.
    pub actions: Vec<Timed>,
    /// For each rank, what each action cost there in the whole run. A rank's costs add up to its time loop.
    pub costs: Vec<Vec<Cost>>,
    /// Every action of the run's last steps on some of the ranks, by rank and then by time.
    pub trace: Vec<Event>,
}

/// What ran.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct About {
    pub case: String,
    pub product: String,
    /// The model dates at which the run began and ended.
    pub from: String,
    pub to: String,
    pub steps: u64,
    /// The steps after which the pattern of work repeats, rare actions aside.
    pub cycle: u64,
    pub simulated_seconds: f64,
    pub init_seconds: f64,
    pub run_seconds: f64,
    pub layout: Layout,
    /// For each group of the layout, the most ranks that it can keep busy.
    pub most_ranks: Vec<u64>,
    /// Every key of the case, overrides included.
    pub settings: BTreeMap<String, String>,
}

/// What an action is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work {
    /// Advancing a component.
    Model,
    /// Mapping, fluxes, merging and averaging.
    Coupler,
    Send,
    Receive,
    /// History and restarts.
    Output,
    /// Clocks, and keeping the ranks in step.
    Driver,
}

impl Work {
    pub const ALL: [Self; 6] =
        [Self::Model, Self::Coupler, Self::Send, Self::Receive, Self::Output, Self::Driver];

    pub fn name(self) -> &'static str {
        ["model", "coupler", "send", "receive", "output", "driver"][self as usize]
    }

    pub fn is_exchange(self) -> bool {
        matches!(self, Self::Send | Self::Receive)
    }
}

/// One action, or overhead.
#[derive(Clone, Debug, PartialEq)]
pub struct Timed {
    pub label: String,
    /// Whose it is, as a place in the layout's groups. Overheads count as the coupler's, though all ranks do some.
    pub group: usize,
    pub work: Work,
    /// For a send or a receive, the number of its route.
    pub route: Option<usize>,
    pub calls: u64,
    /// For a model, the simulated time that its calls covered.
    pub simulated_seconds: f64,
}

/// Seconds of wall time, by what they went on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Cost {
    pub compute: f64,
    pub communication: f64,
    pub waiting: f64,
}

impl Cost {
    /// All but the waiting.
    pub fn busy(self) -> f64 {
        self.compute + self.communication
    }
}

impl Sum for Cost {
    fn sum<I: Iterator<Item = Self>>(costs: I) -> Self {
        costs.fold(Self::default(), |sum, cost| Self {
            compute: sum.compute + cost.compute,
            communication: sum.communication + cost.communication,
            waiting: sum.waiting + cost.waiting,
        })
    }
}

/// One call of an action on one rank.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Event {
    pub rank: usize,
    /// A place in [`Profile::actions`].
    pub action: usize,
    /// The driver's step, from 1 in each run.
    pub step: u64,
    /// Seconds since the time loop began, on the clock of the coupler's first rank.
    pub start: f64,
    /// Its length. Where in the call the waiting lay is not known; it is mostly at the start.
    pub cost: Cost,
    /// Whether it is on the critical path: the chain of work that the run's end waited for.
    pub critical: bool,
}

impl Event {
    pub fn end(&self) -> f64 {
        self.start + self.cost.waiting + self.cost.busy()
    }
}

pub struct CostsByKind<'a, K> {
    profile: &'a Profile,
    places: BTreeMap<K, Vec<usize>>,
}

impl<K: Ord> CostsByKind<'_, K> {
    pub fn on(&self, rank: usize, kind: &K) -> Cost {
        self.places.get(kind).into_iter().flatten().map(|&place| self.profile.costs[rank][place]).sum()
    }
}

impl Profile {
    /// Simulated years a day.
    pub fn sypd(&self) -> f64 {
        super::years_per_day(self.about.simulated_seconds, self.about.run_seconds)
    }

    /// The name of the group that an action belongs to.
    pub fn owner(&self, action: usize) -> &str {
        &self.about.layout.groups[self.actions[action].group].0
    }

    /// What each kind of action costs on each rank.
    pub fn costs_by<K: Ord>(&self, kind: impl Fn(&Timed) -> K) -> CostsByKind<'_, K> {
        let mut places: BTreeMap<K, Vec<usize>> = BTreeMap::new();
        for (place, action) in self.actions.iter().enumerate() {
            places.entry(kind(action)).or_default().push(place);
        }
        CostsByKind { profile: self, places }
    }

    /// The share of all ranks' time in the loop that went on waiting, or on having nothing to do.
    pub fn idle_share(&self) -> f64 {
        let busy: f64 = self.costs.iter().flatten().map(|cost| cost.busy()).sum();
        (1.0 - busy / (self.costs.len() as f64 * self.about.run_seconds)).clamp(0.0, 1.0)
    }
}
