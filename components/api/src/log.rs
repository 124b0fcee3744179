//! A log that can take lines before it has a file.

use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The most that is kept in memory before there is a file, in bytes. The oldest text goes first.
const MOST_EARLY: usize = 4 << 20;
const TAIL: usize = 2048;

#[derive(Default)]
struct Inner {
    early: Vec<u8>,
    tail: Vec<u8>,
    path: Option<PathBuf>,
    /// Opened at the first text, so that a quiet log leaves no file.
    file: Option<File>,
}

/// Text on its way to a file of the run folder, which may not be written until the case has proved sound.
/// Clones are the same log.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<Inner>>);

impl Log {
    /// Adds text. A log that cannot be written is no reason to end a run, so this never fails.
    pub fn append(&self, text: &[u8]) {
        let mut log = self.lock();
        keep_end(&mut log.tail, text, TAIL);
        log.write(text);
    }

    /// Adds all text from now on to this file, and any earlier that has had none.
    pub fn keep_in(&self, path: PathBuf) {
        let mut log = self.lock();
        (log.path, log.file) = (Some(path), None);
        let early = std::mem::take(&mut log.early);
        log.write(&early);
    }

    /// Takes out the text that waits for a file, to pass it on elsewhere.
    pub fn take(&self) -> Vec<u8> {
        std::mem::take(&mut self.lock().early)
    }

    /// The file, once there is one.
    pub fn path(&self) -> Option<PathBuf> {
        self.lock().path.clone()
    }

    /// At most that many of the last lines, for the message about a failure.
    pub fn last_lines(&self, count: usize) -> Vec<String> {
        let text = String::from_utf8_lossy(&self.lock().tail).into_owned();
        let lines: Vec<&str> = text.lines().filter(|line| !line.trim().is_empty()).collect();
        lines[lines.len().saturating_sub(count)..].iter().map(|&line| line.to_owned()).collect()
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Inner {
    fn write(&mut self, text: &[u8]) {
        let Some(path) = &self.path else { return keep_end(&mut self.early, text, MOST_EARLY) };
        if self.file.is_none() && !text.is_empty() {
            self.file = OpenOptions::new().create(true).append(true).open(path).ok();
        }
        if let Some(file) = &mut self.file {
            let _ = file.write_all(text);
        }
    }
}

/// Appends, and keeps at least the last `least` bytes and at most twice as many.
fn keep_end(kept: &mut Vec<u8>, text: &[u8], least: usize) {
    kept.extend_from_slice(text);
    if kept.len() > 2 * least {
        kept.drain(..kept.len() - least);
    }
}
