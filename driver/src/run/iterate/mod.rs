//! Repeats a step of some components until their fields agree.
//!
//! The ranks of the coupler and of the members go through the loop together. The coupler measures each iteration, and all
//! learn its verdict in one reduction.

mod accelerate;
mod convergence_log;
mod fields;
mod length;

use component_api::Error;
use component_api::external::Outcome;
use mapping::Comm;
use timemgr::{Duration, Instant, Interval};

use accelerate::Accelerator;
use convergence_log::ConvergenceLog;
use fields::Verdict;

use super::executor::{Executor, started};
use super::host::{Host, State};
use crate::case::ImplicitScheme;
use crate::ids::{ComponentId, SchemeId};
use crate::layout::{Group, Layout};
use crate::plan::{Control, Step};

/// One rank's part in an implicit scheme.
pub struct SchemeState {
    comm: Comm,
    /// The step that is being tried.
    pub interval: Interval,
    /// Where the next step starts, if the scheme is under way, and whether that one has been tried before.
    next: Option<(Instant, bool)>,
    /// The iterations of this step that have ended.
    iterations: usize,
    /// How many of the last of them were within the limits.
    calm: usize,
    /// This rank's members that have run in this iteration.
    advanced: Vec<ComponentId>,
    /// The state at the step's start of each member that is restored from one.
    marks: Vec<(ComponentId, State)>,
    /// The rest is the coupler's.
    first_guesses: Vec<Vec<f64>>,
    accelerator: Accelerator,
    pub convergence_log: ConvergenceLog,
}

impl SchemeState {
    /// `None` on a rank that has no part in it. Collective.
    pub fn new(world: &Comm, layout: &Layout, groups: &[Group], scheme: &ImplicitScheme) -> Option<Self> {
        let mut ranks: Vec<usize> = groups.iter().flat_map(|&group| layout.of(group).ranks()).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let origin = Instant::from_micros(0);
        Some(Self {
            comm: world.subset(&ranks)?,
            interval: Interval { from: origin, to: origin },
            next: None,
            iterations: 0,
            calm: 0,
            advanced: Vec::new(),
            marks: Vec::new(),
            first_guesses: Vec::new(),
            accelerator: Accelerator::new(scheme.method, scheme.relaxation),
            convergence_log: ConvergenceLog::new(scheme),
        })
    }

    /// Notes that a member is about to run.
    pub fn note_run(&mut self, component: ComponentId) {
        self.advanced.push(component);
    }
}

/// What follows the convergence check.
enum AfterCheck {
    IterateAgain,
    ShortenStep,
    Accept,
}

impl Executor<'_> {
    /// Does one of a loop's controls, and gives the place of the next action if that is not the one after it.
    pub(super) fn control_iteration(
        &mut self,
        id: SchemeId,
        control: Control,
        step: &Step,
    ) -> Result<Option<usize>, Error> {
        let spec = &self.plan.schemes[id];
        self.with_scheme(id, |executor, state| {
            Ok(match control {
                Control::Begin => executor.begin_step(id, state, step).map(|()| None)?,
                Control::Poll => (executor.worst_outcome(state).0 == Outcome::Rejected).then_some(spec.check),
                Control::Check => match executor.check_convergence(id, state, step)? {
                    AfterCheck::IterateAgain => Some(spec.begin + 1),
                    AfterCheck::ShortenStep => Some(spec.begin),
                    AfterCheck::Accept => None,
                },
                Control::Next => {
                    let reached = state.interval.to;
                    state.next = (reached < Self::due(&executor.case.schemes[id], step).to)
                        .then_some((reached, false));
                    state.next.map(|_| spec.begin)
                }
            })
        })
    }

    fn with_scheme<T>(&mut self, id: SchemeId, work: impl FnOnce(&mut Self, &mut SchemeState) -> T) -> T {
        let mut state = self.schemes[id].take().expect("only its own ranks take part");
        let result = work(self, &mut state);
        self.schemes[id] = Some(state);
        result
    }

    /// Has a member do something, and take the blame if it fails.
    fn ask<T>(
        &mut self,
        c: ComponentId,
        what: &str,
        call: impl FnOnce(&mut dyn Host) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let before = self.job.status.begin(&self.names[Group::Component(c).index()], &what.into());
        let answer = call(started(&mut self.hosts[c]))?;
        self.job.status.begin(&before.0, &before.1);
        Ok(answer)
    }

    fn own_members(&self, scheme: &ImplicitScheme) -> Vec<ComponentId> {
        scheme.members.iter().copied().filter(|&c| self.hosts[c].is_some()).collect()
    }

    fn rewinds(&self, c: ComponentId) -> bool {
        self.case.components[c].external().is_some_and(|external| external.description.rewinds)
    }

    /// The time that an implicit scheme has to cover in this step.
    fn due(scheme: &ImplicitScheme, step: &Step) -> Interval {
        let clock = scheme.members[0].clock();
        if scheme.steps_vary() { step.part_of_period(clock) } else { step.period(clock) }
    }

    fn begin_step(&mut self, id: SchemeId, state: &mut SchemeState, step: &Step) -> Result<(), Error> {
        let (case, is_coupler) = (self.case, self.group(Group::Coupler).is_some());
        let (scheme, due) = (&case.schemes[id], Self::due(&case.schemes[id], step));
        let (from, is_retry) = state.next.take().unwrap_or((due.from, false));
        let length = self.agree_on_length(id, &state.comm, due.to - from)?;
        (state.interval, state.iterations, state.calm) = (Interval { from, to: from + length }, 0, 0);
        if !is_retry && !case.clock.is_steady {
            if state.marks.is_empty() {
                let restored = self.own_members(scheme).into_iter().filter(|&c| !self.rewinds(c));
                let blank = |c: ComponentId| Some((c, self.hosts[c].as_ref()?.blank_state()));
                state.marks = restored.filter_map(blank).collect();
            }
            for (c, state) in &mut state.marks {
                self.ask(*c, "save its state", |host| host.save(state))?;
            }
        }
        if is_coupler {
            if !is_retry {
                state.first_guesses = self.first_guesses(scheme, from == case.clock.master.start());
            }
            self.set_guesses(id, &state.first_guesses);
            state.accelerator = Accelerator::new(scheme.method, scheme.relaxation);
        }
        Ok(())
    }

    /// The worst that a member says of this iteration, and which member that is. Collective.
    fn worst_outcome(&mut self, state: &SchemeState) -> (Outcome, ComponentId) {
        let count = self.hosts.len();
        let code =
            |&c: &ComponentId| Some(self.hosts[c].as_mut()?.instance()?.outcome() as usize * count + c.0);
        let worst = state.comm.max(state.advanced.iter().filter_map(code).max().unwrap_or(0) as f64) as usize;
        ([Outcome::Done, Outcome::Unsettled, Outcome::Rejected][worst / count], ComponentId(worst % count))
    }

    fn check_convergence(
        &mut self,
        id: SchemeId,
        state: &mut SchemeState,
        step: &Step,
    ) -> Result<AfterCheck, Error> {
        let (case, is_coupler, is_leader) =
            (self.case, self.group(Group::Coupler).is_some(), self.is_leader());
        let (scheme, (worst, member)) = (&case.schemes[id], self.worst_outcome(state));
        let (interval, member) = (state.interval, &case.components[member].name);
        state.iterations += 1;
        let is_measured = is_coupler && worst != Outcome::Rejected;
        let residuals = if is_measured { self.residuals(id, state.iterations) } else { Vec::new() };
        let own =
            scheme.watched.iter().zip(&residuals).map(|(field, residual)| Verdict::of(field, *residual));
        let verdict =
            Verdict::ALL[state.comm.max(own.max().unwrap_or(Verdict::Within) as u8 as f64) as usize];
        state.calm =
            if verdict == Verdict::Within && worst != Outcome::Rejected { state.calm + 1 } else { 0 };
        let agrees = state.calm >= scheme.iterations_in_a_row() && worst == Outcome::Done;
        let is_hopeless = worst == Outcome::Rejected || verdict == Verdict::Diverged;
        if is_leader {
            state.convergence_log.note_iteration(
                case,
                scheme,
                interval,
                (&residuals, state.calm),
                (worst, member),
            );
        }

        if !agrees && !is_hopeless && state.iterations < scheme.iterations {
            if is_coupler {
                self.guess_again(id, &residuals, &mut state.accelerator);
            }
            return self.go_back(state).map(|()| AfterCheck::IterateAgain);
        }
        let can_be_shorter = scheme.shortest_step.is_some_and(|shortest| interval.length() > shortest);
        if !agrees && can_be_shorter && (is_hopeless || scheme.shortens) {
            state.convergence_log.note_retry();
            self.limit_length(id, Duration::from_micros(interval.length().micros() / 2));
            state.next = Some((interval.from, true));
            return self.go_back(state).map(|()| AfterCheck::ShortenStep);
        }
        if is_leader {
            state.convergence_log.note_step(case, scheme, interval, (agrees, verdict), (worst, member))?;
        }
        // The others must not go on with a step at which the leader ends the run.
        if !agrees {
            state.comm.barrier();
        }
        state.advanced.clear();
        self.relax_length(id, step);
        Ok(AfterCheck::Accept)
    }

    /// Takes the members that have run back to the step's start. A steady model goes on from its last solution.
    fn go_back(&mut self, state: &mut SchemeState) -> Result<(), Error> {
        let is_steady = self.case.clock.is_steady;
        for c in state.advanced.drain(..).filter(|_| !is_steady) {
            let (mark, time) = (state.marks.iter().find(|(own, _)| *own == c), state.interval.from);
            self.ask(c, "go back", |host| match mark {
                Some((_, state)) => host.restore(state, time),
                None => host.instance().expect("only an external model rewinds").rewind(),
            })?;
        }
        Ok(())
    }
}
