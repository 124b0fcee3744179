//! Deltares' flat interface, as DIMR's own library has it. It holds one case in a process.
//!
//! Every function is unsafe for the same reason: pointers must be to what the interface says.
#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::sync::atomic::{AtomicI32, Ordering};
use std::sync::{Mutex, PoisonError};

use bmi_models::deltares::{Code, Level};
use driver::{Failure, Session, Variable};

use crate::instance::{COMMUNICATOR, Instance, not_running};
use crate::text;

const DIMENSIONS: usize = 6;
/// What DIMR's own program sets. Ranks are asked of MPI, and the log is in the run folder.
const PASSED_OVER: [&str; 5] = ["useMPI", "numRanks", "myRank", "feedbackLevel", "redirectFile"];

struct Slot(Option<Instance>);

// SAFETY: all that an instance shares is reached only through it, and so under the lock.
unsafe impl Send for Slot {}

static SLOT: Mutex<Slot> = Mutex::new(Slot(None));
/// The communicator for the next `initialize`. No MPI has a handle like that which stands for none.
static GIVEN: AtomicI32 = AtomicI32::new(NONE);
const NONE: i32 = i32::MIN;
static LEAST_LEVEL: AtomicI32 = AtomicI32::new(Level::Info as i32);

/// Does `work`, and gives 0 or else logs the failure and gives DIMR's code for it.
fn with_slot(work: impl FnOnce(&mut Option<Instance>) -> Result<(), Failure>) -> c_int {
    let Err(failure) = work(&mut SLOT.lock().unwrap_or_else(PoisonError::into_inner).0) else { return 0 };
    failure.report();
    Code::in_message(&failure.to_string()).unwrap_or(if failure.status == 2 {
        Code::Input
    } else {
        Code::Unknown
    }) as c_int
}

fn with(work: impl FnOnce(&mut Instance) -> Result<(), Failure>) -> c_int {
    with_slot(|slot| work(slot.as_mut().ok_or_else(not_running)?))
}

/// An answer about the case, if one is running and has one.
fn ask<T>(question: impl FnOnce(&Session) -> Option<T>) -> Option<T> {
    question(&SLOT.lock().unwrap_or_else(PoisonError::into_inner).0.as_ref()?.session)
}

/// The lengths of a variable's dimensions, the fastest last as in C.
fn shape(Variable { places, .. }: &Variable) -> Vec<usize> {
    match places.rows_and_columns {
        Some([rows, columns]) => vec![rows, columns],
        None if places.cells == 1 => Vec::new(),
        None => vec![places.cells],
    }
}

unsafe fn variable(name: *const c_char) -> Option<Variable> {
    // SAFETY: it is a string.
    ask(|session| session.variable(unsafe { text::read(name) }.to_str()?).ok())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn initialize(file: *const c_char) -> c_int {
    // SAFETY: it is a string.
    let file = unsafe { text::read(file) };
    with_slot(|slot| match slot {
        Some(_) => Err(Failure::input("a case is running already; call `finalize` first")),
        None => {
            let communicator = Some(GIVEN.swap(NONE, Ordering::Relaxed)).filter(|&given| given != NONE);
            Instance::open(file.as_ref(), communicator).map(|instance| *slot = Some(instance))
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn update(seconds: f64) -> c_int {
    with(|instance| instance.advance_by(seconds))
}

#[unsafe(no_mangle)]
extern "C" fn finalize() -> c_int {
    with_slot(|slot| slot.take().map_or(Ok(()), |instance| instance.session.close()))
}

macro_rules! times {
    ($($name:ident $method:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(out: *mut f64) {
            // SAFETY: it has room for a double.
            unsafe { out.write(ask(|session| Some(session.$method())).unwrap_or(f64::NAN)) };
        }
    )*};
}

times!(get_start_time start  get_end_time end  get_current_time now  get_time_step step);

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var(name: *const c_char, out: *mut *mut c_void) {
    // SAFETY: a string, and room for a pointer.
    unsafe {
        // DIMR hands a communicator over through its variable's address.
        if text::read(name) == COMMUNICATOR {
            return out.write(GIVEN.as_ptr().cast());
        }
        out.write(std::ptr::null_mut());
        with(|instance| {
            instance.address(&text::read(name).to_string_lossy()).map(|address| out.write(address.cast()))
        });
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn set_var(name: *const c_char, values: *const c_void) {
    // SAFETY: a string, and the variable's doubles or, for `debugLevel` and the communicator, an integer.
    unsafe {
        match &*text::read(name).to_string_lossy() {
            "debugLevel" => LEAST_LEVEL.store(values.cast::<c_int>().read(), Ordering::Relaxed),
            COMMUNICATOR => GIVEN.store(values.cast::<c_int>().read(), Ordering::Relaxed),
            name if PASSED_OVER.contains(&name) => {}
            name => {
                with(|instance| {
                    instance.set(
                        name,
                        std::slice::from_raw_parts(
                            values.cast(),
                            instance.session.variable(name)?.places.cells,
                        ),
                    )
                });
            }
        }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn set_var_slice(
    name: *const c_char,
    start: *const c_int,
    count: *const c_int,
    values: *const f64,
) {
    // SAFETY: it is a string.
    let name = unsafe { text::read(name) }.to_string_lossy();
    with(|instance| {
        let (mut indices, mut stride) = (vec![0], 1);
        for (axis, length) in shape(&instance.session.variable(&name)?).into_iter().enumerate().rev() {
            // SAFETY: each has an integer for each dimension.
            let [start, count] = [start, count].map(|given| i64::from(unsafe { given.add(axis).read() }));
            if start < 0 || count < 0 || start + count > length as i64 {
                return Err(Failure::input(format!(
                    "`{name}` has {length} values along dimension {axis}, and not {count} from {start}"
                )));
            }
            indices = (start..start + count)
                .flat_map(|place| indices.iter().map(move |index| index + place * stride))
                .collect();
            stride *= length as i64;
        }
        // SAFETY: there is a double for each place of the slice.
        instance.set_at(
            &name,
            indices.iter().enumerate().map(|(place, &index)| (index, unsafe { values.add(place).read() })),
        )
    });
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var_rank(name: *const c_char, out: *mut c_int) {
    // SAFETY: a string, and room for an integer.
    unsafe { out.write(variable(name).map_or(0, |variable| shape(&variable).len() as c_int)) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var_shape(name: *const c_char, out: *mut [c_int; DIMENSIONS]) {
    // SAFETY: a string, and room for six integers.
    unsafe {
        let lengths = variable(name).map(|variable| shape(&variable)).unwrap_or_default();
        out.write(std::array::from_fn(|axis| lengths.get(axis).map_or(0, |&length| length as c_int)));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var_type(name: *const c_char, out: *mut c_char) {
    // SAFETY: a string, and room for one.
    unsafe { text::write(out, variable(name).map_or("", |_| "double")) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var_count(out: *mut c_int) {
    // SAFETY: it has room for an integer.
    unsafe { out.write(ask(|session| Some(session.variables().len() as c_int)).unwrap_or(0)) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_var_name(index: c_int, out: *mut c_char) {
    let name = ask(|session| Some(session.variables().get(usize::try_from(index).ok()?)?.name.clone()));
    // SAFETY: it has room for a string.
    unsafe { text::write(out, &name.unwrap_or_default()) };
}

#[unsafe(no_mangle)]
unsafe extern "C" fn get_attribute(name: *const c_char, out: *mut c_char) {
    // SAFETY: a string, and room for one.
    unsafe { text::write(out, if text::read(name) == "version" { env!("CARGO_PKG_VERSION") } else { "" }) };
}

#[unsafe(no_mangle)]
extern "C" fn set_logger(callback: Option<extern "C" fn(c_int, *const c_char)>) {
    driver::listen(move |level, message| {
        let level = match level {
            tracing::Level::ERROR => Level::Error,
            tracing::Level::WARN => Level::Warning,
            _ => Level::Info,
        } as c_int;
        if let Some((callback, message)) =
            callback.zip(CString::new(message).ok()).filter(|_| level >= LEAST_LEVEL.load(Ordering::Relaxed))
        {
            callback(level, message.as_ptr());
        }
    });
}
