//! A model that is reached by calls.

use std::ffi::CStr;

use super::{Call, Callee, Value};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, Route};

pub(super) struct Far(pub Box<dyn Callee>);

fn call(function: Function, about: About) -> Call {
    match about {
        About::Model => Call::new(function),
        About::Variable(name) => Call { name: name.to_string_lossy().into_owned(), ..Call::new(function) },
        About::Grid(grid) => Call { grid, ..Call::new(function) },
    }
}

fn call_for(function: Function, array: &Array) -> Answer<Call> {
    let indices = match &array.route {
        Route::Copy => Vec::new(),
        Route::Pointer => return Err(Fault::missing(function)),
        Route::Indices(indices) => indices.iter().map(|&index| index.into()).collect(),
    };
    Ok(Call { indices, ..call(function, array.about()) })
}

impl Far {
    fn ask<T>(&mut self, function: Function, about: About, read: fn(Value) -> Option<T>) -> Answer<T> {
        let value = self.0.call(call(function, about))?;
        read(value).ok_or_else(|| Fault::failed(function, about, "its answer is of the wrong kind"))
    }
}

impl Bmi for Far {
    fn initialize(&mut self, config: &CStr) -> Answer<()> {
        self.ask(Function::Initialize, About::Variable(config), |_| Some(()))
    }

    fn update(&mut self) -> Answer<()> {
        self.ask(Function::Update, About::Model, |_| Some(()))
    }

    fn update_until(&mut self, time: f64) -> Answer<()> {
        self.0.call(Call { value: Value::Real(time), ..Call::new(Function::UpdateUntil) }).map(drop)
    }

    fn finalize(&mut self) -> Answer<()> {
        self.ask(Function::Finalize, About::Model, |_| Some(()))
    }

    fn names(&mut self, function: Function) -> Answer<Vec<String>> {
        self.ask(function, About::Model, |value| if let Value::Names(all) = value { Some(all) } else { None })
    }

    fn text(&mut self, function: Function, about: About) -> Answer<String> {
        self.ask(
            function,
            about,
            |value| if let Value::Text(t) = value { Some(t.trim().into()) } else { None },
        )
    }

    fn integer(&mut self, function: Function, about: About) -> Answer<i64> {
        self.ask(function, about, |value| if let Value::Integer(n) = value { Some(n) } else { None })
    }

    fn time(&mut self, function: Function) -> Answer<f64> {
        self.ask(
            function,
            About::Model,
            |value| if let Value::Real(time) = value { Some(time) } else { None },
        )
    }

    fn integers(&mut self, function: Function, grid: i32, _: usize) -> Answer<Vec<i32>> {
        self.ask(function, About::Grid(grid), |value| {
            let Value::Integers(values) = value else { return None };
            values.into_iter().map(|value| value.try_into().ok()).collect()
        })
    }

    fn reals(&mut self, function: Function, grid: i32, _: usize) -> Answer<Vec<f64>> {
        self.ask(function, About::Grid(grid), Value::into_reals)
    }

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let failed = |detail: String| Fault::failed(array.getter(), array.about(), detail);
        let values = self.0.call(call_for(array.getter(), array)?)?.into_reals().unwrap_or_default();
        if values.len() != array.count {
            return Err(failed(format!("it gave {} values and not {}", values.len(), array.count)));
        }
        array.number.narrow(&values, bytes).map_err(|value| failed(format!("its type cannot hold {value}")))
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let mut values = vec![0.0; array.count];
        array.number.widen(bytes, &mut values);
        self.0.call(Call { value: array.number.value(values), ..call_for(array.setter(), array)? }).map(drop)
    }
}
