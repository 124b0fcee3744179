//! What a case compiles to: actions in order, each behind an alarm.
//!
//! A plan is data. It holds no cells and needs no MPI, so it can be printed and checked as well as run. Every
//! rank walks the same lists and does the actions whose groups it belongs to.

mod action;
mod builder;
pub mod history;
mod iterate;
mod kernel;
mod link;
mod port;
pub mod proof;
mod queue;
mod rhythm;
mod rounds;
mod step;
pub mod timetable;

use std::marker::PhantomData;
use std::rc::Rc;

use component_api::{Field, Key};
use timemgr::ComponentClock;

pub use action::{Action, Op, Over, Remap, When};
pub use builder::Builder;
use iterate::IterationSpec;
pub use kernel::{Context, DelayLine, Store};
pub use link::Timing;
pub use port::Port;
pub use queue::Queue;
pub use rounds::Order;
pub use step::Step;

use crate::budget::Budgets;
pub use crate::case::Domain;
use crate::case::WeightSource;
use crate::layout::Group;

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name(pub usize);
    )*};
}

ids! {
    /// A place in [`Plan::bundles`].
    BundleId,
    /// A place in [`Plan::maps`].
    MapId,
    /// A place in [`Plan::routes`].
    RouteId,
    /// A place in [`Plan::lines`].
    LineId,
    /// A place in [`Plan::queues`].
    QueueId,
    /// A place in [`Plan::numbers`].
    NumberId,
    /// A place in [`Plan::clocks`]. The case's components come first, in their order.
    ClockId
}

/// A bundle whose cells are `T`.
pub struct Typed<T> {
    pub id: BundleId,
    cells: PhantomData<T>,
}

impl<T> Clone for Typed<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Typed<T> {}

pub struct BundleSpec {
    pub name: String,
    pub group: Group,
    /// The grid's place among the case's.
    pub grid: usize,
    pub fields: Vec<Field>,
    /// Whether it carries over from one step to the next, and so belongs in a restart.
    pub saved: bool,
}

/// One end of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MapEnd {
    pub grid: usize,
    /// Whether only the cells of the grid's mask count.
    pub masked: bool,
}

/// What a map has to reach of its destination.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cover {
    Any,
    /// Reaching nothing is a fault, and cells that get nothing are reported.
    Some,
    All,
}

/// What the coupler's budgets rely on a map to conserve.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conserves {
    Nothing,
    /// Each place's flux, which stays where it is.
    Flux,
    /// The total of runoff, of which many cells may send theirs to one.
    Runoff,
}

pub struct MapSpec {
    pub name: String,
    /// What to blame for its faults.
    pub key: Key,
    pub from: MapEnd,
    pub to: MapEnd,
    /// `None` for a copy within one grid.
    pub weights: Option<WeightSource>,
    pub cover: Cover,
    pub conserves: Conserves,
}

/// A bundle's way from one group's ranks to another's.
#[derive(Clone, Copy)]
pub struct Route {
    pub from: BundleId,
    pub to: BundleId,
}

/// A [`DelayLine`].
pub struct LineSpec {
    pub sum: BundleId,
    /// The history stream that it averages for. Such a line may be missing from a restart.
    pub stream: Option<usize>,
}

/// A [`Queue`] of values like a bundle's.
pub struct QueueSpec {
    pub name: String,
    pub like: BundleId,
    pub serves: Serves,
}

#[derive(Clone, Copy)]
pub enum Serves {
    Link(usize),
    /// That of a component. Such a queue may be missing from a restart.
    History(usize),
}

/// What one of the case's links works with on the coupler.
pub struct LinkSpec {
    pub timing: Timing,
    pub queue: QueueId,
    /// Its values for a period on the source's grid, and then on the target's.
    pub values: [BundleId; 2],
    pub map: MapId,
    /// Whether an earlier link feeds the same input, so that this one adds to it.
    pub adds: bool,
}

/// Finds the budgets since the case's start. Collective over the coupler's ranks.
pub type Accounts = Rc<dyn Fn(&Context) -> Budgets>;

#[derive(Default)]
pub struct Plan {
    pub clocks: Vec<ComponentClock>,
    pub bundles: Vec<BundleSpec>,
    pub maps: Vec<MapSpec>,
    pub routes: Vec<Route>,
    pub lines: Vec<LineSpec>,
    /// The names of single numbers that the coupler keeps, and saves in a restart.
    pub numbers: Vec<String>,
    pub queues: Vec<QueueSpec>,
    /// For each link of the case.
    pub links: Vec<LinkSpec>,
    /// For each iteration of the case.
    pub iterations: Vec<IterationSpec>,
    /// For each part of each component of the case, its routes.
    pub ports: Vec<Vec<Port>>,
    /// Set where components wait for one another within a step, which then takes one round of its actions or more.
    pub order: Option<Order>,
    /// Set where steps follow from times, and not from periods.
    pub timetable: Option<timetable::Timetable>,
    /// Done first in every run: finds what never changes, and starts the components.
    pub prepare: Vec<Action>,
    /// Done next in a new case: fills all that carries over, from the initial states.
    pub begin: Vec<Action>,
    /// Done instead after a restart has been read.
    pub resume: Vec<Action>,
    /// Done in every step.
    pub step: Vec<Action>,
    /// Done last in every run.
    pub end: Vec<Action>,
    pub accounts: Option<Accounts>,
}

impl Plan {
    pub fn bundle(&self, id: BundleId) -> &BundleSpec {
        &self.bundles[id.0]
    }

    /// The coupler's bundle of what it last collected from a port.
    pub fn collected(&self, port: Port) -> BundleId {
        self.routes[port.exports.0].to
    }

    /// The groups that send and receive on a route.
    pub fn ends(&self, route: RouteId) -> [Group; 2] {
        let Route { from, to } = self.routes[route.0];
        [self.bundle(from).group, self.bundle(to).group]
    }
}
