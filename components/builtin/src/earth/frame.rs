//! Turns a model's physics into a component: its slot, parameters, mask, threads and saved state.

use std::path::PathBuf;
use std::rc::Rc;

use component_api::cesm::Slot;
use component_api::{Bundle, Component, Config, Error, Field, FieldSet, Interval, Model, Registry, Setup};
use mapping::{Grid, Threads};
use serde::de::DeserializeOwned;

/// What one Earth model has of its own. All that it carries from one period to the next is in `State`.
pub(super) trait Physics: Sized + 'static {
    /// Its name in a case.
    const NAME: &str;
    const SLOT: Slot;
    type Params: schemars::JsonSchema + DeserializeOwned + Default + Clone;
    type Imports: FieldSet;
    type Exports: FieldSet + Send;
    type State: FieldSet + Send;

    fn check(params: &Self::Params) -> Result<(), Error>;

    /// Makes the paths among the parameters usable, and lists them.
    fn locate(_: &mut Self::Params, _: &Config) -> Result<Vec<PathBuf>, Error> {
        Ok(Vec::new())
    }

    /// Sets up this rank's part. `period` is the usual length of a period in seconds. Collective.
    fn new(params: Self::Params, period: f64, setup: &Setup) -> Result<Self, Error>;

    /// A cell's state at the start of a new case.
    fn initial_state(&self, setup: &Setup, cell: usize) -> Self::State;

    /// Sets the exports from the state alone.
    fn initial_exports(&mut self, cells: &mut Cells<Self>);

    /// Covers the interval and sets the exports. Collective.
    fn advance(&mut self, interval: Interval, imports: &[Self::Imports], cells: &mut Cells<Self>);
}

/// The state and the exports of this rank's cells. Both stay zero in masked cells.
pub(super) struct Cells<'a, P: Physics> {
    states: &'a mut [P::State],
    exports: &'a mut [P::Exports],
    mask: &'a [bool],
    threads: &'a Threads,
}

impl<P: Physics> Cells<'_, P> {
    /// Calls `work` for each cell that counts, on all threads. It changes the state and gives the exports.
    pub(super) fn update(&mut self, work: impl Fn(usize, &mut P::State) -> P::Exports + Sync) {
        let mask = self.mask;
        self.threads.for_each_pair(self.states, self.exports, |cell, state, exports| {
            *exports = if mask[cell] { work(cell, state) } else { bytemuck::Zeroable::zeroed() };
        });
    }

    /// The state of every cell, masked ones too.
    pub(super) fn states(&mut self) -> impl Iterator<Item = &mut P::State> {
        self.states.iter_mut()
    }
}

/// Registers the model of this physics.
pub(super) fn add<P: Physics>(registry: &mut Registry) {
    registry.add(P::NAME, Configured::<P>::new);
    registry.describe_params::<P::Params>(P::NAME);
}

struct Configured<P: Physics> {
    params: P::Params,
    period: f64,
    files: Vec<PathBuf>,
}

impl<P: Physics> Configured<P> {
    fn new(config: &Config) -> Result<Self, Error> {
        if Slot::named(&config.name).is_some_and(|slot| slot != P::SLOT) {
            let (model, own, given) = (P::NAME, P::SLOT.name(), &config.name);
            let message = format!(
                "`{model}` is a model for `{own}`, not for `{given}`; \
                 choose another model, or name the component `{own}`"
            );
            return Err(Error::at("model", message));
        }
        let mut params = config.params()?;
        P::check(&params)?;
        let files = P::locate(&mut params, config)?;
        Ok(Self { params, period: config.period.nominal_seconds(), files })
    }
}

impl<P: Physics> Model for Configured<P> {
    fn imports(&self) -> Vec<Field> {
        P::Imports::fields()
    }

    fn exports(&self) -> Vec<Field> {
        P::Exports::fields()
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(P::State::fields())
    }

    fn files(&self) -> Vec<PathBuf> {
        self.files.clone()
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let physics = P::new(self.params.clone(), self.period, &setup)?;
        let mut states = bytemuck::zeroed_vec::<P::State>(setup.grid.len());
        for (cell, state) in states.iter_mut().enumerate().filter(|&(cell, _)| setup.grid.mask[cell]) {
            *state = physics.initial_state(&setup, cell);
        }
        Ok(Box::new(Running { physics, states, grid: setup.grid, threads: setup.threads }))
    }
}

struct Running<P: Physics> {
    physics: P,
    states: Vec<P::State>,
    grid: Rc<Grid>,
    threads: Threads,
}

impl<P: Physics> Running<P> {
    fn with_cells(&mut self, exports: &mut Bundle, work: impl FnOnce(&mut P, &mut Cells<P>)) {
        let Self { physics, states, grid, threads } = self;
        work(physics, &mut Cells { states, exports: exports.cells_mut(), mask: &grid.mask, threads });
    }
}

impl<P: Physics> Component for Running<P> {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        self.with_cells(exports, P::initial_exports);
        Ok(())
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        self.with_cells(exports, |physics, cells| physics.advance(interval, imports.cells(), cells));
        Ok(())
    }

    fn save(&mut self, saved: &mut Bundle) -> Result<(), Error> {
        saved.cells_mut().copy_from_slice(&self.states);
        Ok(())
    }

    fn restore(&mut self, saved: &Bundle) -> Result<(), Error> {
        let Self { states, grid, .. } = self;
        for (cell, saved) in saved.cells::<P::State>().iter().enumerate().filter(|&(cell, _)| grid.mask[cell])
        {
            if let Some(field) = saved.values().iter().position(|value| !value.is_finite()) {
                let (name, centre) = (&P::State::fields()[field].name, grid.centres[cell]);
                return Err(Error::new(format!(
                    "the saved `{name}` is not a number at longitude {}, latitude {}; use another restart set",
                    centre.lon, centre.lat
                )));
            }
            states[cell] = *saved;
        }
        Ok(())
    }
}
