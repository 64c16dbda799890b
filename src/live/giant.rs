//! The large components of a state of MCL, which change block by block.
//!
//! A component joins the giant when it passes [`MAX_SMALL_NODES`], and leaves when it no longer does. Nothing tells
//! the giant's components apart: their flow runs to rest, so its pieces end the same in any company.
//!
//! `edit` applies updates, and `bulk` adds whole graphs. `split` finds the small components that updates cut off, and
//! `renumber` puts neighbours side by side. `lag` knows what the next replay must be asked, and `region` turns its
//! answer into clusters. `whole` gives all of it to a plain run.

mod blocks;
mod bulk;
mod edit;
mod lag;
mod region;
mod renumber;
mod split;
mod whole;

use std::sync::Arc;

pub(super) use self::blocks::View;
use self::blocks::{Blocks, Held, Unsaved};
pub(super) use self::edit::NO_SLOT;
pub(super) use self::lag::{Lag, MAX_CHANGED};
pub(super) use self::renumber::NewEdges;
pub(super) use self::split::Departed;
use crate::error::{Error, Result};
use crate::graph::{BLOCK_COLUMNS, Lists, Threads, cut_into_parts};
pub(super) use crate::kernel::mcl::MAX_SMALL_NODES;
use crate::replay::ColumnSet;
use crate::store::{ArcBlock, Component, GiantCounts, NodeBlock, Row, Snapshot, Writer, node_stamp, row_stamp};

/// Slots are numbered in 32 bits, and the last block is whole.
const MAX_SLOTS: u32 = u32::MAX - BLOCK_COLUMNS as u32;

/// Rewriting fewer rows than this is not worth starting a thread for.
const MIN_THREAD_ROWS: usize = 32;

/// An arc takes this much while it is sorted into a row, with the row that is made of it.
const BYTES_PER_ARC: usize = 24;
const MIN_PASS_ARCS: usize = 1 << 18;

pub(super) struct Giant {
    pub counts: GiantCounts,
    pub lag: Lag,
    /// Shared with the view that a replay reads.
    unsaved: Arc<Unsaved>,
    threads: usize,
    /// What a step of a large edit may take.
    memory: usize,
}

/// Gives a node's new arcs in place of its old ones, given its place among those that are rewritten.
/// It says whether any arc went.
type RowEdit<'a> = dyn Fn(usize, &mut Row) -> Result<bool> + Sync + 'a;

/// One block after its rows were rewritten.
struct Rewritten {
    index: usize,
    block: Held,
    /// The rows that have changed, and the slots that have lost an arc.
    changed: u64,
    bereft: Vec<u32>,
    /// What is to be added to the counts, with wrapping.
    arcs: u64,
    stamp: u64,
}

impl Giant {
    pub fn new(counts: GiantCounts, threads: usize, memory: usize) -> Self {
        Self { counts, lag: Lag::at(counts), unsaved: Arc::default(), threads, memory }
    }

    fn blocks<'a>(&'a self, snapshot: &'a Snapshot) -> Blocks<'a> {
        Blocks { snapshot, unsaved: &self.unsaved, slots: self.counts.slots }
    }

    /// The giant as it is now, whatever becomes of it.
    pub fn view(&self, snapshot: Snapshot) -> View {
        View::new(snapshot, Arc::clone(&self.unsaved), self.counts)
    }

    pub fn unsaved_bytes(&self) -> u64 {
        self.unsaved.bytes as u64
    }

    fn append(&mut self, snapshot: &Snapshot, label: &[u8], key: u64, has_loop: bool) -> Result<u32> {
        let slot = self.counts.slots;
        if slot == MAX_SLOTS {
            return Err(Error::Unsuitable(format!("large components have over {MAX_SLOTS} nodes, which is the limit")));
        }
        let (index, bit) = (slot as usize / BLOCK_COLUMNS, 1 << (slot as usize % BLOCK_COLUMNS));
        if bit == 1 {
            Arc::make_mut(&mut self.unsaved).add_block(index);
        }
        let block = self.nodes_mut(snapshot, slot)?;
        block.labels.push(label.iter().copied());
        block.keys.push(key);
        (block.present, block.loops) = (block.present | bit, block.loops | if has_loop { bit } else { 0 });
        let GiantCounts { slots, nodes, label_bytes, stamp, .. } = &mut self.counts;
        (*slots, *nodes, *label_bytes) = (slot + 1, *nodes + 1, *label_bytes + label.len() as u64);
        *stamp = stamp.wrapping_add(node_stamp(slot, label, key));
        Ok(slot)
    }

    fn nodes_mut(&mut self, snapshot: &Snapshot, slot: u32) -> Result<&mut NodeBlock> {
        Arc::make_mut(&mut self.unsaved).nodes_mut(snapshot, slot as usize / BLOCK_COLUMNS)
    }

    /// Takes in whole components, and gives the slot of each of their nodes.
    pub fn absorb(&mut self, snapshot: &Snapshot, components: &[Arc<Component>]) -> Result<Vec<u32>> {
        let (first, mut slots, mut starts) = (self.counts.slots, Vec::new(), Vec::new());
        for component in components {
            let start = slots.len();
            starts.push(start);
            slots.resize(start + component.len(), 0);
            for node in self.order_component(component).into_iter().map(|node| node as usize) {
                let (label, has_loop) = (&component.labels[node], component.loops[node] != 0);
                slots[start + node] = self.append(snapshot, label, component.keys[node], has_loop)?;
            }
        }
        let arcs = components.iter().zip(starts).flat_map(|(component, start)| {
            let slots = &slots[start..];
            let edges = component.edges.entries().map(|(a, b, weight)| (slots[a as usize], slots[b as usize], weight));
            edges.flat_map(move |(a, b, weight)| {
                [(a, b), (b, a)].map(|(node, target)| ((node - first) as usize, (target, weight)))
            })
        });
        self.rewrite_in_passes(snapshot, &Vec::from_iter(first..self.counts.slots), arcs, &|arcs, row| {
            row.extend_from_slice(arcs);
            row.sort_unstable_by_key(|&(target, _)| target);
            false
        })?;
        Ok(slots)
    }

    /// As [`Self::rewrite`]. Each row is edited with its `items`, which come with its place among `slots`, and which are
    /// gathered for as many rows at once as fit in memory.
    fn rewrite_in_passes<T: Copy + Default + Sync>(
        &mut self,
        snapshot: &Snapshot,
        slots: &[u32],
        items: impl Iterator<Item = (usize, T)> + Clone,
        edit: &(dyn Fn(&[T], &mut Row) -> bool + Sync),
    ) -> Result<Vec<u32>> {
        let (mut counts, mut bereft) = (vec![0; slots.len()], Vec::new());
        items.clone().for_each(|(place, _)| counts[place] += 1);
        for pass in cut_into_parts(counts.into_iter(), MIN_PASS_ARCS.max(self.memory / BYTES_PER_ARC)) {
            let within = items.clone().filter(|(place, _)| pass.contains(place));
            let own = Lists::grouped(pass.len(), within.map(|(place, item)| (place - pass.start, item)));
            bereft.extend(self.rewrite(snapshot, &slots[pass], &|place, row| Ok(edit(&own[place], row)))?);
        }
        Ok(bereft)
    }

    /// Edits the rows of `slots`, which ascend, and gives those that have lost an arc.
    fn rewrite(&mut self, snapshot: &Snapshot, slots: &[u32], edit: &RowEdit<'_>) -> Result<Vec<u32>> {
        let index_of = |slot: u32| slot as usize / BLOCK_COLUMNS;
        let by_block = slots.chunk_by(|&a, &b| index_of(a) == index_of(b));
        let parts = Vec::from_iter(by_block.scan(0, |end, own| Some((std::mem::replace(end, *end + own.len()), own))));
        let (blocks, threads) =
            (self.blocks(snapshot), self.threads.min(parts.len()).min(slots.len() / MIN_THREAD_ROWS));
        let done = Threads::new(threads).map(parts, |(first, own)| rewrite_block(blocks, own, first, edit));
        Ok(self.accept(done.into_iter().collect::<Result<_>>()?))
    }

    /// Makes some rewritten blocks the giant's, and gives the slots that have lost an arc.
    fn accept(&mut self, blocks: Vec<Rewritten>) -> Vec<u32> {
        let (mut changed, mut bereft) = (ColumnSet::default(), Vec::new());
        for done in blocks {
            bereft.extend(done.bereft);
            if changed.add(done.index, done.changed) != 0 {
                self.counts.arcs = self.counts.arcs.wrapping_add(done.arcs);
                self.counts.stamp = self.counts.stamp.wrapping_add(done.stamp);
                Arc::make_mut(&mut self.unsaved).put_arcs(done.index, done.block);
            }
        }
        self.lag.note(&changed);
        bereft
    }

    /// Writes what differs from the store, which has the giant that `saved` counts.
    pub fn save(&mut self, writer: &mut Writer<'_>, saved: &GiantCounts) -> Result<()> {
        (self.counts.blocks()..saved.blocks()).try_for_each(|index| writer.remove_block(index))?;
        std::mem::take(&mut self.unsaved).write(writer)
    }
}

/// `slots` are all in one block, and `first` is the place of the first among all that are rewritten.
fn rewrite_block(blocks: Blocks<'_>, slots: &[u32], first: usize, edit: &RowEdit<'_>) -> Result<Rewritten> {
    let index = slots[0] as usize / BLOCK_COLUMNS;
    let (old, mut block, mut row) = (blocks.arcs(index)?, ArcBlock::default(), Row::new());
    let (mut changed, mut bereft, mut arcs, mut stamp) = (0, Vec::new(), 0u64, 0u64);
    let mut slots = slots.iter().copied().zip(first..).peekable();
    for column in 0..BLOCK_COLUMNS {
        let Some((slot, place)) = slots.next_if(|&(slot, _)| slot as usize % BLOCK_COLUMNS == column) else {
            block.push_bytes(old.row_bytes(column));
            continue;
        };
        blocks.read(&old, slot, &mut row)?;
        arcs = arcs.wrapping_sub(row.len() as u64);
        bereft.extend(edit(place, &mut row)?.then_some(slot));
        arcs = arcs.wrapping_add(row.len() as u64);
        block.push(&row);
        let (before, after) = (old.row_bytes(column), block.row_bytes(column));
        changed |= u64::from(before != after) << column;
        stamp = stamp.wrapping_sub(row_stamp(slot, before)).wrapping_add(row_stamp(slot, after));
    }
    block.shrink_to_fit();
    Ok(Rewritten { index, block: Held::Memory(Arc::new(block)), changed, bereft, arcs, stamp })
}
