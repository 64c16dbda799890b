//! A large component's flow matrix in a checkpoint.

use std::sync::Arc;

use foldhash::HashMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::resume::{Resumed, least};
use super::{Checkpoint, StateFile};
use crate::blocks::stored::StoredBlocks;
use crate::error::{Error, Result};
use crate::graph::{Lists, NodeId, Ranges, Slice, StoredEdges, pack};
use crate::kernel::mcl::Matrix;
use crate::runtime::wire::{Malformed, ensure};
use crate::scratch::{Buckets, Scratch};

/// A smaller component is computed again in a fraction of a second.
const MIN_SAVED_NODES: usize = 1024;

/// Some columns: each one's node and the nodes that it flows to, then all the flows.
type Columns = ((Vec<NodeId>, Lists<NodeId>), Vec<f32>);

/// How one process saves its columns of one component.
#[derive(Clone, Debug)]
pub(crate) struct FlowSaver {
    checkpoint: Arc<Checkpoint>,
    /// The node at each position of the whole component.
    nodes: Arc<[NodeId]>,
    file: StateFile,
}

impl FlowSaver {
    /// For a component that this process holds whole, given the node at each position.
    pub fn of_whole(resumed: &Resumed, nodes: &[NodeId]) -> Option<Self> {
        let (checkpoint, file) = (Arc::clone(&resumed.checkpoint), StateFile::whole(least(nodes), 0));
        (nodes.len() >= MIN_SAVED_NODES).then(|| Self { checkpoint, nodes: nodes.into(), file })
    }

    pub fn of_slice(resumed: &Resumed, slice: &Arc<Slice>, process: usize) -> Option<Self> {
        let (_, nodes) = resumed.spread.iter().find(|(each, _)| Arc::ptr_eq(each, slice))?;
        let cut = xxh3_64(bytemuck::cast_slice(nodes));
        let file =
            StateFile { cut, count: slice.ranges.processes(), index: process, ..StateFile::whole(least(nodes), 0) };
        Some(Self { checkpoint: Arc::clone(&resumed.checkpoint), nodes: Arc::clone(nodes), file })
    }

    /// Saves this process's range of the matrix as it is after `iteration`.
    pub fn save(&self, (matrix, stored): (&Matrix, &StoredBlocks), ranges: &Ranges, iteration: u32) -> Result<()> {
        let mut reader = stored.reader(matrix);
        let columns = ranges
            .blocks_of(self.file.index)
            .map(|block| reader.words(block).map(|words| self.columns(matrix, block, words)));
        // Another run may have had other ranges at this iteration.
        let cut = match ranges.cuts() {
            [] => self.file.cut,
            cuts => xxh3_64_with_seed(bytemuck::cast_slice(cuts), self.file.cut),
        };
        self.checkpoint.save(StateFile { step: iteration.into(), cut, ..self.file }, columns)
    }

    fn columns(&self, matrix: &Matrix, block: usize, words: &[u32]) -> Columns {
        let (mut nodes, mut rows, mut values) = (Vec::new(), Lists::default(), Vec::new());
        for (index, position) in matrix.nodes_in(block).enumerate() {
            let column = matrix.blocks[block].column_in(words, index);
            nodes.push(self.nodes[position as usize]);
            rows.push(column.iter().map(|(row, _)| self.nodes[row as usize]));
            values.extend(column.iter().map(|(_, value)| value));
        }
        ((nodes, rows), values)
    }

    /// The size of the files that [`Self::restore`] reads.
    pub fn saved_bytes(&self) -> u64 {
        self.checkpoint.saved_bytes(self.file.component)
    }

    /// The iteration that was saved, if any was, and the entries of the process's columns as arcs. An arc leaves the
    /// index of its column among the process's own, and goes to a position.
    pub fn restore(&self, own: &[NodeId], scratch: Option<&Arc<Scratch>>) -> Result<Option<(u32, StoredEdges)>> {
        if !self.checkpoint.saved_steps().any(|(component, _)| component == self.file.component) {
            return Ok(None);
        }
        let positions: HashMap<NodeId, u32> = self.nodes.iter().copied().zip(0..).collect();
        let (mut is_missing, mut indices) = (vec![true; own.len()], vec![u32::MAX; self.nodes.len()]);
        own.iter().zip(0..).for_each(|(node, index)| indices[positions[node] as usize] = index);
        let (entries, mut failure) = (Buckets::new(1, 1, scratch), Ok(()));
        let mut writer = entries.writer();
        let step = self.checkpoint.restore(self.file.component, |((nodes, rows), values): Columns| {
            ensure(nodes.len() == rows.len() && values.len() == rows.items.len(), "arrays differ in length")?;
            ensure(values.iter().all(|value| (0.0..=1.001).contains(value)), "a flow is out of range")?;
            for (column, node) in nodes.iter().enumerate() {
                let index = positions.get(node).map_or(u32::MAX, |&position| indices[position as usize]);
                let Some(is_missing) = is_missing.get_mut(index as usize) else { continue };
                ensure(std::mem::take(is_missing), "a column is there twice")?;
                for (row, &value) in rows[column].iter().zip(&values[rows.offsets[column]..]) {
                    let &row = positions.get(row).ok_or(Malformed("a flow leaves its component"))?;
                    if failure.is_ok() {
                        failure = writer.push(0, &[pack(index, row, value.into())]);
                    }
                }
            }
            Ok(())
        })?;
        failure.and_then(|()| writer.finish())?;
        if is_missing.contains(&true) {
            return Err(Error::Stored("a matrix in the checkpoint lacks columns; delete its state- files".into()));
        }
        Ok(step.and_then(|step| step.try_into().ok()).map(|step| (step, StoredEdges::new(entries.finish()))))
    }
}
