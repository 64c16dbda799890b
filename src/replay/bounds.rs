//! Bounds on the error that columns gather while provisional replays do not recompute them.
//!
//! In a small world a change soon reaches every column, so an exact replay saves nothing. A provisional one
//! recomputes a column in an iteration only when its bound there passes the tolerance. Nothing else resets a bound,
//! so many small changes add up.

use std::sync::Mutex;

use foldhash::HashMap;

use crate::graph::BLOCK_COLUMNS;
use crate::locks::lock;

type Errors = [f32; BLOCK_COLUMNS];

/// By block and iteration.
#[derive(Debug, Default)]
pub(super) struct Bounds(Mutex<HashMap<(usize, u32), Errors>>);

impl Bounds {
    /// Adds `errors`, and gives the columns whose bound has passed the tolerance. They must be recomputed.
    pub fn raise(&self, block_and_iteration: (usize, u32), errors: &Errors, tolerance: f32) -> u64 {
        let (mut all, mut due) = (lock(&self.0), 0);
        let bounds = all.entry(block_and_iteration).or_insert([0.0; BLOCK_COLUMNS]);
        for (column, (bound, error)) in bounds.iter_mut().zip(errors).enumerate() {
            *bound += error;
            if *bound > tolerance {
                (*bound, due) = (0.0, due | 1 << column);
            }
        }
        due
    }

    pub fn bytes(&self) -> usize {
        lock(&self.0).capacity() * size_of::<((usize, u32), Errors)>()
    }

    pub fn clear(&mut self) {
        *self = Self::default();
    }
}
