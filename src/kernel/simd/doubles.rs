//! Sixteen lanes of 64-bit floats, for sums that need their precision.

#[cfg(target_arch = "x86_64")]
mod x86;

use super::portable::Portable;
use super::{LANES, Line, Simd};

/// Sixteen floats in memory, on cache lines of their own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub(crate) struct WideLine(pub [f64; LANES]);

/// As with [`Simd`], every path gives the same bits.
pub(crate) trait Doubles: Simd {
    type Wide: Copy;

    fn read(self, line: &WideLine) -> Self::Wide;
    fn line(self, wide: Self::Wide) -> WideLine;
    fn plus(self, a: Self::Wide, b: Self::Wide) -> Self::Wide;
    fn times(self, a: Self::Wide, b: Self::Wide) -> Self::Wide;
    fn over(self, a: Self::Wide, b: Self::Wide) -> Self::Wide;
    /// Zeroes the lanes that are not chosen.
    fn keep(self, wide: Self::Wide, chosen: u16) -> Self::Wide;
    /// Adds the upper half of the lanes to the lower, until one is left.
    fn total(self, wide: Self::Wide) -> f64;
    /// Writes `value` to the chosen lanes.
    fn mark(self, line: &mut Line, value: u32, chosen: u16);

    #[inline(always)]
    fn repeat(self, value: f64) -> Self::Wide {
        self.read(&WideLine([value; LANES]))
    }
}

#[inline(always)]
fn lanewise(mut a: [f64; LANES], b: [f64; LANES], operation: impl Fn(f64, f64) -> f64) -> [f64; LANES] {
    for lane in 0..LANES {
        a[lane] = operation(a[lane], b[lane]);
    }
    a
}

/// A path that leaves its doubles to the compiler.
trait Plain: Simd {}

impl Plain for Portable {}

#[cfg(target_arch = "aarch64")]
impl Plain for super::neon::Neon {}

impl<S: Plain> Doubles for S {
    type Wide = [f64; LANES];

    #[inline(always)]
    fn read(self, line: &WideLine) -> Self::Wide {
        line.0
    }

    #[inline(always)]
    fn line(self, wide: Self::Wide) -> WideLine {
        WideLine(wide)
    }

    #[inline(always)]
    fn plus(self, a: Self::Wide, b: Self::Wide) -> Self::Wide {
        lanewise(a, b, |a, b| a + b)
    }

    #[inline(always)]
    fn times(self, a: Self::Wide, b: Self::Wide) -> Self::Wide {
        lanewise(a, b, |a, b| a * b)
    }

    #[inline(always)]
    fn over(self, a: Self::Wide, b: Self::Wide) -> Self::Wide {
        lanewise(a, b, |a, b| a / b)
    }

    #[inline(always)]
    fn keep(self, mut wide: Self::Wide, chosen: u16) -> Self::Wide {
        const PAIRS: [[u64; 2]; 4] = [[0, 0], [!0, 0], [0, !0], [!0, !0]];
        for (lane, value) in wide.iter_mut().enumerate() {
            *value = f64::from_bits(value.to_bits() & PAIRS[usize::from(chosen) >> (lane & !1) & 3][lane & 1]);
        }
        wide
    }

    #[inline(always)]
    fn total(self, mut wide: Self::Wide) -> f64 {
        for half in [8, 4, 2, 1] {
            for lane in 0..half {
                wide[lane] += wide[lane + half];
            }
        }
        wide[0]
    }

    #[inline(always)]
    fn mark(self, line: &mut Line, value: u32, mut chosen: u16) {
        while chosen != 0 {
            line.0[chosen.trailing_zeros() as usize] = value;
            chosen &= chosen - 1;
        }
    }
}
