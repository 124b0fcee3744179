//! What the tests need of their own program: that it serves a model when asked, and counts its allocations.
#![allow(unsafe_code)]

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

#[global_allocator]
static ALLOCATOR: mpi_test::Counting = mpi_test::Counting;

/// How often this thread has allocated.
pub fn allocations() -> u64 {
    mpi_test::Counting::on_thread()
}

/// Sends a signal to a process that the test started.
pub fn signal(process: i32, signal: i32) {
    assert!(process > 1);
    // SAFETY: it takes no pointers.
    assert_eq!(unsafe { libc::kill(process, signal) }, 0);
}
