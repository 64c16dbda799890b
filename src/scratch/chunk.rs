//! Some items, in memory or in an extent.

use std::fmt::Debug;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::{Extent, ScratchFile};
use crate::error::Result;

/// What a chunk holds. It may take fewer bytes on disk than in memory.
pub(crate) trait Item: Pod {
    /// What must be known to unpack a chunk.
    type Packing: Copy + Debug + Send + Sync;

    fn packed_bytes(packing: Self::Packing) -> usize;

    /// Leaves the packed items at the start of their own memory.
    fn pack(items: &mut [Self]) -> Self::Packing;

    fn unpack(items: &mut [Self], packing: Self::Packing);
}

/// Words are stored as they are.
impl Item for u32 {
    type Packing = ();

    fn packed_bytes((): ()) -> usize {
        size_of::<Self>()
    }

    fn pack(_: &mut [Self]) {}

    fn unpack(_: &mut [Self], (): ()) {}
}

#[derive(Debug)]
pub(crate) enum Chunk<T: Item> {
    Memory(Vec<T>),
    Disk(Extent, T::Packing),
}

impl<T: Item> Chunk<T> {
    /// Moves the `items` to a file. They are gone even if that fails.
    pub fn store(items: &mut Vec<T>, file: &Arc<ScratchFile>) -> Result<Self> {
        let packing = T::pack(items);
        let extent = file.append(&cast_slice::<T, u8>(items)[..items.len() * T::packed_bytes(packing)]);
        items.clear();
        Ok(Self::Disk(extent?, packing))
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Memory(items) => items.len(),
            Self::Disk(extent, packing) => extent.bytes() / T::packed_bytes(*packing),
        }
    }

    /// Gives the items, perhaps in a part of `buffer`, which only ever grows.
    pub fn read<'a>(&'a self, buffer: &'a mut Vec<T>) -> Result<&'a [T]> {
        if let Self::Memory(items) = self {
            return Ok(items);
        }
        let items = super::file::grown(buffer, self.len());
        self.read_exact(items)?;
        Ok(items)
    }

    /// Fills `items`, which must be of the chunk's length.
    pub fn read_exact(&self, items: &mut [T]) -> Result<()> {
        match self {
            Self::Memory(own) => items.copy_from_slice(own),
            Self::Disk(extent, packing) => {
                extent.read_exact(&mut cast_slice_mut::<T, u8>(items)[..extent.bytes()])?;
                T::unpack(items, *packing);
            }
        }
        Ok(())
    }

    pub fn prefetch(&self) {
        if let Self::Disk(extent, _) = self {
            extent.prefetch();
        }
    }
}
