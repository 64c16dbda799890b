//! A label in sixteen bytes.

use std::hash::BuildHasher;
use std::sync::LazyLock;

use foldhash::quality::RandomState;

/// The longest label that a key holds itself.
pub(super) const INLINE: usize = 15;
const LONG: u8 = u8::MAX;

/// One for the process, so that a label is hashed once to find both its shard and its slot.
pub(super) static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// A 128-bit number, stored big-endian. A short label is held inline, in its [`padded`] form. A long one is packed,
/// from the high bits: hash (32), length (32), offset in a text buffer (56) and the tag [`LONG`] (8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key([u64; 2]);

/// A label of up to [`INLINE`] bytes, then zeros, then its length: a number that orders as labels do.
#[inline(always)]
pub(super) fn padded(label: &[u8]) -> u128 {
    // Overlapping loads are several times quicker than a copy of unknown length.
    let length = label.len();
    let (high, low) = if let (Some(head), Some(tail)) = (label.first_chunk(), label.last_chunk()) {
        (u64::from_be_bytes(*head), u64::from_be_bytes(*tail) << 8 << (8 * (INLINE - length)))
    } else if let (Some(head), Some(tail)) = (label.first_chunk(), label.last_chunk()) {
        let (head, tail) = (u64::from(u32::from_be_bytes(*head)), u64::from(u32::from_be_bytes(*tail)));
        (head << 32 | tail << (64 - 8 * length), 0)
    } else {
        (label.iter().zip([56, 48, 40]).fold(0, |word, (&byte, shift)| word | u64::from(byte) << shift), 0)
    };
    u128::from(high) << 64 | u128::from(low | length as u64)
}

impl Key {
    #[inline(always)]
    pub fn of(number: u128) -> Self {
        Self([((number >> 64) as u64).to_be(), (number as u64).to_be()])
    }

    /// Appends a long label to `text`.
    pub fn long(hash: u32, label: &[u8], text: &mut Vec<u8>) -> Self {
        let span = (label.len() as u128) << 64 | (text.len() as u128) << 8;
        text.extend_from_slice(label);
        Self::of(u128::from(hash) << 96 | span | u128::from(LONG))
    }

    fn number(self) -> u128 {
        u128::from(u64::from_be(self.0[0])) << 64 | u128::from(u64::from_be(self.0[1]))
    }

    #[inline(always)]
    pub fn is_long(self) -> bool {
        self.number() as u8 == LONG
    }

    #[inline(always)]
    pub fn label<'a>(&'a self, text: &'a [u8]) -> &'a [u8] {
        let number = self.number();
        if self.is_long() {
            &text[(number as u64 >> 8) as usize..][..(number >> 64) as u32 as usize]
        } else {
            &bytemuck::bytes_of(&self.0)[..usize::from(number as u8)]
        }
    }

    /// The low bits of the hash of a long label, or of a short one's padded form.
    pub fn hash(self, hasher: &RandomState) -> u32 {
        if self.is_long() { (self.number() >> 96) as u32 } else { hasher.hash_one(self.number()) as u32 }
    }
}
