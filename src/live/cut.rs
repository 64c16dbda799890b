//! Rounds of an algorithm whose last step looks at the whole graph, as Girvan-Newman's best cut does.
//!
//! Such a round holds every component, but the workers get only those whose dendrogram is not stored.

use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::reclustering::Reclustering;
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::graph::{Dendrogram, NodeId};
use crate::operators::Output;
use crate::runtime::wire::encoded;
use crate::store::{Component, ComponentId, Dendrograms};

/// All that a dendrogram depends on.
fn shape(component: &Component) -> u64 {
    xxh3_64(&encoded(&component.edges))
}

/// Gives a round `all` the graph's components, those that must be computed first.
pub(super) fn widen(round: &mut Reclustering, all: Vec<(ComponentId, Arc<Component>)>, known: &Dendrograms) {
    let (kept, new): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|(_, component)| known.contains_key(&shape(component)));
    round.kept = kept.len();
    round.components = [new, kept].concat();
}

/// Cuts the dendrograms that were found and the `known` ones into `found`'s clusters. Gives those now in use.
pub(super) fn cut(
    round: &Reclustering,
    algorithm: &Algorithm,
    known: &Dendrograms,
    found: &mut Output,
) -> Result<Dendrograms> {
    // Ties between components go by label, so for the cut the nodes are numbered as in a fresh run.
    let labels = round.labels();
    let mut by_label: Vec<NodeId> = (0..round.present() as NodeId).collect();
    by_label.sort_by_key(|&node| labels[node as usize]);
    let mut ranks = vec![0; by_label.len()];
    by_label.iter().zip(0..).for_each(|(&node, rank)| ranks[node as usize] = rank);

    let mut computed = std::mem::take(&mut found.dendrograms);
    computed.sort_unstable_by_key(|dendrogram| dendrogram.nodes.first().copied());
    let (mut computed, mut in_use) = (computed.into_iter(), Dendrograms::new());
    for (first, _, component) in round.numbered() {
        let shape = shape(component);
        let dendrogram = computed.next().or_else(|| known.get(&shape).cloned());
        let removals = dendrogram.ok_or_else(|| Error::Internal("a component has no dendrogram".into()))?.removals;
        let dendrogram = Dendrogram { nodes: ranks[first as usize..][..component.len()].to_vec(), removals };
        in_use.insert(shape, dendrogram.clone());
        found.dendrograms.push(dendrogram);
    }
    algorithm.finish(found);
    found.clusters.items.iter_mut().for_each(|rank| *rank = by_label[*rank as usize]);
    Ok(in_use)
}
