//! Repeats a step of some components until their fields agree.
//!
//! The ranks of the coupler and of the members go through the loop together. The coupler measures each pass, and all
//! learn its verdict in one reduction.

mod accelerate;
mod diary;
mod fields;
mod length;

use component_api::Error;
use component_api::guest::Outcome;
use mapping::Comm;
use timemgr::{Duration, Instant, Interval};

use accelerate::Accelerator;
use diary::Diary;
use fields::Verdict;

use super::executor::{Executor, started};
use super::host::{Host, State};
use crate::case::Iteration;
use crate::layout::{Group, Layout};
use crate::plan::{Action, ClockId, Op, Step};

/// One rank's part in an iteration.
pub struct Repeater {
    comm: Comm,
    /// The step that is being tried.
    pub interval: Interval,
    /// Where the next step starts, if the iteration is under way, and whether that one has been tried before.
    next: Option<(Instant, bool)>,
    /// The passes of this step that have ended.
    passes: usize,
    /// How many of the last of them were within the limits.
    calm: usize,
    /// This rank's members that have run in this pass.
    advanced: Vec<usize>,
    /// The state at the step's start of each member that is restored from one.
    marks: Vec<(usize, State)>,
    /// The rest is the coupler's.
    first_guesses: Vec<Vec<f64>>,
    accelerator: Accelerator,
    pub diary: Diary,
}

impl Repeater {
    /// `None` on a rank that has no part in it. Collective.
    pub fn new(world: &Comm, layout: &Layout, iteration: &Iteration) -> Option<Self> {
        let groups = iteration.members.iter().map(|&c| Group::Component(c)).chain([Group::Coupler]);
        let mut ranks: Vec<usize> = groups.flat_map(|group| layout.of(group).ranks()).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let origin = Instant::from_micros(0);
        Some(Self {
            comm: world.subset(&ranks)?,
            interval: Interval { from: origin, to: origin },
            next: None,
            passes: 0,
            calm: 0,
            advanced: Vec::new(),
            marks: Vec::new(),
            first_guesses: Vec::new(),
            accelerator: Accelerator::new(iteration.method, iteration.relaxation),
            diary: Diary::new(iteration),
        })
    }

    /// Notes that a member is about to run, and gives the time that it is to cover.
    pub fn admit(&mut self, component: usize) -> Interval {
        self.advanced.push(component);
        self.interval
    }
}

/// Where to go on after a pass.
enum Next {
    Pass,
    Step,
    Out,
}

impl Executor<'_> {
    pub(super) fn attempt(&mut self, number: usize, step: &Step) -> Result<(), Error> {
        self.with_repeater(number, |executor, repeater| executor.begin_step(number, repeater, step))
    }

    /// Does the `Poll` or the `Judge` at that place, and gives the place of the next action.
    pub(super) fn steer(&mut self, actions: &[Action], place: usize, step: &Step) -> Result<usize, Error> {
        let find = |is_it: &dyn Fn(&Op) -> bool| {
            actions.iter().position(|action| is_it(&action.op)).expect("a whole loop")
        };
        match actions[place].op {
            Op::Poll(number) => {
                let (worst, _) =
                    self.with_repeater(number, |executor, repeater| executor.worst_outcome(repeater));
                let judge = || find(&|op| matches!(op, &Op::Judge(own) if own == number));
                Ok(if worst == Outcome::Rejected { judge() } else { place + 1 })
            }
            Op::Judge(number) => {
                let attempt = || find(&|op| matches!(op, &Op::Attempt(own) if own == number));
                Ok(
                    match self
                        .with_repeater(number, |executor, repeater| executor.judge(number, repeater, step))?
                    {
                        Next::Pass => attempt() + 1,
                        Next::Step => attempt(),
                        Next::Out => place + 1,
                    },
                )
            }
            _ => unreachable!("no other action chooses the next"),
        }
    }

    fn with_repeater<T>(&mut self, number: usize, work: impl FnOnce(&mut Self, &mut Repeater) -> T) -> T {
        let mut repeater = self.repeaters[number].take().expect("only its own ranks take part");
        let result = work(self, &mut repeater);
        self.repeaters[number] = Some(repeater);
        result
    }

    /// Has a member do something, and take the blame if it fails.
    fn ask<T>(
        &mut self,
        c: usize,
        what: &str,
        call: impl FnOnce(&mut dyn Host) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let before = self.job.status.begin(&self.names[Group::Component(c).index()], &what.into());
        let answer = call(started(&mut self.hosts[c]))?;
        self.job.status.begin(&before.0, &before.1);
        Ok(answer)
    }

    fn own_members(&self, iteration: &Iteration) -> Vec<usize> {
        iteration.members.iter().copied().filter(|&c| self.hosts[c].is_some()).collect()
    }

    fn rewinds(&self, c: usize) -> bool {
        self.case.components[c].visitor().is_some_and(|visitor| visitor.description.rewinds)
    }

    /// The time that an iteration has to cover in this step.
    fn due(iteration: &Iteration, step: &Step) -> Interval {
        let clock = ClockId(iteration.members[0]);
        if iteration.steps_vary() { step.part_of_period(clock) } else { step.period(clock) }
    }

    fn begin_step(&mut self, number: usize, repeater: &mut Repeater, step: &Step) -> Result<(), Error> {
        let (case, is_coupler) = (self.case, self.team(Group::Coupler).is_some());
        let (iteration, due) = (&case.iterations[number], Self::due(&case.iterations[number], step));
        let (from, is_retry) = repeater.next.take().unwrap_or((due.from, false));
        let length = self.agree_on_length(number, &repeater.comm, due.to - from)?;
        (repeater.interval, repeater.passes, repeater.calm) = (Interval { from, to: from + length }, 0, 0);
        if !is_retry && !case.clock.is_steady {
            if repeater.marks.is_empty() {
                let restored = self.own_members(iteration).into_iter().filter(|&c| !self.rewinds(c));
                let blank = |c: usize| Some((c, self.hosts[c].as_ref()?.blank_state()));
                repeater.marks = restored.filter_map(blank).collect();
            }
            for (c, state) in &mut repeater.marks {
                self.ask(*c, "save its state", |host| host.save(state))?;
            }
        }
        if is_coupler {
            if !is_retry {
                repeater.first_guesses = self.first_guesses(iteration, from == case.clock.master.start());
            }
            for (&guess, values) in self.plan.iterations[number].guesses.iter().zip(&repeater.first_guesses) {
                self.store.write(guess).values_mut().copy_from_slice(values);
            }
            repeater.accelerator = Accelerator::new(iteration.method, iteration.relaxation);
        }
        Ok(())
    }

    /// The worst that a member says of this pass, and which member that is. Collective.
    fn worst_outcome(&mut self, repeater: &Repeater) -> (Outcome, usize) {
        let count = self.hosts.len();
        let code = |&c: &usize| Some(self.hosts[c].as_mut()?.guest()?.outcome() as usize * count + c);
        let worst =
            repeater.comm.max(repeater.advanced.iter().filter_map(code).max().unwrap_or(0) as f64) as usize;
        ([Outcome::Done, Outcome::Unsettled, Outcome::Rejected][worst / count], worst % count)
    }

    fn judge(&mut self, number: usize, repeater: &mut Repeater, step: &Step) -> Result<Next, Error> {
        let (case, is_coupler, is_leader) =
            (self.case, self.team(Group::Coupler).is_some(), self.is_leader());
        let (iteration, (worst, member)) = (&case.iterations[number], self.worst_outcome(repeater));
        let (interval, member) = (repeater.interval, &case.components[member].name);
        repeater.passes += 1;
        let is_measured = is_coupler && worst != Outcome::Rejected;
        let residuals = if is_measured { self.residuals(number, repeater.passes) } else { Vec::new() };
        let own =
            iteration.watched.iter().zip(&residuals).map(|(field, residual)| Verdict::of(field, *residual));
        let verdict =
            Verdict::ALL[repeater.comm.max(own.max().unwrap_or(Verdict::Within) as u8 as f64) as usize];
        repeater.calm =
            if verdict == Verdict::Within && worst != Outcome::Rejected { repeater.calm + 1 } else { 0 };
        let agrees = repeater.calm >= iteration.passes_in_a_row() && worst == Outcome::Done;
        let is_hopeless = worst == Outcome::Rejected || verdict == Verdict::Diverged;
        if is_leader {
            repeater.diary.note_pass(case, iteration, interval, (&residuals, repeater.calm), (worst, member));
        }

        if !agrees && !is_hopeless && repeater.passes < iteration.passes {
            if is_coupler {
                self.guess_again(number, &residuals, &mut repeater.accelerator);
            }
            return self.go_back(repeater).map(|()| Next::Pass);
        }
        let can_be_shorter = iteration.shortest_step.is_some_and(|shortest| interval.length() > shortest);
        if !agrees && can_be_shorter && (is_hopeless || iteration.shortens) {
            repeater.diary.note_retry();
            self.limit_length(number, Duration::from_micros(interval.length().micros() / 2));
            repeater.next = Some((interval.from, true));
            return self.go_back(repeater).map(|()| Next::Step);
        }
        if is_leader {
            repeater.diary.note_step(case, iteration, interval, (agrees, verdict), (worst, member))?;
        }
        // The others must not go on with a step at which the leader ends the run.
        if !agrees {
            repeater.comm.barrier();
        }
        repeater.advanced.clear();
        self.relax_length(number, step);
        if is_coupler {
            self.pass_on(number, interval)?;
        }
        repeater.next = (interval.to < Self::due(iteration, step).to).then_some((interval.to, false));
        Ok(if repeater.next.is_some() { Next::Step } else { Next::Out })
    }

    /// Takes the members that have run back to the step's start. A steady model goes on from its last solution.
    fn go_back(&mut self, repeater: &mut Repeater) -> Result<(), Error> {
        let is_steady = self.case.clock.is_steady;
        for c in repeater.advanced.drain(..).filter(|_| !is_steady) {
            let (mark, time) = (repeater.marks.iter().find(|(own, _)| *own == c), repeater.interval.from);
            self.ask(c, "go back", |host| match mark {
                Some((_, state)) => host.restore(state, time),
                None => host.guest().expect("only a foreign model rewinds").rewind(),
            })?;
        }
        Ok(())
    }

    /// Gives a step that stands to the logs of its links, and to the links that take in every step.
    fn pass_on(&mut self, number: usize, interval: Interval) -> Result<(), Error> {
        let (case, iteration) = (self.case, &self.case.iterations[number]);
        for (place, link) in case.links.iter().enumerate() {
            if link.iteration == Some(number) {
                self.log_link(place, interval)?;
            } else if iteration.steps_vary()
                && iteration.members.contains(&link.from.component)
                && !link.time.is_point()
            {
                self.keep(place, interval);
            }
        }
        Ok(())
    }
}
