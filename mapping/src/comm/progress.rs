//! Keeps messages moving while their sender computes.
//!
//! MPI need not move a large message except inside a call. Without help, a rank that sends the ocean its
//! inputs and then runs the atmosphere would hold the ocean up until the atmosphere is done.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Pending;

const PAUSES: std::ops::RangeInclusive<Duration> = Duration::from_micros(20)..=Duration::from_micros(500);

#[derive(Default)]
struct Shared {
    sends: Vec<Pending>,
    computing: AtomicBool,
    closed: AtomicBool,
}

impl Shared {
    fn all_sent(&self) -> bool {
        self.sends.iter().filter(|sends| !sends.has_finished()).count() == 0
    }

    fn serve(&self) {
        while !self.closed.load(Ordering::Acquire) {
            let since = Instant::now();
            while self.computing.load(Ordering::Acquire) && !self.all_sent() {
                std::thread::sleep((since.elapsed() / 100).clamp(*PAUSES.start(), *PAUSES.end()));
            }
            std::thread::park();
        }
    }
}

/// A helper thread that sleeps unless a send is unfinished when a computation begins.
pub struct Progress {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Progress {
    /// Looks after these sends. Under an MPI that allows calls from one thread only, it does nothing.
    pub fn new(sends: Vec<Pending>) -> Self {
        let threaded = mpi::environment::threading_support() == mpi::Threading::Multiple;
        let shared = Arc::new(Shared { sends, ..Shared::default() });
        let served = Arc::clone(&shared);
        let thread =
            (threaded && !shared.sends.is_empty()).then(|| std::thread::spawn(move || served.serve()));
        Self { shared, thread }
    }

    /// Runs `compute`, while the sends go on.
    pub fn during<R>(&self, compute: impl FnOnce() -> R) -> R {
        if let Some(thread) = &self.thread
            && !self.shared.all_sent()
        {
            self.shared.computing.store(true, Ordering::Release);
            thread.thread().unpark();
        }
        let result = compute();
        self.shared.computing.store(false, Ordering::Release);
        result
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.shared.computing.store(false, Ordering::Release);
        self.shared.closed.store(true, Ordering::Release);
        if let Some(thread) = self.thread.take() {
            thread.thread().unpark();
            let _ = thread.join();
        }
    }
}
