//! Gives every group its communicator and opens the foreign models, so that the case can be completed.

use component_api::Error;
use component_api::guest::{Description, Opening};
use mapping::Comm;

use super::host::Visit;
use crate::case::{Case, Draft};
use crate::job::Job;
use crate::layout::{Group, Layout};

/// What this rank has before the case is whole.
pub struct Opened {
    /// In the order of [`Group::all`].
    pub comms: Vec<Option<Comm>>,
    /// For each component.
    pub visits: Vec<Option<Visit>>,
}

impl Opened {
    /// Opens the foreign components that are `chosen`, and tells every rank their descriptions. Collective.
    pub fn open(
        job: &Job,
        case: &Case,
        layout: &Layout,
        chosen: impl Fn(usize) -> bool,
    ) -> Result<(Self, Vec<Description>), Error> {
        let ranks = |group: Group| layout.of(group).ranks().collect::<Vec<_>>();
        // All communicators first, so that groups on different ranks then set up at the same time.
        let comms: Vec<Option<Comm>> =
            Group::all(case.components.len()).map(|group| job.world.subset(&ranks(group))).collect();
        let mut visits: Vec<Option<Visit>> = case.components.iter().map(|_| None).collect();
        let foreign = || {
            case.components
                .iter()
                .enumerate()
                .filter(|&(c, _)| chosen(c))
                .filter_map(|(c, entry)| Some((c, entry, entry.visitor()?)))
        };
        let run = job.world.broadcast(0, vec![fastrand::u64(..)])[0];
        for (c, entry, visitor) in foreign() {
            if let Some(comm) = &comms[Group::Component(c).index()] {
                job.status.begin(&entry.name.as_str().into(), &"open".into());
                let mut opening =
                    Opening::new(comm.clone(), case.clock.calendar(), case.clock.master.start());
                opening.run = run;
                let log = opening.log.clone();
                visits[c] = Some(Visit {
                    guest: visitor.model.open(opening).map_err(|error| error.within(&entry.key()))?,
                    log,
                });
            }
        }
        job.status.note("set up");
        let share = |(c, ..): (usize, _, _)| {
            let own = visits[c]
                .as_ref()
                .map(|visit| serde_json::to_string(visit.guest.description()).expect("plain data"));
            let text =
                job.world.broadcast_text(layout.of(Group::Component(c)).rootpe, own.unwrap_or_default());
            serde_json::from_str(&text).expect("what this program sent")
        };
        let descriptions = foreign().map(share).collect();
        Ok((Self { comms, visits }, descriptions))
    }

    /// Opens all of a draft's foreign models, and gives the whole case. Collective.
    pub fn complete(job: &Job, draft: Draft, layout: &Layout) -> Result<(Self, Case), Error> {
        let (opened, descriptions) = Self::open(job, &draft.outline, layout, |_| true)?;
        Ok((opened, draft.complete(descriptions)?))
    }

    /// Ends the models, which have only been looked at.
    pub fn close(self) -> Result<(), Error> {
        self.visits.into_iter().flatten().try_for_each(|mut visit| visit.guest.close())
    }
}
