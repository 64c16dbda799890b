//! The stored *giant*: all the large components of a state of MCL, together, in blocks of nodes.
//!
//! Each node has a *slot*, which is its column in the history too. A node that leaves keeps its slot vacant, and one
//! that comes takes a new one at the end, until all are numbered again.

use std::io;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::records::Space;
use super::{ArcBlock, ComponentId, Row, Snapshot, Writer};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Labels, Lists};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, encoded, ensure};

/// Set in the index's number for a node that has a slot.
const SLOT_BIT: u64 = 1 << 63;

/// Where a node of the graph is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Component(ComponentId),
    Slot(u32),
}

impl From<u64> for Address {
    fn from(number: u64) -> Self {
        if number & SLOT_BIT == 0 { Self::Component(number) } else { Self::Slot(number as u32) }
    }
}

impl From<Address> for u64 {
    fn from(address: Address) -> Self {
        match address {
            Address::Component(id) => id,
            Address::Slot(slot) => SLOT_BIT | u64::from(slot),
        }
    }
}

/// The giant's size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct GiantCounts {
    pub slots: u32,
    pub nodes: u64,
    /// Two for each edge.
    pub arcs: u64,
    pub label_bytes: u64,
    /// About how many nodes are far from their neighbours, as they came after the others were numbered.
    pub misplaced: u64,
    /// The sum of [`node_stamp`] and [`row_stamp`] over all nodes, and so a hash of all that the clusters depend on.
    pub stamp: u64,
}

impl GiantCounts {
    pub fn blocks(&self) -> usize {
        (self.slots as usize).div_ceil(BLOCK_COLUMNS)
    }
}

pub(crate) fn node_stamp(slot: u32, label: &[u8], key: u64) -> u64 {
    xxh3_64_with_seed(&key.to_le_bytes(), xxh3_64_with_seed(label, slot.into()))
}

pub(crate) fn row_stamp(slot: u32, row: &[u8]) -> u64 {
    if row.is_empty() { 0 } else { xxh3_64_with_seed(row, slot.into()) }
}

/// The nodes of up to [`BLOCK_COLUMNS`] slots.
#[derive(Clone, Debug, Default)]
pub(crate) struct NodeBlock {
    /// In the order of the slots.
    pub labels: Labels,
    /// As a component's.
    pub keys: Vec<u64>,
    /// A bit for each slot that is not vacant, and for each whose node has a self loop.
    pub present: u64,
    pub loops: u64,
}

impl Wire for NodeBlock {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.labels.encode(out)?;
        out.array(&self.keys)?;
        out.number(self.present)?;
        out.number(self.loops)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (labels, keys): (Labels, Vec<u64>) = (Lists::decode(input)?, input.array()?);
        let block = Self { labels, keys, present: input.number()?, loops: input.number()? };
        let used = (u64::BITS - block.present.leading_zeros()) as usize;
        let is_sound = block.labels.len() == block.keys.len() && (used..=BLOCK_COLUMNS).contains(&block.keys.len());
        ensure(is_sound, "a block's nodes differ in number").map(|()| block)
    }
}

impl Snapshot {
    pub fn arc_block(&self, block: usize) -> Result<ArcBlock> {
        self.decode(&self.get_long(Space::Arcs, block as u64)?)
    }

    pub fn node_block(&self, block: usize) -> Result<NodeBlock> {
        self.decode(&self.get_long(Space::Nodes, block as u64)?)
    }

    /// Replaces `arcs` by those of `slot`, which is in `block` and is one of `slots`.
    pub fn read_row(&self, block: &ArcBlock, slot: u32, slots: u32, arcs: &mut Row) -> Result<()> {
        block.read(slot as usize % BLOCK_COLUMNS, slots, arcs).map_err(|Malformed(cause)| self.folder.damaged(cause))
    }
}

impl Writer<'_> {
    pub fn put_arc_block(&mut self, index: usize, block: &ArcBlock) -> Result<()> {
        self.remove_long(Space::Arcs, index as u64)?;
        self.put_long(Space::Arcs, index as u64, &encoded(block))
    }

    pub fn put_node_block(&mut self, index: usize, block: &NodeBlock) -> Result<()> {
        self.remove_long(Space::Nodes, index as u64)?;
        self.put_long(Space::Nodes, index as u64, &encoded(block))
    }

    /// Removes a block's arcs and nodes.
    pub fn remove_block(&mut self, index: usize) -> Result<()> {
        [Space::Arcs, Space::Nodes].into_iter().try_for_each(|space| self.remove_long(space, index as u64).map(drop))
    }
}
