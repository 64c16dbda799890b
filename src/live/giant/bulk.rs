//! Adds a graph's edges to the rows, on all threads. Neither they nor the new rows need fit in memory.

use std::sync::{Arc, Mutex};

use super::{Giant, rewrite_block};
use crate::error::Result;
use crate::graph::{Arcs, BLOCK_COLUMNS, EdgeSource, Rows, Threads};
use crate::locks::lock;
use crate::scratch::{Scratch, ScratchFile};
use crate::store::{Row, Snapshot};

/// About what an edge takes in the rows of its two ends.
const BYTES_PER_EDGE: usize = 16;

impl Giant {
    /// Adds so many `edges`, whose ends are indices into `slots`. Of two weights for a pair, the larger stays.
    pub fn add_edges(
        &mut self,
        snapshot: &Snapshot,
        (edges, count): (&dyn EdgeSource, usize),
        mut slots: Vec<u32>,
        scratch: Option<&Arc<Scratch>>,
    ) -> Result<()> {
        // With a node for every slot, each bucket has whole blocks.
        let mut is_named = vec![false; self.counts.slots as usize];
        slots.iter().for_each(|&slot| is_named[slot as usize] = true);
        slots.extend((0..self.counts.slots).filter(|&slot| !is_named[slot as usize]));

        let (threads, blocks, all) = (Threads::new(self.threads), self.blocks(snapshot), Mutex::new(Vec::new()));
        let arcs = Arcs::group(edges, false, &slots, &threads, scratch)?;
        let file = scratch.filter(|scratch| BYTES_PER_EDGE * count > self.memory && scratch.is_usable());
        let file = file.map(ScratchFile::new);
        threads.share_out(arcs.bucket_count(), &|buckets| {
            let mut rows = Rows::default();
            while let Some(bucket) = buckets.claim() {
                let first = arcs.take(bucket, &mut rows)?;
                let own = (0..rows.len()).filter(|&row| !rows.targets(row).is_empty());
                let own = Vec::from_iter(own.map(|row| (first + row) as u32));
                for slots in own.chunk_by(|&a, &b| a as usize / BLOCK_COLUMNS == b as usize / BLOCK_COLUMNS) {
                    let mut done = rewrite_block(blocks, slots, 0, &|place, row| {
                        raise(row, rows.row(slots[place] as usize - first));
                        Ok(false)
                    })?;
                    file.iter().try_for_each(|file| done.block.spill(file))?;
                    lock(&all).push(done);
                }
            }
            Ok(())
        })?;
        self.accept(std::mem::take(&mut lock(&all)));
        Ok(())
    }
}

fn raise(row: &mut Row, arcs: impl Iterator<Item = (u32, f64)>) {
    row.extend(arcs);
    row.sort_unstable_by_key(|&(target, _)| target);
    row.dedup_by(|next, kept| {
        if next.0 == kept.0 {
            kept.1 = kept.1.max(next.1);
        }
        next.0 == kept.0
    });
}
