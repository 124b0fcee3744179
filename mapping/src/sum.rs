//! Sums that do not depend on the order of their terms.

use crate::Comm;

const LIMB_BITS: usize = 32;
const LIMB_MASK: i64 = (1 << LIMB_BITS) - 1;
/// The 2098 bits between the smallest and the largest `f64`, and 64 more for carries.
const LIMBS: usize = 68;
/// A limb has 31 spare bits, so carries are passed on before it can have taken 2³⁰ terms.
const TERMS_BETWEEN_CARRIES: u32 = 1 << 30;
const MANTISSA_BITS: usize = 52;

/// A sum of floats held in fixed point, wide enough for any `f64`, and rounded once when it is read.
///
/// ```
/// let sum: mapping::ExactSum = [1e100, 1.0, -1e100].into_iter().collect();
/// assert_eq!(sum.value(), 1.0);
/// ```
#[derive(Clone, Debug)]
pub struct ExactSum {
    /// Limb `i` counts units of 2^(32 i - 1074). After them come the numbers of +∞, -∞ and NaN terms.
    limbs: [i64; LIMBS + 3],
    terms: u32,
}

impl Default for ExactSum {
    fn default() -> Self {
        Self { limbs: [0; LIMBS + 3], terms: 0 }
    }
}

impl ExactSum {
    /// Adds a term.
    pub fn add(&mut self, term: f64) {
        if !term.is_finite() {
            self.limbs[LIMBS + if term.is_nan() { 2 } else { usize::from(term < 0.0) }] += 1;
            return;
        }
        let bits = term.abs().to_bits();
        let exponent = (bits >> MANTISSA_BITS) as usize;
        let mantissa = bits & ((1 << MANTISSA_BITS) - 1) | u64::from(exponent > 0) << MANTISSA_BITS;
        let shift = exponent.max(1) - 1;
        let wide = u128::from(mantissa) << (shift % LIMB_BITS);
        let sign = if term < 0.0 { -1 } else { 1 };
        for (i, limb) in self.limbs[shift / LIMB_BITS..][..3].iter_mut().enumerate() {
            *limb += sign * ((wide >> (i * LIMB_BITS)) as i64 & LIMB_MASK);
        }
        self.terms += 1;
        if self.terms == TERMS_BETWEEN_CARRIES {
            self.carry();
        }
    }

    /// The float nearest to the sum, ties to even.
    pub fn value(&self) -> f64 {
        match self.limbs[LIMBS..] {
            [0, 0, 0] => {}
            [_, 0, 0] => return f64::INFINITY,
            [0, _, 0] => return f64::NEG_INFINITY,
            _ => return f64::NAN,
        }
        let mut sum = self.clone();
        sum.carry();
        if sum.limbs[LIMBS - 1] >= 0 {
            return sum.magnitude();
        }
        sum.limbs.iter_mut().for_each(|limb| *limb = -*limb);
        sum.carry();
        -sum.magnitude()
    }

    /// The sum over all ranks. Collective.
    pub fn total(self, comm: &Comm) -> f64 {
        Self::totals(comm, &mut [self])[0]
    }

    /// Makes each sum the sum over all ranks, in one operation, and gives their values. Collective.
    pub fn totals(comm: &Comm, sums: &mut [Self]) -> Vec<f64> {
        sums.iter_mut().for_each(Self::carry);
        let mut limbs: Vec<i64> = sums.iter().flat_map(|sum| sum.limbs).collect();
        comm.sum_each(&mut limbs);
        for (sum, limbs) in sums.iter_mut().zip(limbs.chunks_exact(LIMBS + 3)) {
            sum.limbs.copy_from_slice(limbs);
            sum.carry();
        }
        sums.iter().map(Self::value).collect()
    }

    /// Leaves every limb but the last in 0..2³²; the last takes the sign.
    fn carry(&mut self) {
        for i in 0..LIMBS - 1 {
            self.limbs[i + 1] += self.limbs[i] >> LIMB_BITS;
            self.limbs[i] &= LIMB_MASK;
        }
        self.terms = 0;
    }

    /// Rounds a carried sum that is not negative.
    fn magnitude(&self) -> f64 {
        let top = self.limbs[..LIMBS].iter().rposition(|&limb| limb != 0).unwrap_or(0).max(2);
        let lowest = top - 2;
        let leading =
            self.limbs[lowest..=top].iter().rev().fold(0u128, |wide, &l| wide << LIMB_BITS | l as u128);
        // With lower limbs there are at least 65 leading bits, so their last can stand for all the rest.
        let rest = self.limbs[..lowest].iter().any(|&limb| limb != 0);
        let rounded = (leading | u128::from(rest)) as f64;
        // Two exact scalings, because the whole power of two need not be a float.
        let exponent = (lowest * LIMB_BITS) as i64 - 1074;
        let power = |exponent: i64| f64::from_bits(((exponent + 1023) as u64) << MANTISSA_BITS);
        rounded * power(exponent / 2) * power(exponent - exponent / 2)
    }
}

impl FromIterator<f64> for ExactSum {
    fn from_iter<I: IntoIterator<Item = f64>>(terms: I) -> Self {
        let mut sum = Self::default();
        terms.into_iter().for_each(|term| sum.add(term));
        sum
    }
}
