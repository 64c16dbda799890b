//! Turns a graph that is added to a state into its large components, which are applied at once, and lines for the rest.
//!
//! Lines in the order of a file would touch every component in each part, and so have it clustered again each time.

use std::sync::Arc;

use super::giant::MAX_SMALL_NODES;
use super::message::LargeComponents;
use crate::error::Result;
use crate::formats::{AddedGraph, UpdateLine};
use crate::graph::{
    Arcs, Components, Edge, EdgeSource, Graph, Labels, Lists, Rows, SharedUnionFind, Subgraph, Threads, ends,
    heavy_edge_order, pack, scan, weight,
};
use crate::runtime::Context;
use crate::store::Updates;

/// Whether so many nodes, with so many bytes of labels, can be added at once.
type HasRoom<'a> = &'a dyn Fn(u64, u64) -> bool;

/// Gives the large components, or as much of them as there is room for. `take` gets the rest, a component at a time.
pub(super) fn divide(
    AddedGraph { graph, loops }: AddedGraph,
    threads: &Threads,
    context: &Context,
    has_room: HasRoom<'_>,
    take: &mut dyn FnMut(UpdateLine<'_>) -> Result<()>,
) -> Result<Option<LargeComponents>> {
    let (labels, network) = (&*graph.labels, &graph.network);
    let mut members = match &network.stored {
        Some(stored) => Components::of_stored(Arc::clone(network), stored, threads)?,
        None => Components::on_threads(Arc::clone(network), threads.count()),
    }
    .members;
    let (large, is_cut) = nodes_at_once(&graph, &mut members, has_room, threads)?;
    let mut is_large = vec![false; labels.len()];
    large.iter().for_each(|&node| is_large[node as usize] = true);
    let mut order = members.items;
    order.retain(|&node| !is_large[node as usize]);
    let rest = order.len();
    // Unless a component is cut, no edge joins the two, and the large ones' need not be read.
    if is_cut {
        order.extend(&large);
    }

    let (mut rows, mut row, mut edge_count) = (Rows::default(), Vec::new(), network.edge_count());
    let edges = Touching { edges: Subgraph::new(network, &order), end: rest as u32 };
    let positions = Vec::from_iter(0..order.len() as u32);
    let arcs = Arcs::group(&edges, true, &positions, threads, context.scratch.as_ref())?;
    let label = |position: usize| &labels[order[position] as usize];
    for bucket in 0..arcs.bucket_count() {
        let first = arcs.take(bucket, &mut rows)?;
        edge_count -= rows.entry_count();
        for (index, node) in (0..rows.len()).zip(first..rest) {
            row.clear();
            row.extend(rows.row(index).chain(loops[order[node] as usize].then_some((node as u32, 1.0))));
            // Threads have filled it in any order, and a part may end within it.
            row.sort_unstable_by_key(|&(other, _)| other);
            row.iter()
                .try_for_each(|&(other, weight)| take(UpdateLine::Add(label(node), label(other as usize), weight)))?;
        }
    }
    if large.is_empty() {
        return Ok(None);
    }
    let nodes = naming(&large, labels, &loops)?;
    Ok(Some(LargeComponents { nodes, edges: Subgraph::new(network, &large), edge_count }))
}

/// The first nodes of large components that there is room for, and whether any are left. Each is in a large component
/// of the edges among them. If some are left, `members` are ordered so that cuts cross few edges.
fn nodes_at_once(
    graph: &Graph,
    members: &mut Lists<u32>,
    has_room: HasRoom<'_>,
    threads: &Threads,
) -> Result<(Vec<u32>, bool)> {
    let fitting = |nodes: &[u32]| {
        let mut label_bytes = 0;
        let fits = |&(&node, count): &(&u32, u64)| {
            label_bytes += graph.labels[node as usize].len() as u64;
            has_room(count, label_bytes)
        };
        nodes.iter().zip(1..).take_while(fits).count()
    };
    let nodes = nodes_of_large(members);
    if fitting(&nodes) == nodes.len() {
        return Ok((nodes, false));
    }
    let order = heavy_edge_order(nodes.len(), &Subgraph::new(&graph.network, &nodes), threads)?;
    let mut ranks = vec![0; graph.labels.len()];
    order.into_iter().zip(0u32..).for_each(|(index, rank)| ranks[nodes[index as usize] as usize] = rank);
    for ends in members.offsets.windows(2) {
        members.items[ends[0]..ends[1]].sort_by_key(|&node| ranks[node as usize]);
    }
    let mut nodes = nodes_of_large(members);
    let count = fitting(&nodes);
    // What is cut off may have held small pieces to the rest, and those must not come into the giant.
    nodes.truncate(count);
    let sets = SharedUnionFind::new(count);
    scan(&Subgraph::new(&graph.network, &nodes), threads, &|edges| {
        edges.iter().map(ends).for_each(|(a, b)| sets.join(a, [b].into_iter()));
    })?;
    let (pieces, piece_of) = sets.take().into_numbers();
    let pieces = Lists::grouped(pieces, piece_of.iter().map(|&piece| piece as usize).zip(nodes.iter().copied()));
    Ok((nodes_of_large(&pieces), true))
}

fn nodes_of_large(components: &Lists<u32>) -> Vec<u32> {
    components.iter().filter(|nodes| nodes.len() > MAX_SMALL_NODES).flatten().copied().collect()
}

/// The edges that have an end before `end`, each with its lower end first.
struct Touching {
    edges: Subgraph,
    end: u32,
}

impl EdgeSource for Touching {
    fn part_count(&self) -> usize {
        self.edges.part_count()
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let mut all = Vec::new();
        let edges = self.edges.read(part, &mut all)?.iter().map(|edge| (ends(edge), weight(edge)));
        let edges = edges.filter(|&((a, b), _)| a.min(b) < self.end);
        buffer.clear();
        buffer.extend(edges.map(|((a, b), weight)| pack(a.min(b), a.max(b), weight)));
        Ok(buffer)
    }
}

/// Updates that name `nodes` in order, and give them their self loops.
fn naming(nodes: &[u32], labels: &Labels, loops: &[bool]) -> Result<Updates> {
    let mut updates = Updates::new();
    for &node in nodes {
        let label = &labels[node as usize];
        updates.mention(label);
        if loops[node as usize] {
            updates.add_edge(label, label, 1.0)?;
        }
    }
    Ok(updates)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::{GraphBuilder, Network, StoredEdges};
    use crate::scratch::Chunk;

    const NODES: u32 = 3000;

    /// A path of all but the last two nodes, which are a pair. Nodes 0 to 9 hang on its last node instead.
    /// Its weights rise, but for a weak edge after node 1499, so each half is ordered from its far end.
    fn graph(is_stored: bool) -> Graph {
        let (mut builder, name) = (GraphBuilder::new(), |node: u32| format!("{node:04}"));
        for node in (0..NODES - 1).filter(|&node| node != NODES - 3) {
            let weight = if node == 1499 { 0.5 } else { (node + 1).into() };
            builder.add_edge(name(node), name(if node == 9 { NODES - 3 } else { node + 1 }), weight).unwrap();
        }
        let mut graph = builder.build();
        if is_stored {
            let network: &mut Network = Arc::make_mut(&mut graph.network);
            let edges = std::mem::take(&mut network.edges).entries().map(|(a, b, weight)| pack(a, b, weight)).collect();
            network.stored = Some(Arc::new(StoredEdges::new([vec![Chunk::Memory(edges)]])));
        }
        graph
    }

    #[test]
    fn every_edge_and_loop_is_given_once_and_only_large_pieces_at_once() {
        let number = |label: &[u8]| String::from_utf8_lossy(label).parse::<u32>().unwrap();
        let loops = Vec::from_iter((0..NODES).map(|node| node % 7 == 3));
        let mut expected = Vec::from_iter(graph(false).network.edges.entries().map(|(a, b, w)| pack(a, b, w)));
        expected.extend((0..NODES).filter(|&node| loops[node as usize]).map(|node| pack(node, node, 1.0)));
        expected.sort_unstable();
        let cases = [(5000, 0..NODES - 2), (2000, 10..1500), (1024, 0..0), (1025, 475..1500)];
        for ((room, at_once), is_stored) in cases.into_iter().flat_map(|case| [(case.clone(), false), (case, true)]) {
            let (added, mut found) = (AddedGraph { graph: graph(is_stored), loops: loops.clone() }, Vec::new());
            let mut note = |a: u32, b: u32, weight| found.push(pack(a.min(b), a.max(b), weight));
            let large = divide(added, &Threads::new(2), &Context::local(2), &|nodes, _| nodes <= room, &mut |line| {
                let UpdateLine::Add(a, b, weight) = line else { panic!("not an addition") };
                note(number(a), number(b), weight);
                Ok(())
            });
            let mut nodes = Vec::new();
            if let Some(LargeComponents { nodes: named, edges, edge_count }) = large.unwrap() {
                nodes.extend(named.labels().iter().map(number));
                let all = (0..edges.part_count()).flat_map(|part| edges.read(part, &mut Vec::new()).unwrap().to_vec());
                let all = Vec::from_iter(all.map(|edge| (ends(&edge), weight(&edge))));
                assert_eq!(all.len(), edge_count);
                let own_loops = named.edits().map(|edit| (edit.ends.into(), edit.weight));
                all.into_iter().chain(own_loops).for_each(|((a, b), w)| note(nodes[a as usize], nodes[b as usize], w));
            }
            found.sort_unstable();
            nodes.sort_unstable();
            assert!(nodes.into_iter().eq(at_once) && found == expected, "room for {room}");
        }
    }
}
