//! Does a plan's actions on this rank. It knows nothing of oceans or of any kind of model.

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;

use component_api::Error;
use mapping::comm::Progress;
use mapping::{Bundle, Decomposition, Rearranger};
use timemgr::Duration;

use super::host::{Ends, GuestHost, Host, NativeHost, Visit};
use super::iterate::Repeater;
use super::link_log::LinkLog;
use super::opening::Opened;
use super::remap::Mapper;
use super::team::Team;
use super::{history, weights};
use crate::budget::Budgets;
use crate::case::Case;
use crate::job::Job;
use crate::layout::{Group, Layout};
use crate::plan::{
    Action, BundleSpec, ClockId, Context, DelayLine, LineId, Op, Over, Plan, Queue, Remap, Route, Step, Store,
};
use crate::timing::{Chore, Recorder};

pub struct Executor<'a> {
    pub job: &'a Job,
    pub case: &'a Case,
    pub plan: &'a Plan,
    pub layout: &'a Layout,
    /// The run folder.
    pub out: &'a Path,
    pub store: Store,
    /// Set for the time loop, in which it times the plan's step.
    pub recorder: Option<Recorder>,
    pub history: history::Behind,
    /// In the order of [`Group::all`].
    pub(super) teams: Vec<Option<Team>>,
    pub(super) names: Vec<Rc<str>>,
    /// For each iteration that this rank takes part in.
    pub(super) repeaters: Vec<Option<Repeater>>,
    /// The foreign models that are open and not yet started, and then all models.
    visits: Vec<Option<Visit>>,
    pub hosts: Vec<Option<Box<dyn Host + 'a>>>,
    pub(super) link_logs: Vec<Option<LinkLog>>,
    // Before the routes, so that its thread has ended when they are dropped.
    progress: Progress,
    routes: Vec<Rearranger>,
    pub(super) mappers: Vec<Rc<RefCell<Mapper>>>,
}

impl<'a> Executor<'a> {
    /// Makes the grids, weights and routes. Collective. It writes nothing to `out`.
    pub fn new(
        job: &'a Job,
        case: &'a Case,
        plan: &'a Plan,
        layout: &'a Layout,
        out: &'a Path,
        mut opened: Opened,
    ) -> Result<Self, Error> {
        let world = &job.world;
        let mut teams = Team::form_all(world, case, plan, layout, &mut opened)?;
        let coupler = teams[Group::Coupler.index()].as_mut();
        let mappers =
            coupler.map(|coupler| weights::mappers(case, plan, coupler)).transpose()?.unwrap_or_default();

        let part = |spec: &BundleSpec| {
            teams[spec.group.index()].as_ref().map(|team| &team.grid(spec.grid).decomposition)
        };
        let route = |&Route { from, to }: &Route| {
            let (held, wanted) = (part(plan.bundle(from)), part(plan.bundle(to)));
            let size = held.map(Decomposition::global_size).into_iter().collect();
            let none = Decomposition::new(
                world.broadcast(layout.of(plan.bundle(from).group).rootpe, size)[0],
                Vec::new(),
            );
            Rearranger::new(world, held.unwrap_or(&none), wanted.unwrap_or(&none).cells())
        };
        let routes = plan.routes.iter().map(route).collect::<Result<Vec<_>, _>>()?;
        let bundle =
            |spec| RefCell::new(Bundle::zeros(part(spec).map_or(0, Decomposition::len), spec.fields.len()));
        let queue =
            |like| RefCell::new(Queue::new(part(like).map_or(0, Decomposition::len), like.fields.len()));
        let store = Store {
            bundles: plan.bundles.iter().map(bundle).collect(),
            covered: vec![Cell::new(Duration::ZERO); plan.lines.len()],
            numbers: vec![Cell::new(0.0); plan.numbers.len()],
            queues: plan.queues.iter().map(|spec| queue(plan.bundle(spec.like))).collect(),
        };
        Ok(Self {
            names: layout.groups.iter().map(|(name, _)| name.as_str().into()).collect(),
            repeaters: case
                .iterations
                .iter()
                .map(|iteration| Repeater::new(world, layout, iteration))
                .collect(),
            hosts: case.components.iter().map(|_| None).collect(),
            visits: opened.visits,
            link_logs: case.links.iter().map(|_| None).collect(),
            progress: Progress::new(routes.iter().filter_map(Rearranger::sends).collect()),
            job,
            case,
            plan,
            layout,
            out,
            store,
            recorder: None,
            history: history::Behind::default(),
            teams,
            routes,
            mappers,
        })
    }

    /// This rank's part in a group, if it has one.
    pub fn team(&self, group: Group) -> Option<&Team> {
        self.teams[group.index()].as_ref()
    }

    /// This rank's part in the coupler, for work that only the coupler's ranks do.
    pub fn coupler(&self) -> &Team {
        self.team(Group::Coupler).expect("one of the coupler's ranks")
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
            let takes_part = match action.op {
                Op::Send(route) => self.plan.ends(route).iter().any(|&end| self.team(end).is_some()),
                Op::Attempt(i) | Op::Poll(i) | Op::Judge(i) => self.repeaters[i].is_some(),
                _ => self.team(action.group).is_some(),
            };
            if takes_part && step.rings(action.when) {
                self.job.status.begin(&self.names[action.group.index()], &action.label);
                match action.op {
                    Op::Poll(_) | Op::Judge(_) => next = self.steer(actions, place, step)?,
                    Op::Call(_, ref call) => call(step.since(action.when))?,
                    ref op => self.act(op, step)?,
                }
                if let Some(recorder) = &mut self.recorder {
                    recorder.lap(place);
                }
            }
        }
        Ok(())
    }

    /// Books the time since the last action to a chore.
    pub fn did(&mut self, chore: Chore) {
        if let Some(recorder) = &mut self.recorder {
            recorder.chore(chore);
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

    /// The most ranks that a group can keep busy: the cells of its largest grid. Known on the coupler's ranks.
    pub fn most_ranks(&self, group: Group) -> u64 {
        let cells =
            |spec: &BundleSpec| Some(self.team(Group::Coupler)?.grid(spec.grid).decomposition.global_size());
        self.plan.bundles.iter().filter(|spec| spec.group == group).filter_map(cells).max().unwrap_or(1)
    }

    /// The budgets after `step`, on the coupler's ranks, over which it is collective.
    pub fn budgets(&self, step: &Step) -> Option<Budgets> {
        self.team(Group::Coupler)?;
        Some(self.plan.accounts.as_ref()?(&self.context(step)))
    }

    /// Waits for the messages that nobody is going to collect.
    pub fn settle(&mut self) {
        self.routes.iter_mut().for_each(Rearranger::settle);
    }

    /// One of the coupler's delay lines.
    pub fn line(&self, line: LineId) -> DelayLine<'_> {
        self.store.line(self.plan, line, &self.coupler().threads)
    }

    fn context<'s>(&'s self, step: &'s Step) -> Context<'s> {
        let Team { comm, threads, grids } = self.coupler();
        Context { store: &self.store, step, master: &self.case.clock.master, comm, threads, grids }
    }

    fn act(&mut self, op: &Op, step: &Step) -> Result<(), Error> {
        let (plan, store) = (self.plan, &self.store);
        let own_end = |route: crate::plan::RouteId| plan.routes[route.0];
        let ends = |c: usize| Ends { store, plan, ports: &plan.ports[c] };
        match *op {
            Op::Start(c) => {
                let (case, entry) = (self.case, &self.case.components[c]);
                let team =
                    self.teams[Group::Component(c).index()].as_mut().expect("only its own ranks start it");
                let iteration = case.iteration_of(c).map(|number| &case.iterations[number]);
                let mut start = || -> Result<Box<dyn Host>, Error> {
                    Ok(match self.visits[c].take() {
                        Some(visit) => {
                            Box::new(GuestHost::start(case, (entry, iteration), visit, team, ends(c))?)
                        }
                        None => Box::new(NativeHost::start(
                            case,
                            entry,
                            team,
                            ends(c),
                            plan.planned(case, c, step.segment),
                        )?),
                    })
                };
                self.hosts[c] = Some(start().map_err(|error| error.within(&entry.key()))?);
            }
            Op::Initial(c) => started(&mut self.hosts[c]).initial(ends(c))?,
            Op::Run(c) => {
                let host = started(&mut self.hosts[c]);
                let repeater = self.case.iteration_of(c).and_then(|number| self.repeaters[number].as_mut());
                let period = repeater.map_or_else(|| step.period(ClockId(c)), |repeater| repeater.admit(c));
                self.progress.during(|| host.run(period, ends(c)))?;
            }
            Op::Send(route) => {
                let from = store.read(own_end(route).from);
                self.routes[route.0].start(from.values(), from.width());
            }
            Op::Receive(route) => {
                let (from, mut to) = (store.read(own_end(route).from), store.write(own_end(route).to));
                self.routes[route.0].finish(from.values(), to.values_mut(), from.width());
            }
            Op::Map(Remap { map, from, to, ref vectors, fraction }) => {
                let fraction = fraction.map(|(bundle, column)| (store.read(bundle), column));
                let fraction = fraction.as_ref().map(|(bundle, column)| (&**bundle, *column));
                let threads = self.context(step).threads;
                self.mappers[map.0].borrow_mut().apply(
                    &store.read(from),
                    &mut store.write(to),
                    vectors,
                    fraction,
                    threads,
                );
            }
            Op::Select { from, to, ref columns } => {
                let (from, mut to, columns) = (&*store.read(from), store.write(to), &**columns);
                let width = to.width();
                self.context(step).threads.for_each_share(to.values_mut(), width, |first, share| {
                    for (from, to) in from.rows().skip(first).zip(share.chunks_exact_mut(width.max(1))) {
                        columns.iter().for_each(|&(i, j)| to[j] = from[i]);
                    }
                });
            }
            Op::Compute(ref kernel) => kernel(&self.context(step))?,
            Op::Prime { from, line, clock } => {
                let period = plan.clocks[clock.0].whole_period_after(step.interval.from);
                self.line(line).add(&store.read(from), period.length());
            }
            Op::Accumulate { from, line, over } => {
                let interval = match over {
                    Over::Step => step.interval,
                    Over::Period(clock) => step.period(clock),
                    Over::Sample(stream) => step.sample(self.case, stream),
                };
                self.line(line).add(&store.read(from), interval.length());
            }
            Op::Average { line, to, clock } => {
                let (period, mut line) = (step.period(clock), self.line(line));
                // An offset cuts the first period short. What it leaves is for the second.
                if period.from == self.case.clock.master.start() && line.covered() > period.length() {
                    line.take_part(period.length(), &mut store.write(to));
                } else {
                    line.take_all(period.length(), &mut store.write(to));
                }
            }
            Op::Keep { link, clock } => self.keep(link, self.stands_for(clock, step)),
            Op::Attempt(iteration) => self.attempt(iteration, step)?,
            Op::Refeed(link) => self.refeed(link, step),
            Op::Poll(_) | Op::Judge(_) | Op::Call(..) => unreachable!("these need more than the operation"),
            Op::Feed(link) => self.feed(link, step)?,
            Op::Hold { from, queue, clock } => self.hold(from, queue, clock, step),
            Op::Release { queue, to } => self.release(queue, to, step),
            Op::History { stream, ref series, component, port, values, line } => {
                history::write(self, step, (stream, series), (component, port), values, line)?
            }
        }
        Ok(())
    }
}

pub fn started<'h, 'a>(host: &'h mut Option<Box<dyn Host + 'a>>) -> &'h mut (dyn Host + 'a) {
    host.as_deref_mut().expect("a plan starts a component before it uses it")
}
