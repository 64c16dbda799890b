//! Matches a checkpoint with the graph, and finds what is left to do.

use std::sync::Arc;

use foldhash::HashSet;
use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::Finished;
use super::{Checkpoint, Folder, Notice};
use crate::error::{Error, Result};
use crate::graph::{NodeId, Output, Share, Slice};
use crate::runtime::{Context, all_gather, expect_fit, first_in_turn};

/// A checkpoint, and what a plan needs to know of it.
#[derive(Clone, Debug)]
pub(crate) struct Resumed {
    pub checkpoint: Arc<Checkpoint>,
    /// The least node of each finished component.
    pub finished: Arc<HashSet<NodeId>>,
    /// Each unfinished spread component's slice, with the node at every position of the component.
    pub spread: Vec<(Arc<Slice>, Arc<[NodeId]>)>,
}

/// What the clusters depend on besides the edges, which makes it part of the graph's hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NodeInput {
    None,
    /// Only the order counts: the numbers vary with how the input was read.
    ArrivalOrder,
    LabelHashes,
}

/// Opens the checkpoint in every process, and gives each a part of the results that it holds.
pub(crate) fn resume(
    folder: &Folder,
    share: &Share,
    node_input: NodeInput,
    context: &Arc<Context>,
) -> Result<(Resumed, Vec<Output>)> {
    let named = share.spread.iter().map(|slice| Ok((Arc::clone(slice), all_nodes(slice, context)?)));
    let mut spread = named.collect::<Result<Vec<_>>>()?;
    let graph = describe_graph(share, &spread, node_input, context)?;
    let (mut finished, mut known, mut view, mut records) = (HashSet::default(), Vec::new(), Xxh3::new(), 0);
    let take = |(components, mut output): Finished| {
        if components.iter().all(|component| !finished.contains(component)) {
            view.update(bytemuck::cast_slice(&components));
            finished.extend(components);
            records += 1;
            if records % context.processes == context.process {
                // The count of products is of this run's work.
                output.counters.products = 0;
                known.push(output);
            }
        }
    };
    let checkpoint = first_in_turn(context, || {
        let checkpoint = Checkpoint::open(folder, &graph)?;
        checkpoint.read_journals(take).map(|()| checkpoint)
    })?;
    let begun: Vec<[u64; 2]> = Vec::from_iter(
        checkpoint.saved_steps().filter(|(each, _)| !finished.contains(each)).map(|(each, step)| [each.into(), step]),
    );
    view.update(bytemuck::cast_slice(&begun));
    // This is also what keeps any process from writing before all have read.
    if all_gather(context, view.digest())?.iter().any(|theirs| *theirs != view.digest()) {
        let cause = "the processes see different files in the checkpoint folder; it must be on a shared file system";
        return Err(Error::Stored(cause.into()));
    }
    if !(finished.is_empty() && begun.is_empty()) {
        checkpoint.tell(Notice::Resumed(describe_progress(finished.len(), &begun)));
    }
    checkpoint.forget(|component| finished.contains(&component))?;
    spread.retain(|(_, nodes)| !finished.contains(&least(nodes)));
    Ok((Resumed { checkpoint: Arc::new(checkpoint), finished: Arc::new(finished), spread }, known))
}

/// The node that a component is known by.
pub(crate) fn least(nodes: &[NodeId]) -> NodeId {
    nodes.iter().copied().min().unwrap_or_default()
}

fn all_nodes(slice: &Slice, context: &Arc<Context>) -> Result<Arc<[NodeId]>> {
    let all = all_gather(context, slice.nodes.clone())?.concat();
    expect_fit(all.len() == slice.ranges.columns, "nodes").map(|()| all.into())
}

/// Counts and a sum of hashes, so the same however the graph is ordered or shared out.
fn describe_graph(
    share: &Share,
    spread: &[(Arc<Slice>, Arc<[NodeId]>)],
    node_input: NodeInput,
    context: &Arc<Context>,
) -> Result<String> {
    let whole = &share.whole;
    let is_hashed = node_input == NodeInput::LabelHashes;
    let nodes = whole.nodes.iter().zip(if is_hashed { &whole.label_hashes } else { &whole.arrival });
    let nodes =
        nodes.chain(spread.iter().flat_map(|(slice, _)| {
            slice.nodes.iter().zip(if is_hashed { &slice.label_hashes } else { &slice.arrival })
        }));

    let mut order: Vec<u64> = Vec::new();
    if node_input == NodeInput::ArrivalOrder {
        let own = Vec::from_iter(nodes.clone().map(|(_, &arrival)| arrival));
        all_gather(context, own)?.iter().for_each(|theirs| order.extend(theirs.iter()));
        order.sort_unstable();
    }
    let counted = |number: u64| match node_input {
        NodeInput::None => 0,
        NodeInput::ArrivalOrder => order.partition_point(|&other| other < number) as u64,
        NodeInput::LabelHashes => number,
    };

    let mut sums = vec![0_u64; 3];
    let mut add = |kind: usize, words: [u64; 2]| {
        sums[kind] += 1;
        sums[2] = sums[2].wrapping_add(xxh3_64(bytemuck::bytes_of(&words)));
    };
    nodes.for_each(|(&node, &number)| add(0, [node.into(), counted(number)]));
    let mut add_edge =
        |a: NodeId, b: NodeId, weight: f64| add(1, [u64::from(a) << 32 | u64::from(b), weight.to_bits()]);
    whole.for_each_edge(|a, b, weight| add_edge(whole.nodes[a as usize], whole.nodes[b as usize], weight))?;
    for (slice, nodes) in spread {
        slice.for_each_arc(&mut |own, target, weight| {
            let (a, b) = (slice.nodes[own as usize], nodes[target as usize]);
            if a < b || whole.directed {
                add_edge(a, b, weight);
            }
        })?;
    }
    let all = all_gather(context, sums.clone())?;
    expect_fit(all.iter().all(|each| each.len() == sums.len()), "sums")?;
    let [nodes, edges, hash] = [0, 1, 2].map(|sum| all.iter().fold(0_u64, |total, each| total.wrapping_add(each[sum])));
    Ok(format!("{nodes} nodes and {edges} edges with hash {hash:016x}"))
}

fn describe_progress(finished: usize, begun: &[[u64; 2]]) -> String {
    let text = format!("resuming from the checkpoint: {finished} component(s) are finished");
    match begun.iter().map(|&[_, step]| step).max() {
        Some(step) => format!("{text}, and {} have come as far as iteration {step}", begun.len()),
        None => text,
    }
}
