//! A vector is four NEON registers.

#![expect(unsafe_code, reason = "intrinsics")]

use std::arch::aarch64::*;
use std::arch::{asm, is_aarch64_feature_detected};

use bytemuck::cast;

use super::{LANES, Lane, Line, Simd};

const QUARTER: usize = LANES / 4;

/// Proof that the processor has NEON, and is little-endian.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Neon(());

type Vector = [uint32x4_t; 4];

/// Evaluates register-only intrinsics, from a method of [`Neon`].
macro_rules! intrinsic {
    ($call:expr) => {
        // SAFETY: `self` exists only if the processor has these instructions, which touch no memory.
        unsafe { $call }
    };
}

/// Evaluates them for each quarter of a vector.
macro_rules! quarters {
    (|$quarter:ident| $call:expr) => {
        std::array::from_fn::<_, 4, _>(
            #[inline(always)]
            |$quarter| intrinsic!($call),
        )
    };
}

/// For each choice of four lanes, the numbers of the chosen lanes' bytes.
static CHOSEN_BYTES: [u128; 16] = {
    let mut table = [0; 16];
    let mut chosen = 1;
    while chosen < table.len() {
        let bytes = 0x0302_0100 + 0x0404_0404 * chosen.trailing_zeros();
        table[chosen] = table[chosen & (chosen - 1)] << 32 | bytes as u128;
        chosen += 1;
    }
    table
};

impl Neon {
    pub(super) fn detect() -> Option<Self> {
        (cfg!(target_endian = "little") && is_aarch64_feature_detected!("neon")).then_some(Self(()))
    }

    #[inline(always)]
    fn store_quarter<T: Lane>(self, to: &mut [T], quarter: uint32x4_t) {
        to[..QUARTER].copy_from_slice(&cast::<_, [T; QUARTER]>(quarter));
    }
}

impl Simd for Neon {
    type Vector = Vector;

    #[inline(always)]
    fn load<T: Lane>(self, from: &[T]) -> Vector {
        cast(from[..LANES].as_chunks::<LANES>().0[0])
    }

    #[inline(always)]
    fn store<T: Lane>(self, to: &mut [T], vector: Vector) {
        to[..LANES].copy_from_slice(&cast::<_, [T; LANES]>(vector));
    }

    #[inline(always)]
    fn splat<T: Lane>(self, value: T) -> Vector {
        quarters!(|_quarter| vdupq_n_u32(cast(value)))
    }

    #[inline(always)]
    fn mul(self, a: Vector, b: Vector) -> Vector {
        cast(quarters!(|quarter| vmulq_f32(cast(a[quarter]), cast(b[quarter]))))
    }

    #[inline(always)]
    fn round(self, floats: Vector) -> Vector {
        quarters!(|quarter| vcvtnq_u32_f32(cast(floats[quarter])))
    }

    #[inline(always)]
    fn round_one(self, float: f32) -> u32 {
        intrinsic!(vcvtns_u32_f32(float))
    }

    #[inline(always)]
    fn to_float(self, integers: Vector) -> Vector {
        cast(quarters!(|quarter| vcvtq_f32_u32(integers[quarter])))
    }

    #[inline(always)]
    fn add(self, a: Vector, b: Vector) -> Vector {
        quarters!(|quarter| vaddq_u32(a[quarter], b[quarter]))
    }

    #[inline(always)]
    fn add_wide(self, totals: Vector, integers: Vector) -> Vector {
        cast(quarters!(|quarter| vpadalq_u32(cast(totals[quarter]), integers[quarter])))
    }

    #[inline(always)]
    fn and(self, a: Vector, b: Vector) -> Vector {
        quarters!(|quarter| vandq_u32(a[quarter], b[quarter]))
    }

    #[inline(always)]
    fn min(self, a: Vector, b: Vector) -> Vector {
        quarters!(|quarter| vminq_u32(a[quarter], b[quarter]))
    }

    #[inline(always)]
    fn max(self, a: Vector, b: Vector) -> Vector {
        quarters!(|quarter| vmaxq_u32(a[quarter], b[quarter]))
    }

    #[inline(always)]
    fn at_least(self, vector: Vector, least: Vector) -> u16 {
        let [a, b, c, d] = cast(quarters!(|quarter| vcgeq_u32(vector[quarter], least[quarter])));
        // Each lane is narrowed to a byte, which keeps only its own bit.
        let bytes = intrinsic!(vuzp1q_u8(cast(vuzp1q_u16(a, b)), cast(vuzp1q_u16(c, d))));
        let bits = intrinsic!(vandq_u8(bytes, cast([0x8040_2010_0804_0201u64; 2])));
        u16::from_le_bytes(intrinsic!([vaddv_u8(vget_low_u8(bits)), vaddv_u8(vget_high_u8(bits))]))
    }

    #[inline(always)]
    fn zero_below(self, vector: Vector, least: Vector) -> Vector {
        quarters!(|quarter| vandq_u32(vcgeq_u32(vector[quarter], least[quarter]), vector[quarter]))
    }

    #[inline(always)]
    fn compress<T: Lane>(self, to: &mut [T], vector: Vector, chosen: u16) {
        /// The number of bits in each choice of four, in four bits each. NEON has no quick count for a scalar.
        const COUNTS: u64 = 0x4332_3221_3221_2110;
        let (to, mut next) = (&mut to[..LANES], 0);
        for (quarter, lanes) in vector.into_iter().enumerate() {
            let chosen = usize::from(chosen) >> (QUARTER * quarter) & 15;
            let packed = intrinsic!(vqtbl1q_u8(cast(lanes), cast(CHOSEN_BYTES[chosen])));
            self.store_quarter(&mut to[next..], cast(packed));
            next += (COUNTS >> (4 * chosen)) as usize & 7;
        }
    }

    #[inline(always)]
    fn prefetch<T>(self, address: *const T) {
        // SAFETY: every such processor has this instruction, and it is a hint that cannot fault.
        unsafe { asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags)) }
    }

    #[inline(always)]
    fn transpose(self, square: &mut [Line; LANES]) {
        let old: [Vector; LANES] = cast(*square);
        for down in 0..4 {
            for across in 0..4 {
                let mut rows: Vector = std::array::from_fn(|row| old[QUARTER * down + row][across]);
                // Two rounds of interleaving transpose a square of 4 by 4.
                for _ in 0..2 {
                    let [a, b, c, d] = rows;
                    rows = intrinsic!([vzip1q_u32(a, c), vzip2q_u32(a, c), vzip1q_u32(b, d), vzip2q_u32(b, d)]);
                }
                for (line, row) in square[QUARTER * across..].iter_mut().zip(rows) {
                    self.store_quarter(&mut line.0[QUARTER * down..], row);
                }
            }
        }
    }
}
