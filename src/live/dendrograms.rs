//! Reclustering for an algorithm whose last step looks at the whole graph, as Girvan-Newman's best cut does.
//!
//! Such a reclustering holds every component, but the workers get only those whose dendrogram is not stored.

use std::collections::BTreeMap;
use std::sync::Arc;

use xxhash_rust::xxh3::xxh3_64;

use super::reclustering::Reclustering;
use crate::error::{Error, Result};
use crate::graph::{Dendrogram, NodeId, Output};
use crate::runtime::wire::encoded;
use crate::store::{Component, ComponentId, Dendrograms};

/// A hash of all that a dendrogram depends on.
fn shape(component: &Component) -> u64 {
    xxh3_64(&encoded(&component.edges))
}

/// Gives a reclustering `all` the graph's components, and returns the `stored` dendrograms that still hold.
pub(super) fn widen(
    reclustering: &mut Reclustering,
    all: Vec<(ComponentId, Arc<Component>)>,
    stored: &Dendrograms,
) -> Output {
    let (kept, new): (Vec<_>, Vec<_>) =
        all.into_iter().partition(|(_, component)| stored.contains_key(&shape(component)));
    reclustering.kept = kept.len();
    reclustering.components = [new, kept].concat();

    // Ties between components go by label, so the engine is given the ids of a fresh run.
    let labels = reclustering.labels();
    let mut by_label: Vec<NodeId> = (0..reclustering.present() as NodeId).collect();
    by_label.sort_by_key(|&node| labels[node as usize]);
    reclustering.engine_ids = Some(inverse(&by_label));

    let kept = reclustering.numbered().skip(reclustering.components.len() - reclustering.kept);
    let dendrogram = |(first, _, component): (NodeId, ComponentId, &Component)| Dendrogram {
        nodes: reclustering.engine_ids_of(first, component).collect(),
        removals: stored[&shape(component)].removals.clone(),
    };
    Output { dendrograms: kept.map(dendrogram).collect(), ..Output::default() }
}

/// Numbers the clusters' members as the reclustering does, and gives the dendrograms that are now in use.
/// It gives none if the reclustering was not widened.
pub(super) fn narrow(reclustering: &Reclustering, output: &mut Output) -> Result<Option<Dendrograms>> {
    let Some(ids) = &reclustering.engine_ids else { return Ok(None) };
    let by_label = inverse(ids);
    output.clusters.items.iter_mut().for_each(|id| *id = by_label[*id as usize]);
    let dendrograms = output.dendrograms.drain(..);
    let mut by_first =
        BTreeMap::from_iter(dendrograms.map(|dendrogram| (dendrogram.nodes.first().copied(), dendrogram)));
    let in_use = reclustering.numbered().map(|(first, _, component)| {
        let dendrogram = by_first.remove(&Some(ids[first as usize]));
        Ok((shape(component), dendrogram.ok_or_else(|| Error::Internal("a component has no dendrogram".into()))?))
    });
    in_use.collect::<Result<_>>().map(Some)
}

fn inverse(permutation: &[NodeId]) -> Vec<NodeId> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().zip(0..).for_each(|(&to, from)| inverse[to as usize] = from);
    inverse
}
