//! The stored change feed: for each epoch that changed a cluster, its changes as JSON lines.
//!
//! With them goes a hash of the whole feed so far. Epochs alone cannot tell a reader that the state which it
//! followed was made anew or restored from a copy, and has since gone another way.

use std::fmt;
use std::str::FromStr;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::records::Space;
use super::{Published, Snapshot, Writer};
use crate::error::Result;

/// The feed keeps this many bytes for each node, so that its size too follows the graph.
const BYTES_PER_NODE: u64 = 256;
const MIN_BYTES: u64 = 1 << 20;

/// How far a reader has got, written as `EPOCH` or `EPOCH-HASH`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Position {
    pub epoch: u64,
    pub hash: Option<u64>,
}

impl fmt::Display for Position {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.epoch)?;
        self.hash.map_or(Ok(()), |hash| write!(out, "-{hash:016x}"))
    }
}

impl FromStr for Position {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (epoch, hash) = text.split_once('-').map_or((text, None), |(epoch, hash)| (epoch, Some(hash)));
        let is_hash = |hash: &str| hash.len() == 16 && hash.bytes().all(|digit| b"0123456789abcdef".contains(&digit));
        match epoch.parse().ok().filter(|_| hash.is_none_or(is_hash)) {
            Some(epoch) => Ok(Self { epoch, hash: hash.and_then(|hash| u64::from_str_radix(hash, 16).ok()) }),
            None => Err(format!("{text:?} is neither an epoch nor a position that the daemon gave")),
        }
    }
}

impl TryFrom<String> for Position {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl Snapshot {
    /// The position after `epoch`, which must be from the feed's horizon to the published epoch.
    pub fn position(&self, epoch: u64) -> Result<Position> {
        Ok(Position { epoch, hash: Some(self.feed_hash(epoch)?) })
    }

    /// 0 before the first change, and for changes that a release without hashes stored.
    fn feed_hash(&self, epoch: u64) -> Result<u64> {
        self.floor(Space::FeedHashes, &epoch.to_be_bytes())?.map_or(Ok(0), |(_, hash)| self.number(&hash))
    }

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
        let hash = xxh3_64_with_seed(lines, self.before.feed_hash(published.epoch)?);
        self.put(Space::FeedHashes, &published.epoch.to_be_bytes(), &hash.to_be_bytes())?;
        published.feed_bytes += lines.len() as u64;
        while published.feed_bytes > MIN_BYTES.max(BYTES_PER_NODE * published.nodes) {
            let Some(oldest) = self.before.epoch_after(published.feed_horizon)? else { break };
            let dropped = self.remove_long(Space::Changes, oldest)?;
            published.feed_bytes = published.feed_bytes.saturating_sub(dropped as u64);
            // The hash at the horizon stays, as a reader may be there.
            self.remove(Space::FeedHashes, &published.feed_horizon.to_be_bytes())?;
            published.feed_horizon = oldest;
        }
        Ok(())
    }
}
