//! The one loop in which a rank waits for others, and a hook that lets the program look at long waits.

use std::cell::RefCell;
use std::time::{Duration, Instant};

/// Up to here a wait spins, for the lowest latency.
const SPIN: Duration = Duration::from_micros(50);
/// Up to here it yields the core; after that it sleeps, for a small share of the time already spent.
const YIELD: Duration = Duration::from_millis(2);
const LONGEST_SLEEP: Duration = Duration::from_micros(250);
const WATCH_INTERVAL: Duration = Duration::from_millis(20);

/// A wait that has gone on for a while.
#[derive(Debug)]
pub struct Wait {
    /// When it began.
    pub since: Instant,
    /// The world ranks whose messages are outstanding; empty in a collective operation.
    pub ranks: Vec<usize>,
}

type Watcher = Box<dyn FnMut(&Wait)>;

thread_local! {
    static WATCHER: RefCell<Option<Watcher>> = const { RefCell::new(None) };
}

/// Has `watcher` called every few milliseconds during each long wait of this thread. If it panics, the
/// process aborts, because MPI is still using the buffers of the wait.
pub fn watch_waits(watcher: impl FnMut(&Wait) + 'static) {
    WATCHER.set(Some(Box::new(watcher)));
}

/// Returns once `done` does. `awaited` lists the world ranks that hold it up.
pub fn until(mut done: impl FnMut() -> bool, awaited: impl Fn() -> Vec<usize>) {
    if done() {
        return;
    }
    let since = Instant::now();
    let mut next_watch = WATCH_INTERVAL;
    let mut waited = Duration::ZERO;
    while !done() {
        if waited < SPIN {
            std::hint::spin_loop();
        } else if waited < YIELD {
            std::thread::yield_now();
        } else {
            std::thread::sleep((waited / 100).min(LONGEST_SLEEP));
        }
        if waited >= next_watch {
            next_watch = waited + WATCH_INTERVAL;
            tell_watcher(|| Wait { since, ranks: awaited() });
        }
        waited = since.elapsed();
    }
    // MPI moves a message in the call that finds it through.
    super::meter::add(since.elapsed() - waited, waited);
}

fn tell_watcher(wait: impl FnOnce() -> Wait) {
    WATCHER.with(|watcher| {
        // The borrow fails when the watcher itself is the one that waits.
        if let Ok(mut watcher) = watcher.try_borrow_mut()
            && let Some(watcher) = watcher.as_mut()
            && std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| watcher(&wait()))).is_err()
        {
            std::process::abort();
        }
    });
}
