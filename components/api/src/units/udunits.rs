//! The calls into UDUNITS-2.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::{NonNull, null};
use std::sync::{Mutex, PoisonError};

const UT_UTF8: c_int = 2;

#[link(name = "udunits2")]
unsafe extern "C" {
    // Its second argument is a `va_list`. It is only passed on, never called from here.
    fn ut_ignore();
    fn ut_set_error_message_handler(handler: unsafe extern "C" fn()) -> *mut c_void;
    fn ut_read_xml(path: *const c_char) -> *mut c_void;
    fn ut_parse(system: *const c_void, text: *const c_char, encoding: c_int) -> *mut c_void;
    fn ut_free(unit: *mut c_void);
    fn ut_get_converter(from: *mut c_void, to: *mut c_void) -> *mut c_void;
    fn cv_convert_double(converter: *const c_void, value: f64) -> f64;
    fn cv_free(converter: *mut c_void);
}

/// The database of units. The library's parser has global state, so it is reached only through [`with`].
pub(super) struct System(NonNull<c_void>);

// SAFETY: the library keeps nothing in thread-local storage, and the mutex allows one user at a time.
unsafe impl Send for System {}

static SYSTEM: Mutex<Option<System>> = Mutex::new(None);

/// Calls `work` with the database, which is read on first use; `None` if it cannot be.
pub(super) fn with<T>(work: impl FnOnce(&System) -> T) -> Option<T> {
    let mut system = SYSTEM.lock().unwrap_or_else(PoisonError::into_inner);
    if system.is_none() {
        // SAFETY: the lock is held, the handler is the library's own, and a null path means the default.
        *system = unsafe {
            ut_set_error_message_handler(ut_ignore);
            NonNull::new(ut_read_xml(null())).map(System)
        };
    }
    system.as_ref().map(work)
}

struct Unit(NonNull<c_void>);

impl Drop for Unit {
    fn drop(&mut self) {
        // SAFETY: the pointer came from `ut_parse`, and this is its only owner.
        unsafe { ut_free(self.0.as_ptr()) }
    }
}

impl System {
    fn parse(&self, text: &str) -> Option<Unit> {
        let text = CString::new(text).ok()?;
        // SAFETY: the system is never freed, and the text ends in a NUL.
        NonNull::new(unsafe { ut_parse(self.0.as_ptr(), text.as_ptr(), UT_UTF8) }).map(Unit)
    }

    pub(super) fn knows(&self, units: &str) -> bool {
        self.parse(units).is_some()
    }

    /// The values in other units; `None` if either is unknown or they measure different things.
    pub(super) fn convert<const N: usize>(&self, from: &str, to: &str, values: [f64; N]) -> Option<[f64; N]> {
        let (from, to) = (self.parse(from)?, self.parse(to)?);
        // SAFETY: both units are alive, and the converter is freed once, after its last use.
        unsafe {
            let converter = NonNull::new(ut_get_converter(from.0.as_ptr(), to.0.as_ptr()))?.as_ptr();
            let converted = values.map(|value| cv_convert_double(converter, value));
            cv_free(converter);
            Some(converted)
        }
    }
}
