//! Pruning for regularised flow, which is far harsher than MCL's.

use std::cmp::Reverse;

use super::{RmclRules, Settings};
use crate::kernel::mcl::{Column, inflate, power, prune_below};
use crate::kernel::simd::Path;

/// Drops, before inflation, the entries that would be too small after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RelativePruning {
    least_fraction: f32,
    rules: RmclRules,
}

impl RelativePruning {
    pub fn of(&Settings { rules, inflation, .. }: &Settings) -> Self {
        Self { least_fraction: power(rules.min_fraction(), inflation.recip()) as f32, rules }
    }

    pub fn apply(self, path: Path, column: &mut Column) {
        prune_below(path, column, column.peak * self.least_fraction);
        keep_largest(column, self.rules.max_entries());
    }

    /// Lowers a stable flow's inflated entries by the threshold, so that one which crosses it makes no jump.
    pub fn fade(self, path: Path, column: &mut Column) {
        if self.rules == RmclRules::Stable && column.rows().len() > 1 {
            column.lower(column.peak * self.rules.min_fraction() as f32);
            inflate(path, column, 1.0);
        }
    }

    /// Whether, with this much inertia, a column of one entry loses all that its neighbours add to it.
    pub(super) fn is_outweighed_by(self, inertia: f64) -> bool {
        inertia * f64::from(self.least_fraction) > 1.01
    }
}

/// Cuts a column to its `most` largest entries. Of equal values, those in the lowest rows stay.
pub(super) fn keep_largest(column: &mut Column, most: usize) {
    if column.rows().len() > most {
        let mut entries: Vec<_> = column.iter().collect();
        entries.select_nth_unstable_by_key(most, |&(row, value)| (Reverse(value.to_bits()), row));
        column.set(column.node, entries[..most].iter().copied());
    }
}
