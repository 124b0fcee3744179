//! DIMR's error codes, which its users know and its callers expect.

use std::fmt::Display;

const MARK: &str = "(DIMR error ";

/// A kind of fault, as DIMR numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    /// Among others, a component that fails.
    Unknown = -1,
    /// A file or a library that cannot be opened.
    System = -2,
    /// A function that a library lacks.
    NotImplemented = -3,
    /// A configuration that cannot be run.
    Input = -4,
    /// A communicator or a target that no rank takes.
    Mpi = -5,
    /// A file that is not XML.
    Xml = -6,
    /// Only an engine can give this one.
    Threads = -7,
}

impl Code {
    const ALL: [(Self, &str); 7] = [
        (Self::Unknown, "ERR_UNKNOWN"),
        (Self::System, "ERR_OS"),
        (Self::NotImplemented, "ERR_METHOD_NOT_IMPLEMENTED"),
        (Self::Input, "ERR_INVALID_INPUT"),
        (Self::Mpi, "ERR_MPI"),
        (Self::Xml, "ERR_XML_PARSING"),
        (Self::Threads, "ERR_PTHREADS"),
    ];

    /// The code that has this number.
    pub fn of_status(status: i32) -> Option<Self> {
        Self::ALL.iter().map(|&(code, _)| code).find(|&code| code as i32 == status)
    }

    /// A message with this code after it.
    pub fn mark(self, message: impl Display) -> String {
        format!("{message} {MARK}{}, {})", self as i32, Self::ALL[(-1 - self as i32) as usize].1)
    }

    /// The code that a message was marked with.
    pub fn in_message(message: &str) -> Option<Self> {
        Self::of_status(message.split_once(MARK)?.1.split_once(',')?.0.parse().ok()?)
    }
}
