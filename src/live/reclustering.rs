//! One reclustering: the components given to the workers, and the nodes that have left.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::algorithms::{Algorithm, Task};
use crate::graph::{NodeId, label_hash};
use crate::store::{Component, ComponentId, Counts};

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
    /// Labels and keys.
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

    /// A task for each process. A component goes by its id, so it returns to the process that has its history.
    pub fn tasks(&self, algorithm: &Algorithm, processes: usize, tolerance: Option<f64>) -> Vec<Task> {
        let tolerance = tolerance.filter(|_| matches!(algorithm, Algorithm::Mcl(_)));
        let mut tasks: Vec<Task> = (0..processes).map(|_| Task { tolerance, ..Task::default() }).collect();
        for (first, id, component) in self.computed() {
            let network = &mut tasks[(id % processes as u64) as usize].network;
            let (shift, edges) = (network.len() as u32, &mut network.edges);
            let entries = edges.entry_count();
            edges.offsets.extend(component.edges.offsets[1..].iter().map(|offset| entries + offset));
            edges.targets.extend(component.edges.targets.iter().map(|target| shift + target));
            edges.weights.extend(&component.edges.weights);
            network.nodes.extend(first..first + component.len() as NodeId);
            if algorithm.is_randomised() {
                network.arrival.extend(component.labels.iter().map(label_hash));
            } else {
                network.arrival.extend(&component.keys);
            }
        }
        tasks
    }
}
