//! The run loop: its beginning, its time loop and its end.

use std::rc::Rc;
use std::time::{Duration, Instant};

use component_api::Error;

use super::budgets::BudgetKeeper;
use super::checkpoint::{self, Provenance};
use super::executor::Executor;
use super::failure_log::{FailureFolder, RunFailureLog};
use super::folder::{self, Folder};
use super::origin::{Origin, Use};
use super::overview::OverviewCollector;
use super::progress::Progress;
use super::set_aside::SetAside;
use super::stop_protocol::{Deadline, Reason, StopProtocol};
use super::summary::{self, Summary};
use super::{PendingResources, RunSetup, Signals, history, set_up, share, timing};
use crate::case::{Case, Segment, Source};
use crate::job::Job;
use crate::layout::{Layout, describe_ranks};
use crate::plan::{Plan, Step, When};
use crate::timing::{Overhead, Recorder, Table};

/// A run between two steps. Every method is collective.
pub struct Run<'a> {
    setup: &'a RunSetup,
    source: &'a Source,
    pub(super) executor: Executor<'a>,
    step: Step,
    stop_protocol: StopProtocol,
    collector: OverviewCollector,
    budgets: Option<BudgetKeeper>,
    progress: Option<Progress>,
    provenance: Option<Provenance>,
    /// It holds the lock.
    _folder: Option<Folder>,
    /// The tick that has been reached, and the steps that it took this run.
    done: u64,
    count: u64,
    /// Whether there is a restart set of that tick.
    has_restart: bool,
    slowest_restart: Duration,
    init: Duration,
    looping: Instant,
}

impl<'a> Run<'a> {
    /// Sets up, and opens the run folder. `began` is when the work on it started.
    pub fn begin(
        job: &'a Job,
        source: &'a Source,
        setup: &'a RunSetup,
        pending: PendingResources,
        signals: Signals,
        began: Instant,
    ) -> Result<Self, Error> {
        let (
            RunSetup { case, plan, layout, args, out, place },
            PendingResources { opened, mut folder, logs },
        ) = (setup, pending);
        let origin = share(job, layout, || Origin::find(case, args, out))?;
        let mut executor = Executor::new(job, case, plan, layout, place, opened)?;
        let (segment, provenance) = set_up(&mut executor, source, origin.as_ref())?;
        job.world.barrier();

        job.status.zero.set(plan.timetable.as_ref().map(|table| table.zero));
        job.status.reach(case.clock.calendar(), case.clock.master.time(segment.done));
        let step = Step::ending_at(segment.done.max(1), case, plan, segment);
        executor.perform(if segment.done == 0 { &plan.begin } else { &plan.resume }, &step)?;
        let exact = origin.as_ref().filter(|origin| origin.usage != Use::Hybrid);
        let changed = exact
            .zip(provenance.as_ref())
            .map(|(set, own)| set.changed_slots(case, &own.record, &own.inputs));
        let saved = exact.and_then(|origin| origin.record.budgets.as_ref());
        let mut budgets = BudgetKeeper::new(&executor, &step, saved, &changed.unwrap_or_default());
        job.status.note("open the run folder");
        let (collector, is_leader) =
            (OverviewCollector::new(&executor, origin.as_ref(), segment), executor.is_leader());
        job.world.barrier();
        if let Some(folder) = &mut folder {
            folder.open(case)?;
            if segment.last > segment.done {
                let mut aside = SetAside::new(place, folder.has_later_results(case.clock.date(segment.done)));
                let changed =
                    exact.zip(provenance.as_ref()).map(|(set, own)| set.changed_streams(case, &own.record));
                history::carry_on((case, plan), place, segment, &changed.unwrap_or_default(), &mut aside)?;
                budgets.iter_mut().try_for_each(|budgets| budgets.open_series(&executor, &mut aside))?;
            }
            folder.begin(case, origin.as_ref(), segment.last > segment.done)?;
            announce(case, plan, layout, segment);
        }
        job.world.barrier();
        crate::log::keep_in(folder::log_file(place, job.world.rank(), is_leader));
        logs.iter()
            .for_each(|(c, log)| log.keep_in(folder::model_log_file(place, &case.components[*c].name)));
        for (number, state) in executor.schemes.iter().flatten().enumerate().filter(|_| is_leader) {
            state.convergence_log.log.keep_in(folder::iteration_log_file(place, number));
        }

        let init = began.elapsed();
        let deadline = deadline(case, plan, began, init);
        let progress = is_leader.then(|| Progress::new(setup, segment, deadline.at));
        job.keep_failures_in(Some(Rc::new(RunFailureLog {
            folder: FailureFolder { path: place.clone(), name: out.clone(), has_report: case.run.timing },
            layout: layout.clone(),
            position: progress.as_ref().map(|progress| Rc::clone(&progress.position)),
            overview: collector.so_far.clone(),
            budgets: budgets.as_ref().and_then(|budgets| budgets.series.clone()),
        })));
        let stop_protocol = StopProtocol::new(&job.world, layout.leader(), signals, deadline);
        let recorder =
            || Recorder::start(plan.step.len(), plan.steps_in_cycle(case), layout, job.world.rank());
        executor.recorder = case.run.timing.then(recorder);
        Ok(Self {
            setup,
            source,
            executor,
            step,
            stop_protocol,
            collector,
            budgets,
            progress,
            provenance,
            _folder: folder,
            done: segment.done,
            count: 0,
            has_restart: origin.is_some_and(|origin| origin.usage == Use::Continue),
            slowest_restart: Duration::ZERO,
            init,
            looping: Instant::now(),
        })
    }

    /// The tick that has been reached.
    pub fn done(&self) -> u64 {
        self.done
    }

    pub fn segment(&self) -> Segment {
        self.step.segment
    }

    /// The time loop, up to a tick or the run's stop, unless it is stopped early.
    pub fn advance(&mut self, until: u64) -> Result<(), Error> {
        let Self { executor, step, stop_protocol, .. } = self;
        let (Executor { job, case, plan, .. }, last) = (&*executor, step.segment.last);
        let (job, case, plan) = (*job, *case, *plan);
        let (driver, asking): (Rc<str>, Rc<str>) = ("driver".into(), "begin the next step".into());
        step.pause = until;
        loop {
            job.status.begin(&driver, &asking);
            if self.done >= until.min(last) || !stop_protocol.allows(self.count + 1) {
                return Ok(());
            }
            step.move_past(self.done, case, plan);
            (self.done, self.count) = (step.number, self.count + 1);
            job.status.reach(case.clock.calendar(), step.interval.to);
            executor.recorder.iter_mut().for_each(|recorder| recorder.step = self.count);
            executor.did(Overhead::StopProtocol);
            step.in_rounds(case, plan, |step| executor.perform(&plan.step, step))?;
            self.budgets.iter_mut().try_for_each(|budgets| budgets.after_step(executor, step))?;
            self.collector.sample(executor, step, self.budgets.as_mut());
            // The last step's set is written after the loop, so that it does not count against the run's speed.
            self.has_restart = step.restart && self.done < last;
            if self.has_restart {
                let began = Instant::now();
                write_restart(executor, step, self.budgets.as_mut(), self.provenance.as_mut())?;
                self.collector.save(executor.out);
                self.slowest_restart = self.slowest_restart.max(began.elapsed());
                stop_protocol.deadline.restart = self.slowest_restart;
                executor.did(Overhead::Restart);
            }
            self.progress.iter_mut().for_each(|progress| progress.reached(self.done, self.has_restart));
        }
    }

    /// Ends the run where it stands. Gives the closing summary on one rank.
    pub fn finish(self) -> Result<Option<String>, Error> {
        let Self {
            setup: RunSetup { case, layout, out, place, .. },
            mut executor,
            step,
            done,
            mut has_restart,
            mut budgets,
            mut provenance,
            ..
        } = self;
        let (job, segment, is_leader) = (executor.job, step.segment, executor.is_leader());
        drop(self.progress);
        job.status.note("end the run");
        executor.settle();
        executor.flush()?;
        let early = self.stop_protocol.finish().unwrap_or(Reason::Caller);
        let reason = if done < segment.last { early } else { Reason::Planned };
        executor.did(Overhead::StopProtocol);
        let run = self.looping.elapsed();

        if !has_restart && case.can_restart() && done > 0 && (step.restart || reason != Reason::Planned) {
            write_restart(&mut executor, &step, budgets.as_mut(), provenance.as_mut())?;
            has_restart = true;
        }
        executor.close(&step)?;
        job.world.barrier();
        job.status.note("write the summary");
        let mut summary = Summary {
            case,
            zero: executor.plan.timetable.as_ref().map(|table| table.zero),
            layout,
            out,
            steps: [segment.done, done],
            count: self.count,
            reason,
            has_restart,
            init: self.init,
            run,
            budgets: budgets.map(|budgets| budgets.finish(&executor, &step, done)).transpose()?,
            iterations: executor
                .schemes
                .iter()
                .flatten()
                .map(|it| it.convergence_log.convergence.clone())
                .collect(),
            timing: None,
            peak_memory: summary::peak_memory(&job.world),
        };
        let profile = timing::profile(&executor, self.source, &summary);
        if let Some(profile) = &profile {
            summary.timing = Some(Table::of(profile));
            // The run's results are whole without these.
            timing::write(profile, place).unwrap_or_else(|error| tracing::warn!("{error}"));
        }
        if is_leader {
            crate::files::write_whole(&place.join(folder::SUMMARY), summary.to_json())?;
            folder::remove(&place.join(crate::status::FILE))?;
        }
        job.keep_failures_in(None);
        job.status.note("write the report");
        self.collector.finish(&executor, &summary, profile);
        // Ending MPI blocks, and a rank in there could not be ended cleanly if another failed in the lines above.
        job.world.barrier();
        job.status.rest();
        Ok(is_leader.then(|| summary.to_string()))
    }

    /// Goes on to the run's stop, and ends it.
    pub fn complete(mut self) -> Result<Option<String>, Error> {
        self.advance(u64::MAX)?;
        self.finish()
    }
}

/// Writes the set after `step`. Collective; `provenance` is the leader's.
fn write_restart(
    executor: &mut Executor,
    step: &Step,
    budgets: Option<&mut BudgetKeeper>,
    mut provenance: Option<&mut Provenance>,
) -> Result<(), Error> {
    let saved = budgets.map(|budgets| budgets.save(executor, step)).transpose()?;
    if let Some(provenance) = &mut provenance {
        provenance.record.budgets = saved;
    }
    checkpoint::write(executor, step.number, provenance.as_deref())
}

fn announce(case: &Case, plan: &Plan, layout: &Layout, segment: Segment) {
    let (from, to, step) = (case.clock.date(segment.done), case.clock.date(segment.last), case.clock.step);
    let span = match &plan.timetable {
        Some(_) if case.clock.is_steady => ", a block that does not say its times".to_owned(),
        None if case.clock.is_steady => ", a steady case".to_owned(),
        Some(table) => {
            let [from, to] = [segment.done, segment.last]
                .map(|tick| (case.clock.master.time(tick) - table.zero).seconds());
            format!(" from {from} s to {to} s")
        }
        None if case.is_cesm => format!(" from {from} to {to} in steps of {step}"),
        None => format!(" from {from} to {to}; the shortest period is {step}"),
    };
    tracing::info!("{}: {}{span}", crate::PRODUCT, case.name);
    tracing::info!("layout: {}", layout.describe());
    let idle = layout.idle_ranks();
    if !idle.is_empty() {
        tracing::warn!("the layout gives {} nothing to do", describe_ranks(idle));
    }
    if let Some(component) = case.unsaveable().filter(|_| plan.timetable.is_none()) {
        tracing::warn!("{} cannot save its state, so no restart will be written", component.name);
    }
}

fn deadline(case: &Case, plan: &Plan, began: Instant, init: Duration) -> Deadline {
    let ahead = plan.resume.iter().filter_map(|action| match action.when {
        When::Within(clock) => Some(plan.steps_in(case, clock)),
        _ => None,
    });
    Deadline {
        at: case.run.wall_time.and_then(|allowed| began.checked_add(allowed)),
        allowed: case.run.wall_time.unwrap_or_default(),
        // Setting up goes through the same grids as a restart does.
        restart: init,
        steps_ahead: ahead.fold(0.0, f64::max) as u64,
    }
}
