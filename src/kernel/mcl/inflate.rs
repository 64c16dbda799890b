//! Inflation: raising a column's values to a power, and making them sum to 1 again.

use bytemuck::{cast, cast_slice_mut};

use super::power::{power, relative_powers};
use super::{Column, EVERYTHING, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Path, Simd, with_simd};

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
    let lines = cast_slice_mut(&mut column.values[..column.len.next_multiple_of(LANES)]);
    column.peak = if is_simple(exponent) {
        raise_simply(simd, lines, &[column.peak; LANES], exponent)[0]
    } else {
        relative_powers(lines, &[column.peak.into(); LANES], &[exponent; LANES]);
        1.0
    };
}

/// As [`raise`], with a column in each lane. A lane may be empty.
pub(super) fn raise_lanes(path: Path, lines: &mut [Line], peaks: &mut [f32; LANES], exponents: &[f64; LANES]) {
    let first = exponents[0];
    if exponents.iter().any(|&exponent| exponent != first && (is_simple(exponent) || is_simple(first))) {
        // The two ways round differently, so the lanes with the first's exponent take theirs from a copy.
        let other = exponents.iter().copied().find(|&exponent| exponent != first).unwrap_or(first);
        let (mut copy, mut own_peaks) = (lines.to_vec(), *peaks);
        raise_lanes(path, &mut copy, &mut own_peaks, &[first; LANES]);
        raise_lanes(path, lines, peaks, &exponents.map(|exponent| if exponent == first { other } else { exponent }));
        for lane in (0..LANES).filter(|&lane| exponents[lane] == first) {
            lines.iter_mut().zip(&copy).for_each(|(line, copy)| line.0[lane] = copy.0[lane]);
            peaks[lane] = own_peaks[lane];
        }
    } else if is_simple(first) {
        *peaks = with_simd!(path, |simd| raise_simply(simd, lines, peaks, first));
    } else {
        with_simd!(path, |_simd| relative_powers(lines, &peaks.map(|peak| peak.max(EVERYTHING).into()), exponents));
        *peaks = peaks.map(|peak| f32::from(peak > 0.0));
    }
}

#[inline(always)]
fn is_simple(exponent: f64) -> bool {
    exponent == 2.0 || exponent == 1.0
}

/// Gives the new peaks.
#[inline(always)]
fn raise_simply<S: Simd>(simd: S, lines: &mut [Line], peaks: &[f32; LANES], exponent: f64) -> [f32; LANES] {
    let (relative, mut peaks) = (simd.load(&peaks.map(|peak| peak.max(EVERYTHING).recip())), [Line(cast(*peaks))]);
    for lines in [lines, &mut peaks] {
        for line in lines {
            let scaled = simd.mul(simd.load(&line.0), relative);
            simd.store(&mut line.0, if exponent == 2.0 { simd.mul(scaled, scaled) } else { scaled });
        }
    }
    cast(peaks)
}

#[inline(always)]
fn normalise<S: Simd>(simd: S, column: &mut Column) {
    let mut masses = simd.splat(0u32);
    for values in column.vectors() {
        masses = simd.add_wide(masses, simd.round(simd.mul(simd.load(values), simd.splat(UNIT_MASS))));
    }
    let factor = normalising_factor(simd.wide_total(masses));
    column.scale_and_keep(simd, factor, least_flow(column.peak * factor));
}

#[inline(always)]
pub(super) fn normalising_factor(mass: u64) -> f32 {
    (f64::from(UNIT_MASS) / mass as f64) as f32
}

/// The least value that stays in a normalised column with this peak.
#[inline(always)]
pub(super) fn least_flow(peak: f32) -> f32 {
    MIN_FLOW.min(peak)
}
