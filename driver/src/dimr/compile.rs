//! Compiles one block to a case and its plan.

use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use bmi_models::deltares::Update;
use component_api::{Error, Field, Kind};
use exchange::Delivery;
use timemgr::{Calendar, ComponentClock, Duration, Instant};

use super::config::{Block, Config, Coupler, Group as StartGroup, Member};
use super::host::{Batch, EngineHost, Role};
use super::loaded::{LoadedEngines, OpenBlock, Span};
use crate::case::{Backing, Case, Clock, ComponentEntry, RunOptions};
use crate::ids::{BundleId, ComponentId, TiVec};
use crate::layout::{COUPLER, Group, PlacementKeys, Request};
use crate::plan::timetable::{Entry, Timetable, length};
use crate::plan::{Action, Builder, Call, ExchangeSpec, Over, Plan, Support, When};
use crate::run::Host;

const CALENDAR: Calendar = Calendar::ProlepticGregorian;
/// The date that DIMR's loggers give to a time of zero.
const ZERO: &str = "1980-01-01";
/// About 30,000 years, in seconds.
const FURTHEST: f64 = 1e12;

/// A block as a case and a plan.
pub struct Compiled {
    pub case: Case,
    pub plan: Plan,
    roles: TiVec<ComponentId, Role>,
    /// The coupler and the items that each number in the plan's calls stands for.
    batches: Vec<(usize, Range<usize>)>,
}

/// Compiles a block whose master has that span. Unless it has been `opened`, the plan can be shown and not run.
pub fn compile(
    config: &Config,
    number: usize,
    span: Span,
    ranks: usize,
    opened: Option<&OpenBlock>,
) -> Result<Compiled, Error> {
    let (block, zero) = (&config.blocks[number], CALENDAR.instant(ZERO.parse()?)?);
    let case = case(config, block, zero, span, ranks)?;
    let ids = block.components().zip((0..).map(ComponentId)).collect();
    let mut writer = Writer { config, block, ids, opened, builder: Builder::new(&case), batches: Vec::new() };
    let (start, mut roles) = (case.clock.master.start(), TiVec::new());
    let groups = (0..block.groups.len())
        .map(|group| writer.entry(group, [zero, start], span))
        .collect::<Result<_, _>>()?;
    // All ranks meet before each of the block's elements, as components may pass files to one another.
    let meet = || {
        (ranks > 1 && block.is_parallel).then(|| Action::compute("meet", |context| context.comm.barrier()))
    };
    let mut step = Vec::new();
    for place in 0..=block.groups.len() {
        if place == block.before_master {
            step.extend(meet().into_iter().chain([Action::model(
                roles.next_key(),
                "run",
                Call::Run(Over::Step),
            )]));
            roles.push(if block.is_parallel {
                Role::Master
            } else if number > 0 {
                Role::Later
            } else {
                Role::Alone(start)
            });
        }
        let Some(StartGroup { members, .. }) = block.groups.get(place) else { continue };
        let (mut actions, mut has_run) = (Vec::from_iter(meet()), false);
        for (at, &(_, member)) in members.iter().enumerate() {
            if let Member::Coupler(coupler) = member {
                // In DIMR a coupler makes all ranks meet, which a later component of the group may count on.
                let is_followed =
                    members[at..].iter().any(|(_, later)| matches!(later, Member::Component(_)));
                actions.extend(meet().filter(|_| is_followed && std::mem::take(&mut has_run)));
                actions.extend(writer.couple(coupler, place, zero));
            } else {
                actions.push(Action::model(roles.next_key(), "run", Call::Run(Over::SinceDue(place))));
                roles.push(Role::Member { zero, is_last: at + 1 == members.len() });
                has_run = true;
            }
        }
        step.extend(When::Due(place).then(actions));
    }
    let Writer { builder, batches, .. } = writer;
    let mut plan = builder.finish();
    (plan.step, plan.timetable) = (step, Some(Timetable { groups, zero }));
    for items in opened.iter().flat_map(|opened| opened.items.iter().flatten()) {
        let [first, last] = [items, items].map(Rc::clone);
        plan.begin.push(Action::check("open a logger", move |context| {
            if context.comm.is_root() { first.open_log(number) } else { Ok(()) }
        }));
        plan.end.push(Action::check("close a logger", move |_| last.close_log()));
    }
    plan.end.extend(meet());
    Ok(Compiled { case, plan, roles, batches })
}

impl Compiled {
    /// The hosts of the block's engines. A rank has one for every component, and it does nothing where its engine is not.
    pub fn hosts(
        &self,
        loaded: &LoadedEngines,
        block: usize,
        opened: &OpenBlock,
    ) -> TiVec<ComponentId, Option<Box<dyn Host>>> {
        let batch = |(coupler, range): &(usize, Range<usize>)| {
            (opened.items[*coupler].clone().expect("it has been probed"), range.clone())
        };
        let batches: Rc<[Batch]> = self.batches.iter().map(batch).collect();
        let host = |(c, &role): (usize, &Role)| {
            let (engine, batches) = (loaded.engines[c].clone(), Rc::clone(&batches));
            Some(Box::new(EngineHost { engine, role, span: opened.span, batches, has_run: false })
                as Box<dyn Host>)
        };
        loaded.config.blocks[block].components().zip(&self.roles).map(host).collect()
    }
}

fn case(config: &Config, block: &Block, zero: Instant, span: Span, ranks: usize) -> Result<Case, Error> {
    let Span { current, end, .. } = span;
    let is_sound = [current, end].iter().all(|time| time.abs() < FURTHEST) && length(end) > length(current);
    if block.is_parallel && !is_sound {
        let master = &config.components[block.master.1].name;
        return Err(config.document.refuse(
            block.master.0,
            format!(
                "the master `{master}` would run from {current} s to {end} s; correct the times in its input"
            ),
        ));
    }
    // A component that runs alone need not know its times, and gets its one update all the same.
    let (start, duration) = if is_sound {
        (zero + length(current), length(end) - length(current))
    } else {
        (zero, Duration::from_micros(1))
    };
    let mut clock = Clock::spanning(CALENDAR, start, duration)?;
    clock.is_steady = !is_sound;
    let (mut components, mut placements) = (TiVec::new(), std::collections::BTreeMap::new());
    placements.insert(COUPLER.to_owned(), placement(&[0, ranks - 1], Some(1)));
    for component in block.components().map(|c| &config.components[c]) {
        let name =
            if component.name == COUPLER { format!("{COUPLER} (component)") } else { component.name.clone() };
        placements.insert(name.clone(), placement(&component.ranks.1, None));
        let own_clock = ComponentClock::new(CALENDAR, start, clock.step, timemgr::Span::ZERO)?;
        components.push(ComponentEntry::new(
            name,
            component.library.1.clone(),
            Backing::Engine,
            own_clock,
            Vec::new(),
        ));
    }
    let (run, layout) = (
        RunOptions::read(&config.run, Path::new(""))?,
        Request::read(&placements, components.iter().map(|entry| (entry.name.as_str(), false)), None)?,
    );
    Ok(Case::bare(config.name.clone(), clock, run, components, layout))
}

/// The ranks from the least of these to the greatest, at a given stride or else the longest that has them all.
fn placement(ranks: &[usize], stride: Option<usize>) -> PlacementKeys {
    let (first, last) =
        ranks.iter().fold((usize::MAX, 0), |(first, last), &rank| (first.min(rank), last.max(rank)));
    let longest =
        || (1..=last - first).rev().find(|stride| ranks.iter().all(|rank| (rank - first) % stride == 0));
    let stride = stride.or_else(longest).unwrap_or(1);
    PlacementKeys {
        ntasks: (last - first) / stride + 1,
        rootpe: Some(first),
        pstride: Some(stride),
        nthreads: None,
    }
}

/// Writes the actions of a block.
struct Writer<'a> {
    config: &'a Config,
    block: &'a Block,
    /// Each of its components' id in the block's case, by its place in the configuration.
    ids: std::collections::HashMap<usize, ComponentId>,
    opened: Option<&'a OpenBlock>,
    builder: Builder<'a>,
    batches: Vec<(usize, Range<usize>)>,
}

impl Writer<'_> {
    /// `zero` is where the master's clock reads zero, and `start` where the run starts.
    fn entry(&self, group: usize, [zero, start]: [Instant; 2], span: Span) -> Result<Entry, Error> {
        let StartGroup { times: (at, times), members } = &self.block.groups[group];
        let is_relative = |&(_, last): &(_, Member)| matches!(last, Member::Component(c) if self.config.components[c].quirks.update == Update::MasterTime);
        let coupler = |&(_, member): &(_, Member)| match member {
            Member::Coupler(coupler) => Some(self.config.couplers[coupler].name.clone()),
            Member::Component(_) => None,
        };
        let entry = Entry {
            times: times.clone(),
            zero: if members.last().is_some_and(is_relative) { start } else { zero },
            is_before_master: group < self.block.before_master,
            couplers: members.iter().filter_map(coupler).collect(),
        };
        if !entry.is_before_master && times.at(0).is_some_and(|first| entry.zero + first <= start) {
            let fault = format!(
                "this group follows the master, and is due before the master has moved from {} s, which needs a zero time step",
                span.current
            );
            return Err(self
                .config
                .document
                .refuse(*at, format!("{fault}; start it one step later, or write it before the master")));
        }
        Ok(entry)
    }

    /// A bundle of that many single numbers.
    fn numbers(&mut self, group: Group, support: Support, count: usize) -> BundleId {
        self.builder.bundle("items", group, support, vec![Field::new("item", "", "item", Kind::State); count])
    }

    /// The actions of a coupler in a group.
    ///
    /// Its numbers travel in one message. They go one at a time where that costs no message, so that the engines' calls
    /// alternate as under DIMR, and where an item could change what the next one reads.
    fn couple(&mut self, number: usize, group: usize, zero: Instant) -> Vec<Action> {
        let Coupler { name, ends, items, logger } = &self.config.couplers[number];
        let [source, target] = ends.map(|end| self.ids[&end]);
        let [from, to] = ends.map(|end| &self.config.components[end].ranks.1);
        let is_one_by_one = source == target || from.len() == 1 && from == to;
        let logged = logger.as_ref().map(|_| self.numbers(Group::Coupler, Support::FirstRank, items.len()));
        let (mut actions, mut first) = (Vec::new(), 0);
        for some in items.chunk_by(|a, b| !is_one_by_one && a.is_pointer == b.is_pointer) {
            let (batch, range) = (self.batches.len(), first..first + some.len());
            first = range.end;
            self.batches.push((number, range.clone()));
            let what = match some {
                [item] => format!("{} of {name}", item.names[0].1),
                _ => format!("{} items of {name}", some.len()),
            };
            let given = self.numbers(Group::Component(source), Support::FirstRank, some.len());
            let taken = self.numbers(Group::Component(target), Support::EachRank, some.len());
            let give = Action::model(source, &format!("give {what}"), Call::Give(batch, given));
            let take = Action::model(target, &format!("take {what}"), Call::Take(batch, taken));
            if some[0].is_pointer {
                actions.extend([take].into_iter().chain(logged.map(|_| give)));
            } else {
                actions.extend(
                    [vec![give], self.pass(ExchangeSpec::plain(&what, given, taken)), vec![take]].concat(),
                );
            }
            if let Some(logged) = logged {
                let deliveries = Some(
                    range.enumerate().map(|(carried, column)| Delivery::plain(carried, column)).collect(),
                );
                actions.extend(self.pass(ExchangeSpec {
                    deliveries,
                    ..ExchangeSpec::plain(format!("{what} for its logger"), given, logged)
                }));
            }
        }
        let items = self.opened.and_then(|opened| opened.items[number].clone());
        actions.extend(logged.map(|logged| {
            Action::check(&format!("log {name}"), move |context| {
                let seconds = (context.step.since_due(group).to - zero).seconds();
                items.iter().try_for_each(|items| items.log(seconds, context.store.read(logged).values()))
            })
        }));
        actions
    }

    /// The actions of an exchange whose target waits for it at once.
    fn pass(&mut self, spec: ExchangeSpec) -> Vec<Action> {
        let exchange = self.builder.exchange(spec);
        let receive = self.builder.plan.is_routed(exchange).then(|| self.builder.receive(exchange));
        [self.builder.send("send", exchange)].into_iter().chain(receive).collect()
    }
}
