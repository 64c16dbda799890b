//! One column on its way from expansion to storage.

use super::aligned::Aligned;
use super::survey::Survey;
use crate::kernel::simd::{LANES, Line, Simd};

/// A column's entries, in any order, in buffers that are reused and padded for whole vectors.
#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    /// The node whose flow this is.
    pub node: u32,
    /// How far the flow is from even, as pruning measured it; 0 once it has converged.
    pub chaos: f32,
    /// The largest value.
    pub peak: f32,
    /// What expansion has measured already, if pruning comes next.
    pub(super) survey: Option<Survey>,
    pub(super) len: usize,
    pub(super) rows: Aligned<u32>,
    /// Above zero up to `len`, then zero for at least a vector.
    pub(super) values: Aligned<f32>,
}

impl Column {
    /// Replaces the entries with those of `entries` that are above zero.
    pub fn set(&mut self, node: u32, entries: impl IntoIterator<Item = (u32, f32)>) {
        self.begin(node, 0);
        self.len = entries.into_iter().filter(|&(_, value)| value > 0.0).fold(0, |len, (row, value)| {
            if len % LANES == 0 {
                self.make_room(len + LANES);
            }
            (self.rows[len], self.values[len]) = (row, value);
            len + 1
        });
        // Floats above zero order as their bits do, which vectorises.
        self.peak = f32::from_bits(self.values().iter().map(|value| value.to_bits()).fold(0, u32::max));
        self.values[self.len..][..LANES].fill(0.0);
    }

    /// Replaces the entries with those above zero in one lane of `lines`, which has a line for each of the `rows`.
    pub(super) fn set_lane(&mut self, node: u32, (rows, lines): (&[u32], &[Line]), lane: usize) {
        self.begin(node, rows.len());
        let (to_rows, to_values, mut len, mut peak) = (&mut self.rows[..], &mut self.values[..], 0, 0);
        for (&row, line) in rows.iter().zip(lines) {
            let bits = line.0[lane % LANES];
            (to_rows[len], to_values[len], peak) = (row, f32::from_bits(bits), peak.max(bits));
            len += usize::from(bits != 0);
        }
        to_values[len..][..LANES].fill(0.0);
        (self.len, self.peak) = (len, f32::from_bits(peak));
    }

    pub fn rows(&self) -> &[u32] {
        &self.rows[..self.len]
    }

    pub fn values(&self) -> &[f32] {
        &self.values[..self.len]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (u32, f32)> + Clone {
        self.rows().iter().copied().zip(self.values().iter().copied())
    }

    /// Takes `amount`, which is less than the peak, off every value. Those that have no more go.
    pub fn lower(&mut self, amount: f32) {
        let mut kept = 0;
        for index in 0..self.len {
            (self.rows[kept], self.values[kept]) = (self.rows[index], self.values[index] - amount);
            kept += usize::from(self.values[kept] > 0.0);
        }
        self.values[kept..][..LANES].fill(0.0);
        (self.len, self.peak) = (kept, self.peak - amount);
    }

    /// A copy without the spare room of the buffers.
    pub fn trimmed(&self) -> Self {
        let padded = self.len + LANES;
        Self { rows: self.rows.prefix(padded), values: self.values.prefix(padded), ..*self }
    }

    /// Empties the column, with room for `entries`.
    #[inline(always)]
    pub(super) fn begin(&mut self, node: u32, entries: usize) {
        (self.node, self.chaos, self.peak, self.survey, self.len) = (node, 0.0, 0.0, None, 0);
        self.make_room(entries);
    }

    #[inline(always)]
    fn make_room(&mut self, entries: usize) {
        self.rows.grow(entries + LANES);
        self.values.grow(entries + LANES);
    }

    /// The values, with zeros up to a whole number of vectors.
    #[inline(always)]
    pub(super) fn vectors(&self) -> &[[f32; LANES]] {
        self.values[..self.len.next_multiple_of(LANES)].as_chunks().0
    }

    /// Multiplies the values by `factor`, and keeps those that are then at least `least`, itself above zero.
    #[inline(always)]
    pub(super) fn scale_and_keep<S: Simd>(&mut self, simd: S, factor: f32, least: f32) {
        let (rows, values, mut kept) = (&mut self.rows[..], &mut self.values[..], 0);
        for first in (0..self.len).step_by(LANES) {
            let (some_rows, scaled) =
                (simd.load(&rows[first..]), simd.mul(simd.load(&values[first..]), simd.splat(factor)));
            let chosen = simd.at_least(scaled, simd.splat(least));
            simd.compress(&mut rows[kept..], some_rows, chosen);
            simd.compress(&mut values[kept..], scaled, chosen);
            kept += chosen.count_ones() as usize;
        }
        simd.store(&mut values[kept..], simd.splat(0u32));
        (self.len, self.peak) = (kept, self.peak * factor);
    }
}
