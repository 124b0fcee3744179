//! The order of work where links have no lag, so that a target waits for its source.
//!
//! Each component is due at some time in its period: at the start or, if it waits for sources that finish only then,
//! at the end. What is due pulls its sources as far ahead as it needs, and they pull theirs. How far each has got
//! after a step therefore follows from the time alone. The step goes through its actions in rounds, in each of which
//! a component runs at most one period, until all are there. The members of an implicit scheme move as one.

use std::cell::RefCell;

use component_api::Error;
use timemgr::{Duration, Instant, Interval};

use super::Plan;
use crate::case::Case;
use crate::ids::{ComponentId, LinkId, TiVec};

/// The goals of so many times are remembered, as callers ask for each component at the same few times.
const REMEMBERED: usize = 4;

type Each<T> = TiVec<ComponentId, T>;

pub struct Order {
    /// The components, each level waiting only for those before it. An implicit scheme is there as its first member.
    pub levels: Vec<Vec<ComponentId>>,
    /// Whether it is due at its period's end.
    late: Each<bool>,
    /// Whether a link without lag starts at it. It is then collected before the next level runs.
    pub awaited: Each<bool>,
    pulled: Each<bool>,
    remembered: RefCell<Vec<(Instant, Each<Progress>)>>,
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
    pub members: Each<Member>,
    pub is_last: bool,
    /// Where each has to be at the step's end, which is `time`.
    goals: Each<Progress>,
    time: Instant,
    /// Whether a component's goal has grown since its sources' were set from it.
    has_grown: Each<bool>,
}

impl Order {
    /// The order among the components that fill no slot.
    pub fn of(case: &Case) -> Result<Self, Error> {
        let each = |value: bool| Each::from(vec![value; case.components.len()]);
        let is_free = |c: ComponentId| case.components[c].slot.is_none();
        let waits = |c: ComponentId| case.waits_of(c).filter(move |&(_, source)| is_free(source));
        let units = || case.components.keys().filter(|&c| case.unit(c) == c);

        let mut targets: Each<Vec<ComponentId>> = vec![Vec::new(); case.components.len()].into();
        units().for_each(|c| waits(c).for_each(|(_, source)| targets[source].push(c)));
        let mut open: Each<usize> =
            case.components.keys().map(|c| if case.unit(c) == c { waits(c).count() } else { 0 }).collect();
        let (mut levels, mut level) =
            (Vec::new(), Vec::from_iter(units().filter(|&c| is_free(c) && open[c] == 0)));
        while !level.is_empty() {
            let mut next = Vec::new();
            for &target in level.iter().flat_map(|&c| &targets[c]) {
                open[target] -= 1;
                next.extend((open[target] == 0 && is_free(target)).then_some(target));
            }
            next.sort_unstable();
            levels.push(std::mem::replace(&mut level, next));
        }
        if let Some(stuck) = units().find(|&c| is_free(c) && open[c] > 0) {
            return Err(cycle(
                case,
                stuck,
                |c| waits(c).find(|&(_, source)| open[source] > 0).map(|(link, _)| link),
                "",
            ));
        }

        let mut late = each(false);
        for &c in levels.iter().flatten() {
            let own = &case.components[c].clock;
            late[c] =
                waits(c).any(|(_, source)| late[source] || !own.nests_in(&case.components[source].clock));
        }
        let awaited: Each<bool> = case.components.keys().map(|c| !targets[case.unit(c)].is_empty()).collect();
        let (mut pulled, mut pulling) = (each(false), Vec::from_iter(units().filter(|&c| awaited[c])));
        while let Some(c) = pulling.pop() {
            if !std::mem::replace(&mut pulled[c], true) {
                pulling.extend(case.sources_of(c).map(|(_, source)| source));
            }
        }
        share(case, &mut pulled);
        Ok(Self { levels, late, awaited, pulled, remembered: RefCell::default() })
    }

    /// Whether a component's result may be collected before the driver's time has reached its period's end.
    pub fn may_run_ahead(&self, component: ComponentId) -> bool {
        self.pulled[component]
    }

    /// Whether a component runs only when its period ends, unless it is pulled.
    pub fn is_late(&self, case: &Case, component: ComponentId) -> bool {
        self.late[case.unit(component)]
    }

    /// How far a component has run once the driver has reached `time`.
    pub fn reached(&self, case: &Case, plan: &Plan, component: ComponentId, time: Instant) -> Instant {
        self.goal(case, plan, component, time).run
    }

    /// The last period of a component that has been collected once the driver has reached `time`.
    pub fn last_collected(
        &self,
        case: &Case,
        plan: &Plan,
        component: ComponentId,
        time: Instant,
    ) -> Interval {
        let (start, to) = (case.clock.master.start(), self.goal(case, plan, component, time).collected);
        Interval { from: period_before(plan, component, to).from.max(start), to }
    }

    fn goal(&self, case: &Case, plan: &Plan, component: ComponentId, time: Instant) -> Progress {
        let mut remembered = self.remembered.borrow_mut();
        let place = remembered.iter().position(|(known, _)| *known == time).unwrap_or_else(|| {
            remembered.truncate(REMEMBERED - 1);
            remembered.insert(0, (time, Rounds::at(self, case, plan, time).goals));
            0
        });
        remembered[place].1[component]
    }
}

/// Gives every member of an implicit scheme the value of its first.
fn share<T: Copy>(case: &Case, values: &mut Each<T>) {
    for members in case.schemes.iter().map(|scheme| &scheme.members) {
        members.iter().for_each(|&c| values[c] = values[members[0]]);
    }
}

fn period_before(plan: &Plan, component: ComponentId, end: Instant) -> Interval {
    plan.clocks[component.clock()].period_after(end - Duration::from_micros(1))
}

impl Rounds {
    /// As things stand when the driver has reached `time`.
    pub fn at(order: &Order, case: &Case, plan: &Plan, time: Instant) -> Self {
        let has_grown = vec![false; case.components.len()].into();
        let mut rounds = Self { members: Each::new(), is_last: true, goals: Each::new(), time, has_grown };
        rounds.set_goals(order, case, plan);
        let member = |(c, &now): (ComponentId, &Progress)| Member {
            period: period_before(plan, c, now.run),
            runs: false,
            collects: false,
            now,
        };
        rounds.members = rounds.goals.iter_enumerated().map(member).collect();
        rounds
    }

    pub fn begin(&mut self, order: &Order, case: &Case, plan: &Plan, step: Interval) {
        if self.time != step.from || !self.is_last {
            *self = Self::at(order, case, plan, step.from);
        }
        (self.time, self.is_last) = (step.to, false);
        self.set_goals(order, case, plan);
    }

    fn set_goals(&mut self, order: &Order, case: &Case, plan: &Plan) {
        let Self { goals, time, has_grown, .. } = self;
        goals.clear();
        goals.extend(plan.clocks.iter().zip(&order.late).map(|(clock, &late)| {
            let collected = clock.boundary_at_or_before(*time);
            Progress { collected, run: if late { collected } else { clock.boundary_at_or_after(*time) } }
        }));
        has_grown.raw.fill(true);
        // Targets come before their sources, so one sweep follows all waits, and further ones only lagged links. A chain of
        // pulls that came back to a component for more would be a cycle, which the rounds find.
        for _ in 0..=goals.len() {
            let mut is_settled = true;
            for &target in order.levels.iter().flatten().rev() {
                if !std::mem::take(&mut has_grown[target]) || goals[target].run <= case.clock.master.start() {
                    continue;
                }
                for (link, source) in case.sources_of(target) {
                    let need = plan.links[link].timing.need(period_before(plan, target, goals[target].run));
                    let Progress { run, collected } = goals[source];
                    (has_grown[source], is_settled) =
                        (has_grown[source] || need > run, is_settled && need <= run);
                    goals[source] = Progress { run: run.max(need), collected: collected.max(need) };
                }
            }
            if is_settled {
                break;
            }
        }
        share(case, goals);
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
                    let period = plan.clocks[c.clock()].period_after(now.run);
                    (self.members[c].period, self.members[c].now.run) = (period, period.to);
                }
            }
            level.iter().filter(|&&c| order.awaited[c]).for_each(|&c| self.collect(c));
        }
        case.components.keys().filter(|&c| !order.awaited[c]).for_each(|c| self.collect(c));
        share(case, &mut self.members);
        let behind = case.components.keys().find(|&c| self.members[c].now != self.goals[c]);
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
    fn blocker(&self, case: &Case, plan: &Plan, c: ComponentId) -> Option<LinkId> {
        let next = plan.clocks[c.clock()].period_after(self.members[c].now.run);
        let lacks = |&(link, source): &(LinkId, ComponentId)| {
            self.members[source].now.collected < plan.links[link].timing.need(next)
        };
        case.sources_of(c).find(lacks).map(|(link, _)| link)
    }

    fn collect(&mut self, c: ComponentId) {
        let member = &mut self.members[c];
        member.collects = member.is_out() && member.now.run <= self.goals[c].collected;
        if member.collects {
            member.now.collected = member.now.run;
        }
    }
}

/// Follows the links that hold components up, from one of them, until they come round.
fn cycle(
    case: &Case,
    from: ComponentId,
    blocker: impl Fn(ComponentId) -> Option<LinkId>,
    when: &str,
) -> Error {
    let mut links: Vec<LinkId> = Vec::new();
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
