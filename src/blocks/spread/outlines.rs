//! What every process knows of every column of a spread flow: a bit and two bytes.

use std::ops::Range;

use crate::blocks::flow::Flow;
use crate::blocks::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Matrix;
use crate::runtime::{Leaders, expect_fit};

/// The exponent and first four fraction bits of 2^-16, under which a peak counts as 0.
const LEAST_PEAK: u32 = (127 - 16) << 4;

/// The exponent and first three fraction bits of 1.
const LEAST_SIZE: u32 = 127 << 3;

/// Enough to tell which head of a column is needed, and the most memory that it can take.
pub(super) struct Outlines {
    moving: Vec<u64>,
    /// Each column's peak, rounded down, and its size, rounded up, as floats of 8 bits.
    codes: Vec<[u8; 2]>,
}

/// Some blocks' indices and moving columns, and the codes of all their columns.
type Outlined = (Vec<[u64; 2]>, Vec<[u8; 2]>);

impl Outlines {
    pub async fn gather(flow: &Flow, leaders: &Leaders) -> Result<Self> {
        let own = outline((&flow.matrix, &flow.stored), flow.worker.layout.blocks.clone());
        let (all, count) = (leaders.all_gather(&own).await?, flow.matrix.blocks.len());
        let fits = |(headers, codes): &Outlined| {
            codes.len() == headers.len() * BLOCK_COLUMNS && headers.iter().all(|&[index, _]| index < count as u64)
        };
        expect_fit(all.iter().all(fits), "outlines").map(|()| Self::new(count, all))
    }

    pub fn new(block_count: usize, ranges: Vec<Outlined>) -> Self {
        let mut all = Self { moving: vec![0; block_count], codes: vec![[0; 2]; block_count * BLOCK_COLUMNS] };
        for (headers, codes) in ranges {
            for ([index, moving], codes) in headers.into_iter().zip(codes.chunks_exact(BLOCK_COLUMNS)) {
                all.moving[index as usize] = moving;
                all.codes[index as usize * BLOCK_COLUMNS..][..BLOCK_COLUMNS].copy_from_slice(codes);
            }
        }
        all
    }

    #[inline]
    pub fn is_moving(&self, node: u32) -> bool {
        self.moving[node as usize / BLOCK_COLUMNS] >> (node as usize % BLOCK_COLUMNS) & 1 == 1
    }

    /// At most the column's peak. A lower one only makes heads longer.
    #[inline]
    pub fn peak(&self, node: u32) -> f32 {
        decode_peak(self.codes[node as usize][0])
    }

    /// At least the size of the whole column.
    #[inline]
    pub fn bytes(&self, node: u32) -> usize {
        decode_bytes(self.codes[node as usize][1])
    }

    pub fn total_bytes(&self) -> usize {
        self.codes.iter().map(|&[_, size]| decode_bytes(size)).sum()
    }
}

pub(super) fn outline((matrix, stored): (&Matrix, &StoredBlocks), blocks: Range<usize>) -> Outlined {
    let (mut headers, mut codes) = (Vec::new(), Vec::new());
    for (index, block) in blocks.map(|index| (index, &matrix.blocks[index])).filter(|(_, block)| !block.is_blank()) {
        headers.push([index as u64, block.moving]);
        let peaks = stored.sizes(matrix, index).into_iter().map(|(peak, _)| peak);
        codes.extend(peaks.enumerate().map(|(column, peak)| encode(peak, block.column_bytes(column))));
    }
    (headers, codes)
}

fn encode(peak: f32, bytes: usize) -> [u8; 2] {
    let size = (bytes.max(1) as f32).to_bits().div_ceil(1 << 20) - LEAST_SIZE;
    [(peak.to_bits() >> 19).saturating_sub(LEAST_PEAK), size].map(|code| code.try_into().unwrap_or(u8::MAX))
}

#[inline]
fn decode_peak(code: u8) -> f32 {
    if code == 0 { 0.0 } else { f32::from_bits((u32::from(code) + LEAST_PEAK) << 19) }
}

#[inline]
fn decode_bytes(code: u8) -> usize {
    if code == 0 { 0 } else { f32::from_bits((u32::from(code) + LEAST_SIZE) << 20) as usize }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn peaks_are_rounded_down_and_sizes_up_by_little() {
        let mut random = fastrand::Rng::with_seed(1);
        let cases = (0..10_000).map(|_| ((-20.0 * random.f32()).exp2(), 4 * (20.0 * random.f32()).exp2() as usize));
        for (peak, bytes) in cases.chain([(1.0, 0), (0.0, 16)]) {
            let [peak_code, size_code] = encode(peak, bytes);
            assert!((peak * 0.93 - 2e-5..=peak).contains(&decode_peak(peak_code)), "{peak}");
            assert!((bytes..=bytes + bytes / 8).contains(&decode_bytes(size_code)), "{bytes}");
        }
    }
}
