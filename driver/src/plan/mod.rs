//! What a case compiles to: actions in order, each behind an alarm.
//!
//! A plan is data. It holds no cells and needs no MPI, so it can be printed and checked as well as run. Every
//! rank walks the same lists and does the actions whose groups it belongs to.

mod action;
mod builder;
mod exchange;
pub mod history;
mod iterate;
mod kernel;
mod links;
mod port;
pub mod proof;
mod rhythm;
mod rounds;
mod step;
mod sweep;
pub mod timetable;

use std::marker::PhantomData;
use std::rc::Rc;

use component_api::{Field, Key};
use timemgr::ComponentClock;

pub use self::exchange::{ExchangeSpec, MapUse, ReducerSpec, Reducing, Sampling};
pub use action::{Action, Call, Control, Op, Output, Over, Phase, When};
pub use builder::Builder;
use iterate::SchemeSpec;
pub use kernel::{Context, Store};
pub use links::{LinkSpec, scaling};
pub use port::Port;
pub use rounds::Order;
pub use step::Step;
pub use sweep::WithoutPrefetch;

use crate::budget::Budgets;
pub use crate::case::Domain;
use crate::case::{UsualMap, WeightSource};
use crate::ids::{
    BundleId, ClockId, ComponentId, ExchangeId, GridId, LinkId, MapId, NumberId, SchemeId, SeriesId, TiVec,
};
use crate::layout::Group;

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

/// The cells of a bundle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Support {
    /// Those of a grid, spread over the group's ranks.
    Grid(GridId),
    /// One cell, on the group's first rank.
    FirstRank,
    /// The same one cell on each of the group's ranks. Only a target can be so.
    EachRank,
}

impl Support {
    /// The cells that a route to these starts from.
    pub fn as_source(self) -> Self {
        if self == Self::EachRank { Self::FirstRank } else { self }
    }
}

impl From<GridId> for Support {
    fn from(grid: GridId) -> Self {
        Self::Grid(grid)
    }
}

pub struct BundleSpec {
    pub name: String,
    pub group: Group,
    pub support: Support,
    pub fields: Vec<Field>,
    /// One for each field, if it carries over from one step to the next and so belongs in a restart.
    pub saved: Vec<SavedField>,
}

impl BundleSpec {
    /// # Panics
    /// If it is one of single numbers.
    pub fn grid(&self) -> GridId {
        let Support::Grid(grid) = self.support else { panic!("`{}` is on no grid", self.name) };
        grid
    }

    pub fn width(&self) -> usize {
        component_api::field::width(&self.fields)
    }
}

/// A field in a restart file.
#[derive(Clone)]
pub struct SavedField {
    pub name: String,
    /// Whether a restart may lack it, as one does an export that only a new history stream asks for. It is then NaN.
    pub is_optional: bool,
}

impl SavedField {
    pub fn new(prefix: &str, field: &Field) -> Self {
        Self { name: format!("{prefix}.{}", field.name), is_optional: false }
    }
}

/// One end of a map.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct MapEnd {
    pub grid: GridId,
    /// Whether only the cells of the grid's mask count.
    pub masked: bool,
    /// Set if the map takes that many levels of the grid as one list with no places.
    pub as_list: Option<usize>,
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
    pub usual: UsualMap,
    pub cover: Cover,
    pub conserves: Conserves,
    /// Bundles that set-up fills: the share of each source cell's flux that arrives, and the sum of each row.
    pub sums: Option<[BundleId; 2]>,
}

impl MapSpec {
    /// The same for maps that have the same weights.
    pub fn likeness(&self) -> (MapEnd, MapEnd, String) {
        (self.from, self.to, format!("{:?}", (&self.weights, self.usual)))
    }
}

/// Finds the budgets since the case's start. Collective over the coupler's ranks.
pub type FindBudgets = Rc<dyn Fn(&Context) -> Budgets>;

#[derive(Default)]
pub struct Plan {
    pub clocks: TiVec<ClockId, ComponentClock>,
    pub bundles: TiVec<BundleId, BundleSpec>,
    pub maps: TiVec<MapId, MapSpec>,
    pub exchanges: TiVec<ExchangeId, ExchangeSpec>,
    /// The names of single numbers that the coupler keeps, and saves in a restart.
    pub numbers: TiVec<NumberId, String>,
    pub links: TiVec<LinkId, LinkSpec>,
    pub schemes: TiVec<SchemeId, SchemeSpec>,
    pub series: TiVec<SeriesId, history::Series>,
    /// One for each of a component's parts.
    pub ports: TiVec<ComponentId, Vec<Port>>,
    /// Set where components wait for one another within a step, which then takes one round of its actions or more.
    pub order: Option<Order>,
    /// Set where steps follow from times, and not from periods.
    pub timetable: Option<timetable::Timetable>,
    /// What [`Plan::runs_late`] has found, once `step` has all its models.
    late: std::cell::OnceCell<std::collections::HashSet<ComponentId>>,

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
    pub budgets: Option<FindBudgets>,
}

impl Plan {
    /// Whether `is_chosen` holds for any group whose ranks take part in an action.
    #[inline]
    pub fn involves(&self, action: &Action, mut is_chosen: impl FnMut(Group) -> bool) -> bool {
        match action.op {
            // The target's ranks make ready for the message.
            Op::Exchange(exchange, Phase::Send(_)) => self.ends(exchange).into_iter().any(is_chosen),
            Op::Iterate(scheme, _) => self.schemes[scheme].groups.iter().copied().any(is_chosen),
            _ => is_chosen(action.group),
        }
    }
}
