//! Runs one model without a coupler.

use std::path::Path;
use std::rc::Rc;

use component_api::{Bundle, Component, Config, Error, Field, Interval, Model, Registry, Setup};
use mapping::{Comm, ExactSum, Grid, LonLat, Mpi};
use timemgr::{Calendar, Instant, Span};

pub const CALENDAR: Calendar = Calendar::NoLeap;
pub const DAY: f64 = 86_400.0;
/// Each Earth model and its slot.
pub const EARTH: [(&str, &str); 6] = [
    ("energy-balance", "atm"),
    ("bucket-land", "lnd"),
    ("sea-ice", "ice"),
    ("slab-ocean", "ocn"),
    ("river", "rof"),
    ("land-ice", "glc"),
];

pub fn on_ranks(counts: &[usize], body: impl FnOnce(&Comm)) {
    mpi_test::on_ranks(counts, || body(Mpi::start().world()));
}

/// This rank alone.
pub fn alone(world: &Comm) -> Comm {
    // Every rank takes part in making every set.
    (0..world.size()).fold(None, |own, rank| world.subset(&[rank]).or(own)).unwrap()
}

pub fn make((model, name): (&str, &str), period: &str, params: &str) -> Result<Box<dyn Model>, Error> {
    let mut registry = Registry::default();
    builtin_models::register(&mut registry);
    let table = format!("params = {{ {params} }}").parse().unwrap();
    registry.make(model, &Config::new(name, CALENDAR, period.parse().unwrap(), Path::new("."), table))
}

/// A flat globe on which every cell counts, and none is land.
pub fn globe(comm: &Comm, nx: usize, ny: usize) -> Setup {
    let start = CALENDAR.instant("0001-01-01".parse().unwrap()).unwrap();
    Setup::new(comm.clone(), Rc::new(Grid::lonlat(nx, ny, comm).unwrap()), CALENDAR, start)
}

/// A globe with the land fraction and the height that `relief` gives for each place.
pub fn planet(comm: &Comm, nx: usize, ny: usize, relief: impl Fn(LonLat) -> (f64, f64)) -> Setup {
    let mut setup = globe(comm, nx, ny);
    let grid = Rc::make_mut(&mut setup.grid);
    (setup.land_fraction, grid.heights) = grid.centres.iter().map(|&centre| relief(centre)).unzip();
    setup
}

pub struct Rig {
    pub setup: Setup,
    pub component: Box<dyn Component>,
    pub imports: Bundle,
    pub exports: Bundle,
    pub import_fields: Vec<Field>,
    pub export_fields: Vec<Field>,
    pub now: Instant,
    state_fields: Vec<Field>,
    period: Span,
}

fn position(fields: &[Field], name: &str) -> usize {
    fields.iter().position(|field| field.name == name).unwrap_or_else(|| panic!("no field `{name}`"))
}

fn fill(bundle: &mut Bundle, field: usize, grid: &Grid, value: impl Fn(LonLat) -> f64) {
    bundle.rows_mut().zip(&grid.centres).for_each(|(row, &centre)| row[field] = value(centre));
}

impl Rig {
    /// Starts a model, with all its imports zero.
    pub fn new(which: (&str, &str), period: &str, params: &str, setup: Setup) -> Self {
        let model = make(which, period, params).unwrap();
        let mut component = model.start(setup.clone()).unwrap();
        let mut exports = Bundle::zeros(setup.grid.len(), model.exports().len());
        component.initial_exports(&mut exports).unwrap();
        Self {
            imports: Bundle::zeros(setup.grid.len(), model.imports().len()),
            import_fields: model.imports(),
            export_fields: model.exports(),
            state_fields: model.state().unwrap(),
            now: setup.start,
            period: period.parse().unwrap(),
            component,
            exports,
            setup,
        }
    }

    /// Runs some periods, and gives the seconds that they cover.
    pub fn run(&mut self, periods: usize) -> f64 {
        let before = self.now;
        for _ in 0..periods {
            let interval = Interval { from: self.now, to: CALENDAR.add(self.now, self.period) };
            self.component.advance(interval, &self.imports, &mut self.exports).unwrap();
            self.now = interval.to;
        }
        (self.now - before).seconds()
    }

    pub fn set(&mut self, import: &str, value: impl Fn(LonLat) -> f64) {
        fill(&mut self.imports, position(&self.import_fields, import), &self.setup.grid, value);
    }

    pub fn set_all(&mut self, imports: &[(&str, f64)]) {
        imports.iter().for_each(|&(name, value)| self.set(name, |_| value));
    }

    pub fn save(&mut self) -> Bundle {
        let mut state = Bundle::zeros(self.setup.grid.len(), self.state_fields.len());
        self.component.save(&mut state).unwrap();
        state
    }

    pub fn set_state(&mut self, name: &str, value: impl Fn(LonLat) -> f64) {
        let mut state = self.save();
        fill(&mut state, position(&self.state_fields, name), &self.setup.grid, value);
        self.component.restore(&state).unwrap();
        self.component.initial_exports(&mut self.exports).unwrap();
    }

    pub fn export(&self, name: &str) -> Vec<f64> {
        self.exports.column(position(&self.export_fields, name)).collect()
    }

    pub fn import(&self, name: &str) -> Vec<f64> {
        self.imports.column(position(&self.import_fields, name)).collect()
    }

    /// The mean over the whole sphere, with masked cells as zero.
    pub fn mean(&self, values: impl IntoIterator<Item = f64>) -> f64 {
        let grid = &self.setup.grid;
        let terms = values.into_iter().enumerate().filter(|&(cell, _)| grid.mask[cell]);
        let sum: ExactSum = terms.map(|(cell, value)| value * grid.areas[cell]).collect();
        sum.total(&self.setup.comm) / (4.0 * std::f64::consts::PI)
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, expected {expected} within {tolerance}");
}
