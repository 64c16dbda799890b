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

    /// Takes the `items`, if there are any.
    fn add_chunk(&self, bucket: usize, items: &mut Vec<T>) -> Result<()> {
        if !items.is_empty() {
            let chunk = match &self.file {
                Some(file) => Chunk::store(items, file)?,
                None => Chunk::Memory(std::mem::take(items)),
            };
            lock(&self.chunks[bucket]).push(chunk);
        }
        Ok(())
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
            return self.push_to_new_chunk(bucket, record);
        }
        self.buffers[bucket].extend_from_slice(record);
        Ok(())
    }

    #[cold]
    fn push_to_new_chunk(&mut self, bucket: usize, record: &[T]) -> Result<()> {
        let (buckets, buffer) = (self.buckets, &mut self.buffers[bucket]);
        buckets.add_chunk(bucket, buffer)?;
        // If long records waited in their buffers, many buckets would take far more than their share of the budget.
        if record.len() > buckets.chunk_items {
            return buckets.add_chunk(bucket, &mut record.to_vec());
        }
        buffer.reserve_exact(buckets.chunk_items);
        buffer.extend_from_slice(record);
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.buffers.iter_mut().enumerate().try_for_each(|(bucket, buffer)| self.buckets.add_chunk(bucket, buffer))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_of_any_length_keep_their_order_and_never_lengthen_a_buffer() {
        for scratch in [None, Some(Arc::new(Scratch::with_room(1)))] {
            let (buckets, mut random) = (Buckets::new(3, 1, scratch.as_ref()), fastrand::Rng::with_seed(1));
            let (mut writer, mut pushed, most) = (buckets.writer(), vec![Vec::new(); 3], buckets.chunk_items);
            for number in 0..60u32 {
                let (bucket, length) = (random.usize(..3), random.choice([0, 1, most / 3, most, most + 1]).unwrap());
                writer.push(bucket, &vec![number; length]).unwrap();
                pushed[bucket].extend(vec![number; length]);
                assert!(writer.buffers.iter().all(|buffer| buffer.capacity() <= most));
            }
            writer.finish().unwrap();
            let read = |chunk: &Chunk<u32>| chunk.read(&mut Vec::new()).unwrap().to_vec();
            assert!(buckets.finish().iter().map(|chunks| Vec::from_iter(chunks.iter().flat_map(read))).eq(pushed));
        }
    }
}
