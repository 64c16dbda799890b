//! Weights in fixed point, so that sums and comparisons are exact.

/// A weight of 1.
pub(super) const ONE: u64 = 1_000_000_000;

/// A number from 0 to 1, in billionths.
pub(super) fn billionths(fraction: f64) -> u32 {
    (fraction * ONE as f64 + 0.5) as u32
}
