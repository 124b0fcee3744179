//! A model whose output `y` follows its input `x` in each cell, so that a loop of them has a known answer.

use component_api::{Bundle, Component, Config, Error, Field, Interval, Kind, Model, Setup};
use serde::Deserialize;

/// With f = slope x + offset, a period makes y = f or, if it `integrates`, adds f times its seconds to y.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Linear {
    /// In the first cell and in the last.
    slope: [f64; 2],
    offset: f64,
    initial: f64,
    integrates: bool,
}

impl Linear {
    pub fn new(config: &Config) -> Result<Self, Error> {
        config.params()
    }
}

fn field(name: &str) -> Vec<Field> {
    vec![Field::new(name, "1", name, Kind::State)]
}

impl Model for Linear {
    fn imports(&self) -> Vec<Field> {
        field("x")
    }

    fn exports(&self) -> Vec<Field> {
        field("y")
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(field("y"))
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        let (cells, [first, last]) = (&setup.grid.decomposition, self.slope);
        let slope =
            |cell: u64| first + (last - first) * cell as f64 / (cells.global_size() - 1).max(1) as f64;
        let slopes = cells.cells().iter().map(|cell| slope(cell.0)).collect();
        Ok(Box::new(Running { params: *self, slopes, y: vec![self.initial; cells.len()] }))
    }
}

struct Running {
    params: Linear,
    slopes: Vec<f64>,
    y: Vec<f64>,
}

impl Component for Running {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        self.save(exports)
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        for ((y, slope), x) in self.y.iter_mut().zip(&self.slopes).zip(imports.values()) {
            let f = slope * x + self.params.offset;
            *y = if self.params.integrates { *y + interval.length().seconds() * f } else { f };
        }
        self.save(exports)
    }

    fn save(&mut self, state: &mut Bundle) -> Result<(), Error> {
        state.values_mut().copy_from_slice(&self.y);
        Ok(())
    }

    fn restore(&mut self, state: &Bundle) -> Result<(), Error> {
        self.y.copy_from_slice(state.values());
        Ok(())
    }
}
