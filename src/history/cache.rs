//! The records that were last read whole or written, as blocks. The least recently used go first.

use std::sync::Arc;

use foldhash::HashMap;

use crate::kernel::mcl::Block;

/// Blocks by the hash of their record.
pub(super) struct Cache {
    entries: HashMap<u64, Entry>,
    clock: u64,
    bytes: usize,
    limit: usize,
}

struct Entry {
    block: Arc<Block>,
    last_use: u64,
}

impl Cache {
    pub fn new(limit: usize) -> Self {
        Self { entries: HashMap::default(), clock: 0, bytes: 0, limit }
    }

    pub fn get(&mut self, hash: u64) -> Option<Arc<Block>> {
        self.clock += 1;
        let entry = self.entries.get_mut(&hash)?;
        entry.last_use = self.clock;
        Some(Arc::clone(&entry.block))
    }

    /// Gives the blocks that have made room, so that they can be freed once the cache is unlocked.
    pub fn insert(&mut self, hash: u64, block: Arc<Block>) -> Vec<Arc<Block>> {
        self.remove(hash);
        (self.clock, self.bytes) = (self.clock + 1, self.bytes + block.bytes());
        self.entries.insert(hash, Entry { block, last_use: self.clock });
        if self.bytes > self.limit { self.take_oldest() } else { Vec::new() }
    }

    pub fn remove(&mut self, hash: u64) -> Option<Arc<Block>> {
        self.entries.remove(&hash).map(|entry| entry.block).inspect(|block| self.bytes -= block.bytes())
    }

    /// Takes an eighth at once, so that sorting is rare.
    fn take_oldest(&mut self) -> Vec<Arc<Block>> {
        let mut by_use = Vec::from_iter(self.entries.iter().map(|(&hash, entry)| (entry.last_use, hash)));
        by_use.sort_unstable();
        let kept = self.limit - self.limit / 8;
        by_use.into_iter().map_while(|(_, hash)| if self.bytes > kept { self.remove(hash) } else { None }).collect()
    }
}
