//! BMI as calls that carry their own data, for the two ends of a network protocol.
//!
//! [`Hosting`] makes a guest of anything that answers such calls, and [`open_bare`] lets a model of this crate answer
//! them with its own grids, times and types.

mod far;

use std::any::Any;

use component_api::guest::{Foreign, Guest, Opening};
use component_api::{Error, read_table};

use crate::host::{Host, Team};
use crate::interface::Bmi;
pub use crate::interface::{Cause, Fault, Function};
use crate::keys::{FarKeys, Keys};
use crate::model::Model;
use far::Far;

/// An argument or a result.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// None.
    #[default]
    Nothing,
    /// A string.
    Text(String),
    /// The names of variables.
    Names(Vec<String>),
    /// A count, a size or the number of a grid.
    Integer(i64),
    /// A time.
    Real(f64),
    /// An array of integers of any width.
    Integers(Vec<i64>),
    /// An array in single precision.
    Singles(Vec<f32>),
    /// An array in double precision.
    Reals(Vec<f64>),
}

impl Value {
    /// The numbers of an array.
    pub fn into_reals(self) -> Option<Vec<f64>> {
        match self {
            Self::Integers(values) => Some(values.into_iter().map(|value| value as f64).collect()),
            Self::Singles(values) => Some(values.into_iter().map(f64::from).collect()),
            Self::Reals(values) => Some(values),
            _ => None,
        }
    }
}

/// A function with its arguments. Those that it does not take are empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    /// What is called.
    pub function: Function,
    /// The variable, or the file for `initialize`.
    pub name: String,
    /// The grid.
    pub grid: i32,
    /// The places in the variable, for the functions that take indices.
    pub indices: Vec<i64>,
    /// The values to set, or the time for `update_until`.
    pub value: Value,
}

impl Call {
    /// A call with no arguments yet.
    pub fn new(function: Function) -> Self {
        Self { function, name: String::new(), grid: 0, indices: Vec::new(), value: Value::Nothing }
    }

    /// The fault that says why this call was refused.
    pub fn refusal(&self, why: impl Into<String>) -> Fault {
        let name = self.function.name();
        let call = match self.name.is_empty() || self.function == Function::Initialize {
            true => format!("`{name}`"),
            false => format!("`{name}` of `{}`", self.name),
        };
        Fault { cause: Cause::Failed, call, detail: why.into() }
    }

    /// The call's indices, or none if its function takes none.
    ///
    /// # Errors
    /// If one is not among the `count` of the variable.
    pub fn places(&self, count: usize) -> Result<Option<Vec<u32>>, Fault> {
        let place = |&index: &i64| {
            let outside = || self.refusal(format!("the index {index} is not among its {count} values"));
            u32::try_from(index).ok().filter(|&index| (index as usize) < count).ok_or_else(outside)
        };
        let takes_them = matches!(self.function, Function::GetAtIndices | Function::SetAtIndices);
        takes_them.then(|| self.indices.iter().map(place).collect()).transpose()
    }

    /// Takes out the values to set.
    ///
    /// # Errors
    /// If there are not `count` of them.
    pub fn take_values(&mut self, count: usize) -> Result<Vec<f64>, Fault> {
        match std::mem::take(&mut self.value).into_reals().unwrap_or_default() {
            values if values.len() == count => Ok(values),
            values => Err(self.refusal(format!("it takes {count} values, and not {}", values.len()))),
        }
    }
}

/// Whatever answers calls.
pub trait Callee {
    /// Makes one call.
    ///
    /// # Errors
    /// If it gives no answer.
    fn call(&mut self, call: Call) -> Result<Value, Fault>;
}

/// The keys that all BMI models have, for one that is reached by calls.
pub struct Hosting(Keys);

impl Hosting {
    /// Reads them from a model's entry.
    ///
    /// # Errors
    /// If one is unknown or wrong.
    pub fn read(table: toml::Table) -> Result<Self, Error> {
        let keys = read_table::<FarKeys>(table)?.common()?;
        match keys.folder {
            Some(_) => Err(Error::at("folder", "a remote model works where its server does; remove this")),
            None => Ok(Self(keys)),
        }
    }

    /// Initialises the model with `config` as the case wrote it, and makes a serial guest of it.
    ///
    /// # Errors
    /// If the model fails, or does not fit the keys.
    pub fn open(&self, callee: Box<dyn Callee>, opening: &Opening) -> Result<impl Guest + use<>, Error> {
        let mut model = Box::new(Far(callee));
        let file = crate::host::c_name(self.0.config.as_deref().unwrap_or_default(), "config")?;
        model.initialize(&file).map_err(|fault| Error::at("config", fault.to_string()))?;
        Host::new(model, &self.0, None, opening, Team::ALONE)
    }
}

/// Initialises a model of this crate and sets its `params`, to be called directly. Gives none for any other model.
pub fn open_bare(model: &dyn Foreign, opening: &Opening) -> Option<Result<Box<dyn Callee>, Error>> {
    (model as &dyn Any).downcast_ref::<Model>().map(|model| model.bare(opening))
}
