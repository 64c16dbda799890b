//! Rows in a scratch file, for a matrix that does not fit in memory. Weights may be any number.

use std::io;
use std::sync::Arc;

use super::edge_source::{Edge, ends, pack, weight};
use super::lists::{Placer, cut_into_parts};
use super::{Rows, StoredEdges};
use crate::error::Result;
use crate::scratch::{Buckets, Chunk, Scratch, ScratchFile};

/// What MCL on a giant component may hold on disk at once, for each arc.
const DISK_BYTES_PER_ENTRY: u64 = 65;

/// The most entries between two looks at the memory in use.
const MAX_ENTRIES_UNSEEN: usize = 1 << 14;

/// A row's targets and weights.
pub(crate) type Row = Vec<(u32, f64)>;

/// Takes a row's number and a copy of it, which it may change.
pub(crate) type TakeCopy<'a> = dyn FnMut(u32, &mut Row) -> Result<()> + 'a;
pub(crate) type TakeEntry<'a> = dyn FnMut(u32, u32, f64) -> Result<()> + 'a;
pub(crate) type WriteRow<'a> = dyn FnMut(u32, &[(u32, f64)]) -> io::Result<()> + 'a;

/// Rows that can be written out, wherever they are kept.
pub(crate) trait RowSource {
    /// Gives `write` every row in order, the empty ones too.
    fn write_rows(&self, write: &mut WriteRow<'_>) -> io::Result<()>;
}

/// Rows in memory if they fit.
pub(crate) enum KeptRows {
    Held(Rows),
    Stored(StoredRows),
}

/// Entries on their way to a scratch file, in any order.
pub(crate) struct Pile {
    scratch: Arc<Scratch>,
    file: Arc<ScratchFile>,
    chunks: Vec<Chunk<Edge>>,
    open: Vec<Edge>,
    entries: u64,
    has_begun: bool,
    next_look: usize,
}

/// Rows in order, with ascending targets. No row is cut between two chunks.
pub(crate) struct StoredRows {
    scratch: Arc<Scratch>,
    chunks: Vec<Chunk<Edge>>,
    count: usize,
}

impl Pile {
    pub fn new(scratch: &Arc<Scratch>) -> Self {
        let (chunks, open, entries, has_begun, next_look) = Default::default();
        Self {
            scratch: Arc::clone(scratch),
            file: ScratchFile::new(scratch),
            chunks,
            open,
            entries,
            has_begun,
            next_look,
        }
    }

    /// Whether the `held` entries should come here, as there is no room for `bytes_each` more. It then stays so.
    pub fn is_due(&mut self, held: usize, bytes_each: usize) -> bool {
        if !self.has_begun && held > self.next_look {
            self.next_look = held + (held / 16).min(MAX_ENTRIES_UNSEEN);
            self.has_begun = held * bytes_each > self.scratch.room() && self.scratch.is_usable();
        }
        self.has_begun
    }

    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    /// Adds entries to a row. They stay together in one chunk.
    pub fn push(&mut self, row: u32, entries: impl ExactSizeIterator<Item = (u32, f64)>) -> Result<()> {
        if self.open.len() + entries.len() > self.open.capacity() {
            self.flush()?;
            let usual = self.scratch.buffer_bytes(8) / size_of::<Edge>();
            self.open.shrink_to(usual);
            self.open.reserve_exact(usual.max(entries.len()));
        }
        self.open.extend(entries.map(|(target, weight)| pack(row, target, weight)));
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        if !self.open.is_empty() {
            self.entries += self.open.len() as u64;
            self.scratch.expect(self.entries * DISK_BYTES_PER_ENTRY);
            self.chunks.push(Chunk::store(&mut self.open, &self.file)?);
        }
        Ok(())
    }

    /// `count` rows, if they were pushed whole, sorted and in order.
    pub fn into_rows(mut self, count: usize) -> Result<StoredRows> {
        self.flush()?;
        Ok(StoredRows { scratch: self.scratch, chunks: self.chunks, count })
    }

    /// Sorts the entries into `count` rows. `merge` joins the earlier and the later weight of a repeated one.
    pub fn sort(self, count: usize, merge: &dyn Fn(f64, f64) -> f64) -> Result<StoredRows> {
        let unsorted = self.into_rows(count)?;
        let mut sorted = Self::new(&unsorted.scratch);
        unsorted.regroup(&|take| unsorted.for_each_entry(take), &mut |row, entries| {
            entries.dedup_by(|later, earlier| {
                let is_repeat = later.0 == earlier.0;
                earlier.1 = if is_repeat { merge(earlier.1, later.1) } else { earlier.1 };
                is_repeat
            });
            sorted.push(row, entries.iter().copied())
        })?;
        sorted.into_rows(count)
    }

    /// Moves `rows` here.
    pub fn store(mut self, mut rows: Rows) -> Result<StoredRows> {
        let count = rows.len();
        (0..count).try_for_each(|row| self.push(row as u32, rows.row(row)))?;
        rows.empty();
        self.into_rows(count)
    }
}

impl StoredRows {
    pub fn len(&self) -> usize {
        self.count
    }

    /// An empty pile in the same folder.
    pub fn pile(&self) -> Pile {
        Pile::new(&self.scratch)
    }

    fn for_each_entry(&self, take: &mut TakeEntry<'_>) -> Result<()> {
        let mut buffer = Vec::new();
        self.chunks.iter().try_for_each(|chunk| {
            chunk.read(&mut buffer)?.iter().try_for_each(|edge| take(ends(edge).0, ends(edge).1, weight(edge)))
        })
    }

    /// Gives `take` a copy of every row in order, the empty ones too.
    pub fn for_each_row(&self, take: &mut TakeCopy<'_>) -> Result<()> {
        let (mut buffer, mut entries, mut next) = (Vec::new(), Row::new(), 0);
        for chunk in &self.chunks {
            for edges in chunk.read(&mut buffer)?.chunk_by(|a, b| ends(a).0 == ends(b).0) {
                let row = ends(&edges[0]).0;
                (next..row).try_for_each(|empty| take(empty, &mut Row::new()))?;
                entries.clear();
                entries.extend(edges.iter().map(|edge| (ends(edge).1, weight(edge))));
                take(row, &mut entries)?;
                next = row + 1;
            }
        }
        (next..self.count as u32).try_for_each(|empty| take(empty, &mut Row::new()))
    }

    /// Sorts the entries that `give` makes into as many rows as these, and gives `take` each row in order.
    /// Entries with one target keep their order. `give` is called twice.
    pub fn regroup(&self, give: &dyn Fn(&mut TakeEntry<'_>) -> Result<()>, take: &mut TakeCopy<'_>) -> Result<()> {
        let mut lengths = vec![0; self.count];
        give(&mut |row, _, _| {
            lengths[row as usize] += 1;
            Ok(())
        })?;
        let parts = cut_into_parts(lengths.iter().copied(), self.scratch.measure_room() / 3 / size_of::<(u32, f64)>());
        let buckets = Buckets::new(parts.len(), 1, Some(&self.scratch));
        let mut writer = buckets.writer();
        give(&mut |row, target, weight| {
            writer.push(parts.partition_point(|part| part.end <= row as usize), &[pack(row, target, weight)])
        })?;
        writer.finish()?;

        let (mut buffer, mut placed, mut entries) = (Vec::new(), Row::new(), Row::new());
        for (part, chunks) in parts.into_iter().zip(buckets.finish()) {
            let mut placer = Placer::with_lengths([&[0], &lengths[part.clone()]].concat());
            placed.resize(placer.total, (0, 0.0));
            for chunk in chunks {
                for edge in chunk.read(&mut buffer)? {
                    placed[placer.place(ends(edge).0 as usize - part.start)] = (ends(edge).1, weight(edge));
                }
            }
            for (row, bounds) in part.zip(placer.offsets.windows(2)) {
                entries.clear();
                entries.extend_from_slice(&placed[bounds[0]..bounds[1]]);
                entries.sort_by_key(|&(target, _)| target);
                take(row as u32, &mut entries)?;
            }
        }
        // A plain free would raise glibc's threshold for mapping to this size.
        placed.clear();
        placed.shrink_to(1);
        Ok(())
    }

    /// The same entries, in a run for each of `threads`.
    pub fn into_edges(self, threads: usize) -> StoredEdges {
        let (length, mut chunks) = (self.chunks.len().div_ceil(threads), self.chunks.into_iter());
        StoredEdges::new((0..threads).map(|_| chunks.by_ref().take(length).collect()))
    }
}

impl RowSource for Rows {
    fn write_rows(&self, write: &mut WriteRow<'_>) -> io::Result<()> {
        let mut entries = Row::new();
        (0..self.len()).try_for_each(|row| {
            entries.clear();
            entries.extend(self.row(row));
            write(row as u32, &entries)
        })
    }
}

impl RowSource for KeptRows {
    fn write_rows(&self, write: &mut WriteRow<'_>) -> io::Result<()> {
        let stored = match self {
            Self::Held(rows) => return rows.write_rows(write),
            Self::Stored(stored) => stored,
        };
        let mut written = Ok(());
        let read = stored.for_each_row(&mut |row, entries| {
            if written.is_ok() {
                written = write(row, entries);
            }
            Ok(())
        });
        written.and(read.map_err(io::Error::other))
    }
}
