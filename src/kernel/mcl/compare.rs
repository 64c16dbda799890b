//! Compares stored columns, whose entries may be in any order.

use super::Entries;

/// One thread's buffers for comparing.
#[derive(Debug, Default)]
pub(crate) struct Comparer {
    sorted: [Vec<u64>; 2],
    /// A zero for each row, between calls.
    zeros: Vec<f32>,
}

impl Comparer {
    pub fn are_equal(&mut self, a: Entries<'_>, b: Entries<'_>) -> bool {
        if a.stored() == b.stored() {
            return true;
        }
        let sum = |column: Entries<'_>| column.values().iter().map(|value| value.to_bits()).fold(0, u32::wrapping_add);
        if a.len() != b.len() || a.peak != b.peak || sum(a) != sum(b) {
            return false;
        }
        for (sorted, column) in self.sorted.iter_mut().zip([a, b]) {
            sorted.clear();
            sorted.extend(column.iter().map(|(row, value)| u64::from(row) << 32 | u64::from(value.to_bits())));
            sorted.sort_unstable();
        }
        self.sorted[0] == self.sorted[1]
    }

    /// The L1 distance between two columns of a matrix of `size` rows.
    pub fn distance(&mut self, a: Entries<'_>, b: impl Iterator<Item = (u32, f32)>, size: usize) -> f32 {
        if self.zeros.len() < size {
            // Fresh zeroed memory costs nothing until it is touched. The spare room is for nodes that arrive.
            self.zeros = vec![0.0; size + size / 8];
        }
        let zeros = &mut self.zeros[..];
        a.iter().for_each(|(row, value)| zeros[row as usize] = value);
        let in_b: f32 = b.map(|(row, value)| (std::mem::take(&mut zeros[row as usize]) - value).abs()).sum();
        in_b + a.rows().map(|row| std::mem::take(&mut zeros[row as usize])).sum::<f32>()
    }
}
