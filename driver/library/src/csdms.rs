//! BMI 2.0 in C, as CSDMS defines it. Each struct holds a case of its own.
//!
//! Every function is unsafe for the same reason: pointers must be to what the standard says.
#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{c_char, c_int};
use std::slice::{from_raw_parts, from_raw_parts_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};

use driver::{Failure, Places, Variable};

use crate::instance::{COMMUNICATOR, Instance, at, not_running};
use crate::text;

type Name = *const c_char;

/// The functions are in the standard's order.
#[repr(C)]
struct Bmi {
    data: *mut Instance,
    functions: [*const (); 41],
}

/// The communicator that each struct has been given for its next `initialize`, by the struct's address.
fn communicators() -> MutexGuard<'static, BTreeMap<usize, i32>> {
    static GIVEN: Mutex<BTreeMap<usize, i32>> = Mutex::new(BTreeMap::new());
    GIVEN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn status(result: Result<(), Failure>) -> c_int {
    result.inspect_err(Failure::report).is_err().into()
}

/// Declares functions of the running case, whose bodies give a result.
macro_rules! functions {
    ($(fn $name:ident($instance:pat $(, $argument:ident: $type:ty)*) $body:block)*) => {$(
        #[allow(unused_unsafe, reason = "not every body touches a pointer")]
        unsafe extern "C" fn $name(bmi: *mut Bmi $(, $argument: $type)*) -> c_int {
            // SAFETY: the struct is the one that was registered, and the arguments are as the standard has them.
            let work = || unsafe {
                let $instance = (*bmi).data.as_mut().ok_or_else(not_running)?;
                $body;
                Ok(())
            };
            status(work())
        }
    )*};
}

/// A grid as BMI describes it.
struct Grid {
    kind: &'static str,
    shape: Vec<usize>,
    /// Its x and its y.
    axes: [Vec<f64>; 2],
}

impl Grid {
    fn of(instance: &Instance, grid: c_int) -> Result<Self, Failure> {
        let variable =
            instance.session.variables().iter().find(|variable| Ok(variable.grid) == usize::try_from(grid));
        let Places { cells, rows_and_columns, centres, .. } =
            &*variable.ok_or_else(|| Failure::input(format!("there is no grid {grid}")))?.places;
        let axes = [0, 1].map(|axis| centres.iter().map(|centre| centre[axis]).collect::<Vec<f64>>());
        Ok(match *rows_and_columns {
            _ if centres.is_empty() => {
                Self { kind: if *cells == 1 { "scalar" } else { "vector" }, shape: vec![*cells], axes }
            }
            Some([rows, columns])
                if (0..*cells)
                    .all(|i| centres[i] == [centres[i % columns][0], centres[i - i % columns][1]]) =>
            {
                let axes = [axes[0][..columns].to_vec(), axes[1].iter().step_by(columns).copied().collect()];
                Self { kind: "rectilinear", shape: vec![rows, columns], axes }
            }
            Some(shape) => Self { kind: "structured_quadrilateral", shape: shape.into(), axes },
            None => Self { kind: "points", shape: vec![*cells], axes },
        })
    }

    fn rank(&self) -> usize {
        ["scalar", "vector"].iter().position(|&kind| kind == self.kind).unwrap_or(2)
    }
}

fn listed(instance: &Instance, input: bool) -> impl Iterator<Item = &Variable> {
    instance
        .session
        .variables()
        .iter()
        .filter(move |variable| if input { variable.is_input } else { variable.is_output })
}

fn small(count: usize) -> Result<c_int, Failure> {
    count.try_into().map_err(|_| Failure::input(format!("{count} is more than BMI's integers hold")))
}

unsafe fn named(instance: &Instance, name: Name) -> Result<Variable, Failure> {
    // SAFETY: it is a string.
    instance.session.variable(&unsafe { text::read(name) }.to_string_lossy())
}

unsafe fn fill<T: Copy>(out: *mut T, values: &[T]) {
    // SAFETY: the caller has made room for them.
    unsafe { out.copy_from(values.as_ptr(), values.len()) };
}

functions! {
    fn update(instance) { instance.advance_by(-1.0)? }
    fn update_until(instance, time: f64) { instance.advance_to(time)? }
    fn component_name(instance, out: *mut c_char) { text::write(out, instance.session.name()) }
    fn input_count(instance, out: *mut c_int) { *out = small(listed(instance, true).count())? }
    fn output_count(instance, out: *mut c_int) { *out = small(listed(instance, false).count())? }
    fn input_names(instance, out: *mut *mut c_char) {
        listed(instance, true).enumerate().for_each(|(place, variable)| text::write(*out.add(place), &variable.name))
    }
    fn output_names(instance, out: *mut *mut c_char) {
        listed(instance, false).enumerate().for_each(|(place, variable)| text::write(*out.add(place), &variable.name))
    }
    fn var_grid(instance, name: Name, out: *mut c_int) { *out = small(named(instance, name)?.grid)? }
    fn var_type(instance, name: Name, out: *mut c_char) { named(instance, name).map(|_| text::write(out, "double"))? }
    fn var_units(instance, name: Name, out: *mut c_char) { text::write(out, &named(instance, name)?.units) }
    fn var_itemsize(instance, name: Name, out: *mut c_int) { *out = named(instance, name).map(|_| 8)? }
    fn var_nbytes(instance, name: Name, out: *mut c_int) { *out = small(8 * named(instance, name)?.places.cells)? }
    fn var_location(instance, name: Name, out: *mut c_char) { named(instance, name).map(|_| text::write(out, "node"))? }
    fn current_time(instance, out: *mut f64) { *out = instance.session.now() }
    fn start_time(instance, out: *mut f64) { *out = instance.session.start() }
    fn end_time(instance, out: *mut f64) { *out = instance.session.end() }
    fn time_units(_, out: *mut c_char) { text::write(out, "s") }
    fn time_step(instance, out: *mut f64) { *out = instance.session.step() }
    fn value(instance, name: Name, out: *mut f64) { fill(out, &instance.get(&named(instance, name)?.name)?) }
    fn value_ptr(instance, name: Name, out: *mut *mut f64) { *out = instance.address(&named(instance, name)?.name)? }
    fn value_at(instance, name: Name, out: *mut f64, indices: *const c_int, count: c_int) {
        let (name, count) = (named(instance, name)?.name, count.max(0) as usize);
        let mut values = instance.get(&name)?;
        for (out, &index) in from_raw_parts_mut(out, count).iter_mut().zip(from_raw_parts(indices, count)) {
            *out = *at(&mut values, &name, index.into())?;
        }
    }
    fn set_variable(instance, name: Name, values: *const f64) {
        let Variable { name, places, .. } = named(instance, name)?;
        instance.set(&name, from_raw_parts(values, places.cells))?
    }
    fn set_value_at(instance, name: Name, indices: *const c_int, count: c_int, values: *const f64) {
        let places = (0..count.max(0) as usize).map(|place| ((*indices.add(place)).into(), *values.add(place)));
        instance.set_at(&named(instance, name)?.name, places)?
    }
    fn grid_rank(instance, grid: c_int, out: *mut c_int) { *out = small(Grid::of(instance, grid)?.rank())? }
    fn grid_size(instance, grid: c_int, out: *mut c_int) { *out = small(Grid::of(instance, grid)?.shape.iter().product())? }
    fn grid_type(instance, grid: c_int, out: *mut c_char) { text::write(out, Grid::of(instance, grid)?.kind) }
    fn grid_shape(instance, grid: c_int, out: *mut c_int) {
        let grid = Grid::of(instance, grid)?;
        fill(out, &grid.shape.iter().take(grid.rank()).map(|&length| small(length)).collect::<Result<Vec<_>, _>>()?)
    }
    fn grid_x(instance, grid: c_int, out: *mut f64) { fill(out, &Grid::of(instance, grid)?.axes[0]) }
    fn grid_y(instance, grid: c_int, out: *mut f64) { fill(out, &Grid::of(instance, grid)?.axes[1]) }
}

unsafe extern "C" fn set_value(bmi: *mut Bmi, name: Name, values: *const f64) -> c_int {
    // SAFETY: the struct that was registered, a string, and the variable's doubles or the communicator's integer.
    unsafe {
        if !(*bmi).data.is_null() || text::read(name) != COMMUNICATOR {
            return set_variable(bmi, name, values);
        }
        communicators().insert(bmi.addr(), values.cast::<c_int>().read());
    }
    0
}

unsafe extern "C" fn initialize(bmi: *mut Bmi, file: Name) -> c_int {
    // SAFETY: the struct that was registered, and a string.
    unsafe {
        if !(*bmi).data.is_null() {
            return status(Err(Failure::input("a case is running already; call `finalize` first")));
        }
        let communicator = communicators().remove(&bmi.addr());
        status(
            Instance::open(text::read(file).as_ref(), communicator)
                .map(|instance| (*bmi).data = Box::into_raw(Box::new(instance))),
        )
    }
}

unsafe extern "C" fn finalize(bmi: *mut Bmi) -> c_int {
    // SAFETY: `data` is NULL or what `initialize` put there, and is given up here.
    let instance =
        unsafe { std::mem::take(&mut (*bmi).data).as_mut().map(|instance| Box::from_raw(instance)) };
    status(instance.map_or(Ok(()), |instance| instance.session.close()))
}

/// Stands for the functions of grids that a case does not have. It reads no argument.
extern "C" fn lacking() -> c_int {
    1
}

#[unsafe(no_mangle)]
unsafe extern "C" fn register_bmi(bmi: *mut Bmi) -> *mut Bmi {
    macro_rules! table {
        ($($function:ident)*) => { [$($function as *const ()),*] };
    }
    let functions = table! {
        initialize update update_until finalize
        component_name input_count output_count input_names output_names
        var_grid var_type var_units var_itemsize var_nbytes var_location
        current_time start_time end_time time_units time_step
        value value_ptr value_at set_value set_value_at
        grid_rank grid_size grid_type grid_shape lacking lacking grid_x grid_y lacking
        grid_size lacking lacking lacking lacking lacking lacking
    };
    communicators().remove(&bmi.addr());
    // SAFETY: the caller has made room for the struct.
    unsafe { bmi.write(Bmi { data: std::ptr::null_mut(), functions }) };
    bmi
}
