//! Turns a graph that is added to a state into its large components, which are applied at once, and lines for the rest.
//!
//! Lines in the order of a file would touch every component in each part, and so have it clustered again each time.

use std::sync::Arc;

use super::giant::MAX_SMALL_NODES;
use super::message::LargeComponents;
use crate::error::Result;
use crate::formats::{AddedGraph, UpdateLine};
use crate::graph::{Arcs, Components, Labels, Rows, Subgraph, Threads};
use crate::runtime::Context;
use crate::store::Updates;

/// Gives the large components. `take` gets the others, one after another.
pub(super) fn divide(
    AddedGraph { graph, loops }: AddedGraph,
    threads: &Threads,
    context: &Context,
    take: &mut dyn FnMut(UpdateLine<'_>) -> Result<()>,
) -> Result<Option<LargeComponents>> {
    let (labels, network) = (&*graph.labels, &graph.network);
    let members = match &network.stored {
        Some(stored) => Components::of_stored(Arc::clone(network), stored, threads)?,
        None => Components::on_threads(Arc::clone(network), threads.count()),
    }
    .members;
    let nodes_of = |are_large: bool| {
        let chosen = members.iter().filter(|nodes| (nodes.len() > MAX_SMALL_NODES) == are_large);
        Vec::from_iter(chosen.flatten().copied())
    };
    let (large, rest) = (nodes_of(true), nodes_of(false));
    let (mut rows, mut edge_count) = (Rows::default(), network.edge_count());
    let (edges, positions) = (Subgraph::new(network, &rest), Vec::from_iter(0..rest.len() as u32));
    let arcs = Arcs::group(&edges, true, &positions, threads, context.scratch.as_ref())?;
    let label = |position: usize| &labels[rest[position] as usize];
    for bucket in 0..arcs.bucket_count() {
        let first = arcs.take(bucket, &mut rows)?;
        edge_count -= rows.entry_count();
        for (row, node) in (0..rows.len()).zip(first..) {
            let own_loop = loops[rest[node] as usize].then_some((node as u32, 1.0));
            let mut edges = rows.row(row).chain(own_loop);
            edges.try_for_each(|(other, weight)| take(UpdateLine::Add(label(node), label(other as usize), weight)))?;
        }
    }
    if large.is_empty() {
        return Ok(None);
    }
    let nodes = naming(&large, labels, &loops)?;
    Ok(Some(LargeComponents { nodes, edges: Subgraph::new(network, &large), edge_count }))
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
