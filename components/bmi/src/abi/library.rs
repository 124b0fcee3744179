//! A shared library, and the buffers that its functions fill.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::path::Path;
use std::ptr::NonNull;

use component_api::Error;
use libloading::os::unix;

use crate::interface::{About, Answer, Bmi, Fault, Function};

/// BMI's strings have up to 2048 bytes, and models pad them to that. Some add the NUL after it.
pub(super) const TEXT: usize = 4096;

/// The address of a function or variable in a library.
pub(super) type Symbol = NonNull<c_void>;

/// Calls the function at a [`Symbol`] with these arguments, for its `int`. The caller answers for the types.
macro_rules! call {
    ($symbol:expr $(, $argument:expr => $type:ty)*) => {
        std::mem::transmute::<$crate::abi::library::Symbol, unsafe extern "C" fn($($type),*) -> std::ffi::c_int>(
            $symbol,
        )($($argument),*)
    };
}
pub(super) use call;

/// The methods of [`Bmi`] that give one number, for a model whose `ask` calls a function with a pointer to fill.
macro_rules! single_numbers {
    () => {
        fn integer(&mut self, function: Function, about: About) -> Answer<i64> {
            // SAFETY: it writes one `int`.
            library::value::<c_int>(-1, |out| unsafe { self.ask(function, about, out) }).map(i64::from)
        }

        fn time(&mut self, function: Function) -> Answer<f64> {
            // SAFETY: it writes one `double`.
            library::value(f64::NAN, |out| unsafe { self.ask(function, About::Model, out) })
        }
    };
}
pub(super) use single_numbers;

/// A library that is never unloaded, since threads and exit handlers that it started may outlive its model.
pub(super) struct Library {
    handle: &'static unix::Library,
    pub name: String,
}

impl Library {
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::open_with(path, unix::RTLD_NOW)
    }

    /// As DIMR does, so that a library may lack functions that it never calls.
    pub fn open_lazily(path: &Path) -> Result<Self, Error> {
        Self::open_with(path, unix::RTLD_LAZY)
    }

    fn open_with(path: &Path, binding: c_int) -> Result<Self, Error> {
        // Local, because every Fortran and XMI library has an `initialize` and an `update`.
        // SAFETY: the case names this library in order to have its code run.
        let opened = unsafe { unix::Library::open(Some(path), binding | unix::RTLD_LOCAL) };
        let name = path.display().to_string();
        let handle = opened.map_err(|error| {
            let cause = std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
            let remedy = if path.is_absolute() {
                "see that it is a shared library for this machine, and that those it needs can be found"
            } else {
                "it is no file beside the case either, so build it, give its path or add its folder to \
                 LD_LIBRARY_PATH"
            };
            Error::at("library", format!("`{name}` cannot be loaded ({cause}); {remedy}"))
        })?;
        Ok(Self { handle: Box::leak(Box::new(handle)), name })
    }

    pub fn symbol(&self, name: &str) -> Option<Symbol> {
        // SAFETY: only the address is taken.
        let symbol = unsafe { self.handle.get::<*mut c_void>(name) };
        NonNull::new(symbol.ok()?.into_raw())
    }

    /// The function that makes a model.
    pub fn entry(&self, name: &str) -> Result<Symbol, Error> {
        self.symbol(name).ok_or_else(|| {
            let remedy = "give the name of its registering function as `entry`; `nm -D` lists the names";
            Error::at("entry", format!("`{}` has no function `{name}`; {remedy}", self.name))
        })
    }

    /// Each of BMI's functions that the library has under its own name.
    pub fn functions(&self) -> [Option<Symbol>; 41] {
        Function::ALL.map(|function| self.symbol(function.name()))
    }
}

/// A status as an answer.
#[inline]
pub(super) fn status(status: c_int, function: Function, about: About) -> Answer<()> {
    if status == 0 { Ok(()) } else { Err(Fault::failed(function, about, format!("it returned {status}"))) }
}

/// The text up to the first NUL, without the spaces with which Fortran pads it.
pub(super) fn text_in(buffer: &[u8]) -> String {
    String::from_utf8_lossy(buffer.split(|&byte| byte == 0).next().unwrap_or_default()).trim().to_owned()
}

/// The text that `fill` writes to a buffer of [`TEXT`] bytes.
pub(super) fn text(fill: impl FnOnce(*mut c_void) -> Answer<()>) -> Answer<String> {
    let mut buffer = [0; TEXT];
    fill(buffer.as_mut_ptr().cast())?;
    Ok(text_in(&buffer))
}

/// The one value that `fill` writes.
#[inline]
pub(super) fn value<T>(mut unset: T, fill: impl FnOnce(*mut c_void) -> Answer<()>) -> Answer<T> {
    fill((&raw mut unset).cast())?;
    Ok(unset)
}

/// How many names `get_input_var_names` or `get_output_var_names` will write.
pub(super) fn name_count(model: &mut impl Bmi, function: Function) -> Answer<usize> {
    let counter = if function == Function::InputNames { Function::InputCount } else { Function::OutputCount };
    let count = model.integer(counter, About::Model)?;
    let is_sound = (0..=1 << 24).contains(&count);
    is_sound
        .then_some(count as usize)
        .ok_or_else(|| Fault::failed(counter, About::Model, format!("it gave {count}")))
}

/// The names that `fill` writes through an array of `count` pointers, each to a buffer of [`TEXT`] bytes.
pub(super) fn names(count: usize, fill: impl FnOnce(*mut c_void) -> Answer<()>) -> Answer<Vec<String>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    let mut buffers = vec![0_u8; count * TEXT];
    let mut pointers: Vec<*mut c_char> =
        buffers.chunks_mut(TEXT).map(|name| name.as_mut_ptr().cast()).collect();
    fill(pointers.as_mut_ptr().cast())?;
    // SAFETY: each points to our buffer, which ends in NULs, or to a string that the model put in its place.
    let name = |pointer: *mut c_char| text_in(unsafe { CStr::from_ptr(pointer) }.to_bytes());
    Ok(pointers.into_iter().filter(|pointer| !pointer.is_null()).map(name).collect())
}

/// Room for a grid function that should write `count` values. Some write one for each node whatever they are
/// asked, and memory that is never touched costs nothing.
pub(super) fn room(model: &mut impl Bmi, grid: i32, count: usize) -> usize {
    let size = model.integer(Function::GridSize, About::Grid(grid)).unwrap_or(0);
    count + usize::try_from(size).unwrap_or(0) + 16
}

/// The first `count` of the values that `fill` writes, with `room` for more.
pub(super) fn values<T: Clone + Default>(
    count: usize,
    room: usize,
    fill: impl FnOnce(*mut c_void) -> Answer<()>,
) -> Answer<Vec<T>> {
    let mut values = vec![T::default(); room];
    fill(values.as_mut_ptr().cast())?;
    values.truncate(count);
    values.shrink_to_fit();
    Ok(values)
}

/// The address that `fill` writes, which must not be NULL.
pub(super) fn pointer(about: About, fill: impl FnOnce(*mut c_void) -> Answer<()>) -> Answer<NonNull<u8>> {
    let address = value(std::ptr::null_mut::<u8>(), fill)?;
    NonNull::new(address).ok_or_else(|| Fault::failed(Function::GetPointer, about, "it gave NULL"))
}
