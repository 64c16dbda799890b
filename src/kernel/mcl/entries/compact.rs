//! A shorter form of a column with wide rows, for the network, histories and scratch files.
//!
//! Neighbours are close, so most rows are near the first. After the header and the values come the first row, each
//! row's distance from it in 16 bits, and then whole the rows that are too far. A column takes the `near` form
//! instead if that is shorter still.

use bytemuck::{cast_slice, cast_slice_mut};

use super::near::{is_near, restore_near};
use super::{Entries, RowSlice, Shape};

/// Stands for the distance of a row that is too far.
const FAR: u16 = u16::MAX;

/// Distances count from this far before the first row.
const REACH: u32 = 1 << 15;

impl Entries<'_> {
    /// Appends the column's compact form.
    pub fn append_compact(self, words: &mut Vec<u32>) {
        let narrow_words = self.shape.row_at(0) + self.len().div_ceil(2) + usize::from(self.shape.is_wide());
        if self.append_near(narrow_words, words) {
            return;
        }
        let RowSlice::Wide(rows @ [first, ..]) = self.first_rows(self.len()) else {
            return words.extend_from_slice(self.stored());
        };
        words.extend_from_slice(&self.words[..=self.shape.row_at(0)]);
        let (start, distance) =
            (words.len(), |row: u32| row.wrapping_sub(first.wrapping_sub(REACH)).min(FAR.into()) as u16);
        words.resize(start + rows.len().div_ceil(2), 0);
        cast_slice_mut(&mut words[start..])
            .iter_mut()
            .zip(rows)
            .for_each(|(to, &row): (&mut u16, _)| *to = distance(row));
        words.extend(rows.iter().filter(|&&row| distance(row) == FAR));
    }
}

/// Takes one column's compact form off `compact`, and appends its words. None if that is cut short or empty.
pub(in crate::kernel::mcl) fn restore_column(compact: &mut &[u32], words: &mut Vec<u32>) -> Option<()> {
    let shape = Some(Shape(*compact.get(1)?)).filter(|shape| shape.len() > 0)?;
    if is_near(compact[0]) {
        return restore_near(compact, words);
    }
    if !shape.is_wide() {
        words.extend_from_slice(compact.split_off(..shape.words())?);
        return Some(());
    }
    words.extend_from_slice(compact.split_off(..shape.row_at(0))?);
    let (base, start) = (compact.split_off_first()?.wrapping_sub(REACH), words.len());
    let distances = &cast_slice::<u32, u16>(compact.split_off(..shape.len().div_ceil(2))?)[..shape.len()];
    words.extend(distances.iter().map(|&distance| base.wrapping_add(distance.into())));
    for (row, _) in words[start..].iter_mut().zip(distances).filter(|&(_, &distance)| distance == FAR) {
        *row = *compact.split_off_first()?;
    }
    Some(())
}
