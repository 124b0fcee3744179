//! Moves one variable's values, by the first route that the model turns out to have.

use std::slice;

use crate::interface::{Answer, Array, Bmi, Cause, Fault, Route};
use crate::number::{Number, Scratch};

/// The values of a variable that the driver sees.
pub(super) enum Part {
    All,
    /// Those that the case picks. The model's functions for indices are tried first.
    Picked(Vec<u32>),
    /// Those that this rank owns, or all in another order. The whole array is always moved, since the ranks must make
    /// the same calls.
    Owned(Vec<u32>),
}

/// How far it is to the next cell and to the next level, in an array that has `levels` values for each of its `cells`.
pub(super) fn strides([cells, levels]: [usize; 2], are_fastest: bool) -> [u32; 2] {
    if are_fastest { [levels as u32, 1] } else { [1, cells as u32] }
}

/// Level after level, the indices of some of the `cells` of an array that has `levels` values for each.
pub(super) fn level_indices(
    chosen: impl Iterator<Item = u32> + Clone,
    [cells, levels]: [usize; 2],
    are_fastest: bool,
) -> Vec<u32> {
    let [cell_stride, level_stride] = strides([cells, levels], are_fastest);
    let level = |level: u32| chosen.clone().map(move |cell| cell * cell_stride + level * level_stride);
    (0..levels as u32).flat_map(level).collect()
}

pub(super) struct Port {
    whole: Array,
    part: Part,
    /// The routes that have worked.
    getter: Option<Array>,
    setter: Option<Array>,
    scratch: Scratch,
}

impl Port {
    pub fn new(whole: Array, part: Part) -> Self {
        Self { whole, part, getter: None, setter: None, scratch: Scratch::default() }
    }

    /// The number of values that the driver sees.
    pub fn len(&self) -> usize {
        match &self.part {
            Part::All => self.whole.count,
            Part::Picked(indices) | Part::Owned(indices) => indices.len(),
        }
    }

    /// How the values are got, once they have been.
    pub fn getter(&self) -> Option<&Array> {
        self.getter.as_ref()
    }

    pub fn get(&mut self, model: &mut dyn Bmi, values: &mut [f64]) -> Answer<()> {
        let Self { part, scratch, .. } = self;
        if let Some(array) = &self.getter {
            return read(model, array, part, scratch, values);
        }
        let attempt = |array: &Array| read(model, array, part, scratch, values);
        self.getter = Some(first_route(routes(&self.whole, part), true, attempt)?);
        Ok(())
    }

    /// If it `may_wait`, a failure may show only in a later call.
    pub fn set(&mut self, model: &mut dyn Bmi, values: &[f64], may_wait: bool) -> Answer<()> {
        let Self { part, scratch, .. } = self;
        if let Some(array) = &self.setter {
            let bytes = fill(model, array, part, scratch, values)?;
            return if may_wait { model.post(array, bytes) } else { model.set(array, bytes) };
        }
        let attempt = |array: &Array| {
            let bytes = fill(model, array, part, scratch, values)?;
            model.set(array, bytes)
        };
        // Without a tag, since what was fetched ahead for the getter may be of another route.
        let whole = Array { tag: None, ..self.whole.clone() };
        // A model that refuses a value is not to be overruled through its pointer.
        self.setter = Some(first_route(routes(&whole, part), false, attempt)?);
        Ok(())
    }
}

/// The routes to try, in order. Each is made only when it is needed.
fn routes<'a>(whole: &'a Array, part: &'a Part) -> impl Iterator<Item = Array> + 'a {
    let by = move |route| Array { route, ..whole.clone() };
    let at = move |indices: Vec<i32>| Array { count: indices.len(), ..by(Route::Indices(indices)) };
    (0..4).filter_map(move |choice| match (choice, part) {
        (0, Part::Picked(indices)) => Some(at(indices.iter().map(|&index| index as i32).collect())),
        (1, _) => Some(by(Route::Copy)),
        (2, _) => Some(by(Route::Pointer)),
        (3, Part::All) => Some(at((0..whole.count as i32).collect())),
        _ => None,
    })
}

fn first_route(
    routes: impl Iterator<Item = Array>,
    survives_failure: bool,
    mut attempt: impl FnMut(&Array) -> Answer<()>,
) -> Answer<Array> {
    // What is reported is the fault of the plain function, unless only another is there.
    let mut reported: Option<Fault> = None;
    for array in routes {
        let Err(fault) = attempt(&array) else { return Ok(array) };
        let is_plain = array.route == Route::Copy;
        if fault.cause == Cause::Fatal || is_plain && fault.cause == Cause::Failed && !survives_failure {
            return Err(fault);
        }
        if is_plain
            || reported
                .as_ref()
                .is_none_or(|known| (known.cause, fault.cause) == (Cause::Missing, Cause::Failed))
        {
            reported = Some(fault);
        }
    }
    Err(reported.expect("there are always routes"))
}

/// The indices that are left for us to apply.
fn unapplied<'a>(array: &Array, part: &'a Part) -> Option<&'a [u32]> {
    match (part, &array.route) {
        (Part::All, _) | (_, Route::Indices(_)) => None,
        (Part::Picked(indices) | Part::Owned(indices), _) => Some(indices),
    }
}

fn read(
    model: &mut dyn Bmi,
    array: &Array,
    part: &Part,
    scratch: &mut Scratch,
    values: &mut [f64],
) -> Answer<()> {
    let (number, indices) = (array.number, unapplied(array, part));
    if number == Number::F64 && indices.is_none() && values.len() == array.count && array.count > 0 {
        return model.get(array, bytemuck::cast_slice_mut(values));
    }
    let bytes = scratch.bytes(array.bytes());
    model.get(array, bytes)?;
    match indices {
        None => number.widen(bytes, values),
        Some(indices) => {
            for (value, &index) in values.iter_mut().zip(indices) {
                number.widen(&bytes[index as usize * number.size()..], slice::from_mut(value));
            }
        }
    }
    Ok(())
}

/// The bytes that the model is to be given. Values that the driver does not see are kept.
fn fill<'a>(
    model: &mut dyn Bmi,
    array: &Array,
    part: &Part,
    scratch: &'a mut Scratch,
    values: &[f64],
) -> Answer<&'a mut [u8]> {
    let (number, bytes) = (array.number, scratch.bytes(array.bytes()));
    let written = match unapplied(array, part) {
        None => number.narrow(values, bytes),
        Some(indices) => {
            model.get(array, bytes)?;
            values.iter().zip(indices).try_for_each(|(value, &index)| {
                number.narrow(slice::from_ref(value), &mut bytes[index as usize * number.size()..])
            })
        }
    };
    let name = || array.name.to_string_lossy();
    written.map_err(|value| Fault::fatal(format!("the model's integer `{}` cannot hold {value}", name())))?;
    Ok(bytes)
}
