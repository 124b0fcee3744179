//! An engine as a BMI model, for a case of links. It has no grids and no units, and its times are seconds.
#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::path::{Path, PathBuf};
use std::ptr::NonNull;

use component_api::{Error, Log};
use serde::{Deserialize, Serialize};

use super::quirks::{Delivery, Reading};
use super::{Engine, Level, Quirks, Setup, Time, Update};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, Route};
use crate::number::Number;

/// What a case says about an engine.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub name: String,
    pub folder: PathBuf,
    pub quirks: Quirks,
    pub level: Option<Level>,
    /// Strings that are set before `initialize`, and those that are set after it.
    pub texts: [Vec<(String, String)>; 2],
}

pub(crate) struct Model {
    engine: Engine,
    texts: [Vec<(String, String)>; 2],
}

fn answer(function: Function, about: About, result: Result<(), Error>) -> Answer<()> {
    result.map_err(|error| Fault::failed(function, about, error.to_string()))
}

impl Model {
    pub fn load(library: &Path, entry: Entry, log: Option<&Log>) -> Result<Self, Error> {
        let Entry { name, folder, quirks, level, texts } = entry;
        Ok(Self {
            engine: Engine::load(library, Setup { name, folder, habits: quirks, log: log.cloned(), level })?,
            texts,
        })
    }

    fn reads_values(&self) -> bool {
        self.engine.quirks().read == Reading::Value
    }

    fn address(&self, function: Function, name: &CStr) -> Answer<NonNull<u8>> {
        let lacking = || Fault::failed(function, About::Variable(name), "`get_var` gave NULL");
        self.engine.address(name).map(NonNull::cast).ok_or_else(lacking)
    }

    /// Names such as those of structures have an address and no type. They are single doubles.
    fn stored_as(&self, name: &CStr) -> Answer<String> {
        if !self.reads_values() && self.engine.quirks().probe {
            self.address(Function::VarType, name)?;
        }
        let spelling =
            if self.reads_values() { String::new() } else { self.engine.text("get_var_type", name) };
        Ok(if spelling.is_empty() { "double".to_owned() } else { spelling })
    }

    fn count(&self, name: &CStr) -> i64 {
        let ask = |function| self.engine.integers(function, name).ok().filter(|_| !self.reads_values());
        let shape = ask("get_var_shape").unwrap_or_default();
        let rank = ask("get_var_rank").map_or_else(
            || shape.iter().take_while(|&&length| length > 0).count(),
            |rank| rank[0].max(0) as usize,
        );
        shape.iter().take(rank).fold(1, |count: i64, &length| count.saturating_mul(length.max(0).into()))
    }
}

impl Bmi for Model {
    fn initialize(&mut self, config: &CStr) -> Answer<()> {
        let mode = if self.engine.quirks().mode { self.engine.set_integer("mode", 1) } else { Ok(()) };
        let started =
            mode.and_then(|()| self.engine.initialize(config, self.texts.each_ref().map(Vec::as_slice)));
        answer(Function::Initialize, About::Model, started)
    }

    fn update(&mut self) -> Answer<()> {
        let step =
            if self.engine.quirks().update == Update::MinusOne { -1.0 } else { self.engine.time(Time::Step) };
        answer(Function::Update, About::Model, self.engine.update(step))
    }

    fn update_until(&mut self, time: f64) -> Answer<()> {
        answer(Function::Update, About::Model, self.engine.update(time - self.engine.time(Time::Current)))
    }

    fn finalize(&mut self) -> Answer<()> {
        answer(Function::Finalize, About::Model, self.engine.finalize())
    }

    fn names(&mut self, function: Function) -> Answer<Vec<String>> {
        self.engine.names().ok_or_else(|| Fault::missing(function))
    }

    fn text(&mut self, function: Function, about: About) -> Answer<String> {
        match (function, about) {
            (Function::ComponentName, _) => Ok(self.engine.version()),
            (Function::TimeUnits, _) => Ok("s".to_owned()),
            (Function::VarType, About::Variable(name)) => self.stored_as(name),
            _ => Err(Fault::missing(function)),
        }
    }

    fn integer(&mut self, function: Function, about: About) -> Answer<i64> {
        let (Function::VarNbytes | Function::VarItemsize, About::Variable(name)) = (function, about) else {
            return Err(Fault::missing(function));
        };
        let number = Number::parse(&self.stored_as(name)?, None)
            .ok_or_else(|| Fault::failed(function, about, "it is no number"))?;
        Ok((number.size() as i64).saturating_mul(if function == Function::VarNbytes {
            self.count(name)
        } else {
            1
        }))
    }

    fn time(&mut self, function: Function) -> Answer<f64> {
        Ok(self.engine.time(match function {
            Function::StartTime => Time::Start,
            Function::EndTime => Time::End,
            Function::TimeStep => Time::Step,
            _ => Time::Current,
        }))
    }

    fn integers(&mut self, function: Function, _: i32, _: usize) -> Answer<Vec<i32>> {
        Err(Fault::missing(function))
    }

    fn reals(&mut self, function: Function, _: i32, _: usize) -> Answer<Vec<f64>> {
        Err(Fault::missing(function))
    }

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        if array.route != Route::Copy {
            return Err(Fault::missing(array.getter()));
        }
        if self.reads_values() {
            bytes
                .iter_mut()
                .zip(self.engine.get_var(&array.name, f64::NAN).to_ne_bytes())
                .for_each(|(byte, value)| *byte = value);
            return Ok(());
        }
        let address = self.address(Function::GetValue, &array.name)?;
        // SAFETY: `bytes` has the size that the engine gave for the variable.
        unsafe { bytes.as_mut_ptr().copy_from(address.as_ptr(), bytes.len()) };
        Ok(())
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        if array.route != Route::Copy {
            return Err(Fault::missing(array.setter()));
        }
        let set = |name: &CStr| {
            // SAFETY: as in `get`.
            let result = unsafe { self.engine.set_var(name, bytes.as_ptr().cast()) };
            answer(Function::SetValue, array.about(), result)
        };
        match self.engine.quirks().deliver {
            Delivery::SetVar => set(&array.name),
            Delivery::SetVarTwice => {
                set(&array.name)?;
                set(&CString::new([array.name.as_bytes(), b"*"].concat()).expect("no NUL was added"))
            }
            Delivery::Pointer => {
                let address = self.address(Function::SetValue, &array.name)?;
                // SAFETY: as in `get`.
                unsafe { bytes.as_ptr().copy_to(address.as_ptr(), bytes.len()) };
                Ok(())
            }
        }
    }

    fn join(&mut self, variable: &CStr, handle: i32) -> Answer<()> {
        answer(
            Function::SetValue,
            About::Variable(variable),
            self.engine.join(&variable.to_string_lossy(), handle),
        )
    }
}
