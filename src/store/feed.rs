//! The stored change feed: for each epoch that changed a cluster, its changes as JSON lines.

use super::records::Space;
use super::{Published, Snapshot, Writer};
use crate::error::Result;

/// The feed keeps this many bytes for each node, so that its size too follows the graph.
const BYTES_PER_NODE: u64 = 256;
const MIN_BYTES: u64 = 1 << 20;

impl Snapshot {
    /// The first epoch after `since` that has changes, and its lines.
    pub fn changes_after(&self, since: u64) -> Result<Option<(u64, Vec<u8>)>> {
        self.epoch_after(since)?.map(|epoch| Ok((epoch, self.get_long(Space::Changes, epoch)?))).transpose()
    }

    /// The last epoch before `until` that has changes, and its lines.
    pub fn changes_before(&self, until: u64) -> Result<Option<(u64, Vec<u8>)>> {
        let Some((key, _)) = self.floor(Space::Changes, &until.to_be_bytes())? else { return Ok(None) };
        let epoch = self.number(&key)?;
        Ok(Some((epoch, self.get_long(Space::Changes, epoch)?)))
    }

    fn epoch_after(&self, since: u64) -> Result<Option<u64>> {
        let mut epoch = None;
        self.scan(Space::Changes, &since.saturating_add(1).to_be_bytes(), &mut |key, _| {
            epoch = Some(self.number(key)?);
            Ok(false)
        })?;
        Ok(epoch.filter(|&epoch| epoch > since))
    }
}

impl Writer<'_> {
    /// Adds the changes of the epoch being published, and drops the oldest epochs past the retention.
    pub fn put_changes(&mut self, published: &mut Published, lines: &[u8]) -> Result<()> {
        self.put_long(Space::Changes, published.epoch, lines)?;
        published.feed_bytes += lines.len() as u64;
        while published.feed_bytes > MIN_BYTES.max(BYTES_PER_NODE * published.nodes) {
            let Some(oldest) = self.before.epoch_after(published.feed_horizon)? else { break };
            let dropped = self.remove_long(Space::Changes, oldest)?;
            published.feed_bytes = published.feed_bytes.saturating_sub(dropped as u64);
            published.feed_horizon = oldest;
        }
        Ok(())
    }
}
