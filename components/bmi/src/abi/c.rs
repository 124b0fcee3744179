//! The C ABI: a struct of function pointers that the library fills in, and that each of them takes first.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{NonNull, null_mut};

use component_api::Error;

use super::library::{self, Symbol, call};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, Route};

/// `struct Bmi`.
#[repr(C)]
pub(super) struct Table {
    data: *mut c_void,
    functions: [Option<Symbol>; 41],
    /// For a model whose header adds members of its own.
    spare: [usize; 128],
}

/// Says why a call returned a status other than 0.
pub(super) type Explain = fn(c_int, Function, About) -> Answer<()>;

pub(super) struct Model {
    /// Never freed: the model may keep the address, or free it itself.
    table: NonNull<Table>,
    explain: Explain,
}

impl Model {
    /// A model with no functions yet, whose table is for the caller to have filled.
    pub fn empty(explain: Explain) -> Self {
        let table = Box::new(Table { data: null_mut(), functions: [None; 41], spare: [0; 128] });
        Self { table: NonNull::from(Box::leak(table)), explain }
    }

    pub fn register(entry: Symbol) -> Result<Self, Error> {
        let model = Self::empty(library::status);
        // SAFETY: the entry is `Bmi *register(Bmi *)`, and its result, the same struct, is not used.
        unsafe { call!(entry, model.table() => *mut Table) };
        if model.find(Function::Initialize).is_err() {
            let remedy = "check `entry`, or whether the model is \"bmi-fortran\" or \"bmi-cxx\"";
            return Err(Error::at("model", format!("the entry did not fill in a C `struct Bmi`; {remedy}")));
        }
        Ok(model)
    }

    pub fn table(&self) -> *mut Table {
        self.table.as_ptr()
    }

    #[inline]
    fn find(&self, function: Function) -> Answer<Symbol> {
        // SAFETY: the table lives for ever, and the model is not running.
        unsafe { (*self.table()).functions[function as usize] }.ok_or_else(|| Fault::missing(function))
    }

    #[inline]
    fn check(&self, status: c_int, function: Function, about: About) -> Answer<()> {
        if status == 0 { Ok(()) } else { (self.explain)(status, function, about) }
    }

    fn control(&self, function: Function) -> Answer<()> {
        // SAFETY: `update` and `finalize` take only the struct.
        self.check(unsafe { call!(self.find(function)?, self.table() => *mut Table) }, function, About::Model)
    }

    /// Calls a function that takes what it is about, and then one pointer. Most do.
    ///
    /// # Safety
    /// `function` must be one of those, and `data` point to all that it reads or writes.
    #[inline]
    unsafe fn ask(&self, function: Function, about: About, data: *mut c_void) -> Answer<()> {
        let (symbol, table) = (self.find(function)?, self.table());
        // SAFETY: as the caller promises.
        let status = unsafe {
            match about {
                About::Model => call!(symbol, table => *mut Table, data => *mut c_void),
                About::Variable(name) => {
                    call!(symbol, table => *mut Table, name.as_ptr() => *const c_char, data => *mut c_void)
                }
                About::Grid(grid) => call!(symbol, table => *mut Table, grid => c_int, data => *mut c_void),
            }
        };
        self.check(status, function, about)
    }

    fn pointer(&self, array: &Array) -> Answer<NonNull<u8>> {
        // SAFETY: `get_value_ptr` writes one pointer.
        library::pointer(array.about(), |out| unsafe { self.ask(Function::GetPointer, array.about(), out) })
    }

    fn grid<T: Clone + Default>(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<T>> {
        let room = library::room(self, grid, count);
        // SAFETY: the trait's caller pairs `T` with the function, and `count` follows from the model's own sizes.
        library::values(count, room, |out| unsafe { self.ask(function, About::Grid(grid), out) })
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

    fn update_until(&mut self, time: f64) -> Answer<()> {
        let symbol = self.find(Function::UpdateUntil)?;
        // SAFETY: it takes a `double` by value.
        let status = unsafe { call!(symbol, self.table() => *mut Table, time => f64) };
        self.check(status, Function::UpdateUntil, About::Model)
    }

    fn finalize(&mut self) -> Answer<()> {
        self.control(Function::Finalize)
    }

    fn lacking(&mut self) -> Answer<Vec<String>> {
        let lacking = Function::ALL.into_iter().filter(|&function| self.find(function).is_err());
        Ok(lacking.map(|function| function.name().to_owned()).collect())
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
        let (function, about, data) = (array.getter(), array.about(), bytes.as_mut_ptr());
        // SAFETY: `bytes` has the size that the model gave for these values, and the indices are within them.
        unsafe {
            match &array.route {
                Route::Copy => self.ask(function, about, data.cast()),
                Route::Pointer => self.pointer(array).map(|own| data.copy_from(own.as_ptr(), bytes.len())),
                Route::Indices(indices) => {
                    let status = call!(self.find(function)?, self.table() => *mut Table,
                        array.name.as_ptr() => *const c_char, data => *mut u8,
                        indices.as_ptr() => *const c_int, indices.len() as c_int => c_int);
                    self.check(status, function, about)
                }
            }
        }
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let (function, about, data) = (array.setter(), array.about(), bytes.as_mut_ptr());
        // SAFETY: as in `get`.
        unsafe {
            match &array.route {
                Route::Copy => self.ask(function, about, data.cast()),
                Route::Pointer => self.pointer(array).map(|own| data.copy_to(own.as_ptr(), bytes.len())),
                Route::Indices(indices) => {
                    let status = call!(self.find(function)?, self.table() => *mut Table,
                        array.name.as_ptr() => *const c_char, indices.as_ptr() => *const c_int,
                        indices.len() as c_int => c_int, data => *mut u8);
                    self.check(status, function, about)
                }
            }
        }
    }
}
