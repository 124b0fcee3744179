//! Runs a loop with the widest vector instructions that the processor has.
#![allow(unsafe_code)]

/// A set of vector instructions that this processor has.
///
/// Rust never fuses a product with a sum or reorders arithmetic, so a loop gives the same bits with each.
///
/// ```
/// let mut values = [1.0_f64, 4.0, 9.0];
/// mapping::Simd::widest().run(
///     #[inline(always)]
///     || values.iter_mut().for_each(|value| *value = value.sqrt()),
/// );
/// assert_eq!(values, [1.0, 2.0, 3.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    /// What every processor of the architecture has: SSE2 or NEON.
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Simd {
    /// All that this processor has, the narrowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        #[cfg(target_arch = "x86_64")]
        let further = [
            is_x86_feature_detected!("avx2").then_some(Level::Avx2),
            (is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512vl"))
                .then_some(Level::Avx512),
        ];
        #[cfg(not(target_arch = "x86_64"))]
        let further = [None];
        [Level::Baseline].into_iter().chain(further.into_iter().flatten()).map(Self)
    }

    /// The last of [`Simd::available`].
    pub fn widest() -> Self {
        Self::available().last().unwrap_or(Self(Level::Baseline))
    }

    /// Asks for a value to be brought near, which a loop over many large arrays does some cells ahead. The address need
    /// not be valid.
    #[inline(always)]
    pub fn prefetch<T>(address: *const T) {
        for line in 0..size_of::<T>().div_ceil(64) {
            let address = address.cast::<i8>().wrapping_add(64 * line);
            // SAFETY: a prefetch is a hint that cannot fault. The second level of cache has more requests under way
            // than the first.
            #[cfg(target_arch = "x86_64")]
            unsafe {
                std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address);
            }
            #[cfg(not(target_arch = "x86_64"))]
            crate::memory::prefetch(address);
        }
    }

    /// Does `work`. Only code that is inlined into it gets the instructions, so mark it and all that it calls
    /// `#[inline(always)]`.
    #[inline(always)]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        fn avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512f,avx512vl")]
        fn avx512<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        match self.0 {
            Level::Baseline => work(),
            // SAFETY: a level is made only if the processor has it.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { avx2(work) },
            // SAFETY: likewise.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { avx512(work) },
        }
    }
}
