//! What the whole-program tests share: a folder to run the driver in, and ways to read what it wrote.

mod output;
mod random;
mod sandbox;

pub use output::{assert_same_history, assert_same_restart, assert_same_run, file_names, values};
pub use random::Random;
pub use sandbox::{Outcome, Sandbox, repository, wait_for};
