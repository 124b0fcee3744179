//! One run of a case, from set-up to its summary.

mod access;
mod budgets;
mod checkpoint;
mod cover;
mod exchanges;
mod executor;
mod failure_log;
mod folder;
mod given_grid;
mod group;
mod history;
mod host;
mod iterate;
mod link_log;
mod mappers;
mod open;
mod origin;
mod overview;
mod progress;
mod record;
mod reinterpretation;
mod run_loop;
mod set_aside;
mod setup;
mod stop_protocol;
mod summary;
mod timing;
mod transfer;
mod trends;
mod weights;

use std::path::{Path, PathBuf};

use component_api::Error;
use restart::Input;
use timemgr::Date;

pub use access::{Access, Places};
use checkpoint::Provenance;
use executor::Executor;
pub use folder::SUMMARY;
pub use host::{Ends, Host};
pub use open::Opened;
use origin::Origin;
use record::Record;
pub use run_loop::Run;
pub use setup::{Claim, PendingResources, RunSetup};
pub use stop_protocol::Signals;

use crate::case::{Case, Draft, Segment, Source};
use crate::compile::compile;
use crate::job::Job;
use crate::layout::Layout;
use crate::plan::{Plan, Step};

/// The options that say where a run writes and what it starts from.
#[derive(Clone, Debug, Default, clap::Args)]
pub struct RunArgs {
    /// The run folder [default: runs/NAME]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Go on from the run folder's newest restart set, or start the case if it has none
    #[arg(long = "continue", id = "continue", conflicts_with = "overwrite")]
    pub resume: bool,
    /// With --continue: go on from the set of this date instead
    #[arg(long, value_name = "DATE", requires = "continue")]
    pub from: Option<Date>,
    /// Remove what earlier runs wrote in the run folder
    #[arg(long)]
    pub overwrite: bool,
}

impl RunArgs {
    /// The run folder of the case of that name.
    pub fn folder(&self, name: &str) -> PathBuf {
        self.out.clone().unwrap_or_else(|| Path::new("runs").join(name))
    }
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
    let layout = draft.partial.layout.automatic(job.world.size());
    let (opened, case) = Opened::complete(job, draft, &layout)?;
    let (plan, origin) = (compile(&case)?, share(job, &layout, || Origin::reference(&case))?);
    let mut executor = Executor::new(job, &case, &plan, &layout, Path::new(""), opened)?;
    let (segment, _) = set_up(&mut executor, source, origin.as_ref())?;
    executor.close(&Step::ending_at(1, &case, &plan, segment))?;
    drop(executor);
    Ok((case, plan))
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
    let _span = tracing::debug_span!("start the models").entered();
    let mut provenance = None;
    let record = (origin.is_some() || case.can_restart())
        .then(|| Record::of(executor, source, origin.map(|origin| &origin.record)))
        .flatten();
    if let Some(record) = record.filter(|_| executor.is_leader()) {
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
    history::find_cells(executor)?;
    job.status.note("read the restart set");
    origin.map_or(Ok(()), |origin| checkpoint::read(executor, origin, segment.done))?;
    executor.settle();
    Ok((segment, provenance))
}
