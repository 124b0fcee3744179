//! MODFLOW 6's XMI: flat functions with no handle, and every argument by reference.
//!
//! Its grids count cells where BMI counts nodes, and close each face's ring of nodes. They are put as BMI has them.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};

use component_api::Error;

use super::library::{self, Library, Symbol, call};
use crate::interface::{About, Answer, Array, Bmi, Fault, Function, Route};
use crate::number::Number;

/// The libraries whose one model is taken, by the address of `initialize`. Such a model cannot start twice, so
/// none is given back.
static TAKEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());

pub(super) struct Model {
    functions: [Option<Symbol>; 41],
    /// For `get_value`, `set_value` and `get_value_ptr`, those for `double` and for `int`, which older libraries
    /// have in place of the plain ones.
    typed: [(Function, [Option<Symbol>; 2]); 3],
    /// What a parallel model calls in place of `initialize`, with its communicator.
    initialize_mpi: Option<Symbol>,
    communicator: Option<c_int>,
    last_error: Option<Symbol>,
    /// The bytes from one name of a list to the next.
    name_length: usize,
}

impl Model {
    pub fn claim(library: &Library) -> Result<Self, Error> {
        let (Some(initialize), Some(length)) =
            (library.symbol("initialize"), library.symbol("BMI_LENVARADDRESS"))
        else {
            let cause = "lacks `initialize` or `BMI_LENVARADDRESS`, so it is no XMI library; check `model`";
            return Err(Error::at("model", format!("`{}` {cause}", library.name)));
        };
        let mut taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        if taken.contains(&initialize.addr().get()) {
            let cause = "holds one model in a process, and another component has it";
            let remedy = "set `own_process = true`, or give the two different ranks";
            return Err(Error::at("library", format!("`{}` {cause}; {remedy}", library.name)));
        }
        taken.push(initialize.addr().get());
        let typed = |function: Function| {
            (function, ["double", "int"].map(|kind| library.symbol(&format!("{}_{kind}", function.name()))))
        };
        Ok(Self {
            functions: library.functions(),
            typed: [Function::GetValue, Function::SetValue, Function::GetPointer].map(typed),
            initialize_mpi: library.symbol("initialize_mpi"),
            communicator: None,
            last_error: library.symbol("get_last_bmi_error"),
            // SAFETY: it is an exported `int`.
            name_length: unsafe { length.cast::<c_int>().read() }.max(1) as usize,
        })
    }

    fn find(&self, function: Function) -> Answer<Symbol> {
        self.functions[function as usize].ok_or_else(|| Fault::missing(function))
    }

    fn check(&self, status: c_int, function: Function, about: About) -> Answer<()> {
        library::status(status, function, about).map_err(|mut fault| {
            let mut buffer = [0_u8; library::TEXT];
            if let Some(symbol) = self.last_error {
                // SAFETY: it writes `BMI_LENERRMESSAGE` bytes, which is about a thousand.
                unsafe { call!(symbol, buffer.as_mut_ptr() => *mut u8) };
            }
            let said = library::text_in(&buffer);
            if !said.is_empty() {
                fault.detail = said;
            }
            fault
        })
    }

    fn control(&self, function: Function) -> Answer<()> {
        // SAFETY: `update` and `finalize` take nothing.
        self.check(unsafe { call!(self.find(function)?) }, function, About::Model)
    }

    /// Calls a function that takes what it is about, and then one pointer.
    ///
    /// # Safety
    /// `function` must be one of those, and `data` point to all that it reads or writes.
    unsafe fn ask(&self, function: Function, about: About, data: *mut c_void) -> Answer<()> {
        let symbol = self.find(function)?;
        // SAFETY: as the caller promises.
        let status = unsafe {
            match about {
                About::Model => call!(symbol, data => *mut c_void),
                About::Variable(name) => call!(symbol, name.as_ptr() => *const c_char, data => *mut c_void),
                About::Grid(grid) => call!(symbol, &grid => *const c_int, data => *mut c_void),
            }
        };
        self.check(status, function, about)
    }

    /// Calls a function for values. Each takes the address of a pointer, even to copy.
    ///
    /// # Safety
    /// For a copy, that pointer must be to as many bytes as the model gave for the variable.
    unsafe fn values(&self, function: Function, array: &Array, pointer: *mut c_void) -> Answer<()> {
        let typed =
            self.typed.iter().find(|(known, _)| *known == function).and_then(|(_, typed)| {
                match array.number {
                    Number::F64 => typed[0],
                    Number::I32 => typed[1],
                    _ => None,
                }
            });
        let symbol = self.functions[function as usize].or(typed).ok_or_else(|| Fault::missing(function))?;
        // SAFETY: as the caller promises.
        let status = unsafe { call!(symbol, array.name.as_ptr() => *const c_char, pointer => *mut c_void) };
        self.check(status, function, array.about())
    }

    fn pointer(&self, array: &Array) -> Answer<NonNull<u8>> {
        // SAFETY: `get_value_ptr` writes one pointer.
        library::pointer(array.about(), |out| unsafe { self.values(Function::GetPointer, array, out) })
    }

    fn grid<T: Clone + Default>(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<T>> {
        let room = library::room(self, grid, count);
        // SAFETY: the trait's caller pairs `T` with the function, and `count` follows from the model's own sizes.
        library::values(count, room, |out| unsafe { self.ask(function, About::Grid(grid), out) })
    }

    fn face_nodes(&mut self, grid: i32, count: usize) -> Answer<Vec<i32>> {
        let faces = self.integer(Function::FaceCount, About::Grid(grid))?.max(0) as usize;
        let lengths: Vec<i32> = self.grid(Function::NodesPerFace, grid, faces)?;
        let mut rings = self.grid::<i32>(Function::FaceNodes, grid, count + faces)?.into_iter();
        let mut nodes = Vec::with_capacity(count);
        for length in lengths {
            nodes.extend(rings.by_ref().take(length.max(0) as usize).map(|node| node.saturating_sub(1)));
            rings.next();
        }
        Ok(nodes)
    }
}

impl Bmi for Model {
    fn initialize(&mut self, config: &CStr) -> Answer<()> {
        let argument = match &mut self.communicator {
            Some(handle) => std::ptr::from_mut(handle).cast(),
            None => config.as_ptr().cast_mut().cast(),
        };
        // SAFETY: `initialize_mpi` reads one `int`. `initialize` reads a string or, in MODFLOW, nothing.
        unsafe { self.ask(Function::Initialize, About::Model, argument) }
    }

    fn update(&mut self) -> Answer<()> {
        self.control(Function::Update)
    }

    fn update_until(&mut self, _: f64) -> Answer<()> {
        Err(Fault::missing(Function::UpdateUntil))
    }

    fn finalize(&mut self) -> Answer<()> {
        self.control(Function::Finalize)
    }

    fn names(&mut self, function: Function) -> Answer<Vec<String>> {
        let length = library::name_count(self, function)? * self.name_length;
        // SAFETY: it writes as many names as the model counted, one after another.
        let names =
            library::values(length, length + 1, |out| unsafe { self.ask(function, About::Model, out) })?;
        Ok(names.chunks(self.name_length).map(library::text_in).collect())
    }

    fn text(&mut self, function: Function, about: About) -> Answer<String> {
        if function == Function::VarLocation && self.find(function).is_err() {
            return Ok("face".to_owned());
        }
        // SAFETY: it writes a string shorter than BMI's.
        library::text(|out| unsafe { self.ask(function, about, out) })
    }

    library::single_numbers!();

    fn integers(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<i32>> {
        match function {
            Function::FaceNodes => self.face_nodes(grid, count),
            Function::GridShape => Ok(self
                .grid::<i32>(function, grid, count)?
                .iter()
                .map(|cells| cells.saturating_add(1))
                .collect()),
            _ => self.grid(function, grid, count),
        }
    }

    fn reals(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<f64>> {
        self.grid(function, grid, count)
    }

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let mut data = bytes.as_mut_ptr();
        // SAFETY: `bytes` has the size that the model gave for the variable.
        unsafe {
            match array.route {
                Route::Copy => self.values(Function::GetValue, array, (&raw mut data).cast()),
                Route::Pointer => self.pointer(array).map(|own| data.copy_from(own.as_ptr(), bytes.len())),
                Route::Indices(_) => Err(Fault::missing(Function::GetAtIndices)),
            }
        }
    }

    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        let mut data = bytes.as_mut_ptr();
        // SAFETY: as in `get`.
        unsafe {
            match array.route {
                Route::Copy => self.values(Function::SetValue, array, (&raw mut data).cast()),
                Route::Pointer => self.pointer(array).map(|own| data.copy_to(own.as_ptr(), bytes.len())),
                Route::Indices(_) => Err(Fault::missing(Function::SetAtIndices)),
            }
        }
    }

    fn join(&mut self, _: &CStr, handle: i32) -> Answer<()> {
        let lacking =
            || Fault::fatal("the library has no `initialize_mpi`; use one built with MPI".to_owned());
        self.functions[Function::Initialize as usize] = Some(self.initialize_mpi.ok_or_else(lacking)?);
        self.communicator = Some(handle);
        Ok(())
    }
}
