//! A vector is two AVX2 registers.

#![expect(unsafe_code, reason = "intrinsics")]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::{LANES, Lane, Line, Simd};

const HALF: usize = LANES / 2;

/// Proof that the processor has AVX2.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

type Vector = [__m256i; 2];

/// Evaluates register-only intrinsics for each half of a vector, from a method of [`Avx2`].
macro_rules! halves {
    (|$half:ident| $call:expr) => {
        // SAFETY: `self` exists only if the processor has these instructions, which touch no memory.
        unsafe {
            [
                {
                    let $half = 0;
                    $call
                },
                {
                    let $half = 1;
                    $call
                },
            ]
        }
    };
}

/// For each choice of eight lanes, the chosen lanes' numbers, a byte each.
static CHOSEN_LANES: [u64; 256] = {
    let mut table = [0; 256];
    let mut chosen = 1;
    while chosen < table.len() {
        table[chosen] = table[chosen & (chosen - 1)] << 8 | chosen.trailing_zeros() as u64;
        chosen += 1;
    }
    table
};

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Runs `kernel`, which is inlined here and so may use AVX2.
    #[inline(always)]
    pub fn enable<R>(self, kernel: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `detect` found every one of these features.
        unsafe { enabled(kernel) }
    }

    #[inline(always)]
    fn store_half<T: Lane>(self, to: &mut [T], half: __m256i) {
        // SAFETY: the slice is checked to hold 8 elements of 4 bytes, any bits are a valid `T`,
        // and the store needs no alignment.
        unsafe { _mm256_storeu_si256(to[..HALF].as_mut_ptr().cast(), half) }
    }

    /// Transposes the two squares of 8 by 8 that stand side by side in eight lines.
    #[inline(always)]
    fn transpose_halves(self, lines: &[Line]) -> [Vector; HALF] {
        let mut rows = [self.splat(0u32); HALF];
        for row in 0..HALF {
            rows[row] = self.load(&lines[row].0);
        }
        // Two rounds of interleaving transpose the 4 by 4 squares; a swap then puts those in place.
        for _ in 0..2 {
            let before = rows;
            for (from, to) in [(0, 0), (1, 2), (4, 4), (5, 6)] {
                rows[to] = halves!(|half| _mm256_unpacklo_epi32(before[from][half], before[from + 2][half]));
                rows[to + 1] = halves!(|half| _mm256_unpackhi_epi32(before[from][half], before[from + 2][half]));
            }
        }
        for row in 0..4 {
            let (upper, lower) = (rows[row], rows[row + 4]);
            rows[row] = halves!(|half| _mm256_permute2x128_si256::<0x20>(upper[half], lower[half]));
            rows[row + 4] = halves!(|half| _mm256_permute2x128_si256::<0x31>(upper[half], lower[half]));
        }
        rows
    }
}

impl Simd for Avx2 {
    type Vector = Vector;

    #[inline(always)]
    fn load<T: Lane>(self, from: &[T]) -> Vector {
        // SAFETY: the slice is checked to hold 16 elements of 4 bytes, and the read needs no alignment.
        unsafe { from[..LANES].as_ptr().cast::<Vector>().read_unaligned() }
    }

    #[inline(always)]
    fn store<T: Lane>(self, to: &mut [T], vector: Vector) {
        let (low, high) = to[..LANES].split_at_mut(HALF);
        self.store_half(low, vector[0]);
        self.store_half(high, vector[1]);
    }

    #[inline(always)]
    fn splat<T: Lane>(self, value: T) -> Vector {
        halves!(|_half| _mm256_set1_epi32(cast(value)))
    }

    #[inline(always)]
    fn mul(self, a: Vector, b: Vector) -> Vector {
        halves!(|half| _mm256_castps_si256(_mm256_mul_ps(_mm256_castsi256_ps(a[half]), _mm256_castsi256_ps(b[half]))))
    }

    #[inline(always)]
    fn round(self, floats: Vector) -> Vector {
        halves!(|half| _mm256_cvtps_epi32(_mm256_castsi256_ps(floats[half])))
    }

    #[inline(always)]
    fn round_one(self, float: f32) -> u32 {
        // SAFETY: every x86-64 processor has SSE, and these instructions touch no memory.
        unsafe { _mm_cvtss_si32(_mm_set_ss(float)) as u32 }
    }

    #[inline(always)]
    fn to_float(self, integers: Vector) -> Vector {
        halves!(|half| _mm256_castps_si256(_mm256_cvtepi32_ps(integers[half])))
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        halves!(|half| _mm256_add_epi32(a[half], b[half]))
    }

    #[inline(always)]
    fn add_wide(self, totals: Vector, integers: Vector) -> Vector {
        let even = halves!(|half| _mm256_blend_epi32::<0xaa>(integers[half], _mm256_setzero_si256()));
        let pairs = halves!(|half| _mm256_add_epi64(even[half], _mm256_srli_epi64::<32>(integers[half])));
        halves!(|half| _mm256_add_epi64(totals[half], pairs[half]))
    }

    #[inline(always)]
    fn and(self, a: Vector, b: Vector) -> Vector {
        halves!(|half| _mm256_and_si256(a[half], b[half]))
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        halves!(|half| _mm256_min_epu32(a[half], b[half]))
    }

    #[inline(always)]
    fn max(self, a: Vector, b: Vector) -> Vector {
        halves!(|half| _mm256_max_epu32(a[half], b[half]))
    }

    #[inline(always)]
    fn at_least(self, vector: Vector, least: Vector) -> u16 {
        let below =
            halves!(|half| _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(least[half], vector[half]))));
        !(below[0] | below[1] << HALF) as u16
    }

    #[inline(always)]
    fn zero_below(self, vector: Vector, least: Vector) -> Vector {
        halves!(|half| _mm256_andnot_si256(_mm256_cmpgt_epi32(least[half], vector[half]), vector[half]))
    }

    #[inline(always)]
    fn compress<T: Lane>(self, to: &mut [T], vector: Vector, chosen: u16) {
        let chosen = chosen.to_le_bytes();
        let lanes = [CHOSEN_LANES[usize::from(chosen[0])], CHOSEN_LANES[usize::from(chosen[1])]];
        let order = halves!(|half| _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(lanes[half] as i64)));
        let packed = halves!(|half| _mm256_permutevar8x32_epi32(vector[half], order[half]));
        let to = &mut to[..LANES];
        self.store_half(to, packed[0]);
        self.store_half(&mut to[chosen[0].count_ones() as usize..], packed[1]);
    }

    #[inline(always)]
    fn prefetch<T>(self, address: *const T) {
        // SAFETY: every x86-64 processor has this instruction, and it is a hint that cannot fault.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }

    #[inline(always)]
    fn transpose(self, square: &mut [Line; LANES]) {
        let (upper, lower) = (self.transpose_halves(&square[..HALF]), self.transpose_halves(&square[HALF..]));
        for row in 0..HALF {
            self.store(&mut square[row].0, [upper[row][0], lower[row][0]]);
            self.store(&mut square[row + HALF].0, [upper[row][1], lower[row][1]]);
        }
    }
}
