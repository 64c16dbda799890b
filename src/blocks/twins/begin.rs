//! Decides whether a component's twins are worth merging, and whether there is room to.

use super::flow::{Begun, TwinFlow, matrix_bytes};
use super::own_blocks::OwnBlocks;
use crate::blocks::block_writer::Written;
use crate::blocks::layout::Layout;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Block;
use crate::kernel::mcl::twins::{Census, MIN_HUB_ENTRIES, MIN_TWINS, Quotient, is_promising};
use crate::runtime::Leaders;

const LEAST_ENTRY_BYTES: usize = 6;

/// What the search for twins and their numbers take, for each node of the component.
const SEARCH_BYTES_PER_NODE: u64 = 20;

/// While a spread matrix is gathered, a process holds up to this many copies of it.
const GATHERED_COPIES: u64 = 3;

impl TwinFlow<'_> {
    /// Takes a component that is all in this process on from its `first` matrix, and notes how far in `layout`.
    pub fn whole(&self, layout: &mut Layout, first: Written) -> Result<Begun> {
        if !self.may_merge(layout) || !may_have_hub(&first) {
            return Ok(Begun::with(first));
        }
        let (own, room) = (OwnBlocks::new(layout, &first), self.room());
        let census = census_of(&own, room)?;
        let quotient = match is_promising(census.longest, census.candidates.items.len() as u64, census.entries) {
            true => quotient_of(&own, census, room)?,
            false => None,
        };
        drop(own);
        self.go_on(layout, first, quotient, None)
    }

    /// The same for this process's part of a spread component.
    pub async fn spread(&self, layout: &mut Layout, first: Written, leaders: &Leaders) -> Result<Begun> {
        if !leaders.any(self.may_merge(layout) && may_have_hub(&first)).await? {
            return Ok(Begun::with(first));
        }
        let (own, size) = (OwnBlocks::new(layout, &first), layout.ranges.columns);
        let room = if self.may_merge(layout) { self.room() } else { 0 };
        let Census { entries, longest, candidates } = census_of(&own, room)?;
        let all = leaders.all_gather(&vec![[entries, longest, candidates.items.len() as u64, room]]).await?.concat();
        drop(candidates);
        let each = |field: usize| all.iter().map(move |fields| fields[field]);
        let [entries, candidates] = [0, 2].map(|field| each(field).fold(0, u64::saturating_add));
        let (longest, room) = (each(1).fold(0, u64::max), each(3).min().unwrap_or(0));
        let bytes = matrix_bytes(entries, size);
        if !is_promising(longest, candidates, entries.saturating_mul(all.len() as u64))
            || bytes > room / GATHERED_COPIES
        {
            return Ok(Begun::with(first));
        }
        let whole = own.gather(leaders).await?;
        let quotient = quotient_of(&whole, census_of(&whole, room - bytes)?, room - bytes)?;
        drop(whole);
        self.go_on(layout, first, quotient, Some(room))
    }

    /// A history needs every iteration in full, and twins are not looked for in a checkpoint's matrix.
    fn may_merge(&self, layout: &Layout) -> bool {
        self.rules.expansion == 2 && layout.keys.is_empty() && layout.first_iteration == 0
    }
}

/// This goes by the columns' sizes, which outlines have too.
fn may_have_hub(first: &Written) -> bool {
    let is_long = |block: &Block, column| block.column_bytes(column) >= MIN_HUB_ENTRIES * LEAST_ENTRY_BYTES;
    let is_large = |block: &Block| block.word_count() >= MIN_HUB_ENTRIES;
    first.blocks.iter().any(|(_, block)| is_large(block) && (0..BLOCK_COLUMNS).any(|column| is_long(block, column)))
}

/// It finds nothing unless the search fits `room`.
fn census_of(blocks: &OwnBlocks, room: u64) -> Result<Census> {
    if blocks.size() as u64 * SEARCH_BYTES_PER_NODE > room {
        return Ok(Census::default());
    }
    Census::of(&|take| blocks.for_each_column(take), MIN_TWINS)
}

/// The quotient of a `whole` matrix, if it has twins and fits `room`.
fn quotient_of(whole: &OwnBlocks, census: Census, room: u64) -> Result<Option<Quotient>> {
    let (size, twins) = (whole.size(), census.candidates.items.len());
    // A twin's loop goes, and its arcs to and from a hub.
    let bytes = matrix_bytes(census.entries.saturating_sub(3 * twins as u64), size - twins);
    if twins == 0 || bytes + size as u64 * SEARCH_BYTES_PER_NODE > room {
        return Ok(None);
    }
    Quotient::of(&|take| whole.for_each_column(take), size, census, MIN_TWINS)
}
