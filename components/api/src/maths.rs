//! The exponential, logarithm and arc tangent for a model's inner loops, with the same bits on every machine.
//!
//! `f64::exp` and its like call the machine's C library, whose last bits differ between systems. These use only
//! arithmetic that IEEE 754 fixes. They have no branch and no call, so loops over cells vectorise; libraries of vector
//! functions do that too, but fuse products with sums where a processor can. Each is right to four units in the last
//! place. The `libm` crate has all other functions.
//!
//! ```
//! use component_api::maths::{exp, ln};
//! assert!((ln(exp(2.5)) - 2.5).abs() < 1e-15);
//! ```

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, FRAC_PI_3, FRAC_PI_6, LOG2_E};

/// Adding this rounds a small number to a whole one, and leaves that in the lowest bits.
const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
/// ln 2 in two parts. The first has so few digits that its products with exponents are exact.
const LN_2_HIGH: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() >> 32 << 32);
const LN_2_LOW: f64 = 4.749_325_039_031_672_6e-7;
const SQRT_3: f64 = 1.732_050_807_568_877_2;

/// 1/2!, 1/3!, and so on.
const EXP: [f64; 12] = {
    let (mut terms, mut factorial, mut n) = ([0.0; 12], 1.0, 0);
    while n < terms.len() {
        factorial *= (n + 2) as f64;
        terms[n] = 1.0 / factorial;
        n += 1;
    }
    terms
};

/// 1/3, 1/5, and so on.
const fn odd_reciprocals<const N: usize>() -> [f64; N] {
    let (mut terms, mut n) = ([0.0; N], 0);
    while n < N {
        terms[n] = 1.0 / (2 * n + 3) as f64;
        n += 1;
    }
    terms
}

/// A polynomial with an even number of terms, the constant first. Its two halves are worked out side by side.
#[inline(always)]
fn polynomial<const N: usize>(terms: [f64; N], x: f64) -> f64 {
    let (square, mut even, mut odd, mut n) = (x * x, terms[N - 2], terms[N - 1], N - 2);
    while n > 0 {
        n -= 2;
        (even, odd) = (even * square + terms[n], odd * square + terms[n + 1]);
    }
    even + odd * x
}

/// The exponential. An argument beyond ±708 counts as that.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let x = x.clamp(-708.0, 708.0);
    let rounded = x * LOG2_E + ROUNDER;
    let doublings = rounded - ROUNDER;
    let rest = x - doublings * LN_2_HIGH - doublings * LN_2_LOW;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (1.0 + (rest + rest * rest * polynomial(EXP, rest))) * power
}

/// The natural logarithm. It is NaN unless the argument is a normal, positive number.
#[inline(always)]
#[allow(clippy::manual_range_contains, reason = "a range's test has a branch")]
pub fn ln(x: f64) -> f64 {
    // x is 2 to the exponent, times a mantissa between the square roots of 1/2 and of 2.
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() + (shifted >> 52)) - (ROUNDER + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let series = 2.0 * s * (s * s) * polynomial(const { odd_reciprocals::<10>() }, s * s);
    let value = exponent * LN_2_HIGH + (2.0 * s + (series + exponent * LN_2_LOW));
    if (x >= f64::MIN_POSITIVE) & (x <= f64::MAX) { value } else { f64::NAN }
}

/// The arc tangent, in radians.
#[inline(always)]
pub fn atan(x: f64) -> f64 {
    // The angle is the nearest multiple of 30 degrees, and a rest whose tangent is t.
    let size = x.abs();
    let (angle, above, below) = if size > 1.0 {
        if size > 2.0 + SQRT_3 {
            (FRAC_PI_2, -1.0, size)
        } else {
            (FRAC_PI_3, size - SQRT_3, 1.0 + SQRT_3 * size)
        }
    } else if size > 2.0 - SQRT_3 {
        (FRAC_PI_6, SQRT_3 * size - 1.0, SQRT_3 + size)
    } else {
        (0.0, size, 1.0)
    };
    let t = above / below;
    (angle + (t - t * (t * t) * polynomial(const { odd_reciprocals::<12>() }, -(t * t)))).copysign(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The most units in the last place by which two functions differ between two arguments.
    fn error(own: fn(f64) -> f64, of_c_library: fn(f64) -> f64, [from, to]: [f64; 2]) -> u64 {
        let arguments = (0..=20_000).map(|i| from + (to - from) * f64::from(i) / 20_000.0);
        arguments.map(|x| own(x).to_bits().abs_diff(of_c_library(x).to_bits())).max().unwrap()
    }

    #[test]
    fn they_agree_with_the_c_librarys_to_four_units_in_the_last_place() {
        for range in [[-708.0, 708.0], [-25.0, -10.0], [-1.0, 1.0]] {
            assert!(error(exp, f64::exp, range) <= 4, "{range:?}");
        }
        for range in [[1e-300, 1e-290], [1e-9, 1.0], [0.99, 1.01], [1.0, 50.0], [1.0, 1e300]] {
            assert!(error(ln, f64::ln, range) <= 4, "{range:?}");
        }
        for range in [[-1e-9, 1e-9], [-1.0, 1.0], [1.0, 5.0], [-1e9, 1e9]] {
            assert!(error(atan, f64::atan, range) <= 4, "{range:?}");
        }
    }

    #[test]
    fn an_argument_without_a_result_gives_no_number() {
        assert!([0.0, -1.0, f64::INFINITY, f64::NAN].map(ln).iter().all(|value| value.is_nan()));
        assert!(exp(f64::NAN).is_nan() && atan(f64::NAN).is_nan());
        assert!(exp(f64::NEG_INFINITY) < 1e-300);
    }
}
