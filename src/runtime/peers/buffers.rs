//! The transport's buffers. A run has several sets of workers, and a fresh buffer costs a fault for each page.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex};

use memmap2::MmapMut;
use timely::communication::allocator::zero_copy::bytes_slab::BytesRefill;

use crate::locks::lock;

/// timely asks for this size unless a message is longer.
const USUAL_BYTES: usize = 1 << 20;

/// Spares count against the memory budget, so the whole process keeps only enough for one link.
const MAX_SPARES: usize = 2;

static SPARES: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// Where timely gets its buffers. It keeps no spares of its own, which would be for each worker and link.
pub(super) fn refill() -> BytesRefill {
    BytesRefill { logic: Arc::new(|size| buffer(size)), limit: Some(0) }
}

/// Each worker has a buffer for each peer, and most workers never send. So buffers are mapped: pages that are not
/// touched then take no memory, which the heap does not promise.
fn buffer(size: usize) -> Box<dyn DerefMut<Target = [u8]> + Send> {
    let spare = lock(&SPARES).pop_if(|spare| spare.len() == size);
    match spare.or_else(|| MmapMut::map_anon(size).ok()) {
        Some(map) => Box::new(Buffer(Some(map))),
        None => Box::new(vec![0; size]),
    }
}

/// It is empty only while it is dropped.
struct Buffer(Option<MmapMut>);

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut spares = lock(&SPARES);
        if spares.len() < MAX_SPARES {
            spares.extend(self.0.take_if(|map| map.len() == USUAL_BYTES));
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        self.0.as_deref_mut().unwrap_or_default()
    }
}
