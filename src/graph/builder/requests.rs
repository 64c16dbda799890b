//! The labels of a batch, in order, waiting for their ids.

use std::hash::BuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use foldhash::quality::RandomState;

use super::key::{HASHER, INLINE, Key, padded};
use super::labels::{LabelShard, Request};
use super::shards::{SHARD_BITS, SHARDS, Shards, empty_lists};

#[derive(Debug)]
pub(super) struct Requests {
    by_shard: [Vec<Request>; SHARDS],
    /// The long labels.
    text: Vec<u8>,
    pub count: u32,
    ids: Vec<u32>,
    guesses: Vec<u32>,
    hasher: RandomState,
    /// Caches the request for the previous line's first label, which sorted files repeat line after line.
    recent: Option<(Key, u32)>,
}

impl Default for Requests {
    fn default() -> Self {
        let (text, ids, guesses) = Default::default();
        Self { by_shard: empty_lists(), text, count: 0, ids, guesses, hasher: HASHER.clone(), recent: None }
    }
}

impl Requests {
    /// Requests two labels. Unless they are the same, gives the requests' numbers, the lesser label's first.
    #[inline(always)]
    pub fn add_pair(&mut self, a: &[u8], b: &[u8]) -> Option<(u32, u32)> {
        let (first, second, less, equal) = if a.len().max(b.len()) <= INLINE {
            let (a, b) = (padded(a), padded(b));
            let first = self.add_first(|key, _| key == Key::of(a), |this| this.add_short(a));
            (first, self.add_short(b).1, a < b, a == b)
        } else {
            let order = a.cmp(b);
            let first = self.add_first(|key, text| key.label(text) == a, |this| this.add(a));
            (first, self.add(b).1, order.is_lt(), order.is_eq())
        };
        (!equal).then_some(std::hint::select_unpredictable(less, (first, second), (second, first)))
    }

    #[inline(always)]
    fn add_first(&mut self, is_it: impl Fn(Key, &[u8]) -> bool, add: impl Fn(&mut Self) -> (Key, u32)) -> u32 {
        let request = self.recent.filter(|&(key, _)| is_it(key, &self.text)).unwrap_or_else(|| add(self));
        self.recent = Some(request);
        request.1
    }

    fn add(&mut self, label: &[u8]) -> (Key, u32) {
        if label.len() <= INLINE {
            return self.add_short(padded(label));
        }
        let hash = self.hasher.hash_one(label);
        let key = Key::long(hash as u32, label, &mut self.text);
        self.add_key(key, hash)
    }

    #[inline(always)]
    fn add_short(&mut self, padded: u128) -> (Key, u32) {
        self.add_key(Key::of(padded), self.hasher.hash_one(padded))
    }

    #[inline(always)]
    fn add_key(&mut self, key: Key, hash: u64) -> (Key, u32) {
        let number = self.count;
        self.by_shard[(hash >> (64 - SHARD_BITS)) as usize].push(Request { key, hash: hash as u32, number });
        self.count += 1;
        (key, number)
    }

    /// Finds the id of each request, the first of which is at `position` in the input, and adds to `sizes` what that
    /// adds to the shards'. Once it has all the ids, it gives them and starts a new batch.
    pub fn resolve(
        &mut self,
        (shards, sizes): (&Shards<LabelShard>, &[AtomicU64; 2]),
        position: u64,
        waits: bool,
    ) -> Option<&[u32]> {
        let Self { by_shard, text, count, ids, guesses, recent, .. } = self;
        ids.resize(*count as usize, 0);
        let mut growth = [0; 2];
        let has_all = shards.deliver(by_shard, waits, |index, shard, requests| {
            let before = shard.size();
            shard.guess(requests, guesses);
            for (request, &guess) in requests.iter().zip(guesses.iter()) {
                let local = shard.intern(request, guess, text, position + u64::from(request.number));
                ids[request.number as usize] = local << SHARD_BITS | index as u32;
            }
            growth = [0, 1].map(|each| growth[each] + shard.size()[each] - before[each]);
        });
        sizes.iter().zip(growth).for_each(|(size, more)| _ = size.fetch_add(more as u64, Relaxed));
        has_all.then(|| {
            text.clear();
            (*count, *recent) = (0, None);
            &ids[..]
        })
    }
}
