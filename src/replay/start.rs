//! Makes the first columns of the nodes that have changed, and puts them into their owners' histories.

use std::sync::Arc;

use super::column_set::nodes_in;
use super::parcels::Parcels;
use super::{Change, ColumnSet, Replay};
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Block, BlockBuilder, Column, Entries};
use crate::runtime::Leaders;

/// So many blocks for each thread are made at once.
const BLOCKS_PER_THREAD: usize = 32;

impl Replay {
    pub(super) async fn put_first_columns(&mut self, leaders: &Leaders) -> Result<()> {
        let changed: Vec<(usize, u64)> = match &self.change {
            Some(_) if self.is_whole() => ColumnSet::all(self.parameters.columns).blocks().collect(),
            change => change.iter().flat_map(|change| change.changed.blocks()).collect(),
        };
        let mut batches = changed.chunks(BLOCKS_PER_THREAD * self.replayer.helpers.threads());
        loop {
            let batch = batches.next().filter(|_| !self.is_abandoned());
            if !leaders.any(batch.is_some()).await? {
                self.findings.is_incomplete |= self.is_abandoned();
                return Ok(());
            }
            let made = match (&self.change, batch) {
                (Some(change), Some(batch)) => self.share_out(batch, |blocks| {
                    let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
                    blocks.iter().map(|&each| self.first_block(change, each, &mut builder, &mut column)).collect()
                }),
                _ => Vec::new(),
            };
            let mut parcels = vec![Parcels::default(); leaders.processes()];
            for (&(index, columns), block) in batch.into_iter().flatten().zip(made) {
                parcels[self.owner(index)].0.push((index, columns, Arc::new(block?)));
            }
            let own = Parcels::exchange(parcels, self.parameters.columns, leaders).await?;
            let found = self.share_out(&own, |parcels| {
                self.replayer.recorders.lend(|recorder| {
                    parcels
                        .iter()
                        .for_each(|(index, columns, block)| recorder.put(self, *index, *columns, Some(block)));
                    vec![recorder.take_findings()]
                })
            });
            found.into_iter().for_each(|found| self.findings.absorb(found));
            self.checked(self.history.trim_readers());
        }
    }

    /// A block with just these columns.
    fn first_block(
        &self,
        change: &Change,
        (index, columns): (usize, u64),
        builder: &mut BlockBuilder,
        column: &mut Column,
    ) -> Result<Block> {
        let arcs = change.graph.arcs(index, columns)?;
        for (row, node) in nodes_in(index, columns).enumerate().filter(|&(row, _)| !arcs.targets(row).is_empty()) {
            (builder.len()..node as usize % BLOCK_COLUMNS).for_each(|_| builder.copy(Entries::default()));
            self.replayer.rules.start.column(self.replayer.context.simd, node, arcs.row(row), column);
            builder.push(column, Entries::default());
        }
        Ok(builder.finish())
    }
}
