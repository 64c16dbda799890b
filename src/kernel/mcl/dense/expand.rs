//! Expansion of one panel: each of its lines weighs one source, which is a lane of another panel.

use super::panels::{Panel, Panels, RowSet};
use crate::kernel::mcl::{Precision, UNIT_MASS};
use crate::kernel::simd::{LANES, Line, Simd};

/// This many sources' weights stay in registers, and share each load and store of a line of sums.
const AT_ONCE: usize = 4;

/// A panel of the square of a matrix, whose sums are a line for each row of the matrix.
pub(super) struct Square {
    pub size: usize,
    /// The rows that may have sums.
    pub rows: RowSet,
    /// The sum that stands for a flow of 1, in each lane.
    pub scales: [f32; LANES],
    /// The multiplications that its unsettled columns stand for.
    pub products: u64,
}

#[inline(always)]
pub(super) fn square<S: Simd>(
    simd: S,
    matrix: &Panels,
    panel: &Panel,
    precision: Precision,
    sums: &mut [Line],
) -> Square {
    let (sources, mut weights) = (matrix.rows(panel), matrix.lines(panel));
    let (mut bounds, mut products, mut unsettled) = (simd.splat(0u32), simd.splat(0u32), panel.moving);
    for (&source, weights) in sources.iter().zip(weights) {
        let (own, lane, weights) = (matrix.of(source), source as usize % LANES, simd.load(&weights.0));
        bounds = simd.add(bounds, simd.round(simd.mul(simd.splat(own.peaks[lane] * UNIT_MASS), weights)));
        // The bits of any weight are more than any length.
        products = simd.add(products, simd.min(weights, simd.splat(own.lens[lane])));
        if unsettled != u16::MAX && own.moving >> lane & 1 == 1 {
            unsettled |= simd.at_least(weights, simd.splat(1u32));
        }
    }
    let (bounds, products) = (simd.lanes(bounds), simd.lanes(products));
    let mut square = Square { size: matrix.size, rows: RowSet::default(), scales: [0.0; LANES], products: 0 };
    for lane in 0..LANES {
        square.scales[lane] = precision.scale(bounds[lane], panel.lens[lane] as usize);
        square.products += u64::from(products[lane] * u32::from(unsettled >> lane & 1));
    }
    for sources in sources.chunk_by(|&a, &b| a as usize / LANES == b as usize / LANES) {
        let (own, own_weights);
        (own, (own_weights, weights)) = (matrix.of(sources[0]), weights.split_at(sources.len()));
        square.rows.add(&own.rows);
        let (rows, lines, scales) = (matrix.rows(own), matrix.lines(own), &square.scales);
        for some in sources.chunks(AT_ONCE).zip(own_weights.chunks(AT_ONCE)) {
            match some.0.len() {
                1 => add::<S, 1>(simd, (rows, lines), some, scales, sums),
                2 => add::<S, 2>(simd, (rows, lines), some, scales, sums),
                3 => add::<S, 3>(simd, (rows, lines), some, scales, sums),
                _ => add::<S, AT_ONCE>(simd, (rows, lines), some, scales, sums),
            }
        }
    }
    square
}

/// Adds `N` sources, which are lanes of one panel, each times its weights.
#[inline(always)]
fn add<S: Simd, const N: usize>(
    simd: S,
    (rows, lines): (&[u32], &[Line]),
    (sources, weights): (&[u32], &[Line]),
    scales: &[f32; LANES],
    sums: &mut [Line],
) {
    let (mut lanes, mut scaled) = ([0; N], [simd.splat(0u32); N]);
    for each in 0..N {
        lanes[each] = sources[each] as usize % LANES;
        scaled[each] = simd.mul(simd.load(&weights[each].0), simd.load(scales));
    }
    for (&row, values) in rows.iter().zip(lines) {
        let line = &mut sums[row as usize].0;
        let mut total = simd.load(line);
        for each in 0..N {
            total = simd.add(total, simd.round(simd.mul(simd.splat(values.0[lanes[each]]), scaled[each])));
        }
        simd.store(line, total);
    }
}
