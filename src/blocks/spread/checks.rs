//! Refuses columns, and values about columns, that do not fit a spread flow.

use abomonation::Abomonation;
use bytemuck::Pod;

use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Ranges};
use crate::kernel::mcl::Block;
use crate::runtime::{Leaders, expect_fit};

/// A value for each column of `ranges`, given those of this process's `own`.
pub(super) async fn gather_columns<T: Pod + Abomonation>(
    own: &Vec<T>,
    ranges: &Ranges,
    leaders: &Leaders,
) -> Result<Vec<T>> {
    let all = leaders.all_gather(own).await?;
    let lengths = (0..all.len()).map(|process| ranges.positions_of(process).len());
    expect_fit(all.iter().map(Vec::len).eq(lengths), "values").map(|()| all.concat())
}

/// Whether all of a block's rows are in a matrix of this `size`.
pub(super) fn has_rows_within(block: &Block, size: usize) -> bool {
    !(0..BLOCK_COLUMNS).any(|column| block.column(column).has_row_outside(&(0..size as u32)))
}
