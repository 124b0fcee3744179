//! Gives every group its communicator and opens the external models, so that the case can be completed.

use component_api::Error;
use component_api::external::{Description, InitialisationContext};
use mapping::Comm;

use super::host::{Host, OpenInstance};
use crate::case::{Case, Draft};
use crate::ids::{ComponentId, TiVec};
use crate::job::Job;
use crate::layout::{Group, Layout};

/// What this rank has before the case is whole.
pub struct Opened {
    pub instances: TiVec<ComponentId, Option<OpenInstance>>,
    /// The models that were started before the plan was made, as a DIMR configuration's are.
    pub hosts: TiVec<ComponentId, Option<Box<dyn Host>>>,
    /// In the order of [`Group::all`]. They come last, so that they outlast the models.
    pub comms: Vec<Option<Comm>>,
}

impl Opened {
    /// Opens the external components that are `chosen`, and tells every rank their descriptions. Collective.
    pub fn open(
        job: &Job,
        case: &Case,
        layout: &Layout,
        chosen: impl Fn(ComponentId) -> bool,
    ) -> Result<(Self, Vec<Description>), Error> {
        let _span = tracing::debug_span!("open the models").entered();
        let ranks = |group: Group| layout.of(group).ranks().collect::<Vec<_>>();
        // All communicators first, so that groups on different ranks then set up at the same time.
        let comms: Vec<Option<Comm>> =
            Group::all(case.components.len()).map(|group| job.world.subset(&ranks(group))).collect();
        let mut instances: TiVec<ComponentId, _> = case.components.iter().map(|_| None).collect();
        let external = || {
            case.components
                .iter_enumerated()
                .filter(|&(c, _)| chosen(c))
                .filter_map(|(c, entry)| Some((c, entry, entry.external()?)))
        };
        let run = job.world.broadcast(0, vec![fastrand::u64(..)])[0];
        for (c, entry, external) in external() {
            if let Some(comm) = &comms[Group::Component(c).index()] {
                job.status.begin(&entry.name.as_str().into(), &"open".into());
                let mut context = InitialisationContext::new(
                    comm.clone(),
                    case.clock.calendar(),
                    case.clock.master.start(),
                );
                context.run = run;
                let log = context.log.clone();
                instances[c] = Some(OpenInstance::new(
                    external.model.open(context).map_err(|error| error.within(&entry.key()))?,
                    log,
                ));
            }
        }
        job.status.note("set up");
        let share = |(c, ..): (ComponentId, _, _)| {
            let own = instances[c]
                .as_ref()
                .map(|open| serde_json::to_string(open.instance.description()).expect("plain data"));
            let text =
                job.world.broadcast_text(layout.of(Group::Component(c)).rootpe, own.unwrap_or_default());
            serde_json::from_str(&text).expect("what this program sent")
        };
        let descriptions = external().map(share).collect();
        Ok((Self { comms, instances, hosts: case.components.iter().map(|_| None).collect() }, descriptions))
    }

    /// Opens all of a draft's external models, and gives the whole case. Collective.
    pub fn complete(job: &Job, draft: Draft, layout: &Layout) -> Result<(Self, Case), Error> {
        let (opened, descriptions) = Self::open(job, &draft.partial, layout, |_| true)?;
        Ok((opened, draft.complete(descriptions)?))
    }

    /// Ends the models, which have only been looked at.
    pub fn close(self) -> Result<(), Error> {
        self.instances.into_iter().flatten().try_for_each(|mut open| open.instance.close())
    }
}
