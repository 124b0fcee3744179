//! Compiles one block to a case and its plan.

use std::cell::Cell;
use std::path::Path;
use std::rc::Rc;

use bmi_models::deltares::{Engine, Time, Update};
use component_api::{Error, Interval};
use timemgr::{Calendar, ComponentClock, Duration, Instant};

use super::cast::{Cast, OpenBlock, Span};
use super::config::{Block, Config, Group as StartGroup, Member};
use crate::case::{Backing, Case, Clock, ComponentEntry, RunOptions};
use crate::layout::{COUPLER, Group, PlacementKeys, Request};
use crate::plan::timetable::{Entry, Timetable, length};
use crate::plan::{Action, Builder, Op, Plan, When};

const CALENDAR: Calendar = Calendar::ProlepticGregorian;
/// The date that DIMR's loggers give to a time of zero.
const ZERO: &str = "1980-01-01";
/// What DIMR gives a bare `start` that is not the first block.
const LATER_UPDATE: f64 = 999_999_999.0;
/// About 30,000 years, in seconds.
const FURTHEST: f64 = 1e12;

/// The case and the plan of a block whose master has that span. With no cast, the plan can be shown and not run.
pub fn compile(
    config: &Config,
    number: usize,
    span: Span,
    ranks: usize,
    cast: Option<(&Cast, &OpenBlock)>,
) -> Result<(Case, Plan), Error> {
    let (block, zero) = (&config.blocks[number], CALENDAR.instant(ZERO.parse()?)?);
    let case = case(config, block, zero, span, ranks)?;
    let writer = Writer { config, block, span, zero, start: case.clock.master.start(), cast };
    let mut plan = Builder::new(&case).plan;
    let groups = (0..block.groups.len()).map(|group| writer.entry(group)).collect::<Result<_, _>>()?;
    plan.timetable = Some(Timetable { groups, zero });
    // All ranks meet before each of the block's elements, as components may pass files to one another.
    let meet = || {
        (ranks > 1 && block.is_parallel).then(|| Action::compute("meet", |context| context.comm.barrier()))
    };
    for place in 0..=block.groups.len() {
        if place == block.before_master {
            plan.step.extend(meet().into_iter().chain([writer.master(number > 0)]));
        }
        if let Some(group) = block.groups.get(place) {
            let members = (0..group.members.len()).map(|member| writer.member(place, member));
            plan.step.extend(When::Due(place).then(meet().into_iter().chain(members)));
        }
    }
    for exchange in cast.iter().flat_map(|(_, opened)| opened.exchanges.iter().flatten()) {
        let [first, last] = [exchange, exchange].map(Rc::clone);
        plan.begin.push(Action::check("open a logger", move |context| {
            if context.comm.is_root() { first.open_log(number) } else { Ok(()) }
        }));
        plan.end.push(Action::check("close a logger", move |_| last.close_log()));
    }
    plan.end.extend(meet());
    plan.end.extend(block.components().map(|c| writer.call(c, "finalize", |engine, _| engine.finalize())));
    Ok((case, plan))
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
    let (mut components, mut placements) = (Vec::new(), std::collections::BTreeMap::new());
    placements.insert(COUPLER.to_owned(), placement(&[0, ranks - 1], Some(1)));
    for component in block.components().map(|c| &config.components[c]) {
        let name =
            if component.name == COUPLER { format!("{COUPLER} (component)") } else { component.name.clone() };
        placements.insert(name.clone(), placement(&component.ranks.1, None));
        let own_clock = ComponentClock::new(CALENDAR, start, clock.step, timemgr::Span::ZERO)?;
        components.push(ComponentEntry {
            name,
            model_name: component.library.1.clone(),
            backing: Backing::Called,
            clock: own_clock,
            parts: Vec::new(),
        });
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
    span: Span,
    /// Where the master's clock reads zero, and where the run starts.
    zero: Instant,
    start: Instant,
    cast: Option<(&'a Cast, &'a OpenBlock)>,
}

impl Writer<'_> {
    fn update_of(&self, member: Member) -> Option<Update> {
        if let Member::Component(c) = member { Some(self.config.components[c].habits.update) } else { None }
    }

    fn entry(&self, group: usize) -> Result<Entry, Error> {
        let StartGroup { times: (at, times), members } = &self.block.groups[group];
        let is_relative =
            members.last().and_then(|&(_, last)| self.update_of(last)) == Some(Update::MasterTime);
        let entry = Entry {
            times: times.clone(),
            zero: if is_relative { self.start } else { self.zero },
            is_before_master: group < self.block.before_master,
        };
        if !entry.is_before_master && times.at(0).is_some_and(|first| entry.zero + first <= self.start) {
            let fault = format!(
                "this group follows the master, and is due before the master has moved from {} s, which needs a zero time step",
                self.span.current
            );
            return Err(self
                .config
                .document
                .refuse(*at, format!("{fault}; start it one step later, or write it before the master")));
        }
        Ok(entry)
    }

    /// An action of a component. A rank between its listed ones has nothing to do in it.
    fn call(
        &self,
        c: usize,
        label: &str,
        work: impl Fn(&Engine, Interval) -> Result<(), Error> + 'static,
    ) -> Action {
        let place = self.block.components().position(|own| own == c).expect("a component of the block");
        let engine = self.cast.and_then(|(cast, _)| cast.engines[c].clone());
        let call = move |interval| engine.as_ref().map_or(Ok(()), |engine| work(engine, interval));
        Action::new(Group::Component(place), label, Op::Call(place, Rc::new(call)))
    }

    fn master(&self, is_later: bool) -> Action {
        let (Span { start, end, current, .. }, first) = (self.span, self.start);
        if self.block.is_parallel {
            return self
                .call(self.block.master.1, "run", |engine, step| engine.update(step.length().seconds()));
        } else if is_later {
            return self.call(self.block.master.1, "run", |engine, _| engine.update(LATER_UPDATE));
        }
        self.call(self.block.master.1, "run", move |engine, step| {
            // Only a program that has the driver as a library takes it in parts.
            let is_part = step.from > first
                || (step.length() > Duration::from_micros(1)
                    && step.length() < length(end) - length(current));
            engine.update(if is_part { step.length().seconds() } else { end - start })?;
            engine.time(Time::Current);
            Ok(())
        })
    }

    fn member(&self, group: usize, place: usize) -> Action {
        let (members, zero) = (&self.block.groups[group].members, self.zero);
        let c = match members[place].1 {
            Member::Component(c) => c,
            Member::Coupler(coupler) => {
                let exchange = self.cast.and_then(|(_, opened)| opened.exchanges[coupler].clone());
                return Action::check(
                    &format!("couple {}", self.config.couplers[coupler].name),
                    move |context| {
                        let seconds = (context.step.since(When::Due(group)).to - zero).seconds();
                        exchange.iter().try_for_each(|exchange| exchange.run(context.comm, seconds))
                    },
                );
            }
        };
        let (origin, is_last, is_first) =
            (zero + length(self.span.start), place + 1 == members.len(), Cell::new(true));
        self.call(c, "run", move |engine, Interval { from, to }| {
            let is_first = is_first.replace(false);
            let from = if is_first { origin } else { from };
            engine.update(match engine.habits().update {
                Update::MinusOne => -1.0,
                Update::ZeroFirst if from == origin => 0.0,
                Update::MasterTime if is_first || !is_last => (to - from + (origin - zero)).seconds(),
                _ => (to - from).seconds(),
            })
        })
    }
}
