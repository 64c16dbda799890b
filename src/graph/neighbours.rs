//! Thins a graph to each node's nearest neighbours.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::edge_source::{ends, weight};
use super::{Arcs, Lists, Rows, StoredEdges, Threads};
use crate::error::Result;
use crate::scratch::{Buckets, Scratch};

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

/// As [`keep_nearest`], for the stored edges of `size` nodes. They keep their runs.
pub(crate) fn keep_nearest_stored(
    (edges, size): (&StoredEdges, usize),
    (k, by_both): (usize, bool),
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<StoredEdges> {
    let positions = Vec::from_iter(0..size as u32);
    let arcs = Arcs::group(edges, false, &positions, threads, Some(scratch))?;
    let floors = Vec::from_iter((0..size).map(|_| AtomicU64::new(0)));
    threads.share_out(arcs.bucket_count(), &|buckets| {
        let mut rows = Rows::default();
        while let Some(bucket) = buckets.claim() {
            let first = arcs.take(bucket, &mut rows)?;
            for (floor, ends) in floors[first..].iter().zip(rows.offsets.windows(2)) {
                floor.store(kth_heaviest(&mut rows.weights[ends[0]..ends[1]], k).to_bits(), Relaxed);
            }
        }
        Ok(())
    })?;
    let (runs, floor) = (Vec::from_iter(edges.runs()), |node: u32| f64::from_bits(floors[node as usize].load(Relaxed)));
    let nearest = Buckets::new(runs.len(), 1, Some(scratch));
    threads.share_out(runs.len(), &|unclaimed| {
        while let Some(run) = unclaimed.claim() {
            let (mut buffer, mut writer) = (Vec::new(), nearest.writer());
            for chunk in runs[run] {
                let mut edges = chunk
                    .read(&mut buffer)?
                    .iter()
                    .filter(|edge| is_near(weight(edge), [floor(ends(edge).0), floor(ends(edge).1)], by_both));
                edges.try_for_each(|&edge| writer.push(run, &[edge]))?;
            }
            writer.finish()?;
        }
        Ok(())
    })?;
    Ok(StoredEdges::new(nearest.finish()))
}

/// The least weight that is among the `k` heaviest; 0 if there are fewer.
pub(crate) fn kth_heaviest(weights: &mut [f64], k: usize) -> f64 {
    weights.len().checked_sub(k).map_or(0.0, |below| *weights.select_nth_unstable_by(below, f64::total_cmp).1)
}

/// Whether an edge stays, given the [`kth_heaviest`] of each of its ends.
pub(crate) fn is_near(weight: f64, [a, b]: [f64; 2], by_both: bool) -> bool {
    weight >= if by_both { a.max(b) } else { a.min(b) }
}
