//! The dot products of many rows, a tile at a time. Plain loops, which the compiler turns into vector code.

use std::ops::Range;

/// The rows whose values are stored side by side.
pub(super) const PANEL: usize = 16;
/// A tile of this many rows by a panel keeps its sums in registers.
const TILE_ROWS: usize = 2;

pub(super) struct Panels {
    /// For each panel and each sample, the values of the panel's rows; zeros fill the last.
    values: Vec<[f32; PANEL]>,
    samples: usize,
}

impl Panels {
    pub fn of(rows: &[f64], samples: usize) -> Self {
        let mut values = vec![[0.0; PANEL]; (rows.len() / samples).div_ceil(PANEL) * samples];
        for (index, row) in rows.chunks(samples).enumerate() {
            let panel = &mut values[index / PANEL * samples..];
            panel.iter_mut().zip(row).for_each(|(sample, &value)| sample[index % PANEL] = value as f32);
        }
        Self { values, samples }
    }

    /// Gives `take` each of `rows`, the first row of each panel from `first_other` on, and their products.
    /// Both `rows` and `first_other` start at a panel.
    pub fn multiply(&self, rows: Range<usize>, first_other: usize, mut take: impl FnMut(usize, usize, &[f32; PANEL])) {
        // Each value is repeated once for a whole vector here, so that the inner loop need not spread it.
        let spread = |row: usize| {
            let panel = &self.values[row / PANEL * self.samples..][..self.samples];
            panel.iter().map(move |sample| std::array::from_fn(|offset| [sample[row % PANEL + offset]; 4]))
        };
        let tiles: Vec<[[f32; 4]; TILE_ROWS]> = rows.clone().step_by(TILE_ROWS).flat_map(spread).collect();
        for (index, panel) in self.values.chunks(self.samples).enumerate().skip(first_other / PANEL) {
            for (first, tile) in rows.clone().step_by(TILE_ROWS).zip(tiles.chunks(self.samples)) {
                (first..rows.end).zip(&products(tile, panel)).for_each(|(row, sums)| take(row, index * PANEL, sums));
            }
        }
    }
}

#[inline(never)]
fn products(tile: &[[[f32; 4]; TILE_ROWS]], panel: &[[f32; PANEL]]) -> [[f32; PANEL]; TILE_ROWS] {
    let mut sums = [[0.0; PANEL]; TILE_ROWS];
    for (own, others) in tile.iter().zip(panel) {
        for row in 0..TILE_ROWS {
            for lane in 0..PANEL {
                sums[row][lane] += own[row][lane % 4] * others[lane];
            }
        }
    }
    sums
}
