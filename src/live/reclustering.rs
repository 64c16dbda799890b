//! One reclustering: the components given to the workers, and the nodes that have left.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::algorithms::Algorithm;
use crate::blocks::MIN_RECORDED_NODES;
use crate::blocks::placement::{ComponentSize, place_whole};
use crate::engine::{HistoryUse, Task};
use crate::graph::{NodeId, TotalWeight, label_hash};
use crate::store::{Component, ComponentId, Counts};

/// Stands for the id of some of the giant's nodes, among a reclustering's components.
pub(super) const REGION: ComponentId = ComponentId::MAX;

/// Its nodes are numbered through its components, one after another, and then through `gone`.
///
/// Label order holds within each component, which is all that an algorithm sees of it.
#[derive(Debug, Default)]
pub(super) struct Reclustering {
    pub epoch: u64,
    /// The whole graph at that epoch.
    pub counts: Counts,
    pub components: Vec<(ComponentId, Arc<Component>)>,
    /// The last so many components are not given to the workers.
    pub kept: usize,
    /// The id that the engine is given for each node, if not its number here.
    pub engine_ids: Option<Vec<NodeId>>,
    /// The labels and keys of the nodes that have left the graph.
    pub gone: BTreeMap<Vec<u8>, u64>,
}

impl Reclustering {
    /// Each component, with the number of its first node.
    pub fn numbered(&self) -> impl Iterator<Item = (NodeId, ComponentId, &Component)> {
        self.components.iter().scan(0, |next, (id, component)| {
            Some((std::mem::replace(next, *next + component.len() as NodeId), *id, &**component))
        })
    }

    /// The components that the workers are given.
    pub fn computed(&self) -> impl Iterator<Item = (NodeId, ComponentId, &Component)> {
        self.numbered().take(self.components.len() - self.kept)
    }

    /// The nodes whose clusters a replay has given, if one has.
    pub fn replayed(&self) -> impl Iterator<Item = (NodeId, ComponentId, &Component)> {
        self.numbered().skip(self.components.len() - self.kept).filter(|&(_, id, _)| id == REGION)
    }

    /// The number of nodes that are still in the graph.
    pub fn present(&self) -> usize {
        self.components.iter().map(|(_, component)| component.len()).sum()
    }

    pub fn labels(&self) -> Vec<&[u8]> {
        let present = self.components.iter().flat_map(|(_, component)| component.labels.iter());
        present.chain(self.gone.keys().map(Vec::as_slice)).collect()
    }

    pub fn keys(&self) -> impl Iterator<Item = u64> {
        let present = self.components.iter().flat_map(|(_, component)| component.keys.iter().copied());
        present.chain(self.gone.values().copied())
    }

    /// The ids under which the engine knows the nodes of the component that begins at `first`.
    pub fn engine_ids_of(&self, first: NodeId, component: &Component) -> impl Iterator<Item = NodeId> {
        let nodes = first..first + component.len() as NodeId;
        nodes.map(|node| self.engine_ids.as_ref().map_or(node, |ids| ids[node as usize]))
    }

    fn total_weight(&self) -> TotalWeight {
        let weights = self.components.iter().flat_map(|(_, component)| &component.edges.weights).copied();
        let mut total = TotalWeight::new(weights.clone().fold(0.0, f64::max));
        weights.for_each(|weight| total.add(weight));
        total
    }

    /// A task for each process.
    pub fn tasks(&self, algorithm: &Algorithm, processes: usize, tolerance: Option<f64>) -> Vec<Task> {
        let tolerance = tolerance.filter(|_| algorithm.answers_provisionally());
        let sizes = Vec::from_iter(self.computed().map(|(_, id, component)| {
            let size = ComponentSize { nodes: component.len() as u64, edges: component.edges.entry_count() as u64 };
            (size, tolerance.filter(|_| component.len() >= MIN_RECORDED_NODES).map(|_| id))
        }));
        let history = || tolerance.map(|tolerance| HistoryUse { keys: Vec::new(), tolerance });
        let total_weight = if algorithm.needs_total_weight() { self.total_weight() } else { TotalWeight::default() };
        let mut tasks =
            Vec::from_iter((0..processes).map(|_| Task { history: history(), total_weight, ..Task::default() }));
        for ((first, _, component), process) in self.computed().zip(place_whole(&sizes, processes)) {
            let Task { network, history, .. } = &mut tasks[process];
            let (shift, edges) = (network.len() as u32, &mut network.edges);
            let entries = edges.entry_count();
            edges.offsets.extend(component.edges.offsets[1..].iter().map(|offset| entries + offset));
            edges.targets.extend(component.edges.targets.iter().map(|target| shift + target));
            edges.weights.extend(&component.edges.weights);
            network.nodes.extend(self.engine_ids_of(first, component));
            // The store hands out keys in order of arrival.
            network.arrival.extend(&component.keys);
            if let Some(history) = history {
                history.keys.extend(&component.keys);
            }
            if algorithm.is_randomised() {
                network.label_hashes.extend(component.labels.iter().map(label_hash));
            }
        }
        tasks
    }
}
