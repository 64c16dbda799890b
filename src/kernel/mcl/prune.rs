//! Pruning as mcl does it: a threshold, then recovery or selection. Ties at a cut are all kept.

use super::survey::{Kept, Survey};
use super::{Column, EVERYTHING, UNIT_MASS};
use crate::kernel::simd::{Path, Simd, with_simd};

/// A component has converged once no column's chaos reaches this.
pub(super) const CONVERGED_CHAOS: f32 = 1e-4;

/// Recovery seldom reaches values under this fraction of the threshold.
const FLOOR: f32 = 1.0 / 8.0;

/// The four pruning numbers.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Pruning {
    pub(super) threshold: f32,
    pub(super) select: usize,
    pub(super) recover: usize,
    least_mass: u64,
}

impl Pruning {
    /// A zero switches that stage off.
    pub fn new(prune: u32, select: u32, recover: u32, recover_percent: u32) -> Self {
        Self {
            // Slightly under 1/P, so that a value of exactly 1/P survives its rounding.
            threshold: if prune == 0 { EVERYTHING } else { (0.99999 / f64::from(prune)) as f32 },
            select: if select == 0 { usize::MAX } else { select as usize },
            recover: recover as usize,
            least_mass: UNIT_MASS as u64 * u64::from(recover_percent) / 100,
        }
    }

    /// Whether every column keeps some entry. An emptied one would flow to its own node.
    pub(super) fn never_empties(self) -> bool {
        self.recover > 0 && self.least_mass > 0
    }

    /// A value below which entries seldom affect pruning.
    pub(super) fn floor(&self) -> f32 {
        self.threshold * FLOOR
    }

    /// Whether pruning a column that lacks its entries under the floor is sure to keep the same entries as
    /// pruning all of it, and to find likewise that it has not converged. The column keeps what was measured.
    #[inline(always)]
    pub(super) fn is_decided_by(&self, simd: impl Simd, column: &mut Column) -> bool {
        let Survey { unevenness, above_threshold } = *column.survey.insert(self.survey(simd, column));
        let is_enough =
            column.len >= self.recover.max(1) || above_threshold.count > 0 && !self.is_too_light(above_threshold);
        // More entries could only add to the unevenness.
        is_enough && column.peak >= self.threshold && unevenness >= CONVERGED_CHAOS
    }

    #[inline(always)]
    fn survey(&self, simd: impl Simd, column: &Column) -> Survey {
        Survey::of(simd, column.vectors(), column.peak, self.threshold)
    }

    /// Whether there is neither selection nor recovery, given what is above the threshold.
    pub(super) fn ends_at_threshold(&self, kept: Kept) -> bool {
        kept.count <= self.select && !self.is_too_light(kept)
    }

    pub(super) fn is_too_light(&self, kept: Kept) -> bool {
        kept.count < self.recover && kept.mass < self.least_mass
    }
}

/// Drops a column's small entries and measures its chaos. The values are not normalised again.
pub(crate) fn prune(path: Path, column: &mut Column, pruning: &Pruning) {
    let unevenness = with_simd!(path, |simd| {
        let survey = match column.survey.take() {
            Some(survey) => survey,
            None => pruning.survey(simd, column),
        };
        column.scale_and_keep(simd, 1.0, cut(simd, column, pruning, survey.above_threshold));
        survey.unevenness
    });
    if column.len == 0 && pruning.recover == 0 {
        let node = column.node;
        column.set(node, [(node, 1.0)]);
    }
    column.chaos = unevenness * column.len as f32;
}

/// Drops a column's entries under `least`, and no others.
pub(crate) fn prune_below(path: Path, column: &mut Column, least: f32) {
    with_simd!(path, |simd| column.scale_and_keep(simd, 1.0, least.max(EVERYTHING)));
}

/// The least value that pruning keeps of a column.
pub(super) fn cut_of(path: Path, column: &Column, pruning: &Pruning, above_threshold: Kept) -> f32 {
    with_simd!(path, |simd| cut(simd, column, pruning, above_threshold))
}

/// The least value that is kept.
#[inline(always)]
fn cut<S: Simd>(simd: S, column: &Column, pruning: &Pruning, above_threshold: Kept) -> f32 {
    if pruning.is_too_light(above_threshold) {
        return nth_largest(simd, column, pruning.recover, EVERYTHING);
    }
    if above_threshold.count <= pruning.select {
        return pruning.threshold;
    }
    let selected = nth_largest(simd, column, pruning.select, pruning.threshold);
    if pruning.is_too_light(Kept::by_cut(simd, column.vectors(), selected)) {
        return nth_largest(simd, column, pruning.recover, pruning.threshold);
    }
    selected
}

/// A cut, no lower than `least`, that keeps the `n` largest values and their ties.
/// It bisects the values' bits by counting, which vectors do far quicker than they could sort.
#[inline(always)]
fn nth_largest<S: Simd>(simd: S, column: &Column, n: usize, least: f32) -> f32 {
    if column.len <= n {
        return least;
    }
    let (mut low, mut high) = (least.to_bits(), column.peak.to_bits() + 1);
    while low + 1 < high {
        let middle = low.midpoint(high);
        let mut count = 0;
        for values in column.vectors() {
            count += simd.at_least(simd.load(values), simd.splat(middle)).count_ones() as usize;
        }
        match count.cmp(&n) {
            std::cmp::Ordering::Less => high = middle,
            std::cmp::Ordering::Equal => return f32::from_bits(middle),
            std::cmp::Ordering::Greater => low = middle,
        }
    }
    f32::from_bits(low)
}
