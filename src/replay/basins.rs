//! Gives the links of the nodes whose clusters a replay may have changed.
//!
//! No cluster leaves a piece of the last matrix. An old piece that has a changed column falls into parts that each have
//! such a column, or one that it flowed to. So the new pieces around those hold every cluster that can differ.

use super::column_set::nodes_in;
use super::join::Changed;
use super::{ColumnSet, Join, Reading, Replay};
use crate::error::{Error, Result};
use crate::graph::BLOCK_COLUMNS;
use crate::history::{ALL_COLUMNS, Fault};
use crate::kernel::mcl::{Block, Links};
use crate::runtime::Leaders;

/// An iteration after all others.
const LIMIT: u32 = u32::MAX;

impl Replay {
    /// Every leader must call it, and process 0's gets the links.
    pub(super) async fn read_links(&mut self, leaders: &Leaders, join: &Join) -> Result<Reading> {
        let all =
            if self.is_whole() { ColumnSet::all(self.parameters.columns) } else { self.pieces(leaders, join).await? };
        let mut links = Links::default();
        for (index, columns) in all.blocks().filter(|&(block, _)| self.is_own(block)) {
            let Some(block) = self.checked(self.limit(index)) else { break };
            nodes_in(index, columns)
                .for_each(|node| links.push(node, 0, node, block.column(node as usize % BLOCK_COLUMNS)));
        }
        let mut whole = Reading::default();
        let own = Reading { columns: links.ids, targets: links.targets, counters: self.counters };
        for (_, Reading { columns, targets, counters }) in leaders.exchange([(0, own)]).await? {
            whole.columns.extend(columns);
            targets.iter().for_each(|targets| whole.targets.push(targets.iter().copied()));
            whole.counters.merge(counters);
        }
        whole.counters.unconverged = whole.counters.unconverged.min(1);
        Ok(whole)
    }

    fn limit(&self, block: usize) -> Result<std::sync::Arc<Block>, Fault> {
        self.history.load(&self.history.record(self.edition(), block, LIMIT)?.0, ALL_COLUMNS)
    }

    /// The pieces around the changed ends and the columns that were asked for.
    async fn pieces(&mut self, leaders: &Leaders, join: &Join) -> Result<ColumnSet> {
        let (mut seen, mut found) = (ColumnSet::default(), std::mem::take(&mut self.ends));
        self.change.iter().for_each(|change| found.add_all(&change.wanted));
        loop {
            let mut frontier = ColumnSet::default();
            for (block, columns) in leaders.all_gather(&found).await?.iter().flat_map(ColumnSet::blocks) {
                if block >= self.phase.sources.blocks.len() {
                    return Err(Error::Peer("a process sent a column that does not exist".into()));
                }
                frontier.add(block, seen.add(block, columns));
            }
            if frontier.is_empty() {
                return Ok(seen);
            }
            found = self.checked(self.neighbours(&frontier, join)).unwrap_or_default();
        }
    }

    /// The columns that this process's columns of `frontier` flow to, and its own that flow to any of `frontier`.
    fn neighbours(&self, frontier: &ColumnSet, join: &Join) -> Result<ColumnSet, Fault> {
        let (mut found, mut changes, mut readers) = (ColumnSet::default(), Vec::new(), Vec::new());
        for (index, columns) in frontier.blocks() {
            if self.is_own(index) {
                let block = self.limit(index)?;
                nodes_in(index, columns)
                    .for_each(|node| found.extend(block.column(node as usize % BLOCK_COLUMNS).rows()));
            }
            changes.push((index, Changed { columns, iteration: LIMIT, lasts: false, least_flow: 0 }));
        }
        join.visit(&self.history, &changes, &mut |reader, _| readers.push(reader.block()))?;
        readers.sort_unstable();
        readers.dedup();
        for index in readers {
            let block = self.limit(index)?;
            let reads =
                |&node: &u32| block.column(node as usize % BLOCK_COLUMNS).rows().any(|row| frontier.contains(row));
            found.extend(nodes_in(index, ALL_COLUMNS).filter(reads));
        }
        Ok(found)
    }
}
