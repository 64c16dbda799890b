//! A vector is one AVX-512 register.

#![expect(unsafe_code, reason = "intrinsics")]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{LANES, Lane, Line, Simd};

/// Proof that the processor has AVX-512.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(());

/// Calls register-only intrinsics from a method of [`Avx512`].
macro_rules! intrinsic {
    ($call:expr) => {
        // SAFETY: `self` exists only if the processor has these instructions, which touch no memory.
        unsafe { $call }
    };
}

impl Avx512 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Runs `kernel`, which is inlined here and so may use AVX-512.
    #[inline(always)]
    pub fn enable<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512dq,avx512vl,bmi1,bmi2,popcnt")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `detect` found every one of these features.
        unsafe { enabled(kernel) }
    }
}

impl Simd for Avx512 {
    type Vector = __m512i;

    #[inline(always)]
    fn load<T: Lane>(self, from: &[T]) -> __m512i {
        // SAFETY: the slice is checked to hold 16 elements of 4 bytes, and the load needs no alignment.
        unsafe { _mm512_loadu_si512(from[..LANES].as_ptr().cast()) }
    }

    #[inline(always)]
    fn store<T: Lane>(self, to: &mut [T], vector: __m512i) {
        // SAFETY: as for `load`; any bits are a valid `T`.
        unsafe { _mm512_storeu_si512(to[..LANES].as_mut_ptr().cast(), vector) }
    }

    #[inline(always)]
    fn splat<T: Lane>(self, value: T) -> __m512i {
        intrinsic!(_mm512_set1_epi32(cast(value)))
    }

    #[inline(always)]
    fn mul(self, a: __m512i, b: __m512i) -> __m512i {
        intrinsic!(_mm512_castps_si512(_mm512_mul_ps(_mm512_castsi512_ps(a), _mm512_castsi512_ps(b))))
    }

    #[inline(always)]
    fn round(self, floats: __m512i) -> __m512i {
        intrinsic!(_mm512_cvtps_epi32(_mm512_castsi512_ps(floats)))
    }

    #[inline(always)]
    fn round_one(self, float: f32) -> u32 {
        intrinsic!(_mm_cvtss_si32(_mm_set_ss(float)) as u32)
    }

    #[inline(always)]
    fn to_float(self, integers: __m512i) -> __m512i {
        intrinsic!(_mm512_castps_si512(_mm512_cvtepi32_ps(integers)))
    }

    #[inline(always)]
    fn add(self, a: __m512i, b: __m512i) -> __m512i {
        intrinsic!(_mm512_add_epi32(a, b))
    }

    #[inline(always)]
    fn add_wide(self, totals: __m512i, integers: __m512i) -> __m512i {
        let even = intrinsic!(_mm512_maskz_mov_epi32(0x5555, integers));
        intrinsic!(_mm512_add_epi64(totals, _mm512_add_epi64(even, _mm512_srli_epi64::<32>(integers))))
    }

    #[inline(always)]
    fn and(self, a: __m512i, b: __m512i) -> __m512i {
        intrinsic!(_mm512_and_si512(a, b))
    }

    #[inline(always)]
    fn min(self, a: __m512i, b: __m512i) -> __m512i {
        intrinsic!(_mm512_min_epu32(a, b))
    }

    #[inline(always)]
    fn max(self, a: __m512i, b: __m512i) -> __m512i {
        intrinsic!(_mm512_max_epu32(a, b))
    }

    #[inline(always)]
    fn at_least(self, vector: __m512i, least: __m512i) -> u16 {
        intrinsic!(_mm512_cmpge_epu32_mask(vector, least))
    }

    #[inline(always)]
    fn zero_below(self, vector: __m512i, least: __m512i) -> __m512i {
        intrinsic!(_mm512_maskz_mov_epi32(self.at_least(vector, least), vector))
    }

    #[inline(always)]
    fn compress<T: Lane>(self, to: &mut [T], vector: __m512i, chosen: u16) {
        self.store(to, intrinsic!(_mm512_mask_compress_epi32(vector, chosen, vector)));
    }

    #[inline(always)]
    fn prefetch<T>(self, address: *const T) {
        // SAFETY: every x86-64 processor has this instruction, and it is a hint that cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }

    #[inline(always)]
    fn transpose(self, square: &mut [Line; LANES]) {
        let low = self.load(&[0u32, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23]);
        let high = self.add(low, self.splat(8u32));
        let mut rows = [low; LANES];
        for row in 0..LANES {
            rows[row] = self.load(&square[row].0);
        }
        // Interleaving the two halves of the square, four times over, transposes it.
        for _ in 0..4 {
            let before = rows;
            for row in 0..LANES / 2 {
                rows[2 * row] = intrinsic!(_mm512_permutex2var_epi32(before[row], low, before[row + 8]));
                rows[2 * row + 1] = intrinsic!(_mm512_permutex2var_epi32(before[row], high, before[row + 8]));
            }
        }
        for row in 0..LANES {
            self.store(&mut square[row].0, rows[row]);
        }
    }

    #[inline(always)]
    fn wide_total(self, totals: __m512i) -> u64 {
        intrinsic!(_mm512_reduce_add_epi64(totals) as u64)
    }

    #[inline(always)]
    fn largest(self, vector: __m512i) -> u32 {
        intrinsic!(_mm512_reduce_max_epu32(vector))
    }
}
