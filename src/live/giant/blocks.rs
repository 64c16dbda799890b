//! Reads the giant's blocks: those that have changed from memory or a scratch file, and the others from the store.

use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::Arc;

use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::graph::{BLOCK_COLUMNS, Rows};
use crate::history::columns_in;
use crate::replay::ArcSource;
use crate::runtime::wire::{Decoder, Wire, encoded};
use crate::scratch::{Extent, ScratchFile};
use crate::store::{ArcBlock, GiantCounts, NodeBlock, Row, Snapshot, Writer};

/// About what a block of nodes takes.
const NODE_BLOCK_BYTES: usize = 40 * BLOCK_COLUMNS;

/// The blocks that differ from the store's.
#[derive(Clone, Default)]
pub(super) struct Unsaved {
    arcs: BTreeMap<usize, Held>,
    nodes: BTreeMap<usize, Arc<NodeBlock>>,
    pub bytes: usize,
}

/// A block of arcs that waits to be saved.
#[derive(Clone)]
pub(super) enum Held {
    Memory(Arc<ArcBlock>),
    Disk(Arc<Extent>),
}

impl Held {
    pub fn spill(&mut self, file: &Arc<ScratchFile>) -> Result<()> {
        if let Self::Memory(block) = self {
            *self = Self::Disk(Arc::new(file.append(&encoded(&**block))?));
        }
        Ok(())
    }

    fn get(&self) -> Result<Arc<ArcBlock>> {
        match self {
            Self::Memory(block) => Ok(Arc::clone(block)),
            Self::Disk(extent) => ArcBlock::decode(&mut Decoder::new(extent.read(&mut Vec::new())?))
                .map(Arc::new)
                .map_err(|error| Error::Internal(error.to_string())),
        }
    }

    fn bytes(&self) -> usize {
        if let Self::Memory(block) = self { block.bytes() } else { 0 }
    }
}

impl Unsaved {
    pub fn add_block(&mut self, index: usize) {
        self.put_arcs(index, Held::Memory(Arc::new(ArcBlock::empty())));
        self.nodes.insert(index, Arc::default());
        self.bytes += NODE_BLOCK_BYTES;
    }

    pub fn put_arcs(&mut self, index: usize, block: Held) {
        self.bytes += block.bytes();
        self.bytes -= self.arcs.insert(index, block).map_or(0, |old| old.bytes());
    }

    pub fn nodes_mut(&mut self, snapshot: &Snapshot, index: usize) -> Result<&mut NodeBlock> {
        Ok(Arc::make_mut(match self.nodes.entry(index) {
            Entry::Occupied(held) => held.into_mut(),
            Entry::Vacant(vacant) => {
                self.bytes += NODE_BLOCK_BYTES;
                vacant.insert(Arc::new(snapshot.node_block(index)?))
            }
        }))
    }

    pub fn write(&self, writer: &mut Writer<'_>) -> Result<()> {
        self.arcs.iter().try_for_each(|(&index, block)| writer.put_arc_block(index, &*block.get()?))?;
        self.nodes.iter().try_for_each(|(&index, block)| writer.put_node_block(index, block))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Blocks<'a> {
    pub snapshot: &'a Snapshot,
    pub unsaved: &'a Unsaved,
    pub slots: u32,
}

impl Blocks<'_> {
    pub fn arcs(self, index: usize) -> Result<Arc<ArcBlock>> {
        self.unsaved.arcs.get(&index).map_or_else(|| self.snapshot.arc_block(index).map(Arc::new), Held::get)
    }

    pub fn nodes(self, index: usize) -> Result<Arc<NodeBlock>> {
        self.unsaved.nodes.get(&index).cloned().map_or_else(|| self.snapshot.node_block(index).map(Arc::new), Ok)
    }

    /// Replaces `row` by the arcs of `slot`, which is in `block`.
    pub fn read(self, block: &ArcBlock, slot: u32, row: &mut Row) -> Result<()> {
        self.snapshot.read_row(block, slot, self.slots, row)
    }
}

/// Reads rows in any order, and keeps every block that it has met.
pub(super) struct RowReader<'a> {
    pub blocks: Blocks<'a>,
    met: HashMap<usize, Arc<ArcBlock>>,
    row: Row,
}

impl<'a> RowReader<'a> {
    pub fn new(blocks: Blocks<'a>) -> Self {
        Self { blocks, met: HashMap::default(), row: Row::new() }
    }

    pub fn row(&mut self, slot: u32) -> Result<&mut Row> {
        let index = slot as usize / BLOCK_COLUMNS;
        if !self.met.contains_key(&index) {
            self.met.insert(index, self.blocks.arcs(index)?);
        }
        self.blocks.read(&self.met[&index], slot, &mut self.row).map(|()| &mut self.row)
    }
}

/// The giant at one epoch.
pub(in crate::live) struct View {
    snapshot: Snapshot,
    unsaved: Arc<Unsaved>,
    pub counts: GiantCounts,
}

impl View {
    pub(super) fn new(snapshot: Snapshot, unsaved: Arc<Unsaved>, counts: GiantCounts) -> Self {
        Self { snapshot, unsaved, counts }
    }

    pub(super) fn blocks(&self) -> Blocks<'_> {
        Blocks { snapshot: &self.snapshot, unsaved: &self.unsaved, slots: self.counts.slots }
    }
}

impl ArcSource for View {
    fn arcs(&self, index: usize, columns: u64) -> Result<Rows> {
        let (block, mut rows, mut row) = (self.blocks().arcs(index)?, Rows::default(), Row::new());
        for column in columns_in(columns) {
            self.blocks().read(&block, (index * BLOCK_COLUMNS + column) as u32, &mut row)?;
            rows.push(row.iter().copied());
        }
        Ok(rows)
    }
}
