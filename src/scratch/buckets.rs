//! Sorts records into buckets in one pass, from any number of threads, in memory or on disk.

use std::sync::{Arc, Mutex, PoisonError};

use super::{Chunk, Item, Scratch, ScratchFile};
use crate::error::Result;
use crate::locks::lock;

/// All writers' open buffers take about this much when the buckets stay in memory.
const MEMORY_BUFFERS_BYTES: usize = 64 << 20;

/// Buckets that are being filled. One writer's records keep their order within a bucket.
pub(crate) struct Buckets<T: Item> {
    chunks: Vec<Mutex<Vec<Chunk<T>>>>,
    /// None if they stay in memory.
    file: Option<Arc<ScratchFile>>,
    chunk_items: usize,
}

/// One thread's buffers for all buckets. It must be finished.
pub(crate) struct Writer<'a, T: Item> {
    buckets: &'a Buckets<T>,
    buffers: Vec<Vec<T>>,
}

impl<T: Item> Buckets<T> {
    /// On disk if there is a `scratch`.
    pub fn new(count: usize, writers: usize, scratch: Option<&Arc<Scratch>>) -> Self {
        let in_memory = || (MEMORY_BUFFERS_BYTES / (count * writers).max(1)).clamp(1 << 12, 1 << 16);
        let chunk_bytes = scratch.map_or_else(in_memory, |scratch| scratch.buffer_bytes(count * writers));
        Self {
            chunks: (0..count).map(|_| Mutex::default()).collect(),
            file: scratch.map(ScratchFile::new),
            chunk_items: chunk_bytes / size_of::<T>(),
        }
    }

    pub fn writer(&self) -> Writer<'_, T> {
        Writer { buckets: self, buffers: vec![Vec::new(); self.chunks.len()] }
    }

    /// Each bucket's chunks.
    pub fn finish(self) -> Vec<Vec<Chunk<T>>> {
        self.chunks.into_iter().map(|chunks| chunks.into_inner().unwrap_or_else(PoisonError::into_inner)).collect()
    }
}

impl<T: Item> Writer<'_, T> {
    /// Adds a record, whose items stay together in one chunk.
    #[inline]
    pub fn push(&mut self, bucket: usize, record: &[T]) -> Result<()> {
        let buffer = &self.buffers[bucket];
        if buffer.len() + record.len() > buffer.capacity() {
            self.make_room(bucket, record.len())?;
        }
        self.buffers[bucket].extend_from_slice(record);
        Ok(())
    }

    #[cold]
    fn make_room(&mut self, bucket: usize, items: usize) -> Result<()> {
        self.flush(bucket)?;
        self.buffers[bucket].reserve_exact(items.max(self.buckets.chunk_items));
        Ok(())
    }

    fn flush(&mut self, bucket: usize) -> Result<()> {
        let buffer = &mut self.buffers[bucket];
        if buffer.is_empty() {
            return Ok(());
        }
        let chunk = match &self.buckets.file {
            Some(file) => Chunk::store(buffer, file)?,
            None => Chunk::Memory(std::mem::take(buffer)),
        };
        buffer.shrink_to(self.buckets.chunk_items);
        lock(&self.buckets.chunks[bucket]).push(chunk);
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        (0..self.buffers.len()).try_for_each(|bucket| self.flush(bucket))
    }
}
