//! A model's entry in the case file.

use std::collections::BTreeMap;

use component_api::{Dimension, Error, Key, Kind, Positive};
use serde::Deserialize;

use crate::abi::deltares::{Behaviour, Level};
use crate::grid::Location;
use crate::number::Number;

/// Declares the keys of one kind of model: its own, and then those that all have.
macro_rules! keys {
    ($(#[$meta:meta])* $name:ident { $($key:ident: $type:ty),* }) => {
        keys!($(#[$meta])* $name { $($key: $type),* } {
            config: Option<String>,
            folder: Option<String>,
            params: BTreeMap<String, Values>,
            inputs: Option<Vec<String>>,
            outputs: Option<Vec<String>>,
            variables: BTreeMap<String, Overrides>,
            time: Time,
            state: Option<Vec<String>>,
            coordinates: Option<Coordinates>,
            y_fastest: bool
        });
    };
    ($(#[$meta:meta])* $name:ident { $($key:ident: $type:ty),* } { $($common:ident: $kind:ty),* }) => {
        $(#[$meta])*
        #[derive(Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $name {
            $(pub $key: $type,)*
            $(#[serde(default)] $common: $kind,)*
        }

        impl $name {
            /// Takes out the keys that all models have.
            pub fn common(&mut self) -> Result<Keys, Error> {
                Keys { $($common: std::mem::take(&mut self.$common)),* }.checked()
            }
        }
    };
}

keys! {
    /// The keys of a model in a shared library.
    LibraryKeys { library: String, entry: Option<String>, own_process: Option<bool>, parallel: Option<Parallel> }
}

keys! {
    /// The keys of a Deltares engine.
    EngineKeys {
        library: String,
        own_process: Option<bool>,
        parallel: Option<Parallel>,
        settings: Option<BTreeMap<String, Setting>>,
        parameters: Option<BTreeMap<String, Setting>>,
        behaviour: Option<Behaviour>,
        log_level: Option<Level>
    }
}

keys! {
    /// The keys of a model in Python.
    PythonKeys { class: String, factory: Option<String>, python: Option<String> }
}

keys! {
    /// The keys of a model that is reached by calls.
    FarKeys {}
}

/// The keys that all models have.
pub(crate) struct Keys {
    pub config: Option<String>,
    /// The working folder of a process of its own, or of a Deltares engine.
    pub folder: Option<String>,
    pub params: BTreeMap<String, Values>,
    /// Lists that take the place of the model's own.
    pub inputs: Option<Vec<String>>,
    pub outputs: Option<Vec<String>>,
    pub variables: BTreeMap<String, Overrides>,
    pub time: Time,
    /// The variables that make up a restart.
    pub state: Option<Vec<String>>,
    pub coordinates: Option<Coordinates>,
    /// Whether the values of a structured grid run along y first, against the standard.
    pub y_fastest: bool,
}

/// A string for a Deltares engine. A number or a flag stands for its text.
#[derive(Deserialize, schemars::JsonSchema)]
pub(crate) struct Setting(#[schemars(with = "component_api::Any")] toml::Value);

impl Setting {
    pub fn text(&self) -> String {
        self.0.as_str().map_or_else(|| self.0.to_string(), str::to_owned)
    }
}

/// What a parameter is set to.
#[derive(Deserialize, schemars::JsonSchema)]
#[serde(untagged, expecting = "expected a number, true or false, or a list of numbers")]
pub(crate) enum Values {
    Flag(bool),
    All(f64),
    Each(Vec<f64>),
}

/// What the case knows better about a variable than the model does.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Overrides {
    pub units: Option<String>,
    pub kind: Option<Kind>,
    pub standard_name: Option<String>,
    pub input: Option<bool>,
    pub output: Option<bool>,
    #[serde(rename = "type")]
    pub stored_as: Option<String>,
    pub location: Option<Location>,
    /// The model's variable of which this is another name, or a part.
    pub of: Option<String>,
    pub indices: Option<Vec<u32>>,
    pub layer: Option<usize>,
    pub dimension: Option<DimensionKeys>,
}

/// The levels, categories or tracers of a variable.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields, expecting = "a table such as { name = \"category\", size = 5 }")]
pub(crate) struct DimensionKeys {
    name: Option<String>,
    size: Option<usize>,
    values: Option<Vec<f64>>,
    units: Option<String>,
    #[schemars(with = "Option<String>", extend("examples" = ["up", "down"]))]
    positive: Option<Positive>,
    /// Whether the model stores a cell's levels together, and not one whole level after another.
    pub fastest: bool,
}

impl DimensionKeys {
    /// The number of levels, if the keys say.
    pub fn size(&self) -> Option<usize> {
        self.size.or(self.values.as_ref().map(Vec::len))
    }

    /// A dimension as the model has it, with what the keys know better.
    pub fn amend(&self, mut own: Dimension) -> Dimension {
        own.name = self.name.clone().unwrap_or(own.name);
        own.coordinates = self.values.clone().unwrap_or(own.coordinates);
        own.units = self.units.clone().unwrap_or(own.units);
        (own.is_vertical, own.positive) = (own.is_vertical || self.positive.is_some(), self.positive);
        own
    }
}

/// What the case knows better about the model's clock.
#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Time {
    pub units: Option<String>,
    /// In those units.
    pub step: Option<f64>,
    pub stepping: Option<Stepping>,
}

/// How a period is covered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Stepping {
    /// By `update`, as often as the step goes into the period.
    Fixed,
    /// By `update`, until the model's clock is there.
    Varying,
    /// By `update_until`.
    Until,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Coordinates {
    Plane,
    LonLat,
}

/// How a model runs on several ranks.
#[derive(Deserialize, schemars::JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Parallel {
    /// The variable that takes the communicator's Fortran handle.
    pub communicator: String,
    /// For each grid that is spread over the ranks, the variable that has the global numbers of a rank's cells.
    pub cells: Vec<String>,
    /// The number of the first cell. Lower numbers mark cells that another rank owns.
    pub first: u32,
}

impl Default for Parallel {
    fn default() -> Self {
        Self { communicator: "bmi_mpi_comm_handle".to_owned(), cells: Vec::new(), first: 0 }
    }
}

/// The key of an entry of a table, whose name may have dots.
pub(crate) fn key_in(table: &str, name: impl ToString) -> Key {
    Key::from(table).join(name)
}

impl Keys {
    /// The levels that the case declares for a variable, or else for the one that it is another name or a part of.
    pub fn dimension_of(&self, name: &str) -> Option<&DimensionKeys> {
        let own = self.variables.get(name)?;
        own.dimension.as_ref().or_else(|| self.variables.get(own.of.as_ref()?)?.dimension.as_ref())
    }

    fn checked(self) -> Result<Self, Error> {
        if self.time.step.is_some_and(|step| !(step > 0.0 && step.is_finite())) {
            return Err(Error::at(
                "time.step",
                "give the step as a number above 0, in the model's time units",
            ));
        }
        if let Some(units) = &self.time.units {
            crate::unit::Unit::parse(units).map_err(|cause| Error::at("time.units", cause))?;
        }
        for (name, overrides) in &self.variables {
            let fault =
                |key: &str, message: &str| Err(Error::at(key_in("variables", name).join(key), message));
            let Overrides { stored_as, of, indices, layer, .. } = overrides;
            if stored_as.as_ref().is_some_and(|spelling| Number::parse(spelling, None).is_none()) {
                return fault("type", "this is no type of number; use one such as \"float64\" or \"int32\"");
            }
            if let Some(keys) = &overrides.dimension {
                if indices.is_some() || layer.is_some() {
                    return fault(
                        "dimension",
                        "a part of a variable has no levels; give this key to the whole one",
                    );
                } else if !keys.amend(Dimension::new("", keys.size().unwrap_or(1))).is_sound() {
                    return fault(
                        "dimension",
                        "give a `size` above 0, or a finite number for each level in `values`",
                    );
                }
            }
            match (of, indices, layer) {
                (_, Some(_), Some(_)) => return fault("layer", "give `layer` or `indices`, and not both"),
                (None, Some(_), _) => {
                    return fault("indices", "name the variable to take them from, with `of`");
                }
                (None, _, Some(_)) => return fault("layer", "name the variable to take it from, with `of`"),
                (_, Some(indices), _) if indices.is_empty() => return fault("indices", "give at least one"),
                _ => {}
            }
        }
        Ok(self)
    }
}
