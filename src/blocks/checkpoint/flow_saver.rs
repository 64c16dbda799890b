//! A large component's flow matrix in a checkpoint.

use std::sync::Arc;

use foldhash::HashMap;

use super::resume::{Resumed, least};
use super::{Checkpoint, StateFile};
use crate::error::{Error, Result};
use crate::graph::{Lists, NodeId, Slice, Stripes};
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries, Matrix};
use crate::runtime::wire::ensure;

/// A smaller component is computed again in a fraction of a second.
const MIN_SAVED_NODES: usize = 1024;

/// Some columns: each one's node and the nodes that it flows to, then all the flows.
type Columns = ((Vec<NodeId>, Lists<NodeId>), Vec<f32>);

/// One column, by position, on its way back into a block.
type Flows = Box<[(u32, f32)]>;

/// How one process saves its columns of one component.
#[derive(Debug)]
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
        let cut = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(nodes));
        let file =
            StateFile { cut, count: slice.stripes.processes, index: process, ..StateFile::whole(least(nodes), 0) };
        Some(Self { checkpoint: Arc::clone(&resumed.checkpoint), nodes: Arc::clone(nodes), file })
    }

    /// Saves some `blocks` of the matrix as it is after `iteration`.
    pub fn save(&self, matrix: &Matrix, blocks: &[usize], iteration: u32) -> Result<()> {
        let columns = blocks.iter().map(|&block| self.columns(matrix, block));
        self.checkpoint.save(StateFile { step: iteration.into(), ..self.file }, columns)
    }

    fn columns(&self, matrix: &Matrix, block: usize) -> Columns {
        let (mut nodes, mut rows, mut values) = (Vec::new(), Lists::default(), Vec::new());
        for position in matrix.nodes_in(block) {
            let column = matrix.column(position);
            nodes.push(self.nodes[position as usize]);
            rows.push(column.iter().map(|(row, _)| self.nodes[row as usize]));
            values.extend(column.iter().map(|(_, value)| value));
        }
        ((nodes, rows), values)
    }

    /// Adds the process's `blocks` to `restored` as they were saved, and returns their iteration, if they were.
    pub fn restore(
        &self,
        stripes: Stripes,
        blocks: &[usize],
        restored: &mut Vec<(u64, Arc<Block>)>,
    ) -> Result<Option<u32>> {
        if !self.checkpoint.saved_steps().any(|(component, _)| component == self.file.component) {
            return Ok(None);
        }
        let positions: HashMap<NodeId, u32> = self.nodes.iter().copied().zip(0..).collect();
        let mut own: HashMap<NodeId, Option<Flows>> =
            blocks.iter().flat_map(|&block| stripes.columns_in(block)).map(|at| (self.nodes[at], None)).collect();
        let step = self.checkpoint.restore(self.file.component, |((nodes, rows), values): Columns| {
            ensure(nodes.len() == rows.len() && values.len() == rows.items.len(), "arrays differ in length")?;
            ensure(values.iter().all(|value| (0.0..=1.001).contains(value)), "a flow is out of range")?;
            for (index, node) in nodes.iter().enumerate() {
                let Some(column) = own.get_mut(node) else { continue };
                let mut entries = Vec::with_capacity(rows[index].len());
                let flows = rows[index].iter().zip(&values[rows.offsets[index]..]);
                entries.extend(flows.filter_map(|(row, &value)| Some((*positions.get(row)?, value))));
                ensure(entries.len() == rows[index].len(), "a flow leaves its component")?;
                *column = Some(entries.into());
            }
            Ok(())
        })?;

        let (mut column, mut builder) = (Column::default(), BlockBuilder::default());
        let incomplete = || Error::Stored("a matrix in the checkpoint lacks columns; delete its state- files".into());
        for &block in blocks {
            for position in stripes.columns_in(block) {
                column.set(position as u32, own.remove(&self.nodes[position]).flatten().ok_or_else(incomplete)?);
                builder.push(&column, Entries::default());
            }
            restored.push((block as u64, Arc::new(builder.finish())));
        }
        Ok(step.and_then(|step| step.try_into().ok()))
    }
}
