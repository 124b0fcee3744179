//! Memory that two processes on a host both see. Only Linux has it.
//!
//! It is a file without a name, so it is gone with the last process that maps it, however that ends, and a small
//! `/dev/shm` does not limit it. The second process opens it through the first one's `/proc`.
#![allow(unsafe_code)]

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::os::fd::AsRawFd;

use bytemuck::{Pod, Zeroable};

/// What another process needs to find the memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Offer {
    process: u64,
    descriptor: u64,
    /// Part of the file's label. In another container, the same numbers stand for another file.
    token: u64,
    size: u64,
}

impl Offer {
    fn label(token: u64) -> String {
        format!("rearranger-{token:016x}")
    }
}

/// Zeros at first. Only as much is mapped as has been asked for, and only what is touched takes memory.
pub(super) struct SharedMemory {
    start: *mut u8,
    mapped: usize,
    size: usize,
}

const FIRST_MAPPED: usize = 4096;

impl SharedMemory {
    /// New memory of `size` bytes. The offer holds for as long as the file is open.
    pub fn create(size: usize) -> Option<(Self, Offer, File)> {
        let (token, size) = (RandomState::new().hash_one(std::process::id()), size.max(FIRST_MAPPED));
        let file = system::create(&Offer::label(token), size)?;
        let (process, descriptor) = (std::process::id().into(), file.as_raw_fd() as u64);
        Some((Self::map(&file, size)?, Offer { process, descriptor, token, size: size as u64 }, file))
    }

    /// The memory that another process has created.
    pub fn open(offer: &Offer) -> Option<Self> {
        let path = format!("/proc/{}/fd/{}", offer.process, offer.descriptor);
        std::fs::read_link(&path)
            .ok()?
            .to_str()
            .filter(|label| label.contains(&Offer::label(offer.token)))?;
        Self::map(&File::options().read(true).write(true).open(path).ok()?, offer.size as usize)
    }

    fn map(file: &File, size: usize) -> Option<Self> {
        let access = libc::PROT_READ | libc::PROT_WRITE;
        // SAFETY: a new mapping at a place that the system chooses changes no other memory.
        let start = unsafe {
            libc::mmap(std::ptr::null_mut(), FIRST_MAPPED, access, libc::MAP_SHARED, file.as_raw_fd(), 0)
        };
        (start != libc::MAP_FAILED).then(|| Self { start: start.cast(), mapped: FIRST_MAPPED, size })
    }

    /// It is aligned to a page, and holds until the next [`SharedMemory::reach`].
    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// Maps at least the first `bytes`.
    pub fn reach(&mut self, bytes: usize) {
        if bytes > self.mapped {
            assert!(bytes <= self.size, "a message within its channel's room");
            // SAFETY: this is the whole mapping, and nothing borrows from it.
            let start = unsafe { system::remap(self.start, self.mapped, bytes) };
            (self.start, self.mapped) = (start.expect("memory for a message"), bytes);
        }
    }
}

impl Drop for SharedMemory {
    fn drop(&mut self) {
        // SAFETY: this is the whole mapping, and nothing borrows from it.
        unsafe { libc::munmap(self.start.cast(), self.mapped) };
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::ffi::CString;
    use std::fs::File;
    use std::os::fd::FromRawFd;

    pub fn create(label: &str, size: usize) -> Option<File> {
        let (label, mut limit) = (CString::new(label).ok()?, libc::rlimit { rlim_cur: 0, rlim_max: 0 });
        // SAFETY: both pointers are good for the calls, and a new descriptor has no other owner.
        let file = unsafe {
            // A file beyond the limit would not fail, but end the process.
            if libc::getrlimit(libc::RLIMIT_FSIZE, &mut limit) != 0 || limit.rlim_cur < size as libc::rlim_t {
                return None;
            }
            let descriptor = libc::memfd_create(label.as_ptr(), libc::MFD_CLOEXEC);
            (descriptor >= 0).then(|| File::from_raw_fd(descriptor))?
        };
        file.set_len(size as u64).is_ok().then_some(file)
    }

    /// # Safety
    /// `start` and `old` are a whole mapping, to which no reference lives.
    pub unsafe fn remap(start: *mut u8, old: usize, new: usize) -> Option<*mut u8> {
        // SAFETY: the caller's promise.
        let moved = unsafe { libc::mremap(start.cast(), old, new, libc::MREMAP_MAYMOVE) };
        (moved != libc::MAP_FAILED).then_some(moved.cast())
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn create(_label: &str, _size: usize) -> Option<std::fs::File> {
        None
    }

    /// # Safety
    /// It does nothing.
    pub unsafe fn remap(_start: *mut u8, _old: usize, _new: usize) -> Option<*mut u8> {
        None
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_the_file_that_was_offered_is_opened() {
        let (_memory, offer, file) = SharedMemory::create(1 << 20).unwrap();
        assert!(SharedMemory::open(&offer).is_some());
        assert!(SharedMemory::open(&Offer { token: !offer.token, ..offer }).is_none());
        drop(file);
        assert!(SharedMemory::open(&offer).is_none());
    }
}
