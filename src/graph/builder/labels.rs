//! Gives each distinct label a provisional id, and sorts the labels at the end.

use std::hash::BuildHasher;

use foldhash::fast::{FixedState, RandomState};
use hashbrown::HashTable;

use super::shards::{SHARD_BITS, SHARDS, Shards, empty_lists, release, reserve};
use crate::graph::{Labels, NodeId, Threads};

const INLINE: usize = 15;
const LONG: u8 = u8::MAX;

/// A label of up to 15 bytes, padded with zeros and ended by its length, so that keys order as labels do.
/// For a longer label: 40 bits of its hash, its start (48 bits) and length (32) in a text, and [`LONG`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Key([u8; 16]);

impl Key {
    /// Overlapping loads are several times quicker than a copy of unknown length.
    #[inline(always)]
    fn short(label: &[u8]) -> u128 {
        let length = label.len();
        let (high, low) = if let (Some(head), Some(tail)) = (label.first_chunk(), label.last_chunk()) {
            (u64::from_be_bytes(*head), u64::from_be_bytes(*tail) << 8 << (8 * (INLINE - length)))
        } else if let (Some(head), Some(tail)) = (label.first_chunk(), label.last_chunk()) {
            let (head, tail) = (u64::from(u32::from_be_bytes(*head)), u64::from(u32::from_be_bytes(*tail)));
            (head << 32 | tail << (64 - 8 * length), 0)
        } else {
            (label.iter().zip([56, 48, 40]).fold(0, |word, (&byte, shift)| word | u64::from(byte) << shift), 0)
        };
        u128::from(high) << 64 | u128::from(low | length as u64)
    }

    /// Appends a long label to `text`.
    fn long(hash: u64, label: &[u8], text: &mut Vec<u8>) -> Self {
        let span = (text.len() as u128) << 32 | label.len() as u128;
        text.extend_from_slice(label);
        Self((u128::from(hash) << 88 | span << 8 | u128::from(LONG)).to_be_bytes())
    }

    fn is_long(self) -> bool {
        self.0[INLINE] == LONG
    }

    fn long_hash(self) -> u64 {
        (u128::from_be_bytes(self.0) >> 88) as u64
    }

    fn label<'a>(&'a self, text: &'a [u8]) -> &'a [u8] {
        if !self.is_long() {
            return &self.0[..usize::from(self.0[INLINE])];
        }
        let span = u128::from_be_bytes(self.0) >> 8;
        &text[((span >> 32) as u64 & ((1 << 48) - 1)) as usize..][..span as u32 as usize]
    }

    #[inline(always)]
    fn hash(self, hasher: &impl BuildHasher) -> u64 {
        hasher.hash_one(if self.is_long() { self.long_hash().into() } else { u128::from_ne_bytes(self.0) })
    }
}

/// The labels of a batch, in order, waiting for their ids.
#[derive(Debug)]
pub(super) struct Requests {
    by_shard: Vec<Vec<(Key, u32)>>,
    text: Vec<u8>,
    pub count: u32,
    ids: Vec<u32>,
    guesses: Vec<u32>,
    /// The last first label, if it was short, and its request: sorted files repeat it line after line.
    recent: Option<(u128, u32)>,
}

impl Default for Requests {
    fn default() -> Self {
        Self { by_shard: empty_lists(), text: Vec::new(), count: 0, ids: Vec::new(), guesses: Vec::new(), recent: None }
    }
}

impl Requests {
    pub fn len(&self) -> usize {
        self.count as usize
    }

    /// Requests two labels. Unless they are the same, gives the requests' numbers, the lesser label's first.
    #[inline(always)]
    pub fn add_pair(&mut self, a: &[u8], b: &[u8]) -> Option<(u32, u32)> {
        let (first, second, less, equal) = if a.len().max(b.len()) <= INLINE {
            let (a, b) = (Key::short(a), Key::short(b));
            let first = match self.recent {
                Some((key, request)) if key == a => request,
                _ => self.add_key(Key(a.to_be_bytes())),
            };
            self.recent = Some((a, first));
            (first, self.add_key(Key(b.to_be_bytes())), a < b, a == b)
        } else {
            let order = a.cmp(b);
            (self.add(a), self.add(b), order.is_lt(), order.is_eq())
        };
        (!equal).then_some(std::hint::select_unpredictable(less, (first, second), (second, first)))
    }

    fn add(&mut self, label: &[u8]) -> u32 {
        let key = match label.len() {
            ..=INLINE => Key(Key::short(label).to_be_bytes()),
            _ => Key::long(FixedState::with_seed(1).hash_one(label), label, &mut self.text),
        };
        self.add_key(key)
    }

    #[inline(always)]
    fn add_key(&mut self, key: Key) -> u32 {
        let shard = key.hash(&FixedState::with_seed(2)) >> (64 - SHARD_BITS);
        self.by_shard[shard as usize].push((key, self.count));
        self.count += 1;
        self.count - 1
    }

    /// The id of each request, the first of which is at `position` in the input. Starts a new batch.
    pub fn resolve(&mut self, shards: &Shards<LabelShard>, position: u64) -> &[u32] {
        let Self { by_shard, text, count, ids, guesses, recent } = self;
        ids.resize(*count as usize, 0);
        shards.deliver(by_shard, |index, shard, requests| {
            shard.guess(requests, guesses);
            for (&(key, request), &guess) in requests.iter().zip(guesses.iter()) {
                let local = shard.intern(key, guess, text, position + u64::from(request));
                ids[request as usize] = local << SHARD_BITS | index as u32;
            }
        });
        text.clear();
        (*count, *recent) = (0, None);
        ids
    }
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    key: Key,
    arrival: u64,
}

#[derive(Debug, Default)]
pub(super) struct LabelShard {
    table: HashTable<u32>,
    hasher: RandomState,
    entries: Vec<Entry>,
    text: Vec<u8>,
}

impl LabelShard {
    pub fn is_nearly_full(&self) -> bool {
        self.entries.len() > 4_000_000_000 / SHARDS
    }

    /// Each request's likely id. Looking one label up is a chain of cache misses; in these short loops, those of
    /// many labels overlap.
    fn guess(&self, requests: &[(Key, u32)], guesses: &mut Vec<u32>) {
        let first_match =
            |&(key, _): &(Key, u32)| self.table.find(key.hash(&self.hasher), |_| true).map_or(u32::MAX, |&id| id);
        guesses.clear();
        guesses.extend(requests.iter().map(first_match));
        let entries = guesses.iter().filter_map(|&id| self.entries.get(id as usize));
        std::hint::black_box(entries.fold(0, |touched, entry| touched ^ entry.arrival ^ u64::from(entry.key.0[0])));
    }

    #[inline(always)]
    fn intern(&mut self, key: Key, guess: u32, text: &[u8], arrival: u64) -> u32 {
        let is_it = |&id: &u32| match self.entries.get(id as usize) {
            Some(entry) if key.is_long() => entry.key.label(&self.text) == key.label(text),
            entry => entry.is_some_and(|entry| entry.key == key),
        };
        let found = if is_it(&guess) { Some(&guess) } else { self.table.find(key.hash(&self.hasher), is_it) };
        let Some(&id) = found else { return self.insert(key, text, arrival) };
        // Batches arrive out of order. Not writing otherwise lets the cores share the entry.
        if arrival < self.entries[id as usize].arrival {
            self.entries[id as usize].arrival = arrival;
        }
        id
    }

    #[inline(never)]
    fn insert(&mut self, mut key: Key, text: &[u8], arrival: u64) -> u32 {
        if key.is_long() {
            reserve(&mut self.text, key.label(text).len());
            key = Key::long(key.long_hash(), key.label(text), &mut self.text);
        }
        let id = self.entries.len() as u32;
        reserve(&mut self.entries, 1);
        self.entries.push(Entry { key, arrival });
        let hash = |&id: &u32| self.entries[id as usize].key.hash(&self.hasher);
        self.table.insert_unique(hash(&id), id, hash);
        id
    }
}

/// The labels in the order of their bytes.
pub(super) struct Sorted {
    pub labels: Labels,
    pub arrival: Vec<u64>,
    /// The final id for each provisional one.
    pub ranks: Vec<NodeId>,
}

/// Eight bytes of a label, from `start` on, as a number that orders as they do.
fn digits(label: &[u8], start: usize) -> [u32; 2] {
    let rest = label.get(start..).unwrap_or_default();
    let key = Key::short(&rest[..rest.len().min(8)]);
    [(key >> 96) as u32, (key >> 64) as u32]
}

pub(super) fn sort(mut shards: Vec<LabelShard>, threads: &Threads) -> Sorted {
    shards.iter_mut().for_each(|shard| shard.table = HashTable::new());
    let entry = |id: u32| {
        let shard = &shards[id as usize % SHARDS];
        let entry = &shard.entries[id as usize / SHARDS];
        (entry.key.label(&shard.text), entry.arrival)
    };
    let mut order = Vec::with_capacity(shards.iter().map(|shard| shard.entries.len()).sum());
    let mut bytes = 0;
    for (shard, index) in shards.iter().zip(0..) {
        for id in (0..shard.entries.len() as u32).map(|local| local << SHARD_BITS | index) {
            order.push((digits(entry(id).0, 0), id));
            bytes += entry(id).0.len();
        }
    }
    let number = |[high, low]: [u32; 2]| u64::from(high) << 32 | u64::from(low);
    threads.sort_by_key(&mut order, |&(digits, _)| number(digits));
    for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
        tied.iter_mut().for_each(|(next, id)| *next = digits(entry(*id).0, 8));
        tied.sort_unstable_by(|a, b| number(a.0).cmp(&number(b.0)).then_with(|| entry(a.1).0.cmp(entry(b.1).0)));
    }

    let mut labels = Labels { offsets: Vec::with_capacity(order.len() + 1), items: Vec::with_capacity(bytes) };
    labels.offsets.push(0);
    let ids: Vec<u32> = order.iter().map(|&(_, id)| id).collect();
    release(order);
    let arrival = ids.iter().map(|&id| entry(id).1).collect();
    ids.iter().for_each(|&id| labels.push(entry(id).0.iter().copied()));
    let mut ranks = vec![0; SHARDS * shards.iter().map(|shard| shard.entries.len()).max().unwrap_or(0)];
    for shard in shards {
        release(shard.entries);
        release(shard.text);
    }
    ids.iter().zip(0..).for_each(|(&id, rank)| ranks[id as usize] = rank);
    release(ids);
    Sorted { labels, arrival, ranks }
}
