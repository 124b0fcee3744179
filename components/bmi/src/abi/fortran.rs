//! The Fortran ABI of NOAA's NextGen: flat functions that take a handle, and every argument by reference.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;

use component_api::Error;

use super::library::{self, Library, Symbol, call};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, Route};
use crate::number::Number;

pub(super) struct Model {
    handle: *mut c_void,
    functions: [Option<Symbol>; 41],
    /// `get_value_*` and `set_value_*`, for `int`, `float` and `double`.
    getters: [Option<Symbol>; 3],
    setters: [Option<Symbol>; 3],
}

impl Model {
    pub fn register(library: &Library, entry: Symbol) -> Result<Self, Error> {
        let typed =
            |verb| ["int", "float", "double"].map(|kind| library.symbol(&format!("{verb}_value_{kind}")));
        let mut model = Self {
            handle: null_mut(),
            functions: library.functions(),
            getters: typed("get"),
            setters: typed("set"),
        };
        // Before the entry is called, since that of a C model has the same name and writes a whole struct.
        if model.find(Function::Initialize).is_err() {
            let remedy = "link it with the `iso_c_bmi` layer, or check whether the model is \"bmi-c\"";
            return Err(Error::at(
                "model",
                format!("`{}` has no function `initialize`; {remedy}", library.name),
            ));
        }
        // SAFETY: the entry is `int register_bmi(void **handle)`.
        match unsafe { call!(entry, &raw mut model.handle => *mut *mut c_void) } {
            0 => Ok(model),
            status => Err(Error::at("entry", format!("the entry made no model: it returned {status}"))),
        }
    }

    fn find(&self, function: Function) -> Answer<Symbol> {
        self.functions[function as usize].ok_or_else(|| Fault::missing(function))
    }

    fn control(&mut self, function: Function) -> Answer<()> {
        // SAFETY: `update` and `finalize` take only the handle.
        let status = unsafe { call!(self.find(function)?, &raw mut self.handle => *mut *mut c_void) };
        library::status(status, function, About::Model)
    }

    /// Calls a function that takes what it is about, and then one pointer.
    ///
    /// # Safety
    /// `function` must be one of those, and `data` point to all that it reads or writes.
    unsafe fn ask(&mut self, function: Function, about: About, data: *mut c_void) -> Answer<()> {
        // SAFETY: as the caller promises.
        library::status(unsafe { self.call(self.find(function)?, about, data) }, function, about)
    }

    /// # Safety
    /// As [`Model::ask`].
    unsafe fn call(&mut self, symbol: Symbol, about: About, data: *mut c_void) -> c_int {
        let handle = &raw mut self.handle;
        // SAFETY: as the caller promises.
        unsafe {
            match about {
                About::Model => call!(symbol, handle => *mut *mut c_void, data => *mut c_void),
                About::Variable(name) => {
                    call!(symbol, handle => *mut *mut c_void, name.as_ptr() => *const c_char, data => *mut c_void)
                }
                About::Grid(grid) => {
                    call!(symbol, handle => *mut *mut c_void, &grid => *const c_int, data => *mut c_void)
                }
            }
        }
    }

    fn grid<T: Clone + Default>(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<T>> {
        let room = library::room(self, grid, count);
        // SAFETY: the trait's caller pairs `T` with the function, and `count` follows from the model's own sizes.
        library::values(count, room, |out| unsafe { self.ask(function, About::Grid(grid), out) })
    }

    /// The layer's functions for pointers and indices are stubs, so values are always copied whole.
    fn copy(
        &mut self,
        typed: [Option<Symbol>; 3],
        function: Function,
        array: &Array,
        bytes: &mut [u8],
    ) -> Answer<()> {
        let symbol = match array.number {
            _ if array.route != Route::Copy => None,
            Number::I32 => typed[0],
            Number::F32 => typed[1],
            Number::F64 => typed[2],
            _ => {
                return Err(Fault::failed(
                    function,
                    array.about(),
                    "this ABI has only int, float and double",
                ));
            }
        };
        let symbol = symbol.ok_or_else(|| Fault::missing(function))?;
        // SAFETY: the function is that for this type, and `bytes` has the size that the model gave.
        let status = unsafe { self.call(symbol, array.about(), bytes.as_mut_ptr().cast()) };
        library::status(status, function, array.about())
    }
}

impl Bmi for Model {
    fn initialize(&mut self, config: &CStr) -> Answer<()> {
        // SAFETY: it takes a string, which it only reads.
        unsafe { self.ask(Function::Initialize, About::Model, config.as_ptr().cast_mut().cast()) }
    }

    fn update(&mut self) -> Answer<()> {
        self.control(Function::Update)
    }

    fn update_until(&mut self, mut time: f64) -> Answer<()> {
        // SAFETY: it reads one `double`.
        unsafe { self.ask(Function::UpdateUntil, About::Model, (&raw mut time).cast()) }
    }

    fn finalize(&mut self) -> Answer<()> {
        let answer = self.control(Function::Finalize);
        // That has freed the handle.
        (self.functions, self.getters, self.setters) = ([None; 41], [None; 3], [None; 3]);
        answer
    }

    fn lacking(&mut self) -> Answer<Vec<String>> {
        // Those for values have other names here.
        let lacking = Function::ALL.into_iter().filter(|&function| self.find(function).is_err());
        Ok(lacking
            .map(|function| function.name().to_owned())
            .filter(|name| !name.contains("_value"))
            .collect())
    }

    fn names(&mut self, function: Function) -> Answer<Vec<String>> {
        let count = library::name_count(self, function)?;
        // SAFETY: it fills as many buffers as the model counted.
        library::names(count, |out| unsafe { self.ask(function, About::Model, out) })
    }

    fn text(&mut self, function: Function, about: About) -> Answer<String> {
        // SAFETY: it writes one of BMI's strings.
        library::text(|out| unsafe { self.ask(function, about, out) })
    }

    library::single_numbers!();

    fn integers(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<i32>> {
        self.grid(function, grid, count)
    }

    fn reals(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<f64>> {
        self.grid(function, grid, count)
    }

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        self.copy(self.getters, array.getter(), array, bytes)
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        self.copy(self.setters, array.setter(), array, bytes)
    }
}
