//! The callback through which an engine's messages reach its log.
//!
//! It has no argument that says who calls, so each library gets a function of its own.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int};
use std::io::Write;
use std::sync::{Mutex, PoisonError};

use component_api::Log;
use serde::{Deserialize, Serialize};

/// How much a message matters, as engines number it from 0.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[allow(missing_docs, reason = "the names say it")]
pub enum Level {
    All,
    Debug,
    Info,
    Warning,
    Error,
    Fatal,
    None,
}

pub(super) type Callback = extern "C" fn(c_int, *const c_char);

/// Where one library's messages go.
#[derive(Clone)]
pub(super) struct Listener {
    pub name: String,
    /// Without one they go to standard error, as in a process of its own.
    pub log: Option<Log>,
    pub least: Level,
}

/// By the library's address. A place here is one in [`CALLBACKS`].
static LISTENERS: Mutex<Vec<(usize, Listener)>> = Mutex::new(Vec::new());

macro_rules! callbacks {
    ($($place:literal)*) => { &[$(relay::<$place>),*] };
}

static CALLBACKS: &[Callback] =
    callbacks!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31);

/// Sends a library's messages to `listener` from now on. There is no callback once all are taken.
pub(super) fn listen(library: usize, listener: Listener) -> Option<Callback> {
    let mut listeners = LISTENERS.lock().unwrap_or_else(PoisonError::into_inner);
    let place = listeners.iter().position(|&(own, _)| own == library).unwrap_or(listeners.len());
    let end = listeners.len().min(place + 1);
    listeners.splice(place..end, [(library, listener)]);
    CALLBACKS.get(place).copied()
}

extern "C" fn relay<const PLACE: usize>(level: c_int, message: *const c_char) {
    if !message.is_null() {
        // SAFETY: an engine passes a string that ends in NUL.
        note(PLACE, level, &unsafe { CStr::from_ptr(message) }.to_string_lossy());
    }
}

fn note(place: usize, level: c_int, message: &str) {
    let (level, listeners) =
        (level.clamp(0, Level::Fatal as c_int), LISTENERS.lock().unwrap_or_else(PoisonError::into_inner));
    let Listener { name, log, least } = &listeners[place].1;
    if level < *least as c_int {
        return;
    }
    let line = format!(
        "{}: {}\n",
        ["all", "debug", "info", "warning", "error", "fatal"][level as usize],
        message.trim_end()
    );
    match log {
        Some(log) => log.append(line.as_bytes()),
        None => drop(std::io::stderr().write_all(line.as_bytes())),
    }
    if level >= Level::Warning as c_int {
        tracing::warn!("{name}: {}", message.trim_end());
    }
}
