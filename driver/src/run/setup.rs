//! All that a run borrows, and what it takes over when it begins.

use std::path::PathBuf;

use component_api::{Error, Log};

use super::folder::Folder;
use super::{Host, Opened, RunArgs};
use crate::case::{Case, Draft};
use crate::compile::compile;
use crate::ids::{ComponentId, TiVec};
use crate::job::Job;
use crate::layout::Layout;
use crate::plan::Plan;

type Hosts = TiVec<ComponentId, Option<Box<dyn Host>>>;

pub struct RunSetup {
    pub case: Case,
    pub plan: Plan,
    pub layout: Layout,
    pub args: RunArgs,
    /// The run folder, as the user would name it.
    pub out: PathBuf,
    /// The same from the root, since a model may change the working folder while history is being written.
    pub(super) place: PathBuf,
}

/// What waits for the run to begin.
pub struct PendingResources {
    pub(super) opened: Opened,
    /// The leader's.
    pub(super) folder: Option<Folder>,
    /// Each component on this rank that has a log.
    pub(super) logs: Vec<(ComponentId, Log)>,
}

/// The leader's look at a run folder, which is `None` on the other ranks.
pub struct Claim(Option<Folder>);

impl Claim {
    /// Refuses a folder that the run may not use.
    pub fn new(job: &Job, leader: usize, args: &RunArgs, name: &str) -> Result<Self, Error> {
        (job.world.rank() == leader).then(|| Folder::inspect(args.folder(name), args)).transpose().map(Self)
    }
}

impl RunSetup {
    /// Opens a draft's external models, and compiles it. Collective.
    pub fn of(job: &Job, draft: Draft, args: &RunArgs) -> Result<(Self, PendingResources), Error> {
        let (layout, name) = (draft.partial.layout.resolve(job.world.size())?, draft.partial.name.clone());
        job.watch_waits(&draft.partial.run, &layout);
        // An external model may start writing its own files when it is opened, so a folder in use is refused before that.
        // Otherwise a wrong case is the first thing to hear of.
        let claim = || Claim::new(job, layout.leader(), args, &name);
        let early = draft.has_external_models().then(claim).transpose()?;
        let (opened, case) = Opened::complete(job, draft, &layout)?;
        let (plan, claim) = (compile(&case)?, early.map_or_else(claim, Ok)?);
        let logs =
            opened.instances.iter_enumerated().filter_map(|(c, open)| Some((c, open.as_ref()?.log.clone())));
        let logs = logs.collect();
        Ok((Self::new(case, plan, layout, args)?, PendingResources { opened, folder: claim.0, logs }))
    }

    /// For a plan whose models have been started already. Collective.
    pub fn of_plan(
        job: &Job,
        (case, plan): (Case, Plan),
        args: &RunArgs,
        claim: Claim,
        (hosts, logs): (Hosts, Vec<(ComponentId, Log)>),
    ) -> Result<(Self, PendingResources), Error> {
        let layout = case.layout.resolve(job.world.size())?;
        job.watch_waits(&case.run, &layout);
        let opened = Opened { hosts, ..Opened::open(job, &case, &layout, |_| false)?.0 };
        Ok((Self::new(case, plan, layout, args)?, PendingResources { opened, folder: claim.0, logs }))
    }

    fn new(case: Case, plan: Plan, layout: Layout, args: &RunArgs) -> Result<Self, Error> {
        let out = args.folder(&case.name);
        let place = std::path::absolute(&out)
            .map_err(|cause| format!("cannot use `{}`: {cause}; give another --out", out.display()))?;
        Ok(Self { case, plan, layout, args: args.clone(), out, place })
    }
}
