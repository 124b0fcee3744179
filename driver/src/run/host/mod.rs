//! A model on one of its ranks, with the checks and corrections that every exchange gets.

mod guest;
mod native;
mod screen;

use std::rc::Rc;

use component_api::guest::Guest;
use component_api::{Error, Field};
use mapping::{Bundle, Grid};
use timemgr::{Instant, Interval};

pub use guest::{GuestHost, Visit};
pub use native::NativeHost;
pub use screen::describe_cell;

use crate::plan::{Plan, Port, Store};

/// A component's own ends of its ports.
#[derive(Clone, Copy)]
pub struct Ends<'a> {
    pub store: &'a Store,
    pub plan: &'a Plan,
    pub ports: &'a [Port],
}

impl<'a> Ends<'a> {
    fn domain(self, part: usize) -> std::cell::Ref<'a, Bundle> {
        self.store.read(self.plan.routes[self.ports[part].domain.0].to)
    }

    fn imports(self, part: usize) -> std::cell::RefMut<'a, Bundle> {
        self.store.write(self.plan.routes[self.ports[part].imports.0].to)
    }

    fn exports(self, part: usize) -> std::cell::RefMut<'a, Bundle> {
        self.store.write(self.plan.routes[self.ports[part].exports.0].from)
    }
}

/// Part of a model's state, as fields on one grid.
pub struct Sheet {
    pub grid_name: String,
    pub grid: Rc<Grid>,
    pub fields: Vec<Field>,
    pub values: Bundle,
}

/// All that a model carries from one period to the next.
pub struct State {
    pub sheets: Vec<Sheet>,
    /// This rank's part of a state that only the model can read.
    pub bytes: Option<Vec<u8>>,
}

/// What the executor asks of any kind of model.
pub trait Host {
    /// Fills the exports from the initial state.
    fn initial(&mut self, ends: Ends) -> Result<(), Error>;

    fn run(&mut self, period: Interval, ends: Ends) -> Result<(), Error>;

    /// A state of the right shape, with no values yet.
    fn blank_state(&self) -> State;

    fn save(&mut self, state: &mut State) -> Result<(), Error>;

    /// Makes the model stand at `time` with this state.
    fn restore(&mut self, state: &State, time: Instant) -> Result<(), Error>;

    /// The model itself, if it is foreign.
    fn guest(&mut self) -> Option<&mut dyn Guest> {
        None
    }

    /// Lets the model finish its own files.
    fn close(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
