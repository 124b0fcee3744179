//! A model's state as bytes, through the variables that NOAA's NextGen reserves for that.

use std::ffi::CStr;

use super::facts::Facts;
use super::port::{Part, Port};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, offered};
use crate::number::{Number, Scratch};

const CREATE: &CStr = c"ngen::serialization_create";
const FREE: &CStr = c"ngen::serialization_free";
const SIZE: &CStr = c"ngen::serialization_size";
const STATE: &CStr = c"ngen::serialization_state";

pub(super) fn is_offered(model: &mut dyn Bmi) -> Answer<bool> {
    let units = offered(model.text(Function::VarUnits, About::Variable(CREATE)))?;
    Ok(units.is_some_and(|units| units == "ngen::trigger"))
}

/// The type of one of these variables. It has changed between versions, and Fortran passes the state as integers.
fn number(model: &mut dyn Bmi, name: &CStr, usual: Number) -> Answer<Number> {
    let spelling = offered(model.text(Function::VarType, About::Variable(name)))?.unwrap_or_default();
    let itemsize = offered(model.integer(Function::VarItemsize, About::Variable(name)))?;
    let itemsize = itemsize.and_then(|size| usize::try_from(size).ok()).filter(|&size| size > 0);
    let by_size =
        || itemsize.filter(|&size| size != usual.size()).and_then(|size| Number::parse("int", Some(size)));
    Ok(Number::parse(&spelling, itemsize).or_else(by_size).unwrap_or(usual))
}

fn integer(model: &mut dyn Bmi, name: &CStr) -> Answer<Port> {
    Ok(Port::new(Array::whole(name, number(model, name, Number::I32)?, 1), Part::All))
}

pub(super) fn save(model: &mut dyn Bmi) -> Answer<Vec<u8>> {
    integer(model, CREATE)?.set(model, &[1.0], false)?;
    let mut size = [0.0];
    integer(model, SIZE)?.get(model, &mut size)?;
    if !(0.0..=1e12).contains(&size[0]) {
        return Err(Fault::failed(Function::GetValue, About::Variable(SIZE), format!("it gave {}", size[0])));
    }
    let (size, number) = (size[0] as usize, number(model, STATE, Number::U8)?);
    // Where the two sizes differ, the model may write the greater.
    let listed = Facts::ask(model, STATE, None)?.map_or(0, |facts| facts.count);
    let array = Array::whole(STATE, number, size.div_ceil(number.size()).max(listed));
    let mut scratch = Scratch::default();
    let bytes = scratch.bytes(array.bytes());
    model.get(&array, bytes)?;
    integer(model, FREE)?.set(model, &[1.0], false)?;
    Ok(bytes[..size].to_vec())
}

pub(super) fn restore(model: &mut dyn Bmi, state: &[u8]) -> Answer<()> {
    // The first version has no way to set the size, and finds it in the state.
    offered(integer(model, SIZE)?.set(model, &[state.len() as f64], false))?;
    let number = number(model, STATE, Number::U8)?;
    let array = Array::whole(STATE, number, state.len().div_ceil(number.size()));
    let mut scratch = Scratch::default();
    let bytes = scratch.bytes(array.bytes());
    bytes[..state.len()].copy_from_slice(state);
    model.set(&array, bytes)
}
