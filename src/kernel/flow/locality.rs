//! An order of nodes in which neighbouring columns share their sources. It changes speed, not results.

use crate::graph::Rows;
use crate::kernel::simd::LANES;

/// The nodes in breadth-first order from the largest hub, each node's heaviest arcs first.
pub(crate) fn locality_order(arcs: &Rows) -> Vec<u32> {
    let size = arcs.len();
    if size <= LANES {
        return (0..size as u32).collect();
    }
    let hub = (0..size).max_by_key(|&node| arcs.targets(node).len());
    let (mut order, mut placed) = (Vec::with_capacity(size), vec![false; size]);
    let (mut fresh, mut visited) = (Vec::new(), 0);
    // Directed arcs may not reach every node from one root.
    for root in hub.into_iter().chain(0..size) {
        if !std::mem::replace(&mut placed[root], true) {
            order.push(root as u32);
        }
        while let Some(&node) = order.get(visited).filter(|_| order.len() < size) {
            fresh.extend(
                arcs.row(node as usize).filter(|&(target, _)| !std::mem::replace(&mut placed[target as usize], true)),
            );
            fresh.sort_unstable_by(|a: &(u32, f64), b| b.1.total_cmp(&a.1));
            order.extend(fresh.drain(..).map(|(target, _)| target));
            visited += 1;
        }
    }
    order
}
