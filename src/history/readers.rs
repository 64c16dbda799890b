//! Who reads whom: for each block, the blocks of this process that flow to it.
//!
//! Rows are only ever added or widened, so the relation holds at least what any edition of the flow needs. A row that
//! is no longer true costs a block's being looked at.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::file::{Extent, Fault, HistoryFile};
use crate::locks::lock;

/// Later iterations share this one's bit.
const LAST_BIT: u32 = u32::BITS - 1;
const MAGNITUDE_BITS: u32 = 5;
const MAX_MAGNITUDE: u32 = (1 << MAGNITUDE_BITS) - 1;

/// Some columns of a block that flow to some of another, in some iterations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reader {
    /// Packed: the block, then `m` such that no flow is over 2^-m.
    block_and_magnitude: u32,
    iterations: u32,
    pub columns: u64,
    pub sources: u64,
}

impl Reader {
    /// Its strongest flow is `peak`. It reads in `iteration`, and if it `lasts`, in all later ones.
    pub fn new(block: usize, [columns, sources]: [u64; 2], peak: f32, iteration: u32, lasts: bool) -> Self {
        let iterations = if lasts { u32::MAX } else { 1 } << iteration.min(LAST_BIT);
        Self {
            block_and_magnitude: (block as u32) << MAGNITUDE_BITS | Self::magnitude(peak),
            iterations,
            columns,
            sources,
        }
    }

    pub fn magnitude(flow: f32) -> u32 {
        126u32.saturating_sub(flow.to_bits() >> 23).min(MAX_MAGNITUDE)
    }

    pub fn block(self) -> usize {
        (self.block_and_magnitude >> MAGNITUDE_BITS) as usize
    }

    /// At least its strongest flow.
    pub fn peak(self) -> f32 {
        f32::from_bits((127 - (self.block_and_magnitude & MAX_MAGNITUDE)) << 23)
    }

    pub fn reads_in(self, iteration: u32) -> bool {
        self.iterations >> iteration.min(LAST_BIT) & 1 == 1
    }

    pub fn reads_from(self, iteration: u32) -> bool {
        self.iterations >> iteration.min(LAST_BIT) != 0
    }

    /// Covers both rows, which are of one block.
    pub fn with(self, other: Self) -> Self {
        Self {
            block_and_magnitude: self.block_and_magnitude.min(other.block_and_magnitude),
            iterations: self.iterations | other.iterations,
            columns: self.columns | other.columns,
            sources: self.sources | other.sources,
        }
    }

    fn packed(self) -> [u64; 3] {
        [u64::from(self.block_and_magnitude) << 32 | u64::from(self.iterations), self.columns, self.sources]
    }

    fn unpacked([first, columns, sources]: [u64; 3]) -> Self {
        Self { block_and_magnitude: (first >> 32) as u32, iterations: first as u32, columns, sources }
    }
}

#[derive(Default)]
pub(super) struct Readers {
    lists: Vec<Mutex<List>>,
    held_bytes: AtomicUsize,
}

#[derive(Default)]
struct List {
    extent: Extent,
    /// By ascending block; none until they are needed. They are copied if they change while they are shared.
    rows: Option<Arc<Vec<Reader>>>,
    is_changed: bool,
}

impl Readers {
    pub fn stored(extents: impl Iterator<Item = Extent>) -> Self {
        Self {
            lists: extents.map(|extent| Mutex::new(List { extent, ..List::default() })).collect(),
            ..Self::default()
        }
    }

    pub fn grow(&mut self, blocks: usize) {
        self.lists.resize_with(blocks, Mutex::default);
    }

    pub fn held_bytes(&self) -> usize {
        self.held_bytes.load(Relaxed)
    }

    /// Gives `work` the rows of a block, and the flag that says that they have changed.
    fn with<T>(
        &self,
        file: &HistoryFile,
        block: usize,
        work: impl FnOnce(&mut Arc<Vec<Reader>>, &mut bool) -> T,
    ) -> Result<T, Fault> {
        let list = &mut *lock(&self.lists[block]);
        let held = list.rows.as_ref().map_or(0, |rows| rows.capacity());
        let unpack = |rows: Vec<[u64; 3]>| Arc::new(rows.into_iter().map(Reader::unpacked).collect());
        let mut rows = list.rows.take().map_or_else(|| file.get(list.extent).map(unpack), Ok)?;
        let result = work(&mut rows, &mut list.is_changed);
        if rows.capacity() != held {
            // A copy may be smaller, and the sum then wraps to less.
            self.held_bytes.fetch_add(rows.capacity().wrapping_sub(held).wrapping_mul(size_of::<Reader>()), Relaxed);
        }
        list.rows = Some(rows);
        Ok(result)
    }

    pub fn get(&self, file: &HistoryFile, block: usize) -> Result<Arc<Vec<Reader>>, Fault> {
        self.with(file, block, |rows, _| Arc::clone(rows))
    }

    pub fn add(&self, file: &HistoryFile, block: usize, reader: Reader) -> Result<(), Fault> {
        self.with(file, block, |rows, is_changed| {
            match rows.binary_search_by_key(&reader.block(), |row| row.block()) {
                Ok(at) if rows[at].with(reader) == rows[at] => return,
                Ok(at) => Arc::make_mut(rows)[at] = rows[at].with(reader),
                Err(at) => {
                    let rows = Arc::make_mut(rows);
                    // Doubling would leave a third of a large relation's memory unused.
                    if rows.len() == rows.capacity() {
                        rows.reserve_exact(4 + rows.len() / 4);
                    }
                    rows.insert(at, reader);
                }
            }
            *is_changed = true;
        })
    }

    /// Writes the lists that have changed, and gives every list's extent. If it `forgets`, none stays in memory.
    pub fn write(&self, file: &HistoryFile, forgets: bool) -> Result<Vec<Extent>, Fault> {
        let write = |list: &Mutex<List>| {
            let list = &mut *lock(list);
            if let Some(rows) = list.rows.as_ref().filter(|_| std::mem::take(&mut list.is_changed)) {
                file.release(list.extent);
                list.extent = file.put(&Vec::from_iter(rows.iter().map(|row| row.packed())))?;
            }
            list.rows.take_if(|_| forgets);
            Ok(list.extent)
        };
        if forgets {
            self.held_bytes.store(0, Relaxed);
        }
        self.lists.iter().map(write).collect()
    }
}
