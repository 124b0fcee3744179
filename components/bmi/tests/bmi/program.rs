//! What the tests need of their own program: that it serves a model when asked, and counts its allocations.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::process::ExitCode;

/// The test runner owns `main`, so this runs before it.
#[used]
#[unsafe(link_section = ".init_array")]
static SERVE: extern "C" fn() = {
    extern "C" fn serve() {
        if let Some(status) = bmi_models::serve_if_asked() {
            std::process::exit(i32::from(status != ExitCode::SUCCESS));
        }
    }
    serve
};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: the system's allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: as the caller promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, address: *mut u8, layout: Layout) {
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(address, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// How often this thread has allocated.
pub fn allocations() -> usize {
    ALLOCATIONS.get()
}

/// Sends a signal to a process that the test started.
pub fn signal(process: i32, signal: i32) {
    assert!(process > 1);
    // SAFETY: it takes no pointers.
    assert_eq!(unsafe { libc::kill(process, signal) }, 0);
}
