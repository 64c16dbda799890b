//! The transport's buffers. A run has several sets of workers, and a fresh buffer costs a fault for each page.

use std::ops::{Deref, DerefMut};
use std::sync::{Arc, Mutex};

use timely::communication::allocator::zero_copy::bytes_slab::BytesRefill;

use crate::runtime::lock;

/// timely asks for this size unless a message is longer.
const USUAL_BYTES: usize = 1 << 20;

/// Spares count against the memory budget, so the whole process keeps only enough for one link.
const MAX_SPARES: usize = 2;

static SPARES: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

/// Where timely gets its buffers. It keeps no spares of its own, which would be for each worker and link.
pub(super) fn refill() -> BytesRefill {
    BytesRefill { logic: Arc::new(|size| Box::new(Buffer::new(size))), limit: Some(0) }
}

struct Buffer(Vec<u8>);

impl Buffer {
    fn new(size: usize) -> Self {
        let spare = lock(&SPARES).pop_if(|spare| spare.len() == size);
        Self(spare.unwrap_or_else(|| vec![0; size]))
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut spares = lock(&SPARES);
        if self.0.len() == USUAL_BYTES && spares.len() < MAX_SPARES {
            spares.push(std::mem::take(&mut self.0));
        }
    }
}

impl Deref for Buffer {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [u8] {
        &mut self.0
    }
}
