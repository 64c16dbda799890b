//! An order of a large component's nodes that keeps neighbours close. It changes speed, not clusters.
//!
//! Each node joins its heaviest neighbour, each group so formed joins the group that it has the heaviest edge to,
//! and so on, as in Borůvka's algorithm. A level takes one pass over the edges, on all threads, and memory only
//! for the nodes.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::edge_source::{EdgeSource, ends, scan};
use super::{Lists, Threads};
use crate::error::Result;

/// Groups of this many nodes, on average, share few sources with each other, so their order matters little.
const LARGE_GROUP: usize = 1024;

/// A level at least halves the groups, and mostly quarters them.
const MAX_LEVELS: usize = 6;

/// The `size` nodes of a graph, with those of a group side by side at every level.
pub(crate) fn heavy_edge_order(size: usize, edges: &dyn EdgeSource, threads: &Threads) -> Result<Vec<u32>> {
    let (mut group_of, mut count, mut levels) = (Vec::from_iter(0..size as u32), size, Vec::new());
    while count > (size / LARGE_GROUP).max(1) && levels.len() < MAX_LEVELS {
        let trees = trees(&heaviest_neighbours(&group_of, count, edges, threads)?);
        let mut wider = vec![0; count];
        trees.iter().zip(0..).for_each(|(groups, tree)| groups.iter().for_each(|&group| wider[group as usize] = tree));
        group_of.iter_mut().for_each(|group| *group = wider[*group as usize]);
        count = trees.len();
        levels.push(trees);
    }
    let expand =
        |order: Vec<u32>, trees: &Lists<u32>| order.iter().flat_map(|&tree| &trees[tree as usize]).copied().collect();
    Ok(levels.iter().rev().fold((0..count as u32).collect(), expand))
}

/// The group that each has its heaviest edge to, or itself if it has none.
fn heaviest_neighbours(group_of: &[u32], count: usize, edges: &dyn EdgeSource, threads: &Threads) -> Result<Vec<u32>> {
    // Packed: the weight's high bits, which order positive numbers, and then the neighbour. Ties go to the greater
    // neighbour, so the only cycles are pairs.
    let best = Vec::from_iter((0..count as u64).map(AtomicU64::new));
    let offer = |group: u32, key: u64| {
        if best[group as usize].load(Relaxed) < key {
            best[group as usize].fetch_max(key, Relaxed);
        }
    };
    scan(edges, threads, &|edges| {
        for edge in edges {
            let (a, b) = ends(edge);
            let (a, b, strength) = (group_of[a as usize], group_of[b as usize], edge[1] >> 32 << 32 | 1 << 63);
            if a != b {
                offer(a, strength | u64::from(b));
                offer(b, strength | u64::from(a));
            }
        }
    })?;
    Ok(best.into_iter().map(|key| key.into_inner() as u32).collect())
}

/// The trees that the links form, each in depth-first order.
fn trees(links: &[u32]) -> Lists<u32> {
    let groups = 0..links.len() as u32;
    let roots = links.iter().zip(0..).map(|(&link, group)| (links[link as usize] == group) & (group <= link));
    let roots = Vec::from_iter(roots);
    let is_root = |group: u32| roots[group as usize];
    let linked = groups.clone().filter(|&group| !is_root(group)).map(|group| (links[group as usize] as usize, group));
    let (children, mut trees, mut stack) = (Lists::grouped(links.len(), linked), Lists::default(), Vec::new());
    for root in groups.filter(|&group| is_root(group)) {
        stack.push(root);
        trees.push(std::iter::from_fn(|| {
            let group = stack.pop()?;
            stack.extend_from_slice(&children[group as usize]);
            Some(group)
        }));
    }
    trees
}
