//! The contract between the driver and a model.
//!
//! A [`Model`] is made from its entry in the case file and describes its fields. On each of its ranks it
//! starts a [`Component`], which takes inputs, advances over an interval, gives outputs, and saves and restores
//! its state. A program adds models by putting them in a [`Registry`].
//!
//! A model that brings its own grids, and knows its fields only once it has started, is [`external`].

// So that `fields!` can name this crate from inside it.
extern crate self as component_api;

pub mod cesm;
mod child;
mod component;
mod config;
pub mod constants;
mod error;
pub mod external;
pub mod field;
pub mod guest;
mod log;
pub mod maths;
mod registry;
mod serial;
mod sun;
pub mod text;
pub mod units;

#[doc(hidden)]
pub use bytemuck;
pub use child::Child;
pub use component::{Component, Model, Setup};
pub use config::{Config, expand_path, is_same_choice, nearest, read_selections, read_table};
pub use error::{Error, Key};
pub use field::{Field, FieldSet, Kind};
pub use log::Log;
pub use mapping::{self, Bundle, Dimension, Positive};
pub use registry::{Any, Registry};
pub use serial::open_serial;
pub use sun::Sun;
pub use timemgr::{self, Interval};
