//! BMI as one trait. Functions of like signature share a method, and nothing here judges an answer.

use std::ffi::{CStr, CString};
use std::fmt;

use component_api::Error;

use crate::number::Number;

macro_rules! functions {
    ($($variant:ident $name:literal)*) => {
        /// The functions of BMI 2.0, in the order of the C struct.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Function { $(#[doc = concat!("`", $name, "`.")] $variant),* }

        impl Function {
            pub(crate) const ALL: [Self; 41] = [$(Self::$variant),*];

            /// Its name in the standard.
            pub fn name(self) -> &'static str {
                [$($name),*][self as usize]
            }
        }
    };
}

functions! {
    Initialize "initialize"  Update "update"  UpdateUntil "update_until"  Finalize "finalize"
    ComponentName "get_component_name"
    InputCount "get_input_item_count"  OutputCount "get_output_item_count"
    InputNames "get_input_var_names"  OutputNames "get_output_var_names"
    VarGrid "get_var_grid"  VarType "get_var_type"  VarUnits "get_var_units"
    VarItemsize "get_var_itemsize"  VarNbytes "get_var_nbytes"  VarLocation "get_var_location"
    CurrentTime "get_current_time"  StartTime "get_start_time"  EndTime "get_end_time"
    TimeUnits "get_time_units"  TimeStep "get_time_step"
    GetValue "get_value"  GetPointer "get_value_ptr"  GetAtIndices "get_value_at_indices"
    SetValue "set_value"  SetAtIndices "set_value_at_indices"
    GridRank "get_grid_rank"  GridSize "get_grid_size"  GridType "get_grid_type"
    GridShape "get_grid_shape"  GridSpacing "get_grid_spacing"  GridOrigin "get_grid_origin"
    GridX "get_grid_x"  GridY "get_grid_y"  GridZ "get_grid_z"
    NodeCount "get_grid_node_count"  EdgeCount "get_grid_edge_count"  FaceCount "get_grid_face_count"
    EdgeNodes "get_grid_edge_nodes"  FaceEdges "get_grid_face_edges"  FaceNodes "get_grid_face_nodes"
    NodesPerFace "get_grid_nodes_per_face"
}

/// What a function is asked about.
#[derive(Clone, Copy, Debug)]
pub(crate) enum About<'a> {
    Model,
    Variable(&'a CStr),
    Grid(i32),
}

impl Function {
    /// The call as a message names it.
    pub(crate) fn call(self, about: About) -> String {
        match about {
            About::Model => format!("`{}`", self.name()),
            About::Variable(name) => format!("`{}` of `{}`", self.name(), name.to_string_lossy()),
            About::Grid(grid) => format!("`{}` of grid {grid}", self.name()),
        }
    }
}

/// Why a call gave no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The model lacks the function, or says that it is not implemented.
    Missing,
    /// The model said no, and may be asked something else.
    Failed,
    /// There is no going on, as when the model's process has died.
    Fatal,
}

/// A call that gave no answer.
#[derive(Clone, Debug)]
pub struct Fault {
    /// How bad it is.
    pub cause: Cause,
    /// The call, as a message names it.
    pub call: String,
    /// The model's own words or status; for a fatal fault, the whole message.
    pub detail: String,
}

impl Fault {
    /// The model lacks this function.
    pub fn missing(function: Function) -> Self {
        Self { cause: Cause::Missing, call: function.call(About::Model), detail: String::new() }
    }

    pub(crate) fn failed(function: Function, about: About, detail: impl Into<String>) -> Self {
        Self { cause: Cause::Failed, call: function.call(about), detail: detail.into() }
    }

    /// There is no going on.
    pub fn fatal(message: String) -> Self {
        Self { cause: Cause::Fatal, call: String::new(), detail: message }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.cause {
            Cause::Missing => write!(f, "the model does not implement {}", self.call),
            Cause::Failed => write!(f, "the model's {} failed: {}", self.call, self.detail),
            Cause::Fatal => f.write_str(&self.detail),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::new(fault.to_string())
    }
}

pub(crate) type Answer<T> = Result<T, Fault>;

/// An answer that one can do without. Only a fatal fault is an error.
pub(crate) fn offered<T>(answer: Answer<T>) -> Answer<Option<T>> {
    match answer {
        Err(fault) if fault.cause == Cause::Fatal => Err(fault),
        answer => Ok(answer.ok()),
    }
}

/// The way to a variable's values.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    /// All of them, by `get_value` and `set_value`.
    Copy,
    /// All of them, through `get_value_ptr`. It is asked each time, as models swap their arrays.
    Pointer,
    /// These, by the functions that take indices. Each is within the variable.
    Indices(Vec<i32>),
}

/// Values to get or set. The bytes that go with it are aligned, and as many as [`Array::bytes`] says.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub name: CString,
    pub number: Number,
    /// How many values move.
    pub count: usize,
    pub route: Route,
    /// Tells it from all others that may be [`Wanted`].
    pub tag: Option<usize>,
}

impl Array {
    /// A whole variable, by copy.
    pub fn whole(name: &CStr, number: Number, count: usize) -> Self {
        Self { name: name.to_owned(), number, count, route: Route::Copy, tag: None }
    }

    pub fn bytes(&self) -> usize {
        self.count * self.number.size()
    }

    pub fn about(&self) -> About<'_> {
        About::Variable(&self.name)
    }

    pub fn getter(&self) -> Function {
        match self.route {
            Route::Copy => Function::GetValue,
            Route::Pointer => Function::GetPointer,
            Route::Indices(_) => Function::GetAtIndices,
        }
    }

    pub fn setter(&self) -> Function {
        match self.route {
            Route::Copy => Function::SetValue,
            Route::Pointer => Function::GetPointer,
            Route::Indices(_) => Function::SetAtIndices,
        }
    }
}

/// How a model is moved on. Times are its own.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stride {
    /// So many calls of `update`.
    Steps(u64),
    /// Calls of `update` while the clock moves and is before this time.
    Past(f64),
    /// One call of `update_until`.
    Until(f64),
}

/// What will be asked right after a stride, which a model far away sends along.
#[derive(Default)]
pub(crate) struct Wanted {
    pub clock: bool,
    pub arrays: Vec<Array>,
}

/// A loaded model.
pub(crate) trait Bmi {
    fn initialize(&mut self, config: &CStr) -> Answer<()>;

    fn update(&mut self) -> Answer<()>;

    fn update_until(&mut self, time: f64) -> Answer<()>;

    fn finalize(&mut self) -> Answer<()>;

    /// The names of the functions that its ABI has and it lacks, as far as that shows without a call.
    fn lacking(&mut self) -> Answer<Vec<String>> {
        Ok(Vec::new())
    }

    /// The names of the inputs or of the outputs.
    fn names(&mut self, function: Function) -> Answer<Vec<String>>;

    /// A function that gives a string.
    fn text(&mut self, function: Function, about: About) -> Answer<String>;

    /// A function that gives one integer.
    fn integer(&mut self, function: Function, about: About) -> Answer<i64>;

    /// A function that gives a time or the step.
    fn time(&mut self, function: Function) -> Answer<f64>;

    /// A grid function that should give `count` integers. It may give another number.
    fn integers(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<i32>>;

    /// A grid function that should give `count` coordinates. It may give another number.
    fn reals(&mut self, function: Function, grid: i32, count: usize) -> Answer<Vec<f64>>;

    fn get(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()>;

    /// The model may write over `bytes`, as C does not declare them constant.
    fn set(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()>;

    /// As [`Bmi::set`], but it may wait for the next call, which then fails fatally if this does.
    fn post(&mut self, array: &Array, bytes: &mut [u8]) -> Answer<()> {
        self.set(array, bytes)
    }

    /// Gives a parallel model the Fortran handle of its communicator, before `initialize`.
    fn join(&mut self, variable: &CStr, mut handle: i32) -> Answer<()> {
        self.set(&Array::whole(variable, Number::I32, 1), bytemuck::bytes_of_mut(&mut handle))
    }

    fn advance(&mut self, stride: Stride, _wanted: &Wanted) -> Answer<()> {
        match stride {
            Stride::Steps(count) => (0..count).try_for_each(|_| self.update()),
            Stride::Until(time) => self.update_until(time),
            Stride::Past(time) => {
                let (mut before, mut now) = (f64::NEG_INFINITY, self.time(Function::CurrentTime)?);
                while before < now && now < time {
                    self.update()?;
                    (before, now) = (now, self.time(Function::CurrentTime)?);
                }
                Ok(())
            }
        }
    }
}
