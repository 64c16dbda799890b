//! Orders groups of nodes by modularity, in process 0, once the graph between them is small enough.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use foldhash::HashMap;

use super::directory::{Homes, renumber};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Network, NodeId, RowParts, Rows, Threads};
use crate::kernel::mcl::{MAX_ORDERED_EDGES, ORDERING_BYTES_PER_EDGE, locality_order_of_groups};
use crate::locks::lock;
use crate::runtime::{Communicator, expect_fit};

/// Stands for the group of a node whose component is not spread.
pub(super) const NO_GROUP: NodeId = NodeId::MAX;

/// Among many processes, each may still send this many.
const MIN_SENT_EDGES: usize = 1 << 11;

/// Of a long row, only one edge in this many is counted, as long as that leaves `MIN_SAMPLE`.
const MAX_STRIDE: usize = 4;
const MIN_SAMPLE: usize = 8;

/// A small world of up to so many nodes is cut into so many stripes.
const MAX_STRIPED_NODES: usize = 1 << 15;
const STRIPES: usize = 32;

/// Two groups, or one twice, and the number of edges between them.
type GroupEdge = [u32; 3];

/// The rank of each group whose id is at home here; none, in every process, if there are too many edges between groups.
/// `groups` has the group of each node of `network`, and `are_nodes` says that each is one node.
pub(super) fn rank_groups(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    (network, groups): (&Network, &[NodeId]),
    are_nodes: bool,
    threads: &Threads,
) -> Result<Option<Vec<u32>>> {
    let room = usize::try_from(comm.context.room()).unwrap_or(usize::MAX) / 2;
    let limit = (MAX_ORDERED_EDGES.min(room / ORDERING_BYTES_PER_EDGE) / comm.processes()).max(MIN_SENT_EDGES);
    // Stored edges count as none here. The limit then ends the pass over them.
    let edges = &network.edges;
    let degrees = (0..edges.len()).filter(|&row| groups[row] != NO_GROUP).map(|row| edges.targets(row).len());
    let own = match are_nodes {
        true if degrees.sum::<usize>() > limit => None,
        // No pair is repeated, so nothing needs counting.
        true if network.stored.is_none() => {
            let pairs = edges.entries().map(|(row, target, _)| [groups[row as usize], groups[target as usize], 1]);
            Some(pairs.filter(|&[group, ..]| group != NO_GROUP).collect())
        }
        // A sample could miss all of a lone node's edges.
        true => group_edges((network, groups), 1, limit, threads)?,
        false => group_edges((network, groups), MAX_STRIDE, limit, threads)?,
    };
    let count = own.as_ref().map_or(u64::MAX, |edges| edges.len() as u64);
    if !can_order(&comm.all_gather((count, limit as u64))?) {
        return Ok(None);
    }
    let mut messages: Vec<Vec<[u32; 2]>> = comm.empty_messages();
    let all = comm.gather(own.unwrap_or_default())?.concat();
    expect_fit(all.iter().all(|&[a, b, count]| (a.max(b) as usize) < homes.node_count() && count > 0), "edges")?;
    for (group, rank) in order(all, are_nodes).into_iter().zip(0..) {
        messages[homes.of(group)].push([group, rank]);
    }
    let mut ranks = vec![0; homes.own.len()];
    for [group, rank] in comm.all_to_all(messages)?.into_iter().flatten() {
        expect_fit(homes.own.contains(&group) && (rank as usize) < homes.node_count(), "ranks")?;
        ranks[(group - homes.own.start) as usize] = rank;
    }
    Ok(Some(ranks))
}

/// Whether process 0 has room for all the edges, given each process's count of them and its limit.
fn can_order(processes: &[(u64, u64)]) -> bool {
    let all = processes.iter().fold(0, |sum: u64, &(count, _)| sum.saturating_add(count));
    all <= processes[0].1.saturating_mul(processes.len() as u64)
}

/// Sorted, and each pair once. None if there are more than `limit`.
fn group_edges(
    (network, groups): (&Network, &[NodeId]),
    max_stride: usize,
    limit: usize,
    threads: &Threads,
) -> Result<Option<Vec<GroupEdge>>> {
    let (parts, found, all) = (RowParts::of(network), AtomicUsize::new(0), Mutex::new(Vec::new()));
    threads.share_out(parts.len(), &|unclaimed| {
        let mut counts: HashMap<u64, u32> = HashMap::default();
        while let Some(part) = unclaimed.claim().filter(|_| found.load(Relaxed) <= limit) {
            let before = counts.len();
            parts.read(part, &mut |row, targets, _| {
                let stride = (targets.len() / MIN_SAMPLE).clamp(1, max_stride);
                for &target in if groups[row] == NO_GROUP { &[] } else { targets }.iter().step_by(stride) {
                    let (a, b) = (groups[row], groups[target as usize]);
                    let count = counts.entry(u64::from(a.min(b)) << 32 | u64::from(a.max(b))).or_default();
                    *count = count.saturating_add(stride as u32);
                }
            })?;
            found.fetch_add(counts.len() - before, Relaxed);
        }
        lock(&all).extend(counts.into_iter().map(|(pair, count)| [(pair >> 32) as u32, pair as u32, count]));
        Ok(())
    })?;
    if found.into_inner() > limit {
        return Ok(None);
    }
    let mut edges = std::mem::take(&mut *lock(&all));
    threads.sort_by_key(&mut edges, pair_of);
    add_up(&mut edges);
    Ok(Some(edges))
}

fn pair_of(&[a, b, _]: &GroupEdge) -> u64 {
    u64::from(a) << 32 | u64::from(b)
}

/// Joins the counts of each pair among sorted `edges`.
fn add_up(edges: &mut Vec<GroupEdge>) {
    edges.dedup_by(|later, earlier| {
        let is_repeat = pair_of(later) == pair_of(earlier);
        earlier[2] = earlier[2].saturating_add(if is_repeat { later[2] } else { 0 });
        is_repeat
    });
}

fn order(mut edges: Vec<GroupEdge>, are_nodes: bool) -> Vec<NodeId> {
    // Each process has mostly sorted its own, and a stable sort only merges such runs.
    edges.sort_by_key(pair_of);
    add_up(&mut edges);
    let mut ends = Vec::from_iter(edges.iter().flat_map(|&[a, b, _]| [a, b]));
    let groups = renumber(&mut ends);
    let counted = ends.as_chunks().0.iter().zip(&edges).map(|(&[a, b], &[.., count])| (a, b, f64::from(count)));
    let arcs = Rows::grouped(groups.len(), counted.flat_map(|(a, b, count)| [(a, b, count), (b, a, count)]));
    drop((edges, ends));
    let mut order = locality_order_of_groups(&arcs);
    if are_nodes && is_small_world(&arcs, &order) {
        order = in_stripes(&order);
    }
    order.into_iter().map(|group| groups[group as usize]).collect()
}

/// Whether a graph is small, and even this `order` leaves a fifth of its arcs far apart.
fn is_small_world(arcs: &Rows, order: &[u32]) -> bool {
    order.len() <= MAX_STRIPED_NODES && {
        let mut positions = vec![0; order.len()];
        order.iter().enumerate().for_each(|(position, &node)| positions[node as usize] = position);
        let is_far =
            |&(a, b, _): &(u32, u32, f64)| positions[a as usize].abs_diff(positions[b as usize]) > order.len() / 8;
        5 * arcs.entries().filter(is_far).count() > arcs.entry_count()
    }
}

/// Mixes stripes of `order` evenly. Each process of a small world needs nearly all heads whatever its range, and
/// ranges that are alike have the same work, which estimates from the columns' lengths do not achieve.
fn in_stripes(order: &[u32]) -> Vec<u32> {
    let length = order.len().div_ceil(STRIPES).next_multiple_of(BLOCK_COLUMNS);
    let mut stripes = Vec::from_iter(order.chunks(length.max(1)).enumerate());
    stripes.sort_by_key(|(index, _)| index.reverse_bits());
    stripes.into_iter().flat_map(|(_, stripe)| stripe).copied().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_room_of_the_process_that_orders_decides() {
        assert!(can_order(&[(10, 100), (190, 1000)]));
        assert!(!can_order(&[(10, 100), (900, 1000)]));
        assert!(!can_order(&[(10, 100), (u64::MAX, 1000)]));
    }

    #[test]
    fn only_a_small_world_is_striped() {
        let mut random = fastrand::Rng::with_seed(1);
        for (reach, expected) in [(5, false), (4000, true)] {
            let pairs = Vec::from_iter((0..20_000).map(|edge| (edge / 5, (edge / 5 + random.u32(1..reach)) % 4000)));
            let arcs = Rows::grouped(4000, pairs.iter().flat_map(|&(a, b)| [(a, b, 1.0), (b, a, 1.0)]));
            assert_eq!(is_small_world(&arcs, &Vec::from_iter(0..4000)), expected);
        }
        let mut striped = in_stripes(&Vec::from_iter(0..4096));
        assert_eq!(striped[..2048].iter().filter(|&&node| node < 1024).count(), 512);
        striped.sort_unstable();
        assert!(striped.into_iter().eq(0..4096));
    }

    #[test]
    fn the_edges_between_groups_are_the_same_on_any_threads() {
        let mut random = fastrand::Rng::with_seed(1);
        let edges = Vec::from_iter((0..200_000).map(|_| (random.u32(..500), random.u32(..500), 1.0)));
        let edges = Rows::grouped(500, edges.iter().copied());
        let network = Network { nodes: (0..500).collect(), edges, ..Network::default() };
        let groups = Vec::from_iter((0..500).map(|node| node % 10));
        let [alone, shared] =
            [1, 3].map(|threads| group_edges((&network, &groups), 1, 1000, &Threads::new(threads)).unwrap().unwrap());
        assert_eq!((alone.len(), alone.iter().map(|edge| edge[2]).sum()), (55, 200_000u32));
        assert_eq!(alone, shared);
    }
}
