//! The run of rows that takes most of a tile's products. Their sums are found by subtraction, with no look-up.
//!
//! Flow is nearly symmetric at first, so a row is taken to be met about as often as its own column is long.

use std::ops::Range;

use crate::kernel::simd::LANES;

/// A window is whole groups of rows, among so many around the tile's first node.
const GROUP_ROWS: u32 = LANES as u32;
const GROUPS: usize = 256;

/// A row of the window costs as much as this many entries gain by it.
const ROW_COST: i64 = 3;

/// The entries of a tile's sources, by the group of rows that each source is in.
pub(super) struct Neighbourhood {
    first: u32,
    /// The last is for all that are far.
    entries: [u32; GROUPS + 1],
}

impl Neighbourhood {
    #[inline(always)]
    pub fn around(node: u32) -> Self {
        Self { first: (node / GROUP_ROWS).saturating_sub(GROUPS as u32 / 2) * GROUP_ROWS, entries: [0; GROUPS + 1] }
    }

    #[inline(always)]
    pub fn add(&mut self, source: u32, entries: usize) {
        let own = &mut self.entries[GROUPS.min((source.wrapping_sub(self.first) / GROUP_ROWS) as usize)];
        *own = own.wrapping_add(entries as u32);
    }

    /// The run of groups that gains most. It may be empty.
    pub fn window(&self) -> Range<u32> {
        let (mut best, mut most, mut start, mut gain) = (0..0, 0, 0, 0);
        for (&entries, group) in self.entries[..GROUPS].iter().zip(0..) {
            gain += i64::from(entries) - ROW_COST * i64::from(GROUP_ROWS);
            if gain <= 0 {
                (start, gain) = (group + 1, 0);
            } else if gain > most {
                (best, most) = (start..group + 1, gain);
            }
        }
        self.first + best.start * GROUP_ROWS..self.first + best.end * GROUP_ROWS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_spans_the_dense_rows_nearby_and_no_others() {
        let mut neighbourhood = Neighbourhood::around(50_000);
        assert!(neighbourhood.window().is_empty());
        (49_900..50_100).chain(50_200..50_300).chain(9000..9900).for_each(|source| neighbourhood.add(source, 300));
        neighbourhood.add(51_000, 300);
        assert_eq!(neighbourhood.window(), 49_888..50_304);
    }
}
