//! What a model reports when it cannot go on.

use std::fmt;

/// The path to a value in the case file, such as `component.ocn.period`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key(pub Vec<String>);

impl Key {
    /// The key of `name` inside this one. A place in an array is named by its number.
    #[must_use]
    pub fn join(&self, name: impl ToString) -> Self {
        Self(self.0.iter().cloned().chain([name.to_string()]).collect())
    }
}

impl From<&str> for Key {
    /// Splits at the dots.
    fn from(dotted: &str) -> Self {
        Self(dotted.split('.').filter(|part| !part.is_empty()).map(str::to_owned).collect())
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

/// A fault, with text that names the cause and what to change.
///
/// Before the first step it counts as wrong input, and the driver shows the line of its key. After that it is
/// a failed run, and the driver adds the component, the rank and the model time.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    key: Key,
    message: String,
}

impl Error {
    /// A fault of no particular key.
    pub fn new(message: impl Into<String>) -> Self {
        Self::at(Key::default(), message)
    }

    /// A fault in one value. A model names it from its own entry, as in `"params.depth"`.
    pub fn at(key: impl Into<Key>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// The same fault, seen from outside the table `parent`.
    #[must_use]
    pub fn within(mut self, parent: &Key) -> Self {
        self.key.0.splice(0..0, parent.0.iter().cloned());
        self
    }

    /// The value at fault; empty if there is none.
    pub fn key(&self) -> &Key {
        &self.key
    }
}

impl From<String> for Error {
    fn from(message: String) -> Self {
        Self::new(message)
    }
}

impl From<mapping::Error> for Error {
    fn from(error: mapping::Error) -> Self {
        Self::new(error.to_string())
    }
}

impl From<timemgr::Error> for Error {
    fn from(error: timemgr::Error) -> Self {
        Self::new(error.to_string())
    }
}
