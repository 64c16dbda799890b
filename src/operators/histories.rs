//! The histories that one process keeps between epochs. They are a cache: without one, a component is recomputed.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;

use super::flow::Layout;
use crate::kernel::mcl::{History, Matrix};

/// A smaller component is recomputed about as quickly as it could be replayed.
pub(super) const LEAST_REMEMBERED_NODES: usize = 256;

/// This many of a component's nodes are asked which history they were in.
const WITNESSES: usize = 16;

/// What lets an epoch replay components instead of recomputing them.
#[derive(Debug)]
pub(crate) struct Recall {
    pub histories: Arc<Histories>,
    /// A key for each node of the share, the same in every epoch and never reused.
    pub keys: Vec<u64>,
    /// The debt at which a column is recomputed. With 0, every component is computed exactly.
    pub tolerance: f64,
}

/// A history in the making.
#[derive(Clone, Debug, Default)]
pub(crate) struct Past {
    /// One for each iteration, or none if they have outgrown the budget.
    matrices: Vec<Matrix>,
    bytes: usize,
}

/// Histories within a memory budget; the least recently used go first.
#[derive(Debug)]
pub(crate) struct Histories {
    budget: usize,
    shelf: Mutex<Shelf>,
}

#[derive(Debug, Default)]
struct Shelf {
    /// By rising time of last use, each with its size and the number by which its nodes know it.
    by_use: BTreeMap<u64, Shelved>,
    last_use: HashMap<u64, u64>,
    /// The number of the history that each node was last recorded in.
    numbers: HashMap<u64, u64>,
    clock: u64,
    bytes: usize,
}

/// A history, with the number that the shelf knows it by.
#[derive(Debug)]
pub(super) struct Shelved {
    pub history: History,
    number: u64,
    bytes: usize,
}

impl Histories {
    pub fn new(byte_budget: usize) -> Self {
        Self { budget: byte_budget, shelf: Mutex::default() }
    }

    fn lock(&self) -> MutexGuard<'_, Shelf> {
        self.shelf.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether a component, given by its members' indices into `keys`, has a history.
    pub(super) fn knows(&self, members: &[u32], keys: &[u64]) -> bool {
        self.lock().find(members, keys).is_some()
    }

    /// Takes a component's history out, for [`Histories::put_back`] or [`Histories::forget`].
    pub(super) fn take(&self, members: &[u32], keys: &[u64]) -> Option<Shelved> {
        let mut shelf = self.lock();
        let number = shelf.find(members, keys)?;
        shelf.take(number)
    }

    pub(super) fn put_back(&self, shelved: Shelved) {
        self.lock().put(shelved.history, shelved.number, self.budget);
    }

    pub(super) fn forget(&self, shelved: &Shelved) {
        self.lock().forget(shelved);
    }

    /// Adds a matrix to a history in the making, or gives that up once it could not be kept.
    pub(super) fn extend(&self, past: &mut Past, matrix: &Matrix) {
        past.bytes += past.matrices.last().map_or_else(|| matrix.bytes(), |last| matrix.bytes_beside(last));
        if past.bytes <= self.budget { past.matrices.push(matrix.clone()) } else { past.matrices.clear() }
    }

    /// Keeps a component's new history in place of any that its nodes were in.
    pub(super) fn record(&self, layout: &Layout, past: Past) {
        let mut shelf = self.lock();
        for key in &layout.keys {
            if let Some(old) = shelf.numbers.remove(key).and_then(|old| shelf.take(old)) {
                shelf.forget(&old);
            }
        }
        if !past.matrices.is_empty() {
            shelf.clock += 1;
            let number = shelf.clock;
            shelf.numbers.extend(layout.keys.iter().map(|&key| (key, number)));
            shelf.put(History::new(&layout.keys, layout.signatures.clone(), past.matrices), number, self.budget);
        }
    }
}

impl Shelf {
    /// The history that most of a component was in, unless the component is only a small piece of it.
    fn find(&self, members: &[u32], keys: &[u64]) -> Option<u64> {
        let witnesses = members.iter().step_by(members.len().div_ceil(WITNESSES));
        let numbers: Vec<u64> = witnesses.filter_map(|&node| self.numbers.get(&keys[node as usize]).copied()).collect();
        let number =
            *numbers.iter().find(|&number| numbers.iter().filter(|&other| other == number).count() > WITNESSES / 2)?;
        (self.by_use.get(self.last_use.get(&number)?)?.history.keys().len() < 2 * members.len()).then_some(number)
    }

    fn take(&mut self, number: u64) -> Option<Shelved> {
        let shelved = self.by_use.remove(&self.last_use.remove(&number)?)?;
        self.bytes -= shelved.bytes;
        Some(shelved)
    }

    fn put(&mut self, history: History, number: u64, budget: usize) {
        let shelved = Shelved { bytes: history.bytes(), history, number };
        if shelved.bytes > budget {
            return self.forget(&shelved);
        }
        self.clock += 1;
        self.bytes += shelved.bytes;
        self.last_use.insert(number, self.clock);
        self.by_use.insert(self.clock, shelved);
        while let Some(oldest) = self.by_use.values().next().map(|oldest| oldest.number).filter(|_| self.bytes > budget)
        {
            self.take(oldest).inspect(|oldest| self.forget(oldest));
        }
    }

    fn forget(&mut self, shelved: &Shelved) {
        for key in shelved.history.keys() {
            if self.numbers.get(&key) == Some(&shelved.number) {
                self.numbers.remove(&key);
            }
        }
    }
}
