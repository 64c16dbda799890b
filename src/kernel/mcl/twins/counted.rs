//! Pruning and inflation of a quotient's column, in which an entry counts as often as it is in the full one.

use std::cmp::Reverse;

use super::classes::Classes;
use crate::kernel::mcl::inflate::{least_flow, normalising_factor, raise};
use crate::kernel::mcl::survey::{Kept, unevenness_of};
use crate::kernel::mcl::{Column, EVERYTHING, Pruning, UNIT_MASS};
use crate::kernel::simd::Simd;

/// As [`prune`](crate::kernel::mcl::prune).
#[inline(always)]
pub(super) fn prune(simd: impl Simd, classes: &Classes, column: &mut Column, pruning: &Pruning) {
    // What expansion measured counts each entry once.
    column.survey = None;
    let counted = Counted { simd, classes, column };
    let (unevenness, cut) = (counted.unevenness(), counted.cut(pruning));
    column.scale_and_keep(simd, 1.0, cut);
    if column.len == 0 && pruning.recover == 0 {
        let number = column.node;
        column.set(number, [(classes.own_row(number), 1.0)]);
    }
    column.chaos = unevenness * Counted { simd, classes, column }.sum(|_| 1) as f32;
}

/// As [`inflate`](crate::kernel::mcl::inflate).
#[inline(always)]
pub(super) fn inflate(simd: impl Simd, classes: &Classes, column: &mut Column, exponent: f64) {
    if column.len > 0 {
        raise(simd, column, exponent);
        let mass = Counted { simd, classes, column }.kept_from(0.0).mass;
        let factor = normalising_factor(mass);
        column.scale_and_keep(simd, factor, least_flow(column.peak * factor));
    }
}

struct Counted<'a, S> {
    simd: S,
    classes: &'a Classes,
    column: &'a Column,
}

impl<S: Simd> Counted<'_, S> {
    /// Each value, and its count.
    fn values(&self) -> impl Iterator<Item = (f32, u32)> {
        self.column.iter().map(|(row, value)| (value, self.classes.count(self.column.node, row)))
    }

    /// The sum of a term for each value of the full column.
    fn sum(&self, term: impl Fn(f32) -> u32) -> u64 {
        self.values().map(|(value, count)| u64::from(term(value)) * u64::from(count)).sum()
    }

    fn unevenness(&self) -> f32 {
        let (simd, peak) = (self.simd, self.column.peak);
        let relative = peak.max(EVERYTHING).recip();
        let total = self.sum(|value| simd.round_one(value * UNIT_MASS * (peak * relative)));
        let squares = self.sum(|value| simd.round_one(value * UNIT_MASS * (value * relative)));
        unevenness_of(total as u32, squares as u32, peak)
    }

    /// The least value that is kept.
    fn cut(&self, pruning: &Pruning) -> f32 {
        let above_threshold = self.kept_from(pruning.threshold);
        if pruning.is_too_light(above_threshold) {
            return self.nth_largest(pruning.recover, EVERYTHING);
        }
        if above_threshold.count <= pruning.select {
            return pruning.threshold;
        }
        let selected = self.nth_largest(pruning.select, pruning.threshold);
        if pruning.is_too_light(self.kept_from(selected)) {
            return self.nth_largest(pruning.recover, pruning.threshold);
        }
        selected
    }

    fn kept_from(&self, least: f32) -> Kept {
        Kept {
            count: self.sum(|value| (value >= least).into()) as usize,
            mass: self.sum(|value| if value >= least { self.simd.round_one(value * UNIT_MASS) } else { 0 }),
        }
    }

    /// A cut, no lower than `least`, that keeps the `n` largest values and their ties.
    fn nth_largest(&self, n: usize, least: f32) -> f32 {
        let mut values = Vec::from_iter(self.values().filter(|&(value, _)| value >= least));
        let falling = |&(value, _): &(f32, u32)| Reverse(value.to_bits());
        if values.len() > n {
            values.select_nth_unstable_by_key(n, falling);
            values.truncate(n);
        }
        values.sort_unstable_by_key(falling);
        let mut seen = 0;
        let nth = values.into_iter().find(|&(_, count)| {
            seen += count as usize;
            seen >= n
        });
        nth.map_or(least, |(value, _)| value)
    }
}
