//! Sorts edges that are already in memory, in any order and with repeats, into the rows of a network.

use std::ops::Range;

use bytemuck::{cast, cast_slice, cast_slice_mut};

use crate::error::Result;
use crate::graph::{Placer, Rows, Threads, cut_into_parts};
use crate::kernel::pages::Pages;

/// More threads would only wait for memory.
const MAX_PARTS: usize = 16;

/// A target, and the two halves of a weight.
type Entry = [u32; 3];

/// One thread's edges, by the lesser of their ends.
struct Grouped {
    offsets: Vec<usize>,
    /// They are written at random, which on ordinary pages takes as long as parsing them would.
    entries: Pages,
}

/// The rows of `size` nodes, given any range of `count` edges. As when a file is read, loops and weights of 0 go, and
/// of repeated edges the heaviest stays.
pub(crate) fn rows_of<E: Iterator<Item = (u32, u32, f64)>>(
    size: usize,
    count: usize,
    edges: impl Fn(Range<usize>) -> E + Sync,
    threads: &Threads,
) -> Result<Rows> {
    // A part takes memory for every node.
    let parts = threads.count().min(MAX_PARTS).min(count / size.max(1)).max(1);
    let ranges = (0..parts).map(|part| count * part / parts..count * (part + 1) / parts).collect();
    let grouped = threads.map(ranges, |range| Grouped::new(size, range.len(), || edges(range.clone())));
    let grouped = grouped.into_iter().collect::<Result<Vec<_>>>()?;
    let lengths = (0..size).map(|row| grouped.iter().map(|part| part.offsets[row + 1] - part.offsets[row]).sum());
    let pieces = threads.map(cut_into_parts(lengths, count.div_ceil(parts)), |rows| {
        // The first has room for the others, and so is not copied.
        let entries = grouped.iter().map(|part| part.offsets[rows.end] - part.offsets[rows.start]).sum();
        distinct(&grouped, rows.clone(), Rows::with_capacity(if rows.start == 0 { count } else { entries }), size)
    });
    drop(grouped);
    let mut pieces = pieces.into_iter();
    let mut rows = pieces.next().unwrap_or_default();
    pieces.for_each(|piece| rows.append(&piece));
    rows.shrink_to_fit();
    Ok(rows)
}

impl Grouped {
    fn new<E: Iterator<Item = (u32, u32, f64)>>(size: usize, count: usize, edges: impl Fn() -> E) -> Result<Self> {
        let mut entries = Pages::beyond_limit(count * size_of::<Entry>(), "the rows of the edges")?;
        let mut placer = Placer::new(size, edges().map(|(a, b, _)| a.min(b) as usize));
        let places: &mut [Entry] = cast_slice_mut(entries.words_mut());
        for (a, b, weight) in edges() {
            let [low, high] = cast::<f64, [u32; 2]>(weight);
            places[placer.place(a.min(b) as usize)] = [a.max(b), low, high];
        }
        Ok(Self { offsets: placer.offsets, entries })
    }

    fn row(&self, row: usize) -> impl Iterator<Item = (u32, f64)> {
        let entries: &[Entry] = cast_slice(self.entries.words());
        entries[self.offsets[row]..self.offsets[row + 1]].iter().map(|&[target, low, high]| (target, cast([low, high])))
    }
}

/// Adds some `rows` to a `piece`, each with its targets ascending and the heaviest entry for each.
fn distinct(grouped: &[Grouped], rows: Range<usize>, mut piece: Rows, size: usize) -> Rows {
    let (mut heaviest, mut targets) = (vec![0.0f64; size], Vec::new());
    for row in rows {
        for part in grouped {
            for (target, weight) in part.row(row).filter(|&(target, weight)| target as usize != row && weight > 0.0) {
                let most = &mut heaviest[target as usize];
                if *most == 0.0 {
                    targets.push(target);
                }
                *most = most.max(weight);
            }
        }
        targets.sort_unstable();
        piece.weights.extend(targets.iter().map(|&target| std::mem::take(&mut heaviest[target as usize])));
        piece.targets.append(&mut targets);
        piece.offsets.push(piece.targets.len());
    }
    piece
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn rows_have_the_heaviest_of_each_edge_on_any_threads() {
        let mut random = fastrand::Rng::with_seed(1);
        for (size, count) in [(0, 0), (3, 0), (1, 5), (2, 100), (500, 40), (60, 3000)] {
            let mut edge = || (random.u32(..size), random.u32(..size), f64::from(random.u8(..4)) / 3.0);
            let (edges, mut heaviest) = (Vec::from_iter((0..count).map(|_| edge())), BTreeMap::new());
            for &(a, b, weight) in edges.iter().filter(|&&(a, b, weight)| a != b && weight > 0.0) {
                let most = heaviest.entry((a.min(b), a.max(b))).or_insert(weight);
                *most = weight.max(*most);
            }
            let expected = Vec::from_iter(heaviest.into_iter().map(|((a, b), weight)| (a, b, weight)));
            for threads in [1, 2, 3, 20] {
                let some = |range: Range<usize>| edges[range].iter().copied();
                let rows = rows_of(size as usize, count, some, &Threads::new(threads)).unwrap();
                assert_eq!((rows.len(), &Vec::from_iter(rows.entries())), (size as usize, &expected));
            }
        }
    }
}
