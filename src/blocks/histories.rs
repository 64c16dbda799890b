//! The histories that one process keeps in memory, of components that do not run to rest. They are a cache: without
//! one, a component is recomputed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};

use foldhash::HashMap;

use crate::kernel::mcl::{self, Matrix};
use crate::kernel::rmcl;
use crate::locks::lock;

/// A smaller component is recomputed about as quickly as it could be replayed.
pub(crate) const MIN_RECORDED_NODES: usize = 256;

/// A component's history is looked up by majority among this many of its nodes.
const SAMPLED_NODES: usize = 16;

/// What lets an epoch replay components instead of recomputing them.
#[derive(Debug)]
pub(crate) struct Replay {
    pub histories: Arc<Histories>,
    /// A key for each node of the share, the same in every epoch and never reused.
    pub keys: Vec<u64>,
    /// The error bound at which a column is recomputed. With 0, every component is computed exactly.
    pub tolerance: f64,
}

/// A history that is being recorded.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recording {
    /// One for each iteration, or none if they have outgrown the budget.
    matrices: Vec<Matrix>,
    bytes: usize,
}

/// Histories within a memory budget; the least recently used go first.
#[derive(Debug)]
pub(crate) struct Histories {
    budget: usize,
    lru: Mutex<Lru>,
}

#[derive(Debug, Default)]
struct Lru {
    /// By rising time of last use, each with its size and the number by which its nodes know it.
    by_use: BTreeMap<u64, Entry>,
    last_use: HashMap<u64, u64>,
    /// The number of the history that each node was last recorded in.
    numbers: HashMap<u64, u64>,
    clock: u64,
    bytes: usize,
}

/// The history of either kind of flow.
#[derive(Debug)]
pub(crate) enum Kept {
    Mcl(mcl::History),
    Regularised(rmcl::History),
}

impl Kept {
    /// The input's nodes that have a column, with those that have left.
    fn columns(&self) -> usize {
        match self {
            Self::Mcl(history) => history.last().size,
            Self::Regularised(history) => history.columns(),
        }
    }
}

/// A history, with its number in the cache.
#[derive(Debug)]
pub(crate) struct Entry {
    pub history: Kept,
    /// The nodes that it was recorded with.
    keys: Vec<u64>,
    number: u64,
    bytes: usize,
}

impl Histories {
    pub fn new(byte_budget: usize) -> Self {
        Self { budget: byte_budget, lru: Mutex::default() }
    }

    fn lock(&self) -> MutexGuard<'_, Lru> {
        lock(&self.lru)
    }

    /// Whether a component, given by its members' indices into `keys`, has a history.
    pub fn knows(&self, members: &[u32], keys: &[u64]) -> bool {
        self.lock().find(members, keys).is_some()
    }

    /// Takes a component's history out, for [`Histories::put_back`] or [`Histories::forget`].
    pub fn take(&self, members: &[u32], keys: &[u64]) -> Option<Entry> {
        let mut lru = self.lock();
        let number = lru.find(members, keys)?;
        lru.take(number)
    }

    pub fn put_back(&self, entry: Entry) {
        self.lock().put(entry, self.budget);
    }

    pub fn forget(&self, entry: &Entry) {
        self.lock().forget(entry);
    }

    /// Adds a matrix to a recording, or abandons it once it exceeds the budget.
    pub fn extend(&self, recording: &mut Recording, matrix: &Matrix) {
        recording.bytes += recording.matrices.last().map_or_else(|| matrix.bytes(), |last| matrix.bytes_beside(last));
        if recording.bytes <= self.budget {
            recording.matrices.push(matrix.clone())
        } else {
            recording.matrices.clear()
        }
    }

    /// Keeps a component's new history in place of any that its nodes were in.
    pub fn insert(&self, keys: &[u64], recording: Recording, make: impl FnOnce(Vec<Matrix>) -> Kept) {
        let history = (!recording.matrices.is_empty()).then(|| make(recording.matrices));
        let mut lru = self.lock();
        for key in keys {
            if let Some(old) = lru.numbers.remove(key).and_then(|old| lru.take(old)) {
                lru.forget(&old);
            }
        }
        if let Some(history) = history {
            lru.clock += 1;
            let number = lru.clock;
            lru.numbers.extend(keys.iter().map(|&key| (key, number)));
            lru.put(Entry { history, keys: keys.to_vec(), number, bytes: 0 }, self.budget);
        }
    }
}

impl Lru {
    /// The history that most of a component was in, unless the component is only a small part of it.
    fn find(&self, members: &[u32], keys: &[u64]) -> Option<u64> {
        let sampled = members.iter().step_by(members.len().div_ceil(SAMPLED_NODES));
        let numbers: Vec<u64> = sampled.filter_map(|&node| self.numbers.get(&keys[node as usize]).copied()).collect();
        let number = *numbers
            .iter()
            .find(|&number| numbers.iter().filter(|&other| other == number).count() > SAMPLED_NODES / 2)?;
        (self.by_use.get(self.last_use.get(&number)?)?.history.columns() < 2 * members.len()).then_some(number)
    }

    fn take(&mut self, number: u64) -> Option<Entry> {
        let entry = self.by_use.remove(&self.last_use.remove(&number)?)?;
        self.bytes -= entry.bytes;
        Some(entry)
    }

    fn put(&mut self, mut entry: Entry, budget: usize) {
        entry.bytes = size_of_val(&entry.keys[..])
            + match &entry.history {
                Kept::Mcl(history) => history.bytes(),
                Kept::Regularised(history) => history.bytes(),
            };
        if entry.bytes > budget {
            return self.forget(&entry);
        }
        self.clock += 1;
        self.bytes += entry.bytes;
        self.last_use.insert(entry.number, self.clock);
        self.by_use.insert(self.clock, entry);
        while let Some(oldest) = self.by_use.values().next().map(|oldest| oldest.number).filter(|_| self.bytes > budget)
        {
            self.take(oldest).inspect(|oldest| self.forget(oldest));
        }
    }

    fn forget(&mut self, entry: &Entry) {
        for key in &entry.keys {
            if self.numbers.get(key) == Some(&entry.number) {
                self.numbers.remove(key);
            }
        }
    }
}
