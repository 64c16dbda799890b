//! Gives the giant's nodes new slots, with neighbours side by side and none vacant. It changes speed, not results.

use std::sync::Arc;

use super::blocks::Blocks;
use super::{Giant, Lag};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Edge, EdgeSource, Labels, Rows, Threads, ends, heavy_edge_order, pack};
use crate::kernel::mcl::{MAX_ORDERED_EDGES, ORDERING_BYTES_PER_EDGE, locality_order};
use crate::replay::BYTES_PER_READ_NODE;
use crate::runtime::Context;
use crate::store::{ArcBlock, Component, Edit, GiantCounts, Row, Snapshot, Updates};

/// New slots cost a whole run, so they are given when one node in this many is misplaced, or one slot in this many is
/// vacant. That is a few runs' cost while the graph doubles.
const MAX_MISPLACED: u64 = 8;
const MAX_VACANT: u64 = 2;

/// Renumbering holds all arcs twice.
const BYTES_PER_ARC: u64 = 16;

/// Fewer nodes than this share their blocks in any order.
const MIN_ORDERED_NODES: usize = 2 * BLOCK_COLUMNS;

/// Threads share edits in parts of this many.
const PART_EDITS: usize = 1 << 14;

/// All the giant's arcs.
struct AllArcs<'a> {
    blocks: Blocks<'a>,
    arcs: Vec<Arc<ArcBlock>>,
}

impl Giant {
    /// It only brings speed, so it waits if it would not fit the budget.
    pub fn needs_renumbering(&self, context: &Context) -> bool {
        let GiantCounts { slots, nodes, arcs, misplaced, .. } = self.counts;
        MAX_MISPLACED * misplaced + MAX_VACANT * (u64::from(slots) - nodes) > slots.into() && {
            crate::memory::trim();
            BYTES_PER_ARC * arcs + BYTES_PER_READ_NODE * nodes <= context.room()
        }
    }

    /// `moved` is given each node's label and new slot.
    pub fn renumber(&mut self, snapshot: &Snapshot, mut moved: impl FnMut(&[u8], u32)) -> Result<()> {
        let old = std::mem::replace(self, Self::new(GiantCounts::default(), self.threads, self.memory));
        let (blocks, indices) = (old.blocks(snapshot), 0..old.counts.blocks());
        let all = AllArcs { blocks, arcs: indices.clone().map(|index| blocks.arcs(index)).collect::<Result<_>>()? };
        let nodes = indices.map(|index| blocks.nodes(index)).collect::<Result<Vec<_>>>()?;
        let node = |slot: u32| (&nodes[slot as usize / BLOCK_COLUMNS], slot as usize % BLOCK_COLUMNS);

        let mut order = self.order(blocks.slots as usize, old.counts.arcs as usize / 2, &all)?;
        order.retain(|&slot| node(slot).0.present >> node(slot).1 & 1 == 1);
        let mut new_slots = vec![0; blocks.slots as usize];
        for &slot in &order {
            let (block, column) = node(slot);
            let (label, has_loop) = (&block.labels[column], block.loops >> column & 1 == 1);
            new_slots[slot as usize] = self.append(snapshot, label, block.keys[column], has_loop)?;
            moved(label, new_slots[slot as usize]);
        }
        self.rewrite(snapshot, &Vec::from_iter(0..self.counts.slots), &|slot, row| {
            all.read_row(order[slot], row)?;
            row.iter_mut().for_each(|(target, _)| *target = new_slots[*target as usize]);
            row.sort_unstable_by_key(|&(target, _)| target);
            Ok(false)
        })?;
        self.lag = Lag::renumbered();
        Ok(())
    }

    /// Gives slots to the `new` ones of `labels`, each with its key, in the order of some `edges` between the labels.
    /// It puts them in the order of their slots, and gives the first. They have no arcs yet.
    pub fn add_nodes(
        &mut self,
        snapshot: &Snapshot,
        labels: &Labels,
        (edges, edge_count): (&dyn EdgeSource, usize),
        new: &mut [(usize, u64)],
    ) -> Result<u32> {
        let first = self.counts.slots;
        if new.len() < MIN_ORDERED_NODES {
            self.counts.misplaced += new.len() as u64;
        } else {
            let mut ranks = vec![0; labels.len()];
            let order = self.order(ranks.len(), edge_count, edges)?;
            order.into_iter().zip(0u32..).for_each(|(label, rank)| ranks[label as usize] = rank);
            new.sort_unstable_by_key(|&(label, _)| ranks[label]);
            self.counts.misplaced += if first == 0 { 0 } else { drawn_to_others(labels.len(), edges, new)? };
        }
        new.iter().try_for_each(|&(label, key)| self.append(snapshot, &labels[label], key, false).map(drop))?;
        Ok(first)
    }

    /// The order in which a component's nodes get their slots when it joins.
    pub(super) fn order_component(&mut self, component: &Component) -> Vec<u32> {
        let (size, edges) = (component.len(), &component.edges);
        if size < MIN_ORDERED_NODES || !self.can_order_at_once(edges.entry_count()) {
            // A pair has probably come for the family that it joins. Any other small component is one of its own.
            self.counts.misplaced += if size < MIN_ORDERED_NODES { u64::from(size <= 2) } else { size as u64 };
            return (0..size as u32).collect();
        }
        locality_order(&Rows::grouped(size, edges.entries().flat_map(|(a, b, _)| [(a, b, 1.0), (b, a, 1.0)])))
    }

    fn can_order_at_once(&self, edges: usize) -> bool {
        edges <= MAX_ORDERED_EDGES.min(self.memory / ORDERING_BYTES_PER_EDGE)
    }

    /// As a batch run orders a component.
    fn order(&self, nodes: usize, edge_count: usize, edges: &dyn EdgeSource) -> Result<Vec<u32>> {
        if !self.can_order_at_once(edge_count) {
            return heavy_edge_order(nodes, edges, &Threads::new(self.threads));
        }
        let (mut all, mut buffer) = (Vec::with_capacity(edge_count), Vec::new());
        for part in 0..edges.part_count() {
            all.extend_from_slice(edges.read(part, &mut buffer)?);
        }
        let arcs = all.iter().map(ends).flat_map(|(a, b)| [(a, b, 1.0), (b, a, 1.0)]);
        Ok(locality_order(&Rows::grouped(nodes, arcs)))
    }
}

/// How many of the `new` labels have more edges to other nodes than to each other.
fn drawn_to_others(labels: usize, edges: &dyn EdgeSource, new: &[(usize, u64)]) -> Result<u64> {
    let (mut pulls, mut balances, mut buffer) = (vec![1i64; labels], vec![0; labels], Vec::new());
    new.iter().for_each(|&(label, _)| pulls[label] = -1);
    for part in 0..edges.part_count() {
        for (a, b) in edges.read(part, &mut buffer)?.iter().map(ends) {
            balances[a as usize] += pulls[b as usize];
            balances[b as usize] += pulls[a as usize];
        }
    }
    Ok(new.iter().filter(|&&(label, _)| balances[label] > 0).count() as u64)
}

impl AllArcs<'_> {
    fn read_row(&self, slot: u32, row: &mut Row) -> Result<()> {
        self.blocks.read(&self.arcs[slot as usize / BLOCK_COLUMNS], slot, row)
    }
}

/// The edges that some updates bring, between their labels.
pub(in crate::live) struct NewEdges<'a>(pub &'a Updates);

impl EdgeSource for NewEdges<'_> {
    fn part_count(&self) -> usize {
        self.0.len().div_ceil(PART_EDITS)
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let edits = (part * PART_EDITS..self.0.len()).take(PART_EDITS).map(|index| self.0.edit(index));
        let edges = edits.filter(|edit| edit.weight > 0.0 && edit.ends[0] != edit.ends[1]);
        buffer.clear();
        buffer.extend(edges.map(|Edit { ends: [a, b], weight, .. }| pack(a, b, weight)));
        Ok(buffer)
    }
}

impl EdgeSource for AllArcs<'_> {
    fn part_count(&self) -> usize {
        self.arcs.len()
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let mut row = Row::new();
        buffer.clear();
        for slot in ((part * BLOCK_COLUMNS) as u32..self.blocks.slots).take(BLOCK_COLUMNS) {
            self.read_row(slot, &mut row)?;
            let later = &row[row.partition_point(|&(target, _)| target < slot)..];
            buffer.extend(later.iter().map(|&(target, weight)| pack(slot, target, weight)));
        }
        Ok(buffer)
    }
}
