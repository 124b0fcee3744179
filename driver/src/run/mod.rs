//! One run of a case, from set-up to its summary.

mod checkpoint;
mod executor;
mod feed;
mod folder;
mod history;
mod host;
mod iterate;
mod link_log;
mod opening;
mod origin;
mod overview;
mod pace;
mod progress;
mod record;
mod remap;
mod summary;
mod team;
mod timing;
mod weights;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::{Duration, Instant};

use component_api::Error;
use restart::Input;
use timemgr::Date;

use checkpoint::Provenance;
use executor::Executor;
use folder::Folder;
pub use folder::write_whole;
pub use opening::Opened;
use origin::{Origin, Use};
use overview::Keeper;
pub use pace::Signals;
use pace::{Deadline, Pace};
use progress::Progress;
use record::Record;
use summary::Summary;

use crate::case::{Case, Draft, Segment, Source};
use crate::job::Job;
use crate::layout::{Layout, describe_ranks};
use crate::plan::{Plan, Step, When};
use crate::timing::{Chore, Recorder, Table};

/// The options that say where a run writes and what it starts from.
#[derive(Debug, clap::Args)]
pub struct RunArgs {
    /// The run folder [default: runs/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Go on from the run folder's newest restart set, or start the case if it has none
    #[arg(long = "continue", id = "continue", conflicts_with = "overwrite")]
    resume: bool,
    /// With --continue: go on from the set of this date instead
    #[arg(long, value_name = "DATE", requires = "continue")]
    from: Option<Date>,
    /// Remove what earlier runs wrote in the run folder
    #[arg(long)]
    overwrite: bool,
}

fn file_error(error: restart::Error) -> Error {
    Error::new(error.to_string())
}

/// The steps of a case that lie before its first run: none, unless it is a branch.
pub fn steps_before_first_run(case: &Case) -> Result<u64, Error> {
    Origin::reference(case)?.map_or(Ok(0), |origin| origin.steps_done(case))
}

/// Sets a case up on the job's ranks, as a run would, and stops short of the first step.
pub fn rehearse(job: &Job, source: &Source, draft: Draft) -> Result<(Case, Plan), Error> {
    let layout = draft.outline.layout.automatic(job.world.size());
    let (opened, case) = Opened::complete(job, draft, &layout)?;
    let (plan, origin) = (Plan::of(&case)?, share(job, &layout, || Origin::reference(&case))?);
    let mut executor = Executor::new(job, &case, &plan, &layout, Path::new(""), opened)?;
    set_up(&mut executor, source, origin.as_ref())?;
    executor.close()?;
    drop(executor);
    Ok((case, plan))
}

/// Runs a case. `began` is when the process started. Gives the closing summary on one rank.
pub fn run(
    job: &Job,
    source: &Source,
    draft: Draft,
    args: &RunArgs,
    signals: Signals,
    began: Instant,
) -> Result<Option<String>, Error> {
    let layout = draft.outline.layout.resolve(job.world.size())?;
    let out = args.out.clone().unwrap_or_else(|| Path::new("runs").join(&draft.outline.name));
    let is_leader = job.world.rank() == layout.leader();
    job.watch_waits(&draft.outline, &layout);

    // A foreign model may start writing its own files when it is opened, so a folder in use is refused before that.
    // Otherwise a wrong case is the first thing to hear of.
    let inspect = || is_leader.then(|| Folder::inspect(&out, args)).transpose();
    let early = draft.has_foreign_models().then(inspect).transpose()?;
    let (opened, case) = Opened::complete(job, draft, &layout)?;
    let (case, plan) = (&case, Plan::of(&case)?);
    let mut folder = early.map_or_else(inspect, Ok)?;
    let origin = share(job, &layout, || Origin::find(case, args, &out))?;
    let mut executor = Executor::new(job, case, &plan, &layout, &out, opened)?;
    let (segment, provenance) = set_up(&mut executor, source, origin.as_ref())?;
    job.world.barrier();

    job.status.reach(case.clock.calendar(), case.clock.master.time(segment.done));
    let mut step = Step::ending_at(segment.done.max(1), case, &plan, segment);
    executor.perform(if segment.done == 0 { &plan.begin } else { &plan.resume }, &step)?;
    job.status.note("open the run folder");
    let mut keeper = Keeper::new(&executor, origin.as_ref(), segment.done);
    job.world.barrier();
    if let Some(folder) = &mut folder {
        folder.open(case, origin.as_ref(), segment.last > segment.done)?;
        announce(case, &layout, segment);
    }
    job.world.barrier();
    crate::log::keep_in(folder::log_file(&out, job.world.rank(), is_leader));
    for (c, log) in &executor.model_logs {
        log.keep_in(folder::model_log_file(&out, &case.components[*c].name));
    }
    for (number, repeater) in executor.repeaters.iter().flatten().enumerate().filter(|_| is_leader) {
        repeater.diary.log.keep_in(folder::iteration_log_file(&out, number));
    }

    let init = began.elapsed();
    let mut pace = Pace::new(&job.world, layout.leader(), signals, deadline(case, &plan, began, init));
    let recorder = || Recorder::start(plan.step.len(), plan.steps_in_cycle(case), &layout, job.world.rank());
    executor.recorder = case.run.timing.then(recorder);
    let looping = Instant::now();
    let (done, count, mut has_restart) =
        step_through(&mut executor, &mut step, &mut pace, &mut keeper, provenance.as_ref())?;
    job.status.note("end the run");
    executor.settle();
    executor.flush()?;
    let reason = pace.finish().filter(|_| done < segment.last).unwrap_or(pace::Reason::Planned);
    executor.did(Chore::Pace);
    let run = looping.elapsed();

    has_restart |= done == segment.done && origin.is_some_and(|origin| origin.usage == Use::Continue);
    if !has_restart && case.can_restart() && (step.restart || reason != pace::Reason::Planned) {
        checkpoint::write(&mut executor, done, provenance.as_ref())?;
        has_restart = true;
    }
    executor.close()?;
    job.world.barrier();
    job.status.note("write the summary");
    let budgets = executor.budgets(&step);
    let mut summary = Summary {
        case,
        layout: &layout,
        out: &out,
        steps: [segment.done, done],
        count,
        reason,
        has_restart,
        init,
        run,
        budgets,
        iterations: executor.repeaters.iter().flatten().map(|it| it.diary.convergence.clone()).collect(),
        timing: None,
        peak_memory: summary::peak_memory(&job.world),
    };
    let profile = timing::profile(&executor, source, &summary);
    if let Some(profile) = &profile {
        summary.timing = Some(Table::of(profile));
        // The run's results are whole without these.
        timing::write(profile, &out).unwrap_or_else(|error| tracing::warn!("{error}"));
    }
    if is_leader {
        folder::write_whole(&out.join(folder::SUMMARY), summary.to_json())?;
    }
    job.status.note("write the report");
    keeper.finish(&executor, &summary, profile);
    // Ending MPI blocks, and a rank in there could not be ended cleanly if another failed in the lines above.
    job.world.barrier();
    Ok(is_leader.then(|| summary.to_string()))
}

/// The time loop. Gives the tick at its end, its number of steps, and whether the last of them has its restart set.
fn step_through(
    executor: &mut Executor,
    step: &mut Step,
    pace: &mut Pace,
    keeper: &mut Keeper,
    provenance: Option<&Provenance>,
) -> Result<(u64, u64, bool), Error> {
    let Executor { job, case, plan, .. } = *executor;
    let segment = step.segment;
    let mut progress = executor.is_leader().then(|| Progress::new(&case.clock, segment));
    let (driver, asking): (Rc<str>, Rc<str>) = ("driver".into(), "begin the next step".into());
    let (mut done, mut count, mut has_restart) = (segment.done, 0, false);
    let mut slowest_restart = Duration::ZERO;
    loop {
        job.status.begin(&driver, &asking);
        if done == segment.last || !pace.allows(count + 1) {
            return Ok((done, count, has_restart));
        }
        step.move_past(done, case, plan);
        (done, count) = (step.number, count + 1);
        job.status.reach(case.clock.calendar(), step.interval.to);
        executor.recorder.iter_mut().for_each(|recorder| recorder.step = count);
        executor.did(Chore::Pace);
        step.in_rounds(case, plan, |step| executor.perform(&plan.step, step))?;
        keeper.sample(executor, step);
        // The last step's set is written after the loop, so that it does not count against the run's speed.
        has_restart = step.restart && done < segment.last;
        if has_restart {
            let began = Instant::now();
            checkpoint::write(executor, done, provenance)?;
            slowest_restart = slowest_restart.max(began.elapsed());
            pace.deadline.restart = slowest_restart;
            executor.did(Chore::Restart);
        }
        progress.iter_mut().for_each(|progress| progress.reached(done));
    }
}

/// Has the leader find the set to start from, and tells every rank.
fn share(
    job: &Job,
    layout: &Layout,
    find: impl FnOnce() -> Result<Option<Origin>, Error>,
) -> Result<Option<Origin>, Error> {
    let found = if job.world.rank() == layout.leader() { find()? } else { None };
    let text = serde_json::to_string(&found)
        .map_err(|cause| Error::new(format!("cannot use the restart set: {cause}")))?;
    Ok(serde_json::from_str(&job.world.broadcast_text(layout.leader(), text))
        .expect("what this program sent"))
}

/// Starts the components, and gives them their states if there is a set to start from. It writes nothing.
fn set_up(
    executor: &mut Executor,
    source: &Source,
    origin: Option<&Origin>,
) -> Result<(Segment, Option<Provenance>), Error> {
    let Executor { job, case, plan, .. } = *executor;
    let mut provenance = None;
    if let Some(record) = Record::of(executor, source).filter(|_| executor.is_leader()) {
        let inputs = case
            .files()
            .iter()
            .map(|file| Input::of(file))
            .collect::<Result<Vec<_>, _>>()
            .map_err(file_error)?;
        origin.map_or(Ok(()), |origin| origin.check(case, &record, &inputs))?;
        provenance = Some(Provenance { record, inputs });
    }
    // No rank may stumble over a set that the leader is about to refuse with a better message.
    job.world.barrier();
    let segment = case.clock.segment(origin.map_or(Ok(0), |origin| origin.steps_done(case))?)?;
    executor.perform(&plan.prepare, &Step::ending_at(1, case, plan, segment))?;
    job.status.note("read the restart set");
    origin.map_or(Ok(()), |origin| checkpoint::read(executor, origin, segment.done))?;
    executor.settle();
    Ok((segment, provenance))
}

fn announce(case: &Case, layout: &Layout, segment: Segment) {
    let (from, to, step) = (case.clock.date(segment.done), case.clock.date(segment.last), case.clock.step);
    match (case.clock.is_steady, case.is_cesm) {
        (true, _) => tracing::info!("{}: {}, a steady case", crate::PRODUCT, case.name),
        (_, true) => {
            tracing::info!("{}: {} from {from} to {to} in steps of {step}", crate::PRODUCT, case.name)
        }
        (_, false) => tracing::info!(
            "{}: {} from {from} to {to}; the shortest period is {step}",
            crate::PRODUCT,
            case.name
        ),
    }
    tracing::info!("layout: {}", layout.describe());
    let idle = layout.idle_ranks();
    if !idle.is_empty() {
        tracing::warn!("the layout gives {} nothing to do", describe_ranks(idle));
    }
    if let Some(component) = case.unsaveable() {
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
