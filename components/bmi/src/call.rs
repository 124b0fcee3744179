//! One call of BMI as plain data.

use crate::interface::{Cause, Fault, Function};
use crate::number::Value;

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
