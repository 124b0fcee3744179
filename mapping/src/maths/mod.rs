//! The functions that cells' centres are computed with.
//!
//! Like all maths in this crate, apart from projections, they are plain arithmetic or the `libm` crate's, and have the same bits on any machine.
//! Some restart sets record a fingerprint of centres that the C library computed, so these can be switched to that one.

mod rounded;

use std::cell::Cell;
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2, FRAC_PI_4};

pub(crate) use rounded::rounded_sin_cos;

thread_local! {
    static FROM_C_LIBRARY: Cell<bool> = const { Cell::new(false) };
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
            if FROM_C_LIBRARY.get() { from_c_library($($argument),+) } else { $portable($($argument),+) }
        }
    )+};
}

switched! {
    fn sin_cos(x) -> (f64, f64) = libm::sincos;
    fn asin(x) -> f64 = libm::asin;
    fn atan2(y, x) -> f64 = libm::atan2;
    fn hypot(x, y) -> f64 = libm::hypot;
}

/// The sines and the cosines of some angles, each within two units in the last place and regardless of the others.
///
/// Grids need millions of them. So up to two and a half quarter turns it has no branch, and takes all at once.
#[inline(always)]
pub(crate) fn sines_and_cosines<const N: usize>(angles: [f64; N]) -> ([f64; N], [f64; N]) {
    let (mut sines, mut cosines) = ([0.0; N], [0.0; N]);
    if !FROM_C_LIBRARY.get() && angles.iter().fold(true, |all, &angle| all & is_near(angle)) {
        for k in 0..N {
            (sines[k], cosines[k]) = near_sin_cos(angles[k]);
        }
    } else {
        for k in 0..N {
            (sines[k], cosines[k]) = any_sin_cos(angles[k]);
        }
    }
    (sines, cosines)
}

#[inline(always)]
fn is_near(angle: f64) -> bool {
    angle.abs() < 2.49 * FRAC_PI_2
}

#[inline(never)]
fn any_sin_cos(angle: f64) -> (f64, f64) {
    if !FROM_C_LIBRARY.get() && is_near(angle) { near_sin_cos(angle) } else { sin_cos(angle) }
}

#[inline(always)]
fn near_sin_cos(angle: f64) -> (f64, f64) {
    /// Adding it rounds a small number to a whole one, which is then in the lowest bits.
    const ROUNDER: f64 = (3u64 << 51) as f64;
    /// What `FRAC_PI_2` lacks of a quarter turn.
    const SHORTFALL: f64 = 6.123_233_995_736_766e-17;
    let rounded = angle * FRAC_2_PI + ROUNDER;
    let (quarters, bits) = (rounded - ROUNDER, rounded.to_bits());
    // With at most two quarters, the product and the first difference are exact.
    let (sin, cos) = series((angle - quarters * FRAC_PI_2) - quarters * SHORTFALL);
    // An odd number of quarters swaps the two. Its second bit and that of the next number give their signs.
    let swap = (sin.to_bits() ^ cos.to_bits()) & (bits & 1).wrapping_neg();
    let signed = |value: f64, quarters: u64| f64::from_bits(value.to_bits() ^ swap ^ ((quarters & 2) << 62));
    (signed(sin, bits), signed(cos, bits + 1))
}

/// The sine and cosine of an angle that is mostly small, as that across a cell is.
#[inline(always)]
pub(crate) fn small_sin_cos(x: f64) -> (f64, f64) {
    let square = x * x;
    if x.abs() < 0.02 {
        let sin = x - x * square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0)));
        (sin, 1.0 - square * (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0))))
    } else if x.abs() < FRAC_PI_4 {
        series(x)
    } else {
        libm::sincos(x)
    }
}

/// Taylor's series of the sine and the cosine, which reach full precision up to an eighth of a turn.
#[inline(always)]
fn series(x: f64) -> (f64, f64) {
    /// The factor of each power of x, in the one series or the other.
    const FACTORS: [f64; 18] = {
        let (mut factors, mut power, mut factorial) = ([1.0; 18], 1, 1.0);
        while power < factors.len() {
            factorial *= power as f64;
            factors[power] = if power % 4 < 2 { 1.0 } else { -1.0 } / factorial;
            power += 1;
        }
        factors
    };
    let square = x * x;
    let fourth = square * square;
    // By pairs of terms, so that fewer products wait for one another.
    let pair = |power: usize| FACTORS[power] + square * FACTORS[power + 2];
    let odd = (pair(3) + fourth * pair(7)) + fourth * fourth * (pair(11) + fourth * pair(15));
    let even = (pair(4) + fourth * pair(8)) + fourth * fourth * (pair(12) + fourth * FACTORS[16]);
    (x + x * square * odd, 1.0 - (0.5 * square - fourth * even))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sines_and_cosines_are_within_two_units_in_the_last_place() {
        let is_close = |found: f64, expected: f64| {
            found == expected || found.to_bits().abs_diff(expected.to_bits()) <= 2
        };
        let whole = (-720..=720).map(|half| (f64::from(half) / 2.0).to_radians());
        let odd = (-100_000..100_000).map(|k| f64::from(k) * 4.123_456_7e-5);
        for x in whole.chain(odd).chain([1e-300, -1e-9, 1e6]) {
            let (sines, cosines) = sines_and_cosines([x, -x / 3.0]);
            let found = [(sines[0], cosines[0]), (sines[1], cosines[1]), small_sin_cos(x)];
            for ((sin, cos), x) in found.into_iter().zip([x, -x / 3.0, x]) {
                assert!(is_close(sin, libm::sin(x)) && is_close(cos, libm::cos(x)), "{x}: {sin} and {cos}");
            }
        }
        assert!(sines_and_cosines([f64::NAN, 0.0]).0[0].is_nan());
    }
}
