//! The C++ ABI: an object with virtual methods, which `shim.cpp` dresses as a C model.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};

use component_api::Error;

use super::c::Model;
use super::library::Symbol;
use crate::interface::{About, Answer, Fault, Function};

unsafe extern "C" {
    /// Calls `create` and fills the table. Returns 0 unless that threw or gave NULL.
    fn driver_bmi_wrap(create: Symbol, table: *mut c_void) -> c_int;
    /// What the last exception on this thread said.
    safe fn driver_bmi_exception() -> *const c_char;
}

pub(super) fn create(entry: Symbol) -> Result<Model, Error> {
    let model = Model::empty(explain);
    // SAFETY: the entry is `Model *create()`, and the table is a `struct Bmi`.
    match unsafe { driver_bmi_wrap(entry, model.table().cast()) } {
        0 => Ok(model),
        _ => Err(Error::at("entry", format!("the entry made no model: {}", exception()))),
    }
}

fn exception() -> String {
    // SAFETY: the shim keeps the string until the next exception on this thread.
    unsafe { CStr::from_ptr(driver_bmi_exception()) }.to_string_lossy().into_owned()
}

fn explain(_: c_int, function: Function, about: About) -> Answer<()> {
    let text = exception();
    let letters = text.to_lowercase().replace([' ', '_'], "");
    // A longer message that has these words is more likely about some feature of the model.
    let is_missing = letters.contains("notimplemented") && letters.len() <= 40;
    Err(if is_missing { Fault::missing(function) } else { Fault::failed(function, about, text) })
}
