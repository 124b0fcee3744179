//! A model on one of its ranks, with the checks and corrections that every exchange gets.

mod external;
mod native;
mod screen;

use std::cell::{Ref, RefMut};
use std::rc::Rc;

use component_api::external::ExternalInstance;
use component_api::{Error, Field};
use exchange::Payload;
use mapping::{Bundle, Comm, Grid};
use timemgr::{Instant, Interval};

pub use external::{ExternalHost, OpenInstance, without_places};
pub use native::NativeHost;
pub use screen::describe_cell;

use crate::plan::{Port, Store};

/// A component's own ends of its ports.
#[derive(Clone, Copy)]
pub struct Ends<'a> {
    pub store: &'a Store,
    pub ports: &'a [Port],
}

impl<'a> Ends<'a> {
    fn domain(self, part: usize) -> Ref<'a, Payload> {
        self.store.read(self.ports[part].domain[1])
    }

    fn imports(self, part: usize) -> RefMut<'a, Payload> {
        self.store.write(self.ports[part].imports)
    }

    fn exports(self, part: usize) -> RefMut<'a, Payload> {
        self.store.write(self.ports[part].exports)
    }
}

/// Part of a model's state, as fields on one grid.
pub struct FieldBundle {
    pub grid_name: String,
    pub grid: Rc<Grid>,
    pub fields: Vec<Field>,
    pub values: Bundle,
}

/// All that a model carries from one period to the next.
#[derive(Default)]
pub struct State {
    pub bundles: Vec<FieldBundle>,
    /// This rank's part of a state that only the model can read.
    pub bytes: Option<Vec<u8>>,
}

/// What the executor asks of any kind of model. A plan asks only for what its model has, so the rest may be left out.
pub trait Host {
    /// Fills the exports from the initial state.
    fn initial(&mut self, _: Ends) -> Result<(), Error> {
        Ok(())
    }

    fn run(&mut self, period: Interval, ends: Ends) -> Result<(), Error>;

    /// Gives the single numbers of a set of items. Only the first rank has room for them. Collective over `comm`.
    fn give(&mut self, _items: usize, _comm: &Comm, _values: &mut [f64]) -> Result<(), Error> {
        Err(Error::new("the model has no items"))
    }

    /// Takes them, on every rank. Collective over `comm`.
    fn take(&mut self, _items: usize, _comm: &Comm, _values: &[f64]) -> Result<(), Error> {
        Err(Error::new("the model has no items"))
    }

    /// A state of the right shape, with no values yet.
    fn blank_state(&self) -> State {
        State::default()
    }

    fn save(&mut self, _: &mut State) -> Result<(), Error> {
        Err(Error::new("the model cannot save its state"))
    }

    /// Makes the model stand at `time` with this state.
    fn restore(&mut self, _: &State, _time: Instant) -> Result<(), Error> {
        Err(Error::new("the model cannot take a saved state"))
    }

    /// The model itself, if it is external.
    fn instance(&mut self) -> Option<&mut dyn ExternalInstance> {
        None
    }

    /// An external model's variable, fetched if it has stayed on a server.
    fn variable(&mut self, _variable: usize, _values: &mut [f64]) -> Result<(), Error> {
        Err(Error::new("the model has no variables"))
    }

    /// Lets the model finish its own files.
    fn close(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
