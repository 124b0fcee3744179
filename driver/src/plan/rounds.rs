//! The order of work where links have no lag, so that a target waits for its source.
//!
//! Each component is due at some time in its period: at the start or, if it waits for sources that finish only then,
//! at the end. What is due pulls its sources as far ahead as it needs, and they pull theirs. How far each has got
//! after a step therefore follows from the time alone. The step goes through its actions in rounds, in each of which
//! a component runs at most one period, until all are there. The members of an iteration move as one.

use component_api::Error;
use timemgr::{Duration, Instant, Interval};

use super::Plan;
use super::link::{boundary_at_or_after, boundary_at_or_before};
use crate::case::Case;

pub struct Order {
    /// The components, each level waiting only for those before it. An iteration is there as its first member.
    pub levels: Vec<Vec<usize>>,
    /// For each component, whether it is due at its period's end.
    late: Vec<bool>,
    /// Whether a link without lag starts at it. It is then collected before the next level runs.
    pub awaited: Vec<bool>,
    pulled: Vec<bool>,
}

/// How far a component has run, and how far its results have been collected.
#[derive(Clone, Copy, PartialEq)]
struct Progress {
    run: Instant,
    collected: Instant,
}

/// A component in the present round.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// The last period that it has begun.
    pub period: Interval,
    pub runs: bool,
    pub collects: bool,
    now: Progress,
}

impl Member {
    /// Whether it has a result that has not been collected.
    pub fn is_out(&self) -> bool {
        self.now.collected < self.now.run
    }
}

pub(super) struct Rounds {
    pub members: Vec<Member>,
    pub is_last: bool,
    /// Where each has to be at the step's end, which is `time`.
    goals: Vec<Progress>,
    time: Instant,
}

impl Order {
    /// The order among the components from `first` on.
    pub fn of(case: &Case, first: usize) -> Result<Self, Error> {
        let count = case.components.len();
        let waits = || case.waits().filter(|(_, [from, _])| *from >= first);
        let (mut levels, mut left) =
            (Vec::new(), (first..count).filter(|&c| case.unit(c) == c).collect::<Vec<_>>());
        while !left.is_empty() {
            let blocker = |c: usize| {
                waits().find(|(_, [from, to])| *to == c && left.contains(from)).map(|(link, _)| link)
            };
            let (level, rest): (Vec<usize>, Vec<usize>) = left.iter().partition(|&&c| blocker(c).is_none());
            if level.is_empty() {
                return Err(cycle(case, left[0], blocker, ""));
            }
            levels.push(level);
            left = rest;
        }
        let mut late = vec![false; count];
        for &c in levels.iter().flatten() {
            let own = &case.components[c].clock;
            let sources = waits().filter(|(_, [_, to])| *to == c).map(|(_, [from, _])| from);
            late[c] = sources.into_iter().any(|source| {
                late[source]
                    || !super::link::nests(own, &case.components[source].clock, case.clock.master.start())
            });
        }
        let awaited: Vec<bool> =
            (0..count).map(|c| waits().any(|(_, [from, _])| from == case.unit(c))).collect();
        let mut pulled = awaited.clone();
        for _ in 0..count {
            case.ordering_links().for_each(|(_, [from, to])| pulled[from] |= pulled[to]);
        }
        share(case, &mut pulled);
        Ok(Self { levels, late, awaited, pulled })
    }

    /// Whether a component's result may be collected before the driver's time has reached its period's end.
    pub fn may_run_ahead(&self, component: usize) -> bool {
        self.pulled[component]
    }

    /// How far a component has run once the driver has reached `time`.
    pub fn reached(&self, case: &Case, plan: &Plan, component: usize, time: Instant) -> Instant {
        Rounds::at(self, case, plan, time).goals[component].run
    }

    /// The last period of a component that has been collected once the driver has reached `time`.
    pub fn last_collected(&self, case: &Case, plan: &Plan, component: usize, time: Instant) -> Interval {
        let (start, to) =
            (case.clock.master.start(), Rounds::at(self, case, plan, time).goals[component].collected);
        Interval { from: period_before(plan, component, to).from.max(start), to }
    }

    fn set_goals(&self, case: &Case, plan: &Plan, time: Instant, goals: &mut Vec<Progress>) {
        goals.clear();
        goals.extend(plan.clocks.iter().zip(&self.late).map(|(clock, &late)| {
            let collected = boundary_at_or_before(clock, time);
            Progress { collected, run: if late { collected } else { boundary_at_or_after(clock, time) } }
        }));
        // A chain of pulls that came back to a component for more would be a cycle, which the rounds find.
        for _ in 0..=goals.len() {
            let mut has_grown = false;
            for (link, [source, target]) in case.ordering_links() {
                if goals[target].run > case.clock.master.start() {
                    let need = plan.links[link].timing.need(period_before(plan, target, goals[target].run));
                    has_grown |= need > goals[source].run;
                    goals[source] = Progress {
                        run: goals[source].run.max(need),
                        collected: goals[source].collected.max(need),
                    };
                }
            }
            if !has_grown {
                break;
            }
        }
        share(case, goals);
    }
}

/// Gives every member of an iteration the value of its first.
fn share<T: Copy>(case: &Case, values: &mut [T]) {
    for members in case.iterations.iter().map(|iteration| &iteration.members) {
        members.iter().for_each(|&c| values[c] = values[members[0]]);
    }
}

fn period_before(plan: &Plan, component: usize, end: Instant) -> Interval {
    plan.clocks[component].period_after(end - Duration::from_micros(1))
}

impl Rounds {
    /// As things stand when the driver has reached `time`.
    pub fn at(order: &Order, case: &Case, plan: &Plan, time: Instant) -> Self {
        let mut goals = Vec::new();
        order.set_goals(case, plan, time, &mut goals);
        let member = |(c, &now): (usize, &Progress)| Member {
            period: period_before(plan, c, now.run),
            runs: false,
            collects: false,
            now,
        };
        Self { members: goals.iter().enumerate().map(member).collect(), is_last: true, goals, time }
    }

    pub fn begin(&mut self, order: &Order, case: &Case, plan: &Plan, step: Interval) {
        if self.time != step.from || !self.is_last {
            *self = Self::at(order, case, plan, step.from);
        }
        (self.time, self.is_last) = (step.to, false);
        order.set_goals(case, plan, step.to, &mut self.goals);
    }

    /// Works out who runs and who is collected in the next round, in the order of the plan's actions.
    pub fn next(&mut self, order: &Order, case: &Case, plan: &Plan) -> Result<(), Error> {
        for level in &order.levels {
            for &c in level {
                let Member { now, .. } = self.members[c];
                let runs = now.run < self.goals[c].run
                    && !self.members[c].is_out()
                    && self.blocker(case, plan, c).is_none();
                self.members[c].runs = runs;
                if runs {
                    let period = plan.clocks[c].period_after(now.run);
                    (self.members[c].period, self.members[c].now.run) = (period, period.to);
                }
            }
            level.iter().filter(|&&c| order.awaited[c]).for_each(|&c| self.collect(c));
        }
        (0..self.members.len()).filter(|&c| !order.awaited[c]).for_each(|c| self.collect(c));
        share(case, &mut self.members);

        let behind = (0..self.members.len()).find(|&c| self.members[c].now != self.goals[c]);
        self.is_last = behind.is_none();
        match behind.filter(|_| self.members.iter().all(|member| !member.runs && !member.collects)) {
            Some(stuck) => {
                let when = format!(" at {}", case.clock.calendar().date(self.members[stuck].now.run));
                Err(cycle(case, stuck, |c| self.blocker(case, plan, c), &when))
            }
            None => Ok(()),
        }
    }

    /// A link that does not have what a component's next period needs.
    fn blocker(&self, case: &Case, plan: &Plan, c: usize) -> Option<usize> {
        let next = plan.clocks[c].period_after(self.members[c].now.run);
        let lacks = |&(link, [from, to]): &(usize, [usize; 2])| {
            to == c && self.members[from].now.collected < plan.links[link].timing.need(next)
        };
        case.ordering_links().find(lacks).map(|(link, _)| link)
    }

    fn collect(&mut self, c: usize) {
        let member = &mut self.members[c];
        member.collects = member.is_out() && member.now.run <= self.goals[c].collected;
        if member.collects {
            member.now.collected = member.now.run;
        }
    }
}

/// Follows the links that hold components up, from one of them, until they come round.
fn cycle(case: &Case, from: usize, blocker: impl Fn(usize) -> Option<usize>, when: &str) -> Error {
    let mut links: Vec<usize> = Vec::new();
    let mut next = blocker(case.unit(from));
    while let Some(link) = next.filter(|link| !links.contains(link)) {
        links.push(link);
        next = blocker(case.unit(case.links[link].from.component));
    }
    let round = &links[links.iter().position(|&link| Some(link) == next).unwrap_or(0)..];
    let waits: Vec<String> = round
        .iter()
        .map(|&link| format!("{} waits for {}", case.links[link].names[1], case.links[link].names[0]))
        .collect();
    let remedy = match case.clock.is_steady {
        true => "name their components in one [[iterate]] table, or remove one of these links",
        false => {
            "give one of those without a lag `lag = true`, or name their components in one [[iterate]] table"
        }
    };
    let culprit = round.iter().map(|&link| &case.links[link]).find(|link| !link.lag);
    let key = culprit.map_or_else(|| "link".into(), |link| link.key.clone());
    Error::at(key, format!("these links make a cycle of waits{when}: {}; {remedy}", waits.join(", and ")))
}
