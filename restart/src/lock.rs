//! One job at a time in a run folder.
//!
//! The kernel's lock decides wherever it can, and ends with its process. Some file systems refuse locks, and
//! some keep them to one host, so the holder also counts a pulse in the file for others to watch.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::disk;
use crate::error::{Context, Error, Result};

const PULSE: Duration = Duration::from_secs(1);
/// How long a dying job has to let go, and how long a silent one is watched.
const PATIENCE: Duration = Duration::from_secs(3);
const POLL: Duration = Duration::from_millis(50);

/// The sole right to write a run folder, until it is dropped or its process ends.
#[derive(Debug)]
pub struct Lock {
    pulse: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Lock {
    /// Takes the lock, creating the folder. One process of a job calls it.
    ///
    /// # Errors
    /// If another process still has it after three seconds, or the folder cannot be written.
    pub fn acquire(run_folder: &Path) -> Result<Self> {
        Self::acquire_with(run_folder, File::try_lock)
    }

    /// The process and host that have a run folder, if any has. Where the kernel cannot tell, it watches for three seconds.
    pub fn holder(run_folder: &Path) -> Option<String> {
        let path = run_folder.join(".lock");
        let read = || fs::read_to_string(&path).unwrap_or_default();
        let (attempt, before) = (File::open(&path).ok()?.try_lock_shared(), read());
        let is_held = match attempt {
            Err(TryLockError::WouldBlock) => true,
            Ok(()) if before.contains(&format!(" on host {}\n", host_name())) => false,
            _ => !before.is_empty() && soon(|| read() != before) && !read().is_empty(),
        };
        is_held.then(|| before.lines().next().unwrap_or("another process").to_owned())
    }

    fn acquire_with(folder: &Path, try_lock: impl Fn(&File) -> Result<(), TryLockError>) -> Result<Self> {
        disk::create_folder(folder)?;
        let path = folder.join(".lock");
        let file =
            File::options().write(true).create(true).truncate(false).open(&path).cannot("write", &path)?;
        // Opened anew each time, which makes a network file system look again.
        let read = || fs::read_to_string(&path).unwrap_or_default();
        let busy = || in_use(folder, &read());

        let mut attempt = Ok(());
        if !soon(|| {
            attempt = try_lock(&file);
            !matches!(attempt, Err(TryLockError::WouldBlock))
        }) {
            return Err(busy());
        }
        let (host, before) = (format!(" on host {}\n", host_name()), read());
        let kernel_knows = attempt.is_ok() && before.contains(&host);
        if !before.is_empty() && !kernel_knows && soon(|| read() != before) && !soon(|| read().is_empty()) {
            return Err(busy());
        }

        let holder = format!("process {}{host}", std::process::id());
        beat(&file, &holder, 0).cannot("write", &path)?;
        if let Err(TryLockError::Error(cause)) = attempt {
            tracing::warn!(
                "{} cannot be locked ({cause}); a pulse in it keeps other jobs out",
                path.display()
            );
            // Of two jobs that start together, the one that wrote last goes on.
            thread::sleep(PULSE);
            if !read().starts_with(&holder) {
                return Err(busy());
            }
        }
        let (stop, stopped) = mpsc::channel();
        let pulse = thread::Builder::new().name("lock".into()).spawn(move || {
            // A missed beat is no reason to end a run, and a record left behind only costs the next job a wait.
            for count in (1..).take_while(|_| stopped.recv_timeout(PULSE) == Err(RecvTimeoutError::Timeout)) {
                let _ = beat(&file, &holder, count).and_then(|()| file.sync_data());
            }
            let _ = file.set_len(0);
        });
        Ok(Self { pulse: Some((stop, pulse.cannot("keep", &path)?)) })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.pulse.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}

fn beat(file: &File, holder: &str, count: u64) -> io::Result<()> {
    let record = format!("{holder}{count:020}\n");
    file.write_all_at(record.as_bytes(), 0)?;
    file.set_len(record.len() as u64)
}

/// Whether something comes true within [`PATIENCE`].
fn soon(mut is_true: impl FnMut() -> bool) -> bool {
    let start = Instant::now();
    while !is_true() {
        if start.elapsed() > PATIENCE {
            return false;
        }
        thread::sleep(POLL);
    }
    true
}

fn in_use(folder: &Path, record: &str) -> Error {
    let (folder, holder) = (folder.display(), record.lines().next().unwrap_or("another process"));
    format!("{folder} is in use by {holder}; wait for that job, end it, or choose another folder with --out")
        .into()
}

fn host_name() -> String {
    let name = fs::read("/proc/sys/kernel/hostname").unwrap_or_else(|_| "unknown".into());
    String::from_utf8_lossy(&name).trim().into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refused(_: &File) -> Result<(), TryLockError> {
        Err(TryLockError::Error(io::ErrorKind::Unsupported.into()))
    }

    #[test]
    fn without_kernel_locks_a_live_job_keeps_others_out() {
        let folder = tempfile::tempdir().unwrap();
        let _held = Lock::acquire_with(folder.path(), refused).unwrap();
        let error = Lock::acquire_with(folder.path(), refused).unwrap_err().to_string();
        assert!(error.contains(&format!("process {} on host", std::process::id())), "{error}");
    }

    #[test]
    fn without_kernel_locks_a_dead_job_does_not() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(".lock"), "process 7 on host elsewhere\n12\n").unwrap();
        Lock::acquire_with(folder.path(), refused).unwrap();
    }
}
