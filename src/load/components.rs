//! Connected components of links that are scattered over processes.
//!
//! Each node's home keeps its parent, a lesser node anywhere. In a round, every root takes the least root that it is
//! linked to as its parent, and the links that are left are moved to the new roots. Two rounds at least halve the
//! roots that have links, however many processes there are, and links never multiply.
//!
//! Parents then form paths, which may lead through every home. Process 0 follows those, so that a round has at most
//! eight collectives. Only while there are too many for it does each process follow its own, by doubling.

use super::directory::{Homes, NodeDirectory, look_up, renumber};
use crate::error::Result;
use crate::graph::{Network, NodeId, RowParts, SharedUnionFind, Threads};
use crate::runtime::{Communicator, expect_fit};

/// Process 0 follows paths through at most this many nodes.
const MAX_RELAYS: u64 = 1 << 20;

/// Two connected nodes, the greater first.
pub(super) type Link = [NodeId; 2];

pub(super) fn link(a: NodeId, b: NodeId) -> Option<Link> {
    (a != b).then(|| [a.max(b), a.min(b)])
}

/// Links that connect what the edges of `network` connect: from each node to the least of its set.
pub(super) fn contract(network: &Network, threads: &Threads) -> Result<Vec<Link>> {
    let sets = SharedUnionFind::new(network.len());
    RowParts::of(network).scan(threads, &|row, targets, _| sets.join(row as u32, targets.iter().copied()))?;
    let (mut sets, nodes) = (sets.take(), network.nodes.iter().zip(0..));
    Ok(nodes.filter_map(|(&node, index)| link(node, network.nodes[sets.find(index) as usize])).collect())
}

/// For each node at home here, the least node that any process's links connect it to.
pub(super) fn least_connected(comm: &mut Communicator<'_>, homes: &Homes, mut links: Vec<Link>) -> Result<Vec<NodeId>> {
    let (first, mut parents) = (homes.own.start, Vec::from_iter(homes.own.clone()));
    loop {
        links.sort_unstable();
        links.dedup();
        let cuts = homes.cuts(&links, |link| link[0]);
        let messages = cuts.windows(2).map(|ends| links[ends[0]..ends[1]].to_vec()).collect();
        let (arrived, any): (Vec<Vec<Link>>, _) = comm.all_to_all_flagged(messages, !links.is_empty(), || ())?;
        if !any {
            return Ok(parents);
        }
        expect_fit(arrived.iter().flatten().all(|[root, lesser]| homes.own.contains(root) && lesser < root), "links")?;
        for &[root, lesser] in arrived.iter().flatten() {
            parents[(root - first) as usize] = lesser.min(parents[(root - first) as usize]);
        }
        let left =
            arrived.into_iter().flatten().filter_map(|[root, lesser]| link(parents[(root - first) as usize], lesser));
        links = left.collect();
        parents = roots(comm, homes, parents, MAX_RELAYS)?;
        let ends = look_up(comm, homes, links.into_flattened(), |own| parents[own])?;
        links = ends.as_chunks().0.iter().filter_map(|&[a, b]| link(a, b)).collect();
    }
}

/// Follows the parents of the nodes at home here to their roots. A *relay* is a parent that is not a root.
fn roots(comm: &mut Communicator<'_>, homes: &Homes, mut parents: Vec<NodeId>, max_relays: u64) -> Result<Vec<NodeId>> {
    let first = homes.own.start;
    for own in 0..parents.len() {
        if let Some(parent) = parents[own].checked_sub(first) {
            parents[own] = parents[parent as usize];
        }
    }
    loop {
        let mut indices = parents.clone();
        let listed = renumber(&mut indices);
        let directory = NodeDirectory::new(comm, homes, &listed)?;
        let mut is_parent = vec![false; parents.len()];
        directory.wanted.iter().flatten().for_each(|&own| is_parent[own as usize] = true);
        let own = homes.own.clone().zip(&parents).zip(is_parent).filter(|&(_, is_parent)| is_parent);
        let relays = Vec::from_iter(own.filter_map(|((node, &parent), _)| link(node, parent)));

        // A parent in its child's home is a root. So one step is enough, unless a relay leads to another home.
        let leads_on = relays.iter().any(|&[_, parent]| parent < first);
        let all = comm.all_gather((relays.len() as u64, u64::from(leads_on)))?;
        let is_far = all.iter().any(|&(_, leads_on)| leads_on == 1);
        let are_few = all.iter().fold(0, |sum: u64, &(count, _)| sum.saturating_add(count)) <= max_relays;
        if is_far && are_few {
            follow_in_first(comm, relays)?
                .into_iter()
                .for_each(|[relay, root]| parents[(relay - first) as usize] = root);
        }
        let further = directory.fetch(comm, |own| parents[own])?;
        expect_fit(further.iter().zip(&listed).all(|(further, parent)| further <= parent), "roots")?;
        parents = indices.into_iter().map(|index| further[index as usize]).collect();
        if !is_far || are_few {
            return Ok(parents);
        }
    }
}

/// Given this process's `relays` with their parents, ascending, gives them with their roots.
fn follow_in_first(comm: &mut Communicator<'_>, relays: Vec<Link>) -> Result<Vec<Link>> {
    let mut all = comm.gather(relays.clone())?;
    for home in 0..all.len() {
        let (lower, [own, ..]) = all.split_at_mut(home) else { continue };
        // A parent that is a relay is in a lower home, and so already has its root.
        let lower = Vec::from_iter(lower.iter().filter(|relays| !relays.is_empty()));
        for [_, parent] in own {
            let relays = lower[..lower.partition_point(|relays| relays[0][0] <= *parent)].last();
            let found =
                relays.and_then(|relays| Some(relays[relays.binary_search_by_key(parent, |each| each[0]).ok()?]));
            *parent = found.map_or(*parent, |[_, root]| root);
        }
    }
    let found: Vec<Link> = comm.some_to_some(|to| all.get_mut(to).map(std::mem::take))?.concat();
    let fits = found.iter().zip(&relays).all(|([node, root], [relay, parent])| node == relay && root <= parent);
    expect_fit(found.len() == relays.len() && fits, "roots").map(|()| found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::UnionFind;
    use crate::runtime::peers::run_on_loopback;
    use crate::runtime::{Context, communicate};

    const NODES: u32 = 480;

    type Work<'a> = &'a (dyn Fn(&mut Communicator<'_>, &Homes) -> Result<Vec<NodeId>> + Sync);

    /// What `work` gives each node, and the rounds that it takes.
    fn run(processes: usize, work: Work<'_>) -> (Vec<NodeId>, u64) {
        let contexts = (0..processes).map(|process| Context::new(1, processes, process)).collect();
        let each = |comm: &mut Communicator<'_>| {
            let starts = (0..=processes as u32).map(|home| NODES * home / processes as u32).collect();
            let (homes, before) = comm.expect_bulk(0).map(|()| (Homes::new(starts, comm.process()), comm.rounds()))?;
            work(comm, &homes).map(|roots| (roots, comm.rounds() - before))
        };
        let runs = run_on_loopback(contexts, |address| address, |context| communicate(context, each));
        let (roots, rounds): (Vec<_>, Vec<_>) = runs.into_iter().map(Result::unwrap).unzip();
        (roots.concat(), rounds[0])
    }

    fn least_of(links: &[Link]) -> Vec<NodeId> {
        let mut sets = UnionFind::new(NODES as usize);
        links.iter().for_each(|&[a, b]| sets.union(a, b));
        (0..NODES).map(|node| sets.find(node)).collect()
    }

    /// The rounds that components take among 2, 4, 8 and 12 processes.
    fn rounds_for(links: &[Link]) -> [u64; 4] {
        [2, 4, 8, 12].map(|processes| {
            let (roots, rounds) = run(processes, &|comm, homes| {
                let own = links.iter().copied().skip(comm.process()).step_by(processes).collect();
                least_connected(comm, homes, own)
            });
            assert_eq!(roots, least_of(links));
            rounds
        })
    }

    #[test]
    fn the_rounds_do_not_grow_with_the_processes() {
        // This path leads through every home.
        assert_eq!(rounds_for(&Vec::from_iter((1..NODES).map(|node| [node, node - 1]))), [7, 9, 9, 9]);
        let mut random = fastrand::Rng::with_seed(1);
        let links = Vec::from_iter((0..400).filter_map(|_| link(random.u32(..NODES), random.u32(..NODES))));
        let rounds = rounds_for(&links);
        assert!(rounds.iter().all(|&each| each.div_ceil(8) <= rounds[0].div_ceil(6)), "{rounds:?}");
    }

    #[test]
    fn paths_that_are_too_many_for_one_process_reach_their_roots_by_doubling() {
        let mut random = fastrand::Rng::with_seed(2);
        let parents = Vec::from_iter((0..NODES).map(|node| node.saturating_sub(random.u32(..70))));
        let expected = least_of(&Vec::from_iter((0..NODES).zip(parents.clone()).map(Link::from)));
        let rounds = [MAX_RELAYS, 100, 0].map(|max_relays| {
            let own = |homes: &Homes| parents[homes.own.start as usize..homes.own.end as usize].to_vec();
            let (found, rounds) = run(8, &|comm, homes| roots(comm, homes, own(homes), max_relays));
            assert_eq!(found, expected);
            rounds
        });
        assert!(rounds[0] == 5 && rounds[2] > 5, "{rounds:?}");
    }
}
