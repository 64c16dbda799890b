//! Thins a graph to each node's nearest neighbours.

use super::{Lists, Rows};

/// Keeps the edges that are among the `k` heaviest of both their ends, or of either.
/// Edges tied with the `k`th stay, so the result does not depend on labels or line order.
pub(crate) fn keep_nearest(edges: &mut Rows, k: usize, by_both: bool) {
    let ends = edges.entries().flat_map(|(a, b, weight)| [(a as usize, weight), (b as usize, weight)]);
    let Lists { offsets, mut items } = Lists::grouped(edges.len(), ends);
    let floors: Vec<f64> = offsets.windows(2).map(|ends| kth_heaviest(&mut items[ends[0]..ends[1]], k)).collect();
    drop(items);
    let mut nearest = Rows::default();
    for (a, &floor) in floors.iter().enumerate() {
        nearest.push(edges.row(a).filter(|&(b, weight)| is_near(weight, [floor, floors[b as usize]], by_both)));
    }
    *edges = nearest;
}

/// The least weight that is among the `k` heaviest; 0 if there are fewer.
pub(crate) fn kth_heaviest(weights: &mut [f64], k: usize) -> f64 {
    weights.len().checked_sub(k).map_or(0.0, |below| *weights.select_nth_unstable_by(below, f64::total_cmp).1)
}

/// Whether an edge stays, given the [`kth_heaviest`] of each of its ends.
pub(crate) fn is_near(weight: f64, [a, b]: [f64; 2], by_both: bool) -> bool {
    weight >= if by_both { a.max(b) } else { a.min(b) }
}
