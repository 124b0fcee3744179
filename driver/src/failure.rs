//! Why a command ends without success.

use std::fmt::Display;

/// One message and an exit status.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Failure {
    /// 2 if the input is wrong, and 1 if the work failed.
    pub status: u8,
    message: String,
}

impl Failure {
    /// The user has something to change.
    pub fn input(message: impl Display) -> Self {
        Self { status: 2, message: message.to_string() }
    }

    /// The work was begun and could not be finished.
    pub fn run(message: impl Display) -> Self {
        Self { status: 1, message: message.to_string() }
    }
}
