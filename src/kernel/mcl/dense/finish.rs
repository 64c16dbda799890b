//! Pruning and inflation of one panel. Each step is that of `prune.rs` or `inflate.rs`, with a lane for each column.

use std::array::from_fn;

use super::expand::Square;
use super::panels::{FAINT, Panels};
use crate::kernel::mcl::extract::drain;
use crate::kernel::mcl::inflate::{least_flow, normalising_factor, raise_lanes};
use crate::kernel::mcl::prune::cut_of;
use crate::kernel::mcl::survey::{Kept, add_kept, unevenness_of, unevenness_terms};
use crate::kernel::mcl::{Column, EVERYTHING, Pruning, Rules, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Path, Simd, with_simd};

/// The panel in hand.
#[derive(Debug, Default)]
pub(super) struct Finisher {
    rows: Vec<u32>,
    /// One for each row, and perhaps more.
    lines: Vec<Line>,
    peaks: [f32; LANES],
    column: Column,
}

impl Finisher {
    /// Appends the next value of the panel that was `before` to `next`, and gives its chaos. It leaves no sums.
    pub fn finish(
        &mut self,
        path: Path,
        (square, sums): (&Square, &mut [Line]),
        (rules, iteration): (&Rules, u32),
        before: (&[u32], &[Line]),
        next: &mut Panels,
    ) -> f32 {
        let chaos = with_simd!(path, |simd| {
            self.take(simd, square, sums);
            self.prune(simd, path, &rules.pruning)
        });
        let (even, uneven) = (rules.inflation.at(1), rules.inflation.at(iteration));
        let exponents = chaos.map(|chaos| if chaos == 0.0 { even } else { uneven });
        raise_lanes(path, &mut self.lines[..self.rows.len()], &mut self.peaks, &exponents);
        with_simd!(path, |simd| {
            let lens = self.normalise(simd);
            let uneven = simd.at_least(simd.load(&chaos), simd.splat(1u32));
            let moving = self.changed(simd, before, uneven);
            next.push(
                (&self.rows, &self.lines[..self.rows.len()]),
                self.peaks,
                [lens, self.count_strong(simd)],
                moving,
            );
        });
        chaos.into_iter().fold(0.0, f32::max)
    }

    #[inline(always)]
    fn take<S: Simd>(&mut self, simd: S, square: &Square, sums: &mut [Line]) {
        self.rows.clear();
        square.rows.list(square.size, &mut self.rows);
        self.lines.resize(self.lines.len().max(self.rows.len()), Line::default());
        let (units, mut peaks) = (simd.load(&square.scales.map(f32::recip)), simd.splat(0u32));
        for (&row, line) in self.rows.iter().zip(&mut self.lines) {
            let values = simd.mul(simd.to_float(drain(simd, &mut sums[row as usize].0)), units);
            peaks = simd.max(peaks, values);
            simd.store(&mut line.0, values);
        }
        simd.store(&mut self.peaks, peaks);
    }

    /// Gives each lane's chaos.
    #[inline(always)]
    fn prune<S: Simd>(&mut self, simd: S, path: Path, pruning: &Pruning) -> [f32; LANES] {
        let (peaks, relative) =
            (simd.load(&self.peaks), simd.load(&self.peaks.map(|peak| peak.max(EVERYTHING).recip())));
        // A column sums to about 1, so none of these overflows.
        let [mut totals, mut squares, mut counts, mut masses] = [simd.splat(0u32); 4];
        for line in &self.lines[..self.rows.len()] {
            let values = simd.load(&line.0);
            let (total, square) = unevenness_terms(simd, values, simd.mul(peaks, relative), relative);
            (totals, squares) = (simd.add(totals, total), simd.add(squares, square));
            (counts, masses) = add_kept(simd, (counts, masses), values, simd.splat(pruning.threshold));
        }
        let (totals, squares) = (simd.lanes(totals), simd.lanes(squares));
        let (counts, masses, mut cuts) = (simd.lanes(counts), simd.lanes(masses), [pruning.threshold; LANES]);
        for lane in (0..LANES).filter(|&lane| self.peaks[lane] > 0.0) {
            let above_threshold = Kept::of(counts[lane], masses[lane]);
            if !pruning.ends_at_threshold(above_threshold) {
                self.column.set_lane(0, (&self.rows, &self.lines), lane);
                cuts[lane] = cut_of(path, &self.column, pruning, above_threshold);
            }
        }
        let lens = self.scale_and_keep(simd, &[1.0; LANES], &cuts);
        from_fn(|lane| unevenness_of(totals[lane], squares[lane], self.peaks[lane]) * lens[lane] as f32)
    }

    /// Gives each lane's length.
    #[inline(always)]
    fn normalise<S: Simd>(&mut self, simd: S) -> [u32; LANES] {
        // A mass may pass 32 bits. A rough sum, in units of 2^16, tells how often the exact one has wrapped.
        let (mut wrapped, mut rough) = (simd.splat(0u32), simd.splat(0u32));
        for line in &self.lines[..self.rows.len()] {
            let values = simd.load(&line.0);
            wrapped = simd.add(wrapped, simd.round(simd.mul(values, simd.splat(UNIT_MASS))));
            rough = simd.add(rough, simd.round(simd.mul(values, simd.splat(UNIT_MASS / 65536.0))));
        }
        let (wrapped, rough) = (simd.lanes(wrapped), simd.lanes(rough));
        let factors: [f32; LANES] = from_fn(|lane| {
            let error = wrapped[lane].wrapping_sub(rough[lane] << 16) as i32;
            normalising_factor((u64::from(rough[lane]) << 16).wrapping_add_signed(error.into()).max(1))
        });
        self.peaks = from_fn(|lane| self.peaks[lane] * factors[lane]);
        self.scale_and_keep(simd, &factors, &self.peaks.map(least_flow))
    }

    /// As [`Column::scale_and_keep`], but for the peaks. Gives each lane's length.
    #[inline(always)]
    fn scale_and_keep<S: Simd>(&mut self, simd: S, factors: &[f32; LANES], least: &[f32; LANES]) -> [u32; LANES] {
        let (factors, least, mut lens, mut kept) = (simd.load(factors), simd.load(least), simd.splat(0u32), 0);
        let (lines, rows) = (&mut self.lines[..self.rows.len()], &mut self.rows[..]);
        for index in 0..rows.len() {
            let values = simd.zero_below(simd.mul(simd.load(&lines[index].0), factors), least);
            lens = simd.add(lens, simd.min(values, simd.splat(1u32)));
            simd.store(&mut lines[kept].0, values);
            rows[kept] = rows[index];
            kept += usize::from(simd.at_least(values, simd.splat(1u32)) != 0);
        }
        self.rows.truncate(kept);
        simd.lanes(lens)
    }

    #[inline(always)]
    fn count_strong<S: Simd>(&self, simd: S) -> [u32; LANES] {
        let (least, mut counts) = (simd.mul(simd.load(&self.peaks), simd.splat(FAINT)), simd.splat(0u32));
        for line in &self.lines[..self.rows.len()] {
            counts = simd.add(counts, simd.min(simd.zero_below(simd.load(&line.0), least), simd.splat(1u32)));
        }
        simd.lanes(counts)
    }

    /// The lanes that are in `known`, or differ from what they were.
    #[inline(always)]
    fn changed<S: Simd>(&self, simd: S, (old_rows, old_lines): (&[u32], &[Line]), mut known: u16) -> u16 {
        let (mut old, mut new, present) = (0, 0, simd.at_least(simd.load(&self.peaks), simd.splat(1u32)));
        while known != present && (old < old_rows.len() || new < self.rows.len()) {
            let [old_row, new_row] = [old_rows.get(old), self.rows.get(new)].map(|row| *row.unwrap_or(&u32::MAX));
            let was = if old_row <= new_row { simd.load(&old_lines[old].0) } else { simd.splat(0u32) };
            let is = if new_row <= old_row { simd.load(&self.lines[new].0) } else { simd.splat(0u32) };
            known |= !(simd.at_least(was, is) & simd.at_least(is, was));
            (old, new) = (old + usize::from(old_row <= new_row), new + usize::from(new_row <= old_row));
        }
        known
    }
}
