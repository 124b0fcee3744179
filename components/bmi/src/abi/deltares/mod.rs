//! The flat interface of Deltares' engines, and what DIMR does differently for some of them.
//!
//! An [`Engine`] is one loaded library. A DIMR configuration calls it directly, and passes single numbers from an
//! [`Outlet`] to an [`Inlet`]. A case hosts it as one more kind of BMI model.

mod code;
mod engine;
mod item;
mod logger;
mod model;
mod quirks;

pub use code::Code;
pub use engine::{Engine, Setup, Time};
pub use item::{Inlet, Outlet};
pub use logger::Level;
pub(crate) use model::{Entry, Model};
pub use quirks::{Behaviour, Quirks, Update};

/// Another name of [`Quirks`].
#[deprecated(note = "use `Quirks`")]
pub type Habits = Quirks;
