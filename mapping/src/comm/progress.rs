//! Keeps messages moving while their sender computes.
//!
//! MPI need not move a large message except inside a call. Without help, a rank that sends the ocean its
//! inputs and then runs the atmosphere would hold the ocean up until the atmosphere is done.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use super::Pending;

const PAUSES: std::ops::RangeInclusive<Duration> = Duration::from_micros(20)..=Duration::from_micros(500);

#[derive(Default)]
struct Shared {
    /// Those that may be unfinished, each with whether it is to be kept once it has finished.
    sends: Mutex<Vec<(Pending, bool)>>,
    computing: AtomicBool,
    closed: AtomicBool,
}

impl Shared {
    fn sends(&self) -> MutexGuard<'_, Vec<(Pending, bool)>> {
        self.sends.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn all_sent(&self) -> bool {
        let mut are_sent = true;
        self.sends().retain(|(sends, stays)| {
            let has_finished = sends.has_finished();
            are_sent &= has_finished;
            *stays || !has_finished
        });
        are_sent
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
        let sends = Mutex::new(sends.into_iter().map(|sends| (sends, true)).collect());
        let mut progress = Self { shared: Arc::new(Shared { sends, ..Shared::default() }), thread: None };
        if !progress.shared.sends().is_empty() {
            progress.start();
        }
        progress
    }

    /// Looks after sends that have just been started, until they have finished. Unlike those of [`Progress::new`], they
    /// cost nothing after that.
    pub fn watch(&mut self, sends: Pending) {
        if !sends.has_finished() {
            self.start();
            let mut known = self.shared.sends();
            if self.thread.is_some() && known.iter().all(|(other, _)| !other.is_same(&sends)) {
                known.push((sends, false));
            }
        }
    }

    fn start(&mut self) {
        if self.thread.is_none() && mpi::environment::threading_support() == mpi::Threading::Multiple {
            let served = Arc::clone(&self.shared);
            self.thread = Some(std::thread::spawn(move || served.serve()));
        }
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
