//! Inflation: raising a column's values to a power, and making them sum to 1 again.

use super::power::power;
use super::{Column, UNIT_MASS};
use crate::kernel::simd::{LANES, Path, Simd, with_simd};

/// Flow below this is dropped: it is under half a unit in the last place of any value that decides a cluster.
pub(super) const MIN_FLOW: f32 = 1.0 / (1u32 << 27) as f32;

/// From this iteration on, mcl raises the inflation a little each time, which ends any stalemate.
const LAST_STEADY_ITERATION: u32 = 40;
const RISE: f64 = 1.001;

/// The inflation of each iteration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inflation(pub f64);

impl Inflation {
    /// The power for a pruned column in an iteration, counted from 1.
    ///
    /// An even column has no stalemate to end, so its power never rises. That makes rest exact: computing a column
    /// at rest again gives the same bits, in any iteration.
    pub fn of(self, column: &Column, iteration: u32) -> f64 {
        self.at(if column.chaos == 0.0 { 1 } else { iteration })
    }

    /// The power for an iteration, counted from 1.
    pub fn at(self, iteration: u32) -> f64 {
        // mcl reads its inflation as an f32.
        let steady = f64::from(self.0 as f32);
        match iteration.saturating_sub(LAST_STEADY_ITERATION) {
            0 => steady,
            rises => steady / power(RISE.recip(), rises.into()),
        }
    }
}

/// Raises the values to `exponent` and normalises them. An exponent of 1 only normalises.
pub(crate) fn inflate(path: Path, column: &mut Column, exponent: f64) {
    if column.len > 0 {
        with_simd!(path, |simd| {
            raise(simd, column, exponent);
            normalise(simd, column);
        });
    }
}

/// Values are taken relative to the largest first, so that no power makes them all underflow.
#[inline(always)]
pub(super) fn raise<S: Simd>(simd: S, column: &mut Column, exponent: f64) {
    let values = &mut column.values[..column.len.next_multiple_of(LANES)];
    if exponent == 2.0 || exponent == 1.0 {
        let relative = column.peak.recip();
        for values in values.as_chunks_mut::<LANES>().0 {
            let scaled = simd.mul(simd.load(values), simd.splat(relative));
            simd.store(values, if exponent == 2.0 { simd.mul(scaled, scaled) } else { scaled });
        }
        let scaled = column.peak * relative;
        column.peak = if exponent == 2.0 { scaled * scaled } else { scaled };
    } else {
        let peak = f64::from(column.peak);
        for value in values {
            *value = power(f64::from(*value) / peak, exponent) as f32;
        }
        column.peak = 1.0;
    }
}

#[inline(always)]
fn normalise<S: Simd>(simd: S, column: &mut Column) {
    let mut masses = simd.splat(0u32);
    for values in column.vectors() {
        masses = simd.add_wide(masses, simd.round(simd.mul(simd.load(values), simd.splat(UNIT_MASS))));
    }
    let factor = (f64::from(UNIT_MASS) / simd.wide_total(masses) as f64) as f32;
    column.scale_and_keep(simd, factor, MIN_FLOW.min(column.peak * factor));
}
