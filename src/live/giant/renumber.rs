//! Gives the giant's nodes new slots, with neighbours side by side and none vacant. It changes speed, not results.

use std::sync::Arc;

use super::blocks::Blocks;
use super::{Giant, Lag};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Edge, EdgeSource, Rows, Threads, heavy_edge_order, pack};
use crate::kernel::mcl::{MAX_ORDERED_EDGES, ORDERING_BYTES_PER_EDGE, locality_order};
use crate::store::{ArcBlock, GiantCounts, Row, Snapshot};

/// New slots cost a whole run, so they are given when one node in this many is misplaced, or one slot in this many is
/// vacant. That is a few runs' cost while the graph doubles.
const MAX_MISPLACED: u64 = 8;
const MAX_VACANT: u64 = 2;

/// All the giant's arcs.
struct AllArcs<'a> {
    blocks: Blocks<'a>,
    arcs: Vec<Arc<ArcBlock>>,
}

impl Giant {
    pub fn needs_renumbering(&self) -> bool {
        let GiantCounts { slots, nodes, misplaced, .. } = self.counts;
        MAX_MISPLACED * misplaced + MAX_VACANT * (u64::from(slots) - nodes) > slots.into()
    }

    /// `moved` is given each node's label and new slot.
    pub fn renumber(&mut self, snapshot: &Snapshot, mut moved: impl FnMut(&[u8], u32)) -> Result<()> {
        let old = std::mem::replace(self, Self::new(GiantCounts::default(), self.threads, self.memory));
        let (blocks, indices) = (old.blocks(snapshot), 0..old.counts.blocks());
        let all = AllArcs { blocks, arcs: indices.clone().map(|index| blocks.arcs(index)).collect::<Result<_>>()? };
        let nodes = indices.map(|index| blocks.nodes(index)).collect::<Result<Vec<_>>>()?;
        let node = |slot: u32| (&nodes[slot as usize / BLOCK_COLUMNS], slot as usize % BLOCK_COLUMNS);

        let edges = old.counts.arcs as usize / 2;
        let mut order = if edges <= MAX_ORDERED_EDGES.min(self.memory / ORDERING_BYTES_PER_EDGE) {
            locality_order(&all.rows()?)
        } else {
            heavy_edge_order(blocks.slots as usize, &all, &Threads::new(self.threads))?
        };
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
}

impl AllArcs<'_> {
    fn read_row(&self, slot: u32, row: &mut Row) -> Result<()> {
        self.blocks.read(&self.arcs[slot as usize / BLOCK_COLUMNS], slot, row)
    }

    fn rows(&self) -> Result<Rows> {
        let (mut rows, mut row) = (Rows::default(), Row::new());
        for slot in 0..self.blocks.slots {
            self.read_row(slot, &mut row)?;
            rows.push(row.iter().copied());
        }
        Ok(rows)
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
