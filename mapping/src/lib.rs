//! Fields on grids that are spread over MPI ranks, and the ways to move them.
//!
//! No rank holds a whole grid, and no result depends on how many ranks there are: a [`Map`] sums each row on
//! the rank that owns it in ascending source order, and an [`ExactSum`] does not round until the end.

mod bundle;
pub mod comm;
mod decomposition;
mod dimension;
mod error;
pub mod grid;
mod halo;
pub mod input;
mod map;
mod maths;
mod memory;
mod note;
mod plane;
mod post;
mod ragged;
mod rearranger;
mod relief;
mod search;
mod simd;
mod sphere;
mod sum;
mod threads;
pub mod weights;

pub use bundle::Bundle;
pub use comm::{Comm, Mpi};
pub use decomposition::{Blocks, Decomposition, GlobalCell};
pub use dimension::{Dimension, Positive};
pub use error::Error;
pub use grid::{Grid, GridSpec, LonLat, Mesh};
pub use halo::Halo;
pub use map::Map;
pub use memory::has_room;
pub use note::{Note, NoteKind};
pub use ragged::Ragged;
pub use rearranger::Rearranger;
pub use simd::Simd;
pub use sum::ExactSum;
pub use threads::Threads;
pub use weights::{Method, Weights};
