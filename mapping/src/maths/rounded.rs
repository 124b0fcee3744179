//! Sines and cosines that are the doubles nearest to the true values.
//!
//! Of two centres that are equally near a point, the last bits of their positions choose one. With these they are the bits
//! that a good C library gives, so the choice is that of released weights.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

/// A number as the sum of a double and a much smaller one.
#[derive(Clone, Copy)]
struct Wide(f64, f64);

fn sum(a: f64, b: f64) -> Wide {
    let rounded = a + b;
    let part_of_b = rounded - a;
    Wide(rounded, (a - (rounded - part_of_b)) + (b - part_of_b))
}

/// Two numbers of 26 bits each, whose products are exact.
fn halves(a: f64) -> [f64; 2] {
    let scaled = a * 134_217_729.0;
    let high = scaled - (scaled - a);
    [high, a - high]
}

impl Wide {
    fn times(self, other: Self) -> Self {
        let ([a, b], [c, d], rounded) = (halves(self.0), halves(other.0), self.0 * other.0);
        let lost = ((a * c - rounded) + a * d + b * c) + b * d;
        sum(rounded, lost + (self.0 * other.1 + self.1 * other.0))
    }

    fn plus(self, whole: f64) -> Self {
        let Self(rounded, lost) = sum(self.0, whole);
        sum(rounded, lost + self.1)
    }

    fn over(self, whole: f64) -> f64 {
        let guess = self.0 / whole;
        let back = Self(guess, 0.0).times(Self(whole, 0.0));
        guess + ((self.0 - back.0) + (self.1 - back.1)) / whole
    }
}

/// For an angle of up to half a turn. It misses only within a thousandth of a unit of halfway between two doubles.
pub(crate) fn rounded_sin_cos(angle: f64) -> (f64, f64) {
    let quarters = libm::round(angle * FRAC_2_PI);
    let x = sum(angle - quarters * FRAC_PI_2, -quarters * 6.123_233_995_736_766e-17);
    let square = x.times(x);
    // Taylor's series, times 5! and 6! so that their first factors are whole. Only those terms need the wide sums.
    let tail = |power: u8| {
        let term = |tail: f64, n: u8| -square.0 / f64::from(u16::from(n) * u16::from(n - 1)) * (1.0 + tail);
        (1..9).rev().map(|k| power + 2 * k).fold(0.0, term)
    };
    let sin = sum(1.0, tail(5)).times(square).plus(-20.0).times(square).plus(120.0).times(x).over(120.0);
    let cos = sum(-1.0, -tail(6)).times(square).plus(30.0).times(square).plus(-360.0);
    let cos = cos.times(square).plus(720.0).over(720.0);
    match quarters as i32 & 3 {
        0 => (sin, cos),
        1 => (cos, -sin),
        2 => (-sin, -cos),
        _ => (-cos, sin),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn they_have_the_c_librarys_bits_for_all_but_a_few_angles_in_a_thousand() {
        let angles = (-18_000..=18_000).map(|hundredths| (f64::from(hundredths) / 100.0).to_radians());
        let mut others = 0;
        for angle in angles {
            let ((sin, cos), (expected_sin, expected_cos)) = (rounded_sin_cos(angle), angle.sin_cos());
            for (own, expected) in [(sin, expected_sin), (cos, expected_cos)] {
                assert!(own.to_bits().abs_diff(expected.to_bits()) <= 1, "{angle}: {own}");
                others += usize::from(own != expected);
            }
        }
        assert!(others < 200, "{others} of 72,002");
    }
}
