//! The driver with one more model: a lake in every cell, which rain fills and a river drains.

use component_api::{Bundle, Component, Config, Error, Field, FieldSet, Interval, Model, Setup, fields};
use serde::Deserialize;

const DAY: f64 = 86_400.0;

// Each struct is one cell of a bundle. A member's comment becomes its long name in files.
fields! {
    struct Inputs {
        /// Rain on the lake.
        rain: f64 = flux("rain", "m s-1"),
    }

    struct Outputs {
        /// Height of the water above the outlet.
        level: f64 = state("level", "m"),
        /// Water that leaves the lake.
        outflow: f64 = flux("outflow", "m s-1"),
    }

    struct State {
        /// Height of the water above the outlet.
        level: f64 = state("level", "m"),
    }
}

/// The model's `params`. An unknown key is then an error that suggests a known one.
#[derive(Clone, Copy, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Lake {
    /// With no rain, the level falls by a factor e in this many days.
    residence_days: f64,
}

impl Default for Lake {
    fn default() -> Self {
        Self { residence_days: 30.0 }
    }
}

impl Lake {
    fn new(config: &Config) -> Result<Self, Error> {
        let lake: Self = config.params()?;
        if lake.residence_days.is_normal() && lake.residence_days > 0.0 {
            Ok(lake)
        } else {
            Err(Error::at("params.residence_days", "give a number of days above 0"))
        }
    }
}

impl Model for Lake {
    fn imports(&self) -> Vec<Field> {
        Inputs::fields()
    }

    fn exports(&self) -> Vec<Field> {
        Outputs::fields()
    }

    fn state(&self) -> Option<Vec<Field>> {
        Some(State::fields())
    }

    fn start(&self, setup: Setup) -> Result<Box<dyn Component>, Error> {
        Ok(Box::new(Lakes {
            residence: self.residence_days * DAY,
            cells: vec![State::default(); setup.grid.len()],
        }))
    }
}

/// The lakes of one rank.
struct Lakes {
    /// s.
    residence: f64,
    cells: Vec<State>,
}

impl Component for Lakes {
    fn initial_exports(&mut self, exports: &mut Bundle) -> Result<(), Error> {
        for (out, &State { level }) in exports.cells_mut().iter_mut().zip(&self.cells) {
            *out = Outputs { level, outflow: level / self.residence };
        }
        Ok(())
    }

    fn advance(&mut self, interval: Interval, imports: &Bundle, exports: &mut Bundle) -> Result<(), Error> {
        let seconds = interval.length().seconds();
        let kept = (-seconds / self.residence).exp();
        for ((lake, Inputs { rain }), out) in
            self.cells.iter_mut().zip(imports.cells()).zip(exports.cells_mut())
        {
            let (before, balanced) = (lake.level, rain * self.residence);
            lake.level = balanced + (before - balanced) * kept;
            // A flux is a mean over the interval, and a state is that at its end.
            *out = Outputs { level: lake.level, outflow: rain - (lake.level - before) / seconds };
        }
        Ok(())
    }

    fn save(&mut self, state: &mut Bundle) -> Result<(), Error> {
        state.cells_mut().copy_from_slice(&self.cells);
        Ok(())
    }

    fn restore(&mut self, state: &Bundle) -> Result<(), Error> {
        self.cells.copy_from_slice(state.cells());
        Ok(())
    }
}

fn main() -> std::process::ExitCode {
    let mut models = driver::models();
    models.add("lake", Lake::new);
    driver::main(&models)
}
