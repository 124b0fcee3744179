//! An external model with opinions about its steps. Its output `y` is the time integral of its input `x`.

use component_api::external::{
    CouplingConfiguration, Description, ExternalInstance, ExternalModel, InitialisationContext,
    MeshDescription, Outcome, Saving, Variable,
};
use component_api::{Config, Error, Field, Interval, Kind};
use mapping::grid::{Element, Geometry};
use mapping::{Decomposition, GlobalCell, Mesh};
use serde::Deserialize;
use timemgr::Instant;

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Picky {
    /// In seconds.
    suggests: Option<f64>,
    rejects_above: Option<f64>,
    /// It wants another iteration until it has advanced this often.
    settles_after: usize,
}

impl Picky {
    pub fn new(config: &Config) -> Result<Self, Error> {
        config.params()
    }
}

impl ExternalModel for Picky {
    fn is_parallel(&self) -> bool {
        false
    }

    fn open(&self, _: InitialisationContext) -> Result<Box<dyn ExternalInstance>, Error> {
        let mut description = Description::default();
        description.variables =
            ["x", "y"].map(|name| Variable::new(Field::new(name, "1", name, Kind::State), 0)).into();
        (description.variables[0].is_input, description.variables[1].is_output) = (true, true);
        description.meshes =
            vec![MeshDescription { name: "scalar".to_owned(), cells: 1, summary: String::new() }];
        description.saving = Saving::Bytes;
        Ok(Box::new(Running {
            params: *self,
            description,
            values: [0.0; 2],
            advances: 0,
            outcome: Outcome::Done,
        }))
    }
}

struct Running {
    params: Picky,
    description: Description,
    values: [f64; 2],
    advances: usize,
    outcome: Outcome,
}

impl ExternalInstance for Running {
    fn description(&self) -> &Description {
        &self.description
    }

    fn mesh(&mut self, _: usize) -> Result<Mesh, Error> {
        Ok(Mesh {
            geometry: Geometry { element: Element::Value, ..Geometry::default() },
            rows_and_columns: None,
            decomposition: Decomposition::new(1, vec![GlobalCell(0)]),
            centres: vec![[0.0; 2]],
            corners: [[]].into_iter().collect(),
        })
    }

    fn prepare(&mut self, _: &CouplingConfiguration) -> Result<(), Error> {
        Ok(())
    }

    fn set(&mut self, variable: usize, values: &[f64]) -> Result<(), Error> {
        self.values[variable] = values[0];
        Ok(())
    }

    fn get(&mut self, variable: usize, values: &mut [f64]) -> Result<(), Error> {
        values[0] = self.values[variable];
        Ok(())
    }

    fn advance(&mut self, interval: Option<Interval>) -> Result<(), Error> {
        let seconds = interval.map_or(0.0, |interval| interval.length().seconds());
        (self.values[1], self.advances) = (self.values[1] + seconds * self.values[0], self.advances + 1);
        self.outcome =
            if self.advances < self.params.settles_after { Outcome::Unsettled } else { Outcome::Done };
        if self.params.rejects_above.is_some_and(|longest| seconds > longest) {
            (self.values[1], self.outcome) = (f64::NAN, Outcome::Rejected);
        }
        Ok(())
    }

    fn outcome(&self) -> Outcome {
        self.outcome
    }

    fn suggest_step(&mut self) -> Result<Option<f64>, Error> {
        Ok(self.params.suggests)
    }

    fn save(&mut self) -> Result<Vec<u8>, Error> {
        Ok(self.values[1].to_le_bytes().into())
    }

    fn restore(&mut self, state: &[u8], _: Instant) -> Result<(), Error> {
        self.values[1] = f64::from_le_bytes(state.try_into().expect("what it saved"));
        Ok(())
    }

    fn close(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
