//! What an algorithm's dataflow gives out.

use super::{Components, Dendrogram, Lists, NodeId};

/// Some whole clusters, in any order, and the work that went into them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Output {
    /// Each cluster's members, ascending.
    pub clusters: Lists<NodeId>,
    /// A score for each cluster, from algorithms that rank them; otherwise empty.
    pub scores: Vec<f64>,
    /// The nodes that more than one cluster drew equally.
    pub tied: Vec<NodeId>,
    /// The nodes whose flow reaches no attractor.
    pub strays: Vec<NodeId>,
    /// The least node of each component that was answered within a tolerance, not exactly.
    pub provisional: Vec<NodeId>,
    /// One for each component, from an algorithm that gives its clusters only by cutting them all.
    pub dendrograms: Vec<Dendrogram>,
    /// Set when they have been cut. It is neither merged nor sent.
    pub cut: Option<Cut>,
    pub counters: Counters,
}

/// Where dendrograms were cut.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Cut {
    pub modularity: f64,
    /// The number of clusters that the user asked for.
    pub asked: Option<usize>,
}

/// Counts that merge across components and workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Counters {
    /// The most iterations that any component took.
    pub iterations: u64,
    /// Multiplications of matrix entries that expansion stands for.
    pub products: u64,
    /// Components stopped by the iteration limit.
    pub unconverged: u64,
    /// Components whose flow went round a cycle of states.
    pub oscillating: u64,
    /// Components whose regularised flow still moved in its last iteration, which is no fault.
    pub restless: u64,
}

impl Counters {
    /// What to tell of flows that did not converge, where no advice can name a flag.
    pub fn warning(&self) -> Option<String> {
        let count = self.unconverged + self.oscillating;
        (count > 0).then(|| format!("the flow did not converge in {count} component(s); it was read as it stood"))
    }

    pub fn merge(&mut self, other: Self) {
        self.iterations = self.iterations.max(other.iterations);
        self.products = self.products.saturating_add(other.products);
        self.unconverged = self.unconverged.saturating_add(other.unconverged);
        self.oscillating = self.oscillating.saturating_add(other.oscillating);
        self.restless = self.restless.saturating_add(other.restless);
    }
}

impl Output {
    /// Adds a cluster, given as positions in a component in any order.
    pub fn add_cluster(&mut self, components: &Components, component: usize, positions: &[u32]) {
        let (members, start) = (&components.members[component], self.clusters.items.len());
        let id = |&position: &u32| components.network.nodes[members[position as usize] as usize];
        self.clusters.push(positions.iter().map(id));
        self.clusters.items[start..].sort_unstable();
    }

    /// As [`Self::merge`], without copying what can be moved.
    pub fn absorb(&mut self, mut other: Self) {
        if other.clusters.items.len() > self.clusters.items.len() {
            std::mem::swap(self, &mut other);
        }
        self.dendrograms.append(&mut other.dendrograms);
        self.merge(&other);
    }

    pub fn merge(&mut self, other: &Self) {
        self.clusters.append(&other.clusters);
        self.scores.extend(&other.scores);
        self.tied.extend(&other.tied);
        self.strays.extend(&other.strays);
        self.provisional.extend(&other.provisional);
        self.dendrograms.extend_from_slice(&other.dendrograms);
        self.counters.merge(other.counters);
    }
}
