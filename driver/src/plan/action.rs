//! The handful of things that a plan is made of.

use std::rc::Rc;

use component_api::{Error, Interval};

use super::{BundleId, ClockId, Context, LineId, MapId, Port, QueueId, RouteId};
use crate::layout::Group;

/// One entry of a plan.
#[derive(Clone)]
pub struct Action {
    pub when: When,
    /// Whose work it is. The receivers of a route also take part in its send, by making ready for it.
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

/// The time that a bundle's values stand for.
#[derive(Clone, Copy)]
pub enum Over {
    Step,
    Period(ClockId),
    /// Since a history stream's last sample.
    Sample(usize),
}

/// Work on the coupler's own cells.
pub type Kernel = Rc<dyn Fn(&Context) -> Result<(), Error>>;

/// Work on a component's own ranks.
pub type Call = Rc<dyn Fn(Interval) -> Result<(), Error>>;

/// Maps one bundle to another with the same fields.
#[derive(Clone)]
pub struct Remap {
    pub map: MapId,
    pub from: BundleId,
    pub to: BundleId,
    /// The columns of eastward parts, each followed by its northward one. They are mapped in three dimensions.
    pub vectors: Vec<usize>,
    /// A bundle and column `f` on the source grid, for the normalised mapping `W(f x) / W(f)`.
    pub fraction: Option<(BundleId, usize)>,
}

#[derive(Clone)]
pub enum Op {
    /// Starts a component's model on its cells.
    Start(usize),
    /// Has a component fill its exports from its state.
    Initial(usize),
    /// Advances a component over its present period.
    Run(usize),
    /// Has a component that exchanges no bundles do something, for the interval of the action's alarm.
    Call(usize, Call),
    /// Starts a bundle on its way. It does not wait for the receiver.
    Send(RouteId),
    /// Waits for what the route's last send started.
    Receive(RouteId),
    Map(Remap),
    /// Copies columns, given as pairs of source and destination.
    Select {
        from: BundleId,
        to: BundleId,
        columns: Rc<[(usize, usize)]>,
    },
    Compute(Kernel),
    /// Fills a line as if a bundle had held for the whole period before the start.
    Prime {
        from: BundleId,
        line: LineId,
        clock: ClockId,
    },
    Accumulate {
        from: BundleId,
        line: LineId,
        over: Over,
    },
    /// Takes from a line what a clock's present period is to get.
    Average {
        line: LineId,
        to: BundleId,
        clock: ClockId,
    },
    /// Puts a link's source values in its queue: those just collected for a clock's period or, with no clock,
    /// the initial ones.
    Keep {
        link: usize,
        clock: Option<ClockId>,
    },
    /// Makes a link's values for its target's period, maps them and puts them among the target's imports.
    Feed(usize),
    /// Begins a step of an iteration: agrees on its length, and notes the state to come back to.
    Attempt(usize),
    /// As `Feed`, in a pass. A link within the iteration brings new values, and any other those of its period.
    Refeed(usize),
    /// Goes on to an iteration's `Judge` if a model has rejected the step.
    Poll(usize),
    /// Ends a pass, and goes back for another pass or step unless the iteration has covered its time.
    Judge(usize),
    /// As `Keep`, for exports that may be collected before the driver's time has reached their period's end.
    Hold {
        from: BundleId,
        queue: QueueId,
        clock: Option<ClockId>,
    },
    /// Copies the newest of those whose period has ended. Only after a restart that lacked the queue can there be
    /// none, and then the values are NaN.
    Release {
        queue: QueueId,
        to: BundleId,
    },
    /// Writes a history file from a bundle: the mean of `line` if there is one, else the values as they are.
    History {
        stream: usize,
        /// The part of the file's name between the case's and the date.
        series: Rc<str>,
        component: usize,
        port: Port,
        values: BundleId,
        line: Option<LineId>,
    },
}
