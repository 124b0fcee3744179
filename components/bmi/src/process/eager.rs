//! Waits for a quick reply without going to sleep, since waking can take longer than a small model's step.

use std::io::{self, ErrorKind, Read};
use std::os::unix::net::UnixStream;
use std::time::{Duration, Instant};

/// The longest that a reply is polled for.
const PATIENCE: Duration = Duration::from_micros(200);
/// After a reply that took longer, so many are slept for. A slow model or a crowded machine then costs next to nothing.
const REST: u32 = 64;

#[derive(Default)]
pub(super) struct Eager {
    resting: u32,
}

impl Eager {
    /// Reads what comes soon, which may be nothing. The socket's end and its faults are left for the next read.
    pub fn read(&mut self, mut socket: &UnixStream, buffer: &mut [u8]) -> io::Result<usize> {
        if self.resting > 0 {
            self.resting -= 1;
            return Ok(0);
        }
        socket.set_nonblocking(true)?;
        let since = Instant::now();
        let length = loop {
            match socket.read(buffer) {
                // The model's process may be bound to this very core.
                Err(cause) if cause.kind() == ErrorKind::WouldBlock && since.elapsed() < PATIENCE => {
                    std::thread::yield_now()
                }
                read => break read.unwrap_or(0),
            }
        };
        if since.elapsed() >= PATIENCE {
            self.resting = REST;
        }
        socket.set_nonblocking(false).map(|()| length)
    }
}
