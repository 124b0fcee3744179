//! The physics of the open sea's surface.

mod albedo;
mod bulk;

pub use albedo::{direct_albedo, sea_albedo};
pub use bulk::{BATCH, Batch, VIRTUAL};
