//! A set of columns, by blocks.

use std::collections::BTreeMap;
use std::io;

use crate::graph::BLOCK_COLUMNS;
use crate::history::columns_in;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// For each block that has any, a bit for each of its columns.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ColumnSet(BTreeMap<usize, u64>);

/// A column's block, and its bit there.
#[inline(always)]
pub(super) fn place(column: u32) -> (usize, u64) {
    (column as usize / BLOCK_COLUMNS, 1 << (column as usize % BLOCK_COLUMNS))
}

impl ColumnSet {
    /// The columns before `end`.
    pub fn all(end: u32) -> Self {
        let bits = |block: usize| u64::MAX >> (BLOCK_COLUMNS * (block + 1)).saturating_sub(end as usize);
        Self((0..(end as usize).div_ceil(BLOCK_COLUMNS)).map(|block| (block, bits(block))).collect())
    }

    /// Says whether the column is new.
    pub fn insert(&mut self, column: u32) -> bool {
        let (block, bit) = place(column);
        self.add(block, bit) != 0
    }

    /// Gives the bits that are new.
    pub fn add(&mut self, block: usize, bits: u64) -> u64 {
        if bits == 0 {
            return 0;
        }
        let held = self.0.entry(block).or_default();
        bits & !std::mem::replace(held, *held | bits)
    }

    pub fn add_all(&mut self, other: &Self) {
        other.blocks().for_each(|(block, bits)| _ = self.add(block, bits));
    }

    pub fn contains(&self, column: u32) -> bool {
        let (block, bit) = place(column);
        self.0.get(&block).is_some_and(|bits| bits & bit != 0)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.values().map(|bits| bits.count_ones() as usize).sum()
    }

    pub fn blocks(&self) -> impl Iterator<Item = (usize, u64)> + Clone {
        self.0.iter().map(|(&block, &bits)| (block, bits))
    }

    /// Ascending.
    pub fn iter(&self) -> impl Iterator<Item = u32> + Clone {
        self.blocks().flat_map(|(block, bits)| nodes_in(block, bits))
    }
}

/// The columns of a block whose bits are set, by their numbers in the matrix.
pub(super) fn nodes_in(block: usize, bits: u64) -> impl Iterator<Item = u32> + Clone {
    columns_in(bits).map(move |column| (block * BLOCK_COLUMNS + column) as u32)
}

impl Extend<u32> for ColumnSet {
    fn extend<I: IntoIterator<Item = u32>>(&mut self, columns: I) {
        columns.into_iter().for_each(|column| _ = self.insert(column));
    }
}

impl Wire for ColumnSet {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&Vec::from_iter(self.blocks().map(|(block, bits)| [block as u64, bits])))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self(input.array::<[u64; 2]>()?.into_iter().map(|[block, bits]| (block as usize, bits)).collect()))
    }
}
