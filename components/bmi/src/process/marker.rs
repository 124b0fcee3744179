//! A word of shared memory, in which a model's process notes the request that it is on.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU32;

/// A file of one word, in memory.
pub(super) fn create() -> io::Result<File> {
    // SAFETY: the name is a C string.
    let descriptor = unsafe { libc::memfd_create(c"bmi-request".as_ptr(), libc::MFD_CLOEXEC) };
    if descriptor < 0 {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: the descriptor is new, and so has no other owner.
    let file = unsafe { File::from_raw_fd(descriptor) };
    file.set_len(4)?;
    Ok(file)
}

pub(super) fn read(file: &File) -> usize {
    let mut word = [0; 4];
    file.read_exact_at(&mut word, 0).map_or(0, |()| u32::from_ne_bytes(word) as usize)
}

/// The word of such a file, to write without a system call.
pub(super) fn map(file: &File) -> io::Result<&'static AtomicU32> {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    // SAFETY: the mapping is new, aligned to a page and never undone, and the file has a word.
    unsafe {
        let address = libc::mmap(std::ptr::null_mut(), 4, access, libc::MAP_SHARED, file.as_raw_fd(), 0);
        if address == libc::MAP_FAILED { Err(io::Error::last_os_error()) } else { Ok(&*address.cast()) }
    }
}
