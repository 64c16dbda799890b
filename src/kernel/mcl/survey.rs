//! What pruning measures of a column. A column sums to about 1, so no mass here passes 32 bits.

use super::{EVERYTHING, UNIT_MASS};
use crate::kernel::simd::{LANES, Simd};

/// What a cut would leave.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kept {
    pub count: usize,
    pub mass: u64,
}

impl Kept {
    pub fn of(count: u32, mass: u32) -> Self {
        Self { count: count as usize, mass: mass.into() }
    }

    #[inline(always)]
    pub fn by_cut<S: Simd>(simd: S, vectors: &[[f32; LANES]], least: f32) -> Self {
        let mut kept = (simd.splat(0u32), simd.splat(0u32));
        for values in vectors {
            kept = add_kept(simd, kept, simd.load(values), simd.splat(least));
        }
        Self::of(simd.sum(kept.0), simd.sum(kept.1))
    }
}

/// What pruning needs to know before it cuts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Survey {
    /// The largest value less the sum of squares, in a form that is exactly zero for an even column.
    pub unevenness: f32,
    pub above_threshold: Kept,
}

impl Survey {
    #[inline(always)]
    pub fn of<S: Simd>(simd: S, vectors: &[[f32; LANES]], peak: f32, threshold: f32) -> Self {
        let [mut totals, mut squares, mut counts, mut masses] = [simd.splat(0u32); 4];
        let relative = peak.max(EVERYTHING).recip();
        for values in vectors {
            let values = simd.load(values);
            let (total, square) = unevenness_terms(simd, values, simd.splat(peak * relative), simd.splat(relative));
            (totals, squares) = (simd.add(totals, total), simd.add(squares, square));
            (counts, masses) = add_kept(simd, (counts, masses), values, simd.splat(threshold));
        }
        let unevenness = unevenness_of(simd.sum(totals), simd.sum(squares), peak);
        Self { unevenness, above_threshold: Kept::of(simd.sum(counts), simd.sum(masses)) }
    }
}

/// Adds the values that are at least `least` to each lane's count and mass.
#[inline(always)]
pub(super) fn add_kept<S: Simd>(
    simd: S,
    (counts, masses): (S::Vector, S::Vector),
    values: S::Vector,
    least: S::Vector,
) -> (S::Vector, S::Vector) {
    let kept = simd.zero_below(values, least);
    let mass = simd.round(simd.mul(kept, simd.splat(UNIT_MASS)));
    (simd.add(counts, simd.min(kept, simd.splat(1u32))), simd.add(masses, mass))
}

/// The masses of some values, and of their squares over the peak. `one` is the peak times its `relative`.
#[inline(always)]
pub(super) fn unevenness_terms<S: Simd>(
    simd: S,
    values: S::Vector,
    one: S::Vector,
    relative: S::Vector,
) -> (S::Vector, S::Vector) {
    let masses = simd.mul(values, simd.splat(UNIT_MASS));
    (simd.round(simd.mul(masses, one)), simd.round(simd.mul(masses, simd.mul(values, relative))))
}

/// Given the sums of those terms.
#[inline(always)]
pub(super) fn unevenness_of(total: u32, squares: u32, peak: f32) -> f32 {
    total.wrapping_sub(squares) as f32 / UNIT_MASS * peak
}
