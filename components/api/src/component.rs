//! The two traits that a model implements.

use std::path::PathBuf;
use std::rc::Rc;

use mapping::{Bundle, Comm, Grid, Threads};
use timemgr::{Calendar, Instant, Interval};

use crate::{Error, Field};

/// A model with its parameters, before it has ranks or cells. Every rank makes one, so it should be cheap.
pub trait Model {
    /// The fields that it takes, in the order of the bundle that [`Component::advance`] gets. Here and below, a field
    /// with a [`Field::dimension`] takes a column for each level.
    fn imports(&self) -> Vec<Field>;

    /// The fields that it gives, in the order of the bundle that [`Component::advance`] fills.
    fn exports(&self) -> Vec<Field>;

    /// All that it carries from one period to the next, as fields on its cells; `None` if it cannot save.
    fn state(&self) -> Option<Vec<Field>>;

    /// The files that it reads, for the record in each restart set.
    fn files(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Starts it in its initial state. Called on all its ranks, also those that own no cells.
    ///
    /// # Errors
    /// If it cannot run on this grid or with these files.
    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error>;
}

/// What a model is given on one of its ranks.
#[derive(Clone)]
#[non_exhaustive]
pub struct Setup {
    /// Its ranks, which it shares with no other model.
    pub comm: Comm,
    /// The threads that it may use on this rank.
    pub threads: Threads,
    /// This rank's cells. The mask says which it must give values for.
    pub grid: Rc<Grid>,
    /// The share of each cell that is land, as the coupler counts it: all that is not the ocean's.
    pub land_fraction: Vec<f64>,
    /// The case's calendar.
    pub calendar: Calendar,
    /// The case's start, also when a run continues.
    pub start: Instant,
    /// From this run's first instant to the end of the last period that it plans for the model, so that one
    /// which reads files can tell at once whether they last.
    pub planned: Interval,
}

impl Setup {
    /// A set-up on one thread, where the grid's masked cells are the land.
    pub fn new(comm: Comm, grid: Rc<Grid>, calendar: Calendar, start: Instant) -> Self {
        let land_fraction = grid.mask.iter().map(|&sea| if sea { 0.0 } else { 1.0 }).collect();
        let planned = Interval { from: start, to: start };
        Self { comm, threads: Threads::default(), grid, land_fraction, calendar, start, planned }
    }
}

/// A running model on one rank. All its ranks get the same calls in the same order.
///
/// For exact restarts, what `advance` does must follow from its arguments and the saved state alone.
pub trait Component {
    /// Fills every export from the present state. Called once, before the first period of a new case.
    ///
    /// # Errors
    /// If the model fails; that ends the run.
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error>;

    /// Covers `interval` exactly and fills every export: states at its end, fluxes as means over it.
    /// Intervals follow one another and may differ in length.
    ///
    /// # Errors
    /// If the model fails; that ends the run.
    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error>;

    /// Fills the fields of [`Model::state`].
    ///
    /// # Errors
    /// If the model fails; that ends the run.
    fn save(&mut self, state: &mut Bundle) -> Result<(), Error>;

    /// Takes over a state that `save` gave, perhaps on other ranks.
    ///
    /// # Errors
    /// If the state is of no use to the model.
    fn restore(&mut self, state: &Bundle) -> Result<(), Error>;

    /// The model's own cell areas in steradians, if they are not the grid's. The driver then corrects fluxes
    /// and amounts in both directions, so that their integrals agree.
    fn areas(&self) -> Option<&[f64]> {
        None
    }
}
