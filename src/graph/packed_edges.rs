//! How edges lie in scratch files: their ends and their weights each in the fewest bytes that hold all of a chunk's.
//!
//! Both directions work in place. A packed edge is no longer than a whole one, so going forward to pack and backward to
//! unpack overwrites nothing that is still to be read.

use bytemuck::cast_slice_mut;

use super::edge_source::{Edge, ends, pack, weight};
use crate::scratch::Item;

const WORD_BYTES: usize = size_of::<u64>();

/// Dividing a whole number by this rounds as parsing its decimal fraction does.
const SCALE: f64 = 10_000.0;

/// Adding this to a small number rounds it, and leaves it in the low bits. Unlike a cast, that can be vectorised.
const ROUNDER: f64 = (1u64 << 52) as f64;

/// A weight in ten thousandths. Most were written with few decimals, and [`unscaled`] gives those back exactly.
#[inline(always)]
pub(crate) fn scaled(weight: f64) -> u32 {
    (weight * SCALE + ROUNDER).to_bits() as u32
}

#[inline(always)]
pub(crate) fn unscaled(scaled: u32) -> f64 {
    f64::from(scaled) / SCALE
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Widths {
    /// The second end takes the low bits of the ends' bytes.
    target_bits: u8,
    ends_bytes: u8,
    /// Weights are [`scaled`] unless they take a whole word.
    weight_bytes: u8,
}

impl Widths {
    fn of(edges: &[Edge]) -> Self {
        let (mut all_ends, mut all_weights, mut are_short) = (0, 0, true);
        for edge in edges {
            let short = scaled(weight(edge));
            (all_ends, all_weights) = (all_ends | edge[0], all_weights | short);
            are_short &= unscaled(short).to_bits() == edge[1];
        }
        let bits = |all: u32| (u32::BITS - all.leading_zeros()).max(1) as u8;
        let (sources, targets) = ends(&[all_ends, 0]);
        Self {
            target_bits: bits(targets),
            ends_bytes: (bits(sources) + bits(targets)).div_ceil(8),
            weight_bytes: if are_short { bits(all_weights).div_ceil(8) } else { WORD_BYTES as u8 },
        }
    }

    fn are_scaled(self) -> bool {
        usize::from(self.weight_bytes) < WORD_BYTES
    }
}

impl Item for Edge {
    type Packing = Widths;

    fn packed_bytes(widths: Widths) -> usize {
        usize::from(widths.ends_bytes + widths.weight_bytes)
    }

    fn pack(edges: &mut [Self]) -> Widths {
        let widths = Widths::of(edges);
        for index in 0..edges.len() {
            let (edge, start) = (edges[index], index * Self::packed_bytes(widths));
            let (source, target) = ends(&edge);
            let both = u64::from(source) << widths.target_bits | u64::from(target);
            let weight = if widths.are_scaled() { scaled(weight(&edge)).into() } else { edge[1] };
            let bytes = &mut cast_slice_mut::<_, u8>(edges)[start..][..size_of::<Self>()];
            bytes[..WORD_BYTES].copy_from_slice(&both.to_le_bytes());
            bytes[widths.ends_bytes.into()..][..WORD_BYTES].copy_from_slice(&weight.to_le_bytes());
        }
        widths
    }

    fn unpack(edges: &mut [Self], widths: Widths) {
        let [target_mask, ends_mask, weight_mask] =
            [widths.target_bits, 8 * widths.ends_bytes, 8 * widths.weight_bytes].map(|bits| u64::MAX >> (64 - bits));
        for index in (0..edges.len()).rev() {
            let bytes = &cast_slice_mut::<_, u8>(edges)[index * Self::packed_bytes(widths)..][..size_of::<Self>()];
            let word = |at: u8| bytes[at.into()..].first_chunk().map_or(0, |&word| u64::from_le_bytes(word));
            let (both, weight) = (word(0) & ends_mask, word(widths.ends_bytes) & weight_mask);
            let weight = if widths.are_scaled() { unscaled(weight as u32) } else { f64::from_bits(weight) };
            edges[index] = pack((both >> widths.target_bits) as u32, (both & target_mask) as u32, weight);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::scratch::{Chunk, Scratch, ScratchFile};

    /// The bytes that each took on disk.
    fn store_and_compare(edges: &[Edge]) -> u64 {
        let scratch = Arc::new(Scratch::with_room(1));
        let chunk = Chunk::store(&mut edges.to_vec(), &ScratchFile::new(&scratch)).unwrap();
        assert_eq!(chunk.len(), edges.len());
        assert_eq!(chunk.read(&mut vec![[u64::MAX; 2]; 3]).unwrap(), edges);
        scratch.traffic()[0] / edges.len().max(1) as u64
    }

    #[test]
    fn edges_of_any_width_come_back_to_the_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let [sources, targets, weights] = [(); 3].map(|()| (u64::from(u32::MAX) >> random.u8(..=32)) as u32);
            let mut edge = |_| pack(random.u32(..=sources), random.u32(..=targets), unscaled(random.u32(..=weights)));
            let mut edges = Vec::from_iter((0..1 + (sources ^ targets) % 23).map(&mut edge));
            assert!(store_and_compare(&edges) <= 12);
            let odd = [-0.0, 1e-5, 1e-300, 1.0 / 3.0, 429_497.0, f64::MAX, f64::INFINITY, -1.0];
            edges.insert(random.usize(..=edges.len()), pack(sources, targets, random.choice(odd).unwrap()));
            assert!(store_and_compare(&edges) > 8);
        }
    }

    #[test]
    fn an_edge_takes_the_bytes_that_its_chunk_needs() {
        let sizes = [pack(0, 0, 0.0), pack(1 << 23, 1 << 23, 56.5), pack(u32::MAX, u32::MAX, 0.1 + 0.2)];
        assert_eq!(sizes.map(|edge| store_and_compare(&[edge; 5])), [2, 9, 16]);
        assert_eq!(store_and_compare(&[]), 0);
    }
}
