//! Takes a file's room on the disk before it is written.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;

/// Fails only for want of room. A file system that cannot set room aside is left as it is.
#[cfg(target_os = "linux")]
pub(super) fn take(file: &File) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    let length = file.metadata()?.len() as libc::off_t;
    // SAFETY: the file is open, and the call takes no memory. The portable one would write every block instead.
    let fault =
        (unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, length) } != 0).then(io::Error::last_os_error);
    let is_full =
        |fault: &io::Error| matches!(fault.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded);
    fault.filter(is_full).map_or(Ok(()), Err)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn take(_: &File) -> io::Result<()> {
    Ok(())
}
