//! Buffers that vectors can be read from and written to without crossing cache lines.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::{Pod, cast_slice, cast_slice_mut};

use crate::kernel::pages::{HUGE_PAGE, Pages};
use crate::kernel::simd::{LANES, Lane, Line};

/// Sums that take more memory than this are given whole huge pages.
const MANY_BYTES: usize = HUGE_PAGE / 4;

/// Numbers that start on a cache line, a whole number of vectors of them.
#[derive(Clone, Debug, Default)]
pub(super) struct Aligned<T>(Vec<Line>, PhantomData<T>);

impl<T: Lane> Aligned<T> {
    /// Adds zeros until there are at least `len`.
    #[inline(always)]
    pub fn grow(&mut self, len: usize) {
        if self.0.len() * LANES < len {
            self.0.resize(len.div_ceil(LANES), Line::default());
        }
    }

    /// A copy of at least the first `len`.
    pub fn prefix(&self, len: usize) -> Self {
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

/// Room for sums, zero at first, on huge pages if it is large.
#[derive(Debug, Default)]
pub(super) struct Zeros {
    few: Aligned<u32>,
    many: Option<Pages>,
}

impl Zeros {
    /// Makes room for `bytes`, keeping what is there.
    #[inline(always)]
    pub fn grow(&mut self, bytes: usize) {
        if self.all::<u8>().len() < bytes {
            self.move_to(bytes);
        }
    }

    #[cold]
    fn move_to(&mut self, bytes: usize) {
        let many = (bytes > MANY_BYTES).then(|| Pages::new(bytes.next_power_of_two().max(HUGE_PAGE))).flatten();
        let mut larger = Self { many, few: Aligned::default() };
        if larger.many.is_none() {
            larger.few.grow(bytes.next_power_of_two() / size_of::<u32>());
        }
        let old = self.all::<u32>();
        larger.all()[..old.len()].copy_from_slice(old);
        *self = larger;
    }

    #[inline(always)]
    pub fn all<T: Pod>(&mut self) -> &mut [T] {
        match &mut self.many {
            Some(pages) => cast_slice_mut(pages.words_mut()),
            None => cast_slice_mut(&mut self.few.0),
        }
    }
}
