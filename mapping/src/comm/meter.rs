//! Counts the time that this thread spends on messages, so that a caller can tell it from computing.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// Time spent on messages since the thread began.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spent {
    /// Packing, posting, moving and unpacking them.
    pub communicating: Duration,
    /// With nothing to do until another rank has acted.
    pub waiting: Duration,
}

thread_local! {
    static SPENT: Cell<Spent> =
        const { Cell::new(Spent { communicating: Duration::ZERO, waiting: Duration::ZERO }) };
}

/// This thread's totals. It reads no clock.
#[inline]
pub fn spent() -> Spent {
    SPENT.get()
}

pub(super) fn add(communicating: Duration, waiting: Duration) {
    let before = spent();
    SPENT.set(Spent {
        communicating: before.communicating + communicating,
        waiting: before.waiting + waiting,
    });
}

/// Counts all of `work` as communication, but for its waits.
pub(crate) fn communicate<R>(work: impl FnOnce() -> R) -> R {
    let (before, began) = (spent(), Instant::now());
    let result = work();
    let waiting = spent().waiting;
    let own = began.elapsed().saturating_sub(waiting - before.waiting);
    SPENT.set(Spent { communicating: before.communicating + own, waiting });
    result
}
