//! [`Doubles`] in two AVX-512 registers, or four of AVX2.

#![expect(unsafe_code, reason = "intrinsics")]

use std::arch::x86_64::*;
use std::mem::transmute;

use super::super::avx2::Avx2;
use super::super::avx512::Avx512;
use super::{Doubles, Line, Portable, WideLine};

/// The methods that only move registers, and those that apply one intrinsic register by register.
/// A closure would not be compiled for the instruction set.
macro_rules! by_register {
    ($registers:tt, $($method:ident: $intrinsic:ident),*) => {
        #[inline(always)]
        fn read(self, line: &WideLine) -> Self::Wide {
            // SAFETY: both are 16 floats, and any bits are valid in either.
            unsafe { transmute::<WideLine, Self::Wide>(*line) }
        }

        #[inline(always)]
        fn line(self, wide: Self::Wide) -> WideLine {
            // SAFETY: as for `read`.
            unsafe { transmute::<Self::Wide, WideLine>(wide) }
        }

        $(by_register!($method, $intrinsic, $registers);)*
    };
    ($method:ident, $intrinsic:ident, [$($register:literal)*]) => {
        #[inline(always)]
        fn $method(self, a: Self::Wide, b: Self::Wide) -> Self::Wide {
            // SAFETY: `self` proves that the processor has these instructions.
            unsafe { [$($intrinsic(a[$register], b[$register])),*] }
        }
    };
}

#[inline]
#[target_feature(enable = "avx")]
fn total_of_four(four: __m256d) -> f64 {
    let two = _mm_add_pd(_mm256_castpd256_pd128(four), _mm256_extractf128_pd::<1>(four));
    _mm_cvtsd_f64(_mm_add_sd(two, _mm_unpackhi_pd(two, two)))
}

impl Doubles for Avx512 {
    type Wide = [__m512d; 2];

    by_register!([0 1], plus: _mm512_add_pd, times: _mm512_mul_pd, over: _mm512_div_pd);

    #[inline(always)]
    fn keep(self, wide: Self::Wide, chosen: u16) -> Self::Wide {
        // SAFETY: `self` proves that the processor has these instructions.
        unsafe { [_mm512_maskz_mov_pd(chosen as u8, wide[0]), _mm512_maskz_mov_pd((chosen >> 8) as u8, wide[1])] }
    }

    #[inline(always)]
    fn total(self, wide: Self::Wide) -> f64 {
        // SAFETY: `self` proves that the processor has these instructions.
        unsafe {
            let eight = _mm512_add_pd(wide[0], wide[1]);
            total_of_four(_mm256_add_pd(_mm512_castpd512_pd256(eight), _mm512_extractf64x4_pd::<1>(eight)))
        }
    }

    #[inline(always)]
    fn mark(self, line: &mut Line, value: u32, chosen: u16) {
        // SAFETY: `self` proves that the processor has these instructions, and a line has room for 16 lanes.
        unsafe { _mm512_mask_storeu_epi32(line.0.as_mut_ptr().cast(), chosen, _mm512_set1_epi32(value as i32)) }
    }
}

impl Doubles for Avx2 {
    type Wide = [__m256d; 4];

    by_register!([0 1 2 3], plus: _mm256_add_pd, times: _mm256_mul_pd, over: _mm256_div_pd);

    #[inline(always)]
    fn keep(self, wide: Self::Wide, chosen: u16) -> Self::Wide {
        // SAFETY: `self` proves that the processor has these instructions.
        unsafe {
            let (mut kept, bits) = (wide, _mm256_set1_epi64x(chosen.into()));
            for (four, first) in kept.iter_mut().zip([1, 1 << 4, 1 << 8, 1 << 12]) {
                let own = _mm256_setr_epi64x(first, 2 * first, 4 * first, 8 * first);
                *four = _mm256_and_pd(*four, _mm256_castsi256_pd(_mm256_cmpeq_epi64(_mm256_and_si256(bits, own), own)));
            }
            kept
        }
    }

    #[inline(always)]
    fn total(self, wide: Self::Wide) -> f64 {
        // SAFETY: `self` proves that the processor has these instructions.
        unsafe { total_of_four(_mm256_add_pd(_mm256_add_pd(wide[0], wide[2]), _mm256_add_pd(wide[1], wide[3]))) }
    }

    #[inline(always)]
    fn mark(self, line: &mut Line, value: u32, chosen: u16) {
        Portable.mark(line, value, chosen);
    }
}
