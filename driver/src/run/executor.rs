//! Does a plan's actions on this rank. It knows nothing of oceans or of any kind of model.

use std::path::Path;
use std::rc::Rc;

use component_api::Error;
use mapping::comm::Progress;
use timemgr::Interval;

use super::group::{GroupContext, Groups};
use super::host::{Ends, ExternalHost, Host, NativeHost, OpenInstance};
use super::iterate::SchemeState;
use super::link_log::LinkLog;
use super::open::Opened;
use super::transfer::Transfers;
use super::{exchanges, history};
use crate::budget::Budgets;
use crate::case::Case;
use crate::ids::{ComponentId, LinkId, SchemeId, TiVec};
use crate::job::Job;
use crate::layout::{Group, Layout};
use crate::plan::{Action, Call, Context, Op, Output, Over, Plan, Step, Store};
use crate::timing::{Overhead, Recorder};

pub struct Executor<'a> {
    pub job: &'a Job,
    pub case: &'a Case,
    pub plan: &'a Plan,
    pub layout: &'a Layout,
    /// The run folder.
    pub out: &'a Path,
    // Before the store, so that its thread has ended when the routes are dropped.
    pub(super) progress: Progress,
    pub store: Store,
    /// Set for the time loop, in which it times the plan's step.
    pub recorder: Option<Recorder>,
    pub history: history::Writers,
    /// The external models that are open and not yet started, and then all models.
    instances: TiVec<ComponentId, Option<OpenInstance>>,
    pub hosts: TiVec<ComponentId, Option<Box<dyn Host + 'a>>>,
    // After the models, which may use their groups' communicators until they are dropped.
    pub(super) groups: Groups,
    /// In the order of [`Group::all`].
    pub(super) names: Vec<Rc<str>>,
    /// For each that this rank takes part in.
    pub(super) schemes: TiVec<SchemeId, Option<SchemeState>>,
    pub(super) link_logs: TiVec<LinkId, Option<LinkLog>>,
    pub(super) transfers: Transfers,
}

impl<'a> Executor<'a> {
    /// Makes the grids, weights and exchanges. Collective. It writes nothing to `out`.
    pub fn new(
        job: &'a Job,
        case: &'a Case,
        plan: &'a Plan,
        layout: &'a Layout,
        out: &'a Path,
        mut opened: Opened,
    ) -> Result<Self, Error> {
        let world = &job.world;
        if world.rank() == layout.leader() {
            let unused =
                case.components.iter().filter_map(|it| it.external()?.unused_grid(&it.name, &it.parts));
            let of_links = case.links.iter().filter_map(|link| link.warning.clone());
            unused.chain(of_links).for_each(|warning| tracing::warn!("{warning}"));
        }
        let mut groups = Groups::form(world, case, plan, layout, &mut opened)?;
        let store = exchanges::set_up(world, case, plan, layout, &mut groups)?;
        let scheme =
            |(id, scheme)| SchemeState::new(world, layout, &plan.schemes[SchemeId(id)].groups, scheme);
        Ok(Self {
            names: layout.groups.iter().map(|(name, _)| name.as_str().into()).collect(),
            schemes: case.schemes.iter().enumerate().map(scheme).collect(),
            hosts: opened.hosts.into_iter().map(|host| host.map(|host| host as Box<dyn Host>)).collect(),
            instances: opened.instances,
            link_logs: case.links.iter().map(|_| None).collect(),
            progress: Progress::new(Vec::new()),
            job,
            case,
            plan,
            layout,
            out,
            store,
            recorder: None,
            history: history::Writers::default(),
            groups,
            transfers: Transfers::default(),
        })
    }

    /// This rank's part in a group, if it has one.
    pub fn group(&self, group: Group) -> Option<&GroupContext> {
        self.groups.get(group)
    }

    /// This rank's part in the coupler, for work that only the coupler's ranks do.
    pub fn coupler(&self) -> &GroupContext {
        self.groups.own(Group::Coupler)
    }

    pub fn is_leader(&self) -> bool {
        self.job.world.rank() == self.layout.leader()
    }

    /// Does those of `actions` that are this rank's and whose alarms ring.
    pub fn perform(&mut self, actions: &[Action], step: &Step) -> Result<(), Error> {
        let mut next = 0;
        while let Some(action) = actions.get(next) {
            let place = next;
            next += 1;
            if !(step.rings(action.when) && self.plan.involves(action, |group| self.group(group).is_some())) {
                continue;
            }
            let owner = &self.names[action.group.index()];
            let _span = tracing::trace_span!("action", owner = &**owner, label = &*action.label).entered();
            self.job.status.begin(owner, &action.label);
            match action.op {
                Op::Model(component, call) => self.call(component, call, step)?,
                Op::Exchange(exchange, phase) => self.exchange(exchange, phase, step)?,
                Op::Compute(ref kernel) => kernel(&self.context(step))?,
                Op::Iterate(scheme, control) => {
                    next = self.control_iteration(scheme, control, step)?.unwrap_or(next)
                }
                Op::Write(Output::History(series)) => history::write(self, step, series)?,
                Op::Write(Output::Link(link, over)) => self.log_link(link, self.interval(over, step))?,
            }
            if let Some(recorder) = &mut self.recorder {
                recorder.lap(place);
            }
        }
        Ok(())
    }

    /// Counts the time since the last action as this overhead.
    pub fn did(&mut self, overhead: Overhead) {
        if let Some(recorder) = &mut self.recorder {
            recorder.overhead(overhead);
        }
    }

    /// Waits until all history and logged links so far are on the disk.
    pub fn flush(&self) -> Result<(), Error> {
        self.link_logs.iter().flatten().try_for_each(LinkLog::flush)?;
        self.history.flush()
    }

    /// Lets the models finish their own files.
    pub fn close(&mut self, step: &Step) -> Result<(), Error> {
        let recorder = self.recorder.take();
        self.perform(&self.plan.end, step)?;
        self.recorder = recorder;
        for (host, name) in self.hosts.iter_mut().zip(&self.names[1..]) {
            self.job.status.begin(name, &"finish".into());
            host.iter_mut().try_for_each(|host| host.close())?;
        }
        Ok(())
    }

    /// For each group, the most ranks that it can keep busy: the cells of its largest grid.
    pub fn most_ranks(&self) -> Vec<u64> {
        let cells = |part: &crate::case::Part| self.groups.sizes[part.grid];
        let own =
            self.case.components.iter().map(|component| component.parts.iter().map(cells).max().unwrap_or(1));
        let own: Vec<u64> = own.collect();
        [vec![own.iter().copied().max().unwrap_or(1)], own].concat()
    }

    /// The budgets after `step`, on the coupler's ranks, over which it is collective.
    pub fn budgets(&self, step: &Step) -> Option<Budgets> {
        self.group(Group::Coupler)?;
        Some(self.plan.budgets.as_ref()?(&self.context(step)))
    }

    pub(super) fn interval(&self, over: Over, step: &Step) -> Interval {
        match over {
            Over::Attempt(scheme) => {
                self.schemes[scheme].as_ref().expect("only its own ranks take part").interval
            }
            _ => step.over(over, self.case),
        }
    }

    fn context<'s>(&'s self, step: &'s Step) -> Context<'s> {
        let GroupContext { comm, threads, grids, .. } = self.coupler();
        Context { store: &self.store, step, case: self.case, comm, threads, grids }
    }

    fn call(&mut self, c: ComponentId, call: Call, step: &Step) -> Result<(), Error> {
        let (case, plan, entry) = (self.case, self.plan, &self.case.components[c]);
        let ends = Ends { store: &self.store, ports: plan.ports.get(c).map_or(&[], Vec::as_slice) };
        match call {
            Call::Start => {
                let group = self.groups.own_mut(Group::Component(c));
                let host = match self.instances[c].take() {
                    Some(open) => ExternalHost::start(case, c, open, group, ends)
                        .map(|it| Box::new(it) as Box<dyn Host>),
                    None => {
                        let planned = plan.planned(case, c, step.segment);
                        NativeHost::start(case, entry, group, ends, planned)
                            .map(|it| Box::new(it) as Box<dyn Host>)
                    }
                };
                self.hosts[c] = Some(host.map_err(|error| error.within(&entry.key()))?);
                Ok(())
            }
            Call::Initial => started(&mut self.hosts[c]).initial(ends),
            Call::Run(over) => {
                let interval = self.interval(over, step);
                if let Over::Attempt(scheme) = over {
                    self.schemes[scheme].iter_mut().for_each(|state| state.note_run(c));
                }
                self.progress.during(|| started(&mut self.hosts[c]).run(interval, ends))
            }
            Call::Give(items, bundle) => {
                let comm = &self.groups.own(Group::Component(c)).comm;
                started(&mut self.hosts[c]).give(items, comm, self.store.write(bundle).values_mut())
            }
            Call::Take(items, bundle) => {
                let comm = &self.groups.own(Group::Component(c)).comm;
                started(&mut self.hosts[c]).take(items, comm, self.store.read(bundle).values())
            }
        }
    }
}

pub fn started<'h, 'a>(host: &'h mut Option<Box<dyn Host + 'a>>) -> &'h mut (dyn Host + 'a) {
    host.as_deref_mut().expect("a plan starts a component before it uses it")
}
