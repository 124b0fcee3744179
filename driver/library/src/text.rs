//! Strings to and from C.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;

/// Deltares' strings have this many bytes, and those of CSDMS twice as many.
const ROOM: usize = 1024;

/// # Safety
/// `text` must be NULL, or a string that ends in NUL and outlives the result.
pub unsafe fn read<'a>(text: *const c_char) -> &'a OsStr {
    // SAFETY: as the caller promises.
    OsStr::from_bytes(if text.is_null() { &[] } else { unsafe { CStr::from_ptr(text) }.to_bytes() })
}

/// # Safety
/// `out` must have room for a string of either interface.
pub unsafe fn write(out: *mut c_char, text: &str) {
    let length = text.floor_char_boundary(ROOM - 1);
    // SAFETY: as the caller promises.
    unsafe {
        out.copy_from(text.as_ptr().cast(), length);
        out.add(length).write(0);
    }
}
