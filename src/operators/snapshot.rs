//! Saves a large component's flow matrix at every iteration, and starts from a saved one.

use std::sync::Arc;

use foldhash::HashMap;
use timely::dataflow::operators::Inspect;

use super::Plan;
use super::flow::{Flow, Layout, Report};
use super::resume::least;
use crate::error::{Error, Result};
use crate::graph::{Lists, NodeId, Slice};
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Matrix};
use crate::runtime::checkpoint::{Checkpoint, Piece};
use crate::runtime::wire::ensure;
use crate::runtime::{Context, LoopStream};

/// A smaller component is computed again in a fraction of a second.
const LEAST_SAVED_NODES: usize = 1024;

/// Some columns: each one's node and the nodes that it flows to, then all the flows.
type Columns = ((Vec<NodeId>, Lists<NodeId>), Vec<f32>);

/// One column, by position, on its way back into a block.
type Flows = Box<[(u32, f32)]>;

/// How one process saves its columns of one component.
#[derive(Debug)]
pub(crate) struct Saving {
    checkpoint: Arc<Checkpoint>,
    /// The node at each position of the whole component.
    nodes: Arc<[NodeId]>,
    piece: Piece,
}

/// Saves each flow that passes, before any column of the next is reported.
pub(crate) fn snapshot<'scope>(flows: LoopStream<'scope, Flow>, context: &Arc<Context>) -> LoopStream<'scope, Flow> {
    if context.checkpoint.get().is_none() {
        return flows;
    }
    let context = Arc::clone(context);
    flows.inspect(move |flow| {
        let layout = &flow.seat.layout;
        if let Some(saving) = layout.saving.as_ref().filter(|_| flow.seat.leads() && flow.iteration > layout.resumed_at)
        {
            let blocks = layout.blocks.iter().map(|&block| saving.columns(&flow.matrix, block));
            let saved = saving.checkpoint.save(Piece { step: flow.iteration.into(), ..saving.piece }, blocks);
            saved.unwrap_or_else(|error| context.fail(error));
        }
    })
}

impl Saving {
    /// For a component that this process holds whole, given the node at each position.
    pub(super) fn of_whole(plan: &Plan, nodes: &[NodeId]) -> Option<Self> {
        let checkpoint = Arc::clone(&plan.resumed().filter(|_| nodes.len() >= LEAST_SAVED_NODES)?.checkpoint);
        Some(Self { checkpoint, nodes: nodes.into(), piece: Piece::whole(least(nodes), 0) })
    }

    pub(super) fn of_slice(plan: &Plan, slice: &Arc<Slice>, process: usize) -> Option<Self> {
        let resumed = plan.resumed()?;
        let (_, nodes) = resumed.spread.iter().find(|(each, _)| Arc::ptr_eq(each, slice))?;
        let cut = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(nodes));
        let piece = Piece { cut, count: slice.stripes.processes, index: process, ..Piece::whole(least(nodes), 0) };
        Some(Self { checkpoint: Arc::clone(&resumed.checkpoint), nodes: Arc::clone(nodes), piece })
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

    /// Reports the process's blocks as they were saved, and returns their iteration, if they were.
    pub(super) fn restore(&self, layout: &Layout, report: &mut Report) -> Result<Option<u32>> {
        if !self.checkpoint.saved_steps().any(|(component, _)| component == self.piece.component) {
            return Ok(None);
        }
        let positions: HashMap<NodeId, u32> = self.nodes.iter().copied().zip(0..).collect();
        let mut own: HashMap<NodeId, Option<Flows>> = layout.ids.iter().map(|&id| (id, None)).collect();
        let step = self.checkpoint.restore(self.piece.component, |((nodes, rows), values): Columns| {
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
        for &block in &layout.blocks {
            for position in layout.stripes.columns_in(block) {
                column.set(position as u32, own.remove(&self.nodes[position]).flatten().ok_or_else(incomplete)?);
                builder.push(&column, Entries::default());
            }
            report.blocks.push((block as u64, Arc::new(builder.finish())));
        }
        Ok(step.and_then(|step| step.try_into().ok()))
    }
}
