//! Gives each distinct label a provisional id, and sorts the labels at the end.

use std::hint::black_box;

use super::key::{HASHER, Key, padded};
use super::shards::{SHARD_BITS, SHARDS, release, reserve};
use crate::graph::lists::lengths_to_starts;
use crate::graph::{Labels, NodeId, Threads};

/// Nearly every label is found within this many probes.
const WINDOW: usize = 4;

/// Threads share the sorted labels in parts of about this many.
const PART_LABELS: usize = 1 << 14;

/// A label that waits for its id.
#[derive(Clone, Copy, Debug)]
pub(super) struct Request {
    pub key: Key,
    pub hash: u32,
    /// Its place in its batch.
    pub number: u32,
}

/// A hash table with linear probing. Unlike hashbrown's, its look-up can be split into stages that prefetch.
#[derive(Debug)]
pub(super) struct LabelShard {
    /// A power of two in number, under half full. Packed: id + 1 in the bits of [`Self::mask`], hash bits above.
    slots: Vec<u32>,
    keys: Vec<Key>,
    /// The long labels.
    text: Vec<u8>,
    arrival: Vec<u64>,
    /// No label arrived after this.
    latest: u64,
}

impl Default for LabelShard {
    fn default() -> Self {
        Self { slots: vec![0; WINDOW], keys: Vec::new(), text: Vec::new(), arrival: Vec::new(), latest: 0 }
    }
}

impl LabelShard {
    /// The number of labels, and the bytes of the long ones.
    pub fn size(&self) -> [usize; 2] {
        [self.keys.len(), self.text.len()]
    }

    fn mask(&self) -> u32 {
        self.slots.len() as u32 - 1
    }

    /// Each request's likely id. A look-up is a chain of cache misses, so each stage runs over the whole batch
    /// and the misses overlap. The `black_box` loops only prefetch.
    pub fn guess(&self, requests: &[Request], guesses: &mut Vec<u32>) {
        let (mask, slots) = (self.mask(), &self.slots[..]);
        black_box(requests.iter().fold(0, |touched, request| touched ^ slots[(request.hash & mask) as usize]));
        let likely = |&Request { hash, .. }: &Request| {
            let window = slots[(hash & mask) as usize..].first_chunk::<WINDOW>().unwrap_or(&[0; WINDOW]);
            // Only a slot with the same hash bits is left with a small number.
            let id = |slot: &u32| (slot ^ (hash & !mask)).wrapping_sub(1);
            window.iter().map(id).fold(u32::MAX, u32::min)
        };
        guesses.clear();
        guesses.extend(requests.iter().map(likely));
        let keys = || guesses.iter().filter_map(|&id| self.keys.get(id as usize));
        black_box(keys().fold(false, |touched, key| touched ^ key.is_long()));
        if !self.text.is_empty() {
            black_box(keys().fold(0, |touched, key| touched ^ key.label(&self.text).last().unwrap_or(&0)));
        }
    }

    /// The id of a label, which is in `text` if it is long.
    #[inline(always)]
    pub fn intern(&mut self, request: &Request, guess: u32, text: &[u8], arrival: u64) -> u32 {
        let id = if self.is_at(guess, request.key, text) { guess } else { self.find_or_insert(request, text, arrival) };
        // Batches arrive out of order.
        if arrival < self.latest && arrival < self.arrival[id as usize] {
            self.arrival[id as usize] = arrival;
        }
        id
    }

    #[inline(always)]
    fn is_at(&self, id: u32, key: Key, text: &[u8]) -> bool {
        let is_same = |held: &Key| if key.is_long() { held.label(&self.text) == key.label(text) } else { *held == key };
        self.keys.get(id as usize).is_some_and(is_same)
    }

    #[inline(never)]
    fn find_or_insert(&mut self, &Request { mut key, hash, .. }: &Request, text: &[u8], arrival: u64) -> u32 {
        let (mask, mut place) = (self.mask(), hash);
        while let slot @ 1.. = self.slots[(place & mask) as usize] {
            let id = (slot ^ (hash & !mask)).wrapping_sub(1);
            if self.is_at(id, key, text) {
                return id;
            }
            place = place.wrapping_add(1);
        }
        if key.is_long() {
            reserve(&mut self.text, key.label(text).len());
            key = Key::long(hash, key.label(text), &mut self.text);
        }
        reserve(&mut self.keys, 1);
        reserve(&mut self.arrival, 1);
        self.keys.push(key);
        self.arrival.push(arrival);
        self.latest = self.latest.max(arrival);
        self.slots[(place & mask) as usize] = hash & !mask | self.keys.len() as u32;
        if 2 * self.keys.len() >= self.slots.len() {
            self.grow();
        }
        self.keys.len() as u32 - 1
    }

    fn grow(&mut self) {
        let size = 2 * self.slots.len();
        self.slots.clear();
        reserve(&mut self.slots, size);
        self.slots.resize(size, 0);
        let (mask, hasher) = (self.mask(), &*HASHER);
        for (key, count) in self.keys.iter().zip(1..) {
            let hash = key.hash(hasher);
            let mut place = hash & mask;
            while self.slots[place as usize] != 0 {
                place = (place + 1) & mask;
            }
            self.slots[place as usize] = hash & !mask | count;
        }
    }

    /// Each label with its provisional id, given this shard's index.
    fn labels(&self, index: usize) -> impl Iterator<Item = (usize, &[u8])> {
        self.keys.iter().enumerate().map(move |(local, key)| (local << SHARD_BITS | index, key.label(&self.text)))
    }
}

/// The labels in the order of their bytes.
pub(super) struct Sorted {
    pub labels: Labels,
    pub arrival: Vec<u64>,
    /// The final id for each provisional one.
    pub ranks: Vec<NodeId>,
}

pub(super) fn sort(mut shards: Vec<LabelShard>, threads: &Threads) -> Sorted {
    shards.iter_mut().for_each(|shard| release(std::mem::take(&mut shard.slots)));
    let order = order(&shards, threads);
    let (mut offsets, mut arrival) = (vec![0; order.len() + 1], vec![0; order.len()]);
    let parts = order.chunks(PART_LABELS).zip(offsets.chunks_mut(PART_LABELS).zip(arrival.chunks_mut(PART_LABELS)));
    let bytes = threads.map(parts.collect(), |(ids, (lengths, arrival))| {
        for ((&id, length), first) in ids.iter().zip(&mut *lengths).zip(arrival) {
            (*length, *first) =
                (label_of(&shards, id).len(), shards[id as usize % SHARDS].arrival[id as usize / SHARDS]);
        }
        lengths.iter().sum::<usize>()
    });
    shards.iter_mut().for_each(|shard| release(std::mem::take(&mut shard.arrival)));
    let mut items = vec![0; lengths_to_starts(&mut offsets)];
    let mut rest = &mut items[..];
    let parts =
        order.chunks(PART_LABELS).zip(bytes.into_iter().map(|bytes| rest.split_off_mut(..bytes).unwrap_or_default()));
    threads.map(parts.collect(), |(ids, mut text)| {
        for label in ids.iter().map(|&id| label_of(&shards, id)) {
            text.split_off_mut(..label.len()).unwrap_or_default().copy_from_slice(label);
        }
    });
    let most = shards.iter().map(|shard| shard.keys.len()).max().unwrap_or(0);
    for shard in shards {
        release(shard.keys);
        release(shard.text);
    }
    let mut ranks = vec![0; SHARDS * most];
    order.iter().zip(0..).for_each(|(&id, rank)| ranks[id as usize] = rank);
    release(order);
    Sorted { labels: Labels { offsets, items }, arrival, ranks }
}

fn label_of(shards: &[LabelShard], id: u32) -> &[u8] {
    let shard = &shards[id as usize % SHARDS];
    shard.keys[id as usize / SHARDS].label(&shard.text)
}

/// Eight bytes of a label from `start`, as a sort key. Two `u32`s need less alignment padding than a `u64`.
fn digits(label: &[u8], start: usize) -> [u32; 2] {
    let rest = label.get(start..).unwrap_or_default();
    let number = padded(&rest[..rest.len().min(8)]);
    [(number >> 96) as u32, (number >> 64) as u32]
}

/// The provisional ids, in the order of their labels.
fn order(shards: &[LabelShard], threads: &Threads) -> Vec<u32> {
    let mut order = Vec::with_capacity(shards.iter().map(|shard| shard.keys.len()).sum());
    for (index, shard) in shards.iter().enumerate() {
        order.extend(shard.labels(index).map(|(id, label)| (digits(label, 0), id as u32)));
    }
    let (label, number) = (|id| label_of(shards, id), |[high, low]: [u32; 2]| u64::from(high) << 32 | u64::from(low));
    threads.sort_by_key(&mut order, |&(digits, _)| number(digits));
    // Labels whose first eight bytes are alike stay in one part, and so on one thread.
    let (mut rest, mut parts) = (&mut order[..], Vec::new());
    while let Some(&(last, _)) = rest.get(PART_LABELS).or(rest.last()) {
        let length = rest.partition_point(|&(digits, _)| digits <= last);
        parts.extend(rest.split_off_mut(..length));
    }
    threads.map(parts, |part| {
        for tied in part.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
            tied.iter_mut().for_each(|(next, id)| *next = digits(label(*id), 8));
            tied.sort_unstable_by(|a, b| number(a.0).cmp(&number(b.0)).then_with(|| label(a.1).cmp(label(b.1))));
        }
    });
    let ids = order.iter().map(|&(_, id)| id).collect();
    release(order);
    ids
}
