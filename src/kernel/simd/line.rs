//! A vector in memory.

#![expect(unsafe_code, reason = "lines are viewed as plain numbers")]

use bytemuck::{Pod, Zeroable};

pub(crate) const LANES: usize = 16;

/// Sixteen lanes on a cache line of their own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Line(pub [u32; LANES]);

// SAFETY: a line is 16 integers that fill its 64 bytes, so it has no padding and any bits are valid.
unsafe impl Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}
