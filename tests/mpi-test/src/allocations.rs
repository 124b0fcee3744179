//! Counts allocations, in a program that makes [`Counting`] its `#[global_allocator]`.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};

static IN_PROCESS: AtomicU64 = AtomicU64::new(0);
thread_local!(static ON_THREAD: Cell<u64> = const { Cell::new(0) });

/// The system's allocator, with counts.
pub struct Counting;

impl Counting {
    /// The allocations of the calling thread so far.
    pub fn on_thread() -> u64 {
        ON_THREAD.get()
    }

    /// Those of all threads.
    pub fn in_process() -> u64 {
        IN_PROCESS.load(Ordering::Relaxed)
    }
}

// SAFETY: every call goes on to the system's allocator as it came.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        IN_PROCESS.fetch_add(1, Ordering::Relaxed);
        ON_THREAD.set(ON_THREAD.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}
