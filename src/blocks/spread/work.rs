//! Estimates the work of a flow's next iteration, block by block.

use std::ops::Range;

use super::spilled::OwnColumns;
use crate::blocks::layout::Layout;
use crate::blocks::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Matrix;
use crate::runtime::{Leaders, expect_fit};

/// Finding a source, and later pruning and storing an entry, take about as long as this many products.
const PRODUCTS_PER_ENTRY: usize = 32;

/// What all processes have to do and to hold.
#[derive(Default)]
pub(super) struct Loads {
    /// For each block.
    pub work: Vec<f32>,
    pub bytes: Vec<f32>,
    /// Whether any process must spill. Telling it here saves a round in each iteration.
    pub must_spill: bool,
}

impl Loads {
    pub async fn gather(own: &OwnColumns, must_spill: bool, layout: &Layout, leaders: &Leaders) -> Result<Self> {
        let bytes = own.matrix.blocks[layout.blocks.clone()].iter().map(|block| block.word_count() as f32 * 4.0);
        let blocks = estimate_work(own.parts(), layout.blocks.clone()).into_iter().zip(bytes).map(<[f32; 2]>::from);
        let (all, mut loads) =
            (leaders.all_gather(&(Vec::from_iter(blocks), u64::from(must_spill))).await?, Self::default());
        for (process, (blocks, must_spill)) in all.into_iter().enumerate() {
            let are_sizes = blocks.as_flattened().iter().all(|size| (0.0..f32::INFINITY).contains(size));
            let can_spill = must_spill <= layout.can_spill().into();
            expect_fit(blocks.len() == layout.ranges.blocks_of(process).len() && are_sizes && can_spill, "loads")?;
            loads.work.extend(blocks.iter().map(|[work, _]| work));
            loads.bytes.extend(blocks.iter().map(|[_, bytes]| bytes));
            loads.must_spill |= must_spill == 1;
        }
        Ok(loads)
    }
}

/// The work of each of some blocks, in products.
pub(super) fn estimate_work(columns: (&Matrix, &StoredBlocks), blocks: Range<usize>) -> Vec<f32> {
    blocks.map(|block| work_by_column(columns, block).iter().sum::<u64>() as f32).collect()
}

/// The work of computing a column of this length, whose sources are taken to be as long.
pub(crate) fn column_work(length: usize) -> u64 {
    length as u64 * (length + PRODUCTS_PER_ENTRY) as u64
}

pub(super) fn work_by_column((matrix, stored): (&Matrix, &StoredBlocks), block: usize) -> [u64; BLOCK_COLUMNS] {
    let (sizes, moving) = (stored.sizes(matrix, block), matrix.blocks[block].moving);
    let likenesses = sizes.map(|(peak, length)| (length as u64) << 32 | u64::from(peak.to_bits()));
    std::array::from_fn(|index| {
        let (_, length) = sizes[index];
        // A column at rest is copied, and so is a duplicate.
        let is_duplicate = || length > PRODUCTS_PER_ENTRY && likenesses[..index].contains(&likenesses[index]);
        if moving >> index & 1 == 0 || is_duplicate() { length as u64 } else { column_work(length) }
    })
}
