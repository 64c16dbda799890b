//! Memory that vectors can be read from and written to without crossing cache lines.

#![expect(unsafe_code, reason = "lines are viewed as plain numbers")]

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::{LANES, Lane};

/// A vector in memory, on a cache line of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Line(pub [u32; LANES]);

// SAFETY: a line is 16 integers that fill its 64 bytes, so it has no padding and any bits are valid.
unsafe impl Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}

/// Numbers that start on a cache line, a whole number of vectors of them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Aligned<T>(Vec<Line>, PhantomData<T>);

impl<T: Lane> Aligned<T> {
    /// Adds zeros until there are at least `len`.
    #[inline(always)]
    pub fn grow(&mut self, len: usize) {
        if self.0.len() * LANES < len {
            self.0.resize(len.div_ceil(LANES), Line::default());
        }
    }

    /// A copy of at least the first `len`.
    pub fn first(&self, len: usize) -> Self {
        Self(self.0[..len.div_ceil(LANES)].to_vec(), PhantomData)
    }
}

impl<T: Lane> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        cast_slice(&self.0)
    }
}

impl<T: Lane> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        cast_slice_mut(&mut self.0)
    }
}
