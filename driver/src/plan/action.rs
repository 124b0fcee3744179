//! The handful of things that a plan is made of.

use std::rc::Rc;

use component_api::Error;

use super::Context;
use crate::ids::{BundleId, ClockId, ComponentId, ExchangeId, LinkId, SchemeId, SeriesId};
use crate::layout::Group;

/// One entry of a plan.
#[derive(Clone)]
pub struct Action {
    pub when: When,
    /// Whose work it is. [`super::Plan::involves`] has the others that take part.
    pub group: Group,
    /// A few words for people, such as "air-sea fluxes".
    pub label: Rc<str>,
    pub op: Op,
}

/// The alarm that an action stands behind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Always,
    /// On the first step of each period.
    Runs(ClockId),
    /// On the last step of each period.
    Collects(ClockId),
    /// When the step ends inside a period.
    Within(ClockId),
    /// Whenever a period gets further: on its last step, and once in each of its others.
    Covers(ClockId),
    /// When a group of the timetable is due.
    Due(usize),
    /// When the step counts in a history stream's means.
    Samples(usize),
    /// When a history stream is due.
    History(usize),
}

/// The time that an action is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Over {
    /// The instant of the case's start.
    Start,
    Step,
    Period(ClockId),
    /// A whole period, as if it had passed before the case's start.
    PeriodBeforeStart(ClockId),
    /// Since a history stream's last sample.
    Sample(usize),
    /// The step that an implicit scheme is trying.
    Attempt(SchemeId),
    /// Since a group of the timetable was last due.
    SinceDue(usize),
}

/// Work on the coupler's own cells.
pub type Kernel = Rc<dyn Fn(&Context) -> Result<(), Error>>;

#[derive(Clone)]
pub enum Op {
    /// Collective over the component's ranks.
    Model(ComponentId, Call),
    Exchange(ExchangeId, Phase),
    /// Collective over the coupler's ranks.
    Compute(Kernel),
    /// Collective over the ranks of the coupler and of the scheme's members.
    Iterate(SchemeId, Control),
    /// Collective over the coupler's ranks.
    Write(Output),
}

/// What a model is asked to do.
#[derive(Clone, Copy)]
pub enum Call {
    /// To start on its cells.
    Start,
    /// To fill its exports from its initial state.
    Initial,
    /// To take its imports, advance and fill its exports.
    Run(Over),
    /// To fill a bundle with the items of this number, between two runs.
    Give(usize, BundleId),
    /// To take them from one.
    Take(usize, BundleId),
}

/// One of the calls of an [`exchange::Exchange`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Gives the source's values for this time to the reducer.
    Put(Over),
    /// Makes the values for this time of the target, and starts them on their way. It does not wait for the target.
    Send(Over),
    /// Waits for what the last send started. Only an exchange between two groups has it.
    Receive,
}

/// The actions that make a loop of those between them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Control {
    /// Begins a step: agrees on its length, and notes the state to come back to.
    Begin,
    /// Goes on to the convergence check if a model has rejected the step.
    Poll,
    /// The convergence check. It goes back for another iteration, or for a shorter step, unless the step stands.
    Check,
    /// Goes back for another step, unless the scheme has covered its time.
    Next,
}

#[derive(Clone)]
pub enum Output {
    /// A record of one of the plan's series.
    History(SeriesId),
    /// A record of what a link has delivered for this time.
    Link(LinkId, Over),
}
