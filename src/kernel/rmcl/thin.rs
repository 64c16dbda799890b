//! Pruning for regularised flow, which is far harsher than MCL's.

use std::cmp::Reverse;

use super::MAX_ENTRIES;
use crate::kernel::mcl::{Column, power, prune_below};
use crate::kernel::simd::Path;

/// After inflation, an entry must be at least this fraction of its column's largest.
const MIN_FRACTION: f64 = 0.3;

/// Drops, before inflation, the entries that would be too small after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RelativePruning {
    least_fraction: f32,
}

impl RelativePruning {
    pub fn before(inflation: f64) -> Self {
        Self { least_fraction: power(MIN_FRACTION, inflation.recip()) as f32 }
    }

    pub fn apply(self, path: Path, column: &mut Column) {
        prune_below(path, column, column.peak * self.least_fraction);
        keep_largest(column);
    }
}

/// Cuts a column to [`MAX_ENTRIES`]. Of equal values, those in the lowest rows stay.
pub(super) fn keep_largest(column: &mut Column) {
    if column.rows().len() > MAX_ENTRIES {
        let mut entries: Vec<_> = column.iter().collect();
        entries.select_nth_unstable_by_key(MAX_ENTRIES, |&(row, value)| (Reverse(value.to_bits()), row));
        column.set(column.node, entries[..MAX_ENTRIES].iter().copied());
    }
}
