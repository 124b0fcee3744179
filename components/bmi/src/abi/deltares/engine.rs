//! One loaded library, and its calls.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};

use component_api::{Error, Log};

use super::Code;
use super::logger::{self, Callback, Level, Listener};
use super::quirks::{Delivery, Logging, Quirks};
use crate::abi::library::{self, Library, Symbol};

/// The most dimensions that a variable has.
pub(super) const DIMENSIONS: usize = 6;

/// The libraries whose one model is running, by the address of `initialize`.
static RUNNING: Mutex<Vec<usize>> = Mutex::new(Vec::new());

/// One of an engine's times, in seconds.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "the names say it")]
pub enum Time {
    Start,
    End,
    Step,
    Current,
}

const TIMES: [&str; 4] = ["get_start_time", "get_end_time", "get_time_step", "get_current_time"];

/// What an engine is loaded with.
pub struct Setup {
    /// The component's name, for messages.
    pub name: String,
    /// Its working folder in `initialize`, `update` and `finalize`.
    pub folder: PathBuf,
    /// How it is called.
    pub habits: Quirks,
    /// Where its messages go; without one, to standard error.
    pub log: Option<Log>,
    /// The least level of those that are kept, if it is not `info`.
    pub level: Option<Level>,
}

/// A library with the flat interface. It holds one model at a time.
pub struct Engine {
    library: Library,
    setup: Setup,
    /// `initialize`, `update` and `finalize`.
    control: [Symbol; 3],
    times: [Symbol; 4],
    get_var: Symbol,
    set_var: Option<Symbol>,
    is_running: Cell<bool>,
}

/// Calls the function at a [`Symbol`], which returns nothing. The caller answers for the types.
macro_rules! run {
    ($symbol:expr $(, $argument:expr => $type:ty)*) => {
        std::mem::transmute::<Symbol, unsafe extern "C" fn($($type),*)>($symbol)($($argument),*)
    };
}

fn c_text(text: impl Into<Vec<u8>>) -> Result<CString, Error> {
    CString::new(text).map_err(|_| Error::new("a name or value cannot hold a NUL"))
}

fn all<const N: usize>(library: &Library, names: [&str; N]) -> Result<[Symbol; N], Error> {
    let symbols = names.iter().map(|name| required(library, name)).collect::<Result<Vec<_>, _>>()?;
    Ok(std::array::from_fn(|place| symbols[place]))
}

fn required(library: &Library, name: &str) -> Result<Symbol, Error> {
    let lacking =
        || format!("`{}` has no function `{name}`; give a library with Deltares' interface", library.name);
    library.symbol(name).ok_or_else(|| Error::at("library", Code::NotImplemented.mark(lacking())))
}

impl Engine {
    /// Loads a library, by its path or from the loader's search path.
    ///
    /// # Errors
    /// If it cannot be loaded, or lacks a function that its quirks need.
    pub fn load(path: &Path, setup: Setup) -> Result<Self, Error> {
        let library =
            Library::open_lazily(path).map_err(|error| Error::at("library", Code::System.mark(error)))?;
        let engine = Self {
            control: all(&library, ["initialize", "update", "finalize"])?,
            times: all(&library, TIMES)?,
            get_var: required(&library, "get_var")?,
            set_var: library.symbol("set_var"),
            is_running: Cell::new(false),
            library,
            setup,
        };
        if engine.quirks().deliver != Delivery::Pointer {
            required(&engine.library, "set_var")?;
        }
        let set_logger =
            engine.library.symbol("set_logger").filter(|_| engine.quirks().logger != Logging::None);
        if let Some((set_logger, callback)) = set_logger.and_then(|symbol| Some((symbol, engine.listen()?))) {
            // SAFETY: `set_logger` takes a function of a level and a string.
            unsafe { run!(set_logger, callback => Callback) };
        }
        if engine.quirks().logger == Logging::CallbackAndLevel {
            let level = f64::from(engine.setup.level.unwrap_or(Level::Warning) as u8);
            // SAFETY: `debugLevel` is one double.
            unsafe { engine.set_var(c"debugLevel", (&raw const level).cast()) }?;
        }
        Ok(engine)
    }

    /// How it is called.
    pub fn quirks(&self) -> Quirks {
        self.setup.habits
    }

    /// Another name of [`Engine::quirks`].
    #[deprecated(note = "use `quirks`")]
    pub fn habits(&self) -> Quirks {
        self.quirks()
    }

    /// Its attribute `version`; empty if it has none.
    pub fn version(&self) -> String {
        self.text("get_attribute", c"version")
    }

    /// Stores the Fortran handle of its communicator in a variable.
    ///
    /// # Errors
    /// If it has no such variable.
    pub fn join(&self, variable: &str, handle: i32) -> Result<(), Error> {
        self.set_integer(variable, handle).map_err(|error| {
            Error::new(Code::Mpi.mark(format!("{error}; name the one that takes its communicator")))
        })
    }

    /// Stores an integer at a variable's address.
    ///
    /// # Errors
    /// If it has no such variable.
    pub fn set_integer(&self, variable: &str, value: i32) -> Result<(), Error> {
        let lacking = || Error::new(format!("the library has no variable `{variable}`"));
        let address = self.address(&c_text(variable)?).ok_or_else(lacking)?;
        // SAFETY: the case says that this variable is an integer.
        unsafe { address.cast::<c_int>().write_unaligned(value) };
        Ok(())
    }

    /// Sets `before`, initialises the model from `input`, and sets `after`. Values go as strings, numbers too.
    ///
    /// # Errors
    /// If the library is in use, or the model fails.
    pub fn initialize(&self, input: &CStr, [before, after]: [&[(String, String)]; 2]) -> Result<(), Error> {
        let mut running = RUNNING.lock().unwrap_or_else(PoisonError::into_inner);
        if running.contains(&self.identity()) {
            let fault =
                format!("`{}` holds one model in a process, and another component has it", self.library.name);
            return Err(Error::at(
                "library",
                Code::Input.mark(format!("{fault}; give the two different ranks")),
            ));
        }
        running.push(self.identity());
        drop(running);
        self.is_running.set(true);
        // An earlier block may have had the library under another name.
        if self.quirks().logger != Logging::None {
            self.listen();
        }
        let set = |(key, value): &(String, String)| {
            // SAFETY: the case says that this variable takes a string. An engine may keep its address, so it is leaked.
            unsafe { self.set_var(&c_text(key.as_str())?, c_text(value.as_str())?.into_raw().cast()) }
        };
        self.in_folder(|| {
            before.iter().try_for_each(set)?;
            // SAFETY: `initialize` reads a string.
            self.check("initialize", unsafe {
                library::call!(self.control[0], input.as_ptr() => *const c_char)
            })?;
            after.iter().try_for_each(set)
        })
    }

    /// Advances by so many seconds.
    ///
    /// # Errors
    /// If the model fails.
    pub fn update(&self, seconds: f64) -> Result<(), Error> {
        // SAFETY: `update` takes a double by value.
        self.in_folder(|| match unsafe { library::call!(self.control[1], seconds => f64) } {
            0 => Ok(()),
            status => self.check(&format!("update({seconds})"), status),
        })
    }

    /// Ends the model.
    ///
    /// # Errors
    /// If it fails.
    pub fn finalize(&self) -> Result<(), Error> {
        self.release();
        // SAFETY: `finalize` takes nothing.
        self.in_folder(|| self.check("finalize", unsafe { library::call!(self.control[2]) }))
    }

    /// NaN if the engine gives none.
    pub fn time(&self, which: Time) -> f64 {
        let mut time = f64::NAN;
        // SAFETY: each of these writes one double.
        unsafe { run!(self.times[which as usize], &raw mut time => *mut f64) };
        time
    }

    /// Has `get_var` fill a word that starts as `unset`: with an address or, in some libraries, with a number.
    pub(super) fn get_var<T: Copy>(&self, name: &CStr, mut unset: T) -> T {
        const { assert!(size_of::<T>() == size_of::<f64>()) };
        // SAFETY: it writes one pointer or one double, or nothing.
        unsafe { run!(self.get_var, name.as_ptr() => *const c_char, (&raw mut unset).cast() => *mut c_void) };
        unset
    }

    /// Where a variable is, if this rank has it.
    pub(super) fn address(&self, name: &CStr) -> Option<NonNull<c_void>> {
        NonNull::new(self.get_var(name, std::ptr::null_mut()))
    }

    /// # Safety
    /// `value` must point to all that the engine reads for this variable.
    pub(super) unsafe fn set_var(&self, name: &CStr, value: *const c_void) -> Result<(), Error> {
        let symbol = self.set_var.map_or_else(|| required(&self.library, "set_var"), Ok)?;
        // SAFETY: as the caller promises.
        unsafe { run!(symbol, name.as_ptr() => *const c_char, value => *const c_void) };
        Ok(())
    }

    /// The integers that a function such as `get_var_shape` writes about a variable, and zeros after them.
    pub(super) fn integers(&self, function: &str, name: &CStr) -> Result<[c_int; DIMENSIONS], Error> {
        let (symbol, mut values) = (required(&self.library, function)?, [0; DIMENSIONS]);
        // SAFETY: it writes at most an integer for each dimension.
        unsafe { run!(symbol, name.as_ptr() => *const c_char, values.as_mut_ptr() => *mut c_int) };
        Ok(values)
    }

    /// What a function such as `get_var_type` writes about a name; empty if the library lacks it.
    pub(super) fn text(&self, function: &str, name: &CStr) -> String {
        let mut buffer = [0; library::TEXT];
        if let Some(symbol) = self.library.symbol(function) {
            // SAFETY: it writes a string of at most 1024 bytes.
            unsafe { run!(symbol, name.as_ptr() => *const c_char, buffer.as_mut_ptr() => *mut u8) };
        }
        library::text_in(&buffer)
    }

    /// Its variables, if it lists them.
    pub(super) fn names(&self) -> Option<Vec<String>> {
        let (counter, namer, mut count) =
            (self.library.symbol("get_var_count")?, self.library.symbol("get_var_name")?, 0);
        // SAFETY: it writes one integer.
        unsafe { run!(counter, &raw mut count => *mut c_int) };
        let name = |index| {
            let mut buffer = [0; library::TEXT];
            // SAFETY: it takes an index by value, and writes a string of at most 1024 bytes.
            unsafe { run!(namer, index => c_int, buffer.as_mut_ptr() => *mut u8) };
            library::text_in(&buffer)
        };
        (0..=1 << 24).contains(&count).then(|| (0..count).map(name).collect())
    }

    fn identity(&self) -> usize {
        self.control[0].addr().get()
    }

    fn listen(&self) -> Option<Callback> {
        let Setup { name, log, level, .. } = &self.setup;
        logger::listen(
            self.identity(),
            Listener { name: name.clone(), log: log.clone(), least: level.unwrap_or(Level::Info) },
        )
    }

    fn release(&self) {
        if self.is_running.take() {
            RUNNING
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .retain(|&library| library != self.identity());
        }
    }

    fn check(&self, call: &str, status: c_int) -> Result<(), Error> {
        if status == 0 {
            return Ok(());
        }
        let mut message =
            Code::of_status(status).unwrap_or(Code::Unknown).mark(format!("its `{call}` returned {status}"));
        let lines = self.setup.log.as_ref().map(|log| log.last_lines(8)).unwrap_or_default();
        if lines.is_empty() {
            message += &format!("; look at its own files in {}", self.setup.folder.display());
        } else {
            message.extend(
                ["; the end of its log:".to_owned()]
                    .into_iter()
                    .chain(lines.iter().map(|line| format!("\n    {line}"))),
            );
        }
        Err(Error::new(message))
    }

    /// Does `work` in the engine's folder, and comes back.
    fn in_folder(&self, work: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let folder = &self.setup.folder;
        let fault =
            |cause| Error::new(Code::System.mark(format!("cannot work in {}: {cause}", folder.display())));
        let here = File::open(".").map_err(fault)?;
        std::env::set_current_dir(folder).map_err(fault)?;
        let result = work();
        // SAFETY: the descriptor is open.
        if unsafe { libc::fchdir(here.as_raw_fd()) } != 0 {
            return Err(fault(std::io::Error::last_os_error()));
        }
        result
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        self.release();
    }
}
