//! The functions that cells' centres are computed with.
//!
//! Like all maths in this crate they are those of the `libm` crate, which have the same bits on any machine. Some
//! restart sets record a fingerprint of centres that the C library computed, so these few can be switched to that one.

use std::cell::Cell;

thread_local! {
    static FROM_C_LIBRARY: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread is within [`with_c_library`]. Its results then must not be remembered, nor shared among threads.
#[inline]
pub(crate) fn is_from_c_library() -> bool {
    FROM_C_LIBRARY.get()
}

/// Does `work` with the C library's functions, on this thread.
pub(crate) fn with_c_library<R>(work: impl FnOnce() -> R) -> R {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            FROM_C_LIBRARY.set(self.0);
        }
    }
    let _even_after_a_panic = Restore(FROM_C_LIBRARY.replace(true));
    work()
}

macro_rules! switched {
    ($(fn $name:ident($($argument:ident),+) -> $result:ty = $portable:path;)+) => {$(
        #[inline]
        #[allow(clippy::disallowed_methods)]
        pub(crate) fn $name($($argument: f64),+) -> $result {
            // Out of line, or the compiler would make the call whether its result is wanted or not.
            #[cold]
            #[inline(never)]
            fn from_c_library($($argument: f64),+) -> $result {
                f64::$name($($argument),+)
            }
            if is_from_c_library() { from_c_library($($argument),+) } else { $portable($($argument),+) }
        }
    )+};
}

switched! {
    fn sin_cos(x) -> (f64, f64) = libm::sincos;
    fn asin(x) -> f64 = libm::asin;
    fn atan2(y, x) -> f64 = libm::atan2;
    fn hypot(x, y) -> f64 = libm::hypot;
}
