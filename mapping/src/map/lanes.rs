//! Numbers in vector registers. Every kind rounds each product and each sum, so all give the same bits.
#![allow(unsafe_code)]

/// The sums of four fields.
///
/// # Safety
/// For every method, the processor has the instructions of the kind, and a pointer is good for four values.
pub(super) trait Lanes: Copy {
    unsafe fn zero() -> Self;
    /// `self + weight * values`.
    unsafe fn add_product(self, weight: f64, values: *const f64) -> Self;
    unsafe fn store(self, to: *mut f64);

    /// Stores past the caches if the kind can, to a multiple of 16 bytes, until [`crate::memory::end_streams`].
    #[inline(always)]
    unsafe fn stream(self, to: *mut f64) {
        // SAFETY: the caller's promise.
        unsafe { self.store(to) }
    }

    /// The same for two values.
    #[inline(always)]
    unsafe fn stream_pair(to: *mut f64, values: [f64; 2]) {
        // SAFETY: the caller's promise.
        unsafe { to.cast::<[f64; 2]>().write(values) }
    }
}

/// Plain arrays, which the compiler keeps in pairs of SSE2 or NEON registers.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub(super) struct Portable([[f64; 2]; 2]);

/// `sums + weight * values`.
///
/// # Safety
/// The pointer is good for two values.
#[inline(always)]
pub(super) unsafe fn add_pair(sums: [f64; 2], weight: f64, values: *const f64) -> [f64; 2] {
    // SAFETY: the caller's promise.
    let values = unsafe { values.cast::<[f64; 2]>().read() };
    [sums[0] + weight * values[0], sums[1] + weight * values[1]]
}

impl Lanes for Portable {
    #[inline(always)]
    unsafe fn zero() -> Self {
        Self([[0.0; 2]; 2])
    }

    #[inline(always)]
    unsafe fn add_product(self, weight: f64, values: *const f64) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self([add_pair(self.0[0], weight, values), add_pair(self.0[1], weight, values.add(2))]) }
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut f64) {
        // SAFETY: the caller's promise.
        unsafe { to.cast::<Self>().write(self) }
    }
}

#[cfg(target_arch = "x86_64")]
pub(super) use avx::Avx;

#[cfg(target_arch = "x86_64")]
mod avx {
    use std::arch::asm;
    use std::arch::x86_64::{
        __m128d, __m256d, _mm256_add_pd, _mm256_castpd256_pd128, _mm256_extractf128_pd, _mm256_loadu_pd,
        _mm256_mul_pd, _mm256_set1_pd, _mm256_setzero_pd, _mm256_storeu_pd,
    };

    /// One 256-bit register.
    #[derive(Clone, Copy)]
    pub struct Avx(__m256d);

    impl super::Lanes for Avx {
        #[inline(always)]
        unsafe fn zero() -> Self {
            // SAFETY: the caller's promise.
            Self(unsafe { _mm256_setzero_pd() })
        }

        #[inline(always)]
        unsafe fn add_product(self, weight: f64, values: *const f64) -> Self {
            // SAFETY: the caller's promise.
            Self(unsafe {
                _mm256_add_pd(self.0, _mm256_mul_pd(_mm256_set1_pd(weight), _mm256_loadu_pd(values)))
            })
        }

        #[inline(always)]
        unsafe fn store(self, to: *mut f64) {
            // SAFETY: the caller's promise.
            unsafe { _mm256_storeu_pd(to, self.0) }
        }

        #[inline(always)]
        unsafe fn stream(self, to: *mut f64) {
            // SAFETY: the caller's promise, which is of 16 bytes' alignment only.
            unsafe {
                stream(to, _mm256_castpd256_pd128(self.0));
                stream(to.add(2), _mm256_extractf128_pd::<1>(self.0));
            }
        }

        #[inline(always)]
        unsafe fn stream_pair(to: *mut f64, values: [f64; 2]) {
            // SAFETY: the caller's promise.
            unsafe { stream(to, bytemuck::cast(values)) }
        }
    }

    /// `_mm_stream_pd` always gives the SSE encoding, which Intel's processors are slow to mix with AVX.
    #[inline(always)]
    unsafe fn stream(to: *mut f64, values: __m128d) {
        // SAFETY: the caller's promise.
        unsafe {
            asm!("vmovntpd [{}], {}", in(reg) to, in(xmm_reg) values, options(nostack, preserves_flags))
        }
    }
}
