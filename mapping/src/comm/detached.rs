//! Sets of ranks for another thread, whose messages cannot meet this thread's.
#![allow(unsafe_code)]

use super::{Comm, Members};

/// A set of ranks on its way to the thread that is to use it.
pub struct Detached(Members);

// SAFETY: no `Comm` has this communicator, and it is made only where MPI allows calls from every thread.
unsafe impl Send for Detached {}

impl Comm {
    /// As [`Comm::subset`], for another thread. No rank gets one unless MPI allows threads on them all.
    pub fn detached(&self, ranks: &[usize]) -> Option<Detached> {
        if self.0.members.handle.is_none()
            || self.any(mpi::environment::threading_support() != mpi::Threading::Multiple)
        {
            return None;
        }
        self.split(ranks).map(Detached)
    }
}

impl Detached {
    /// The set, on the calling thread, which must be done with it before MPI ends.
    pub fn attach(self) -> Comm {
        Comm::new(self.0)
    }
}
