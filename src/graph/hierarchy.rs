//! The dendrograms of all components as one run of Girvan and Newman's algorithm, and its cuts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Dendrogram, Lists, NodeId, Removal, UnionFind};

/// A later cut must beat an earlier one by more than rounding could.
const MIN_GAIN: f64 = 1e-12;

/// A removal that cuts a connected part in two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Split {
    /// An index into [`Hierarchy::removals`].
    pub step: usize,
    pub halves: [Branch; 2],
    /// Of the parts after this split, on the whole graph with its weights.
    pub modularity: f64,
}

/// A subtree of the dendrogram: a node's position, or the index of the split at its root.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Branch {
    Node(u32),
    Split(usize),
}

/// Every removal and split in a graph, in order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Hierarchy {
    /// Component after component.
    pub nodes: Vec<NodeId>,
    pub removals: Vec<Removal>,
    pub splits: Vec<Split>,
    pub components: Vec<Branch>,
    /// The modularity of the components themselves.
    undivided: f64,
}

impl Hierarchy {
    /// Takes O(E log V) time. The order of `dendrograms` does not matter.
    pub fn of(dendrograms: &[Dendrogram]) -> Self {
        let mut sorted: Vec<_> = dendrograms.iter().collect();
        sorted.sort_unstable_by_key(|dendrogram| dendrogram.nodes.first());
        let (mut nodes, mut removals) = (Vec::new(), Vec::new());
        for dendrogram in sorted {
            let shift = |removal: &Removal| removal.ends.map(|end| end + nodes.len() as u32);
            removals.extend(dendrogram.removals.iter().map(|removal| Removal { ends: shift(removal), ..*removal }));
            nodes.extend(&dendrogram.nodes);
        }
        let mut hierarchy = Self { removals: interleave(&nodes, &removals), nodes, ..Self::default() };
        hierarchy.find_splits();
        hierarchy
    }

    /// The modularity after this many splits.
    pub fn modularity(&self, splits: usize) -> f64 {
        splits.checked_sub(1).map_or(self.undivided, |last| self.splits[last].modularity)
    }

    /// The fewest splits that give the highest modularity.
    pub fn best(&self) -> usize {
        let better = |best, next| if self.modularity(next) > self.modularity(best) + MIN_GAIN { next } else { best };
        (1..=self.splits.len()).fold(0, better)
    }

    /// The number of splits that comes nearest to giving this many clusters.
    pub fn nearest(&self, clusters: usize) -> usize {
        clusters.saturating_sub(self.components.len()).min(self.splits.len())
    }

    /// The parts after this many splits, each with ascending members.
    pub fn cut(&self, splits: usize) -> Lists<NodeId> {
        let mut sets = UnionFind::new(self.nodes.len());
        let intact = self.splits[splits..].iter().map(|split| self.removals[split.step].ends);
        intact.for_each(|[a, b]| sets.union(a, b));
        let (count, numbers) = sets.into_numbers();
        Lists::grouped(count, numbers.iter().zip(&self.nodes).map(|(&number, &node)| (number as usize, node)))
    }

    /// Puts the edges back, last first: one that joins two parts made a split.
    fn find_splits(&mut self) {
        let (removals, size) = (&self.removals, self.nodes.len());
        let heaviest = removals.iter().map(|removal| removal.weight).fold(0.0, f64::max);
        let total: f64 = removals.iter().map(|removal| removal.weight / heaviest).sum();
        let fraction = |removal: &Removal| removal.weight / heaviest / total;
        // Each part's volume, as a fraction of the whole graph's.
        let mut volumes = vec![0.0; size];
        for removal in removals {
            removal.ends.iter().for_each(|&end| volumes[end as usize] += fraction(removal) / 2.0);
        }

        let mut forest = Forest::new(size);
        let mut branches: Vec<Branch> = (0..size as u32).map(Branch::Node).collect();
        let count = size - components(size, removals);
        let mut gains = vec![0.0; count];
        for (step, removal) in removals.iter().enumerate().rev() {
            let [a, b] = removal.ends.map(|end| forest.root(end));
            if a != b {
                let split = count - 1 - self.splits.len();
                self.splits.push(Split { step, halves: [branches[a], branches[b]], modularity: 0.0 });
                gains[split] = 2.0 * volumes[a] * volumes[b];
                let root = forest.join(a, b, split);
                (branches[root], volumes[root]) = (Branch::Split(split), volumes[a] + volumes[b]);
            }
        }
        self.splits.reverse();
        removals.iter().for_each(|removal| gains[forest.separating_split(removal.ends)] -= fraction(removal));

        let roots = (0..size).filter(|&node| forest.parents[node] == node);
        self.components = roots.clone().map(|root| branches[root]).collect();
        let expected: f64 = roots.map(|root| volumes[root] * volumes[root]).sum();
        self.undivided = if removals.is_empty() { 0.0 } else { 1.0 - expected };
        let mut modularity = self.undivided;
        for (split, gain) in self.splits.iter_mut().zip(gains) {
            modularity += gain;
            split.modularity = modularity;
        }
    }
}

fn components(size: usize, removals: &[Removal]) -> usize {
    let mut sets = UnionFind::new(size);
    removals.iter().for_each(|removal| sets.union(removal.ends[0], removal.ends[1]));
    sets.into_numbers().0
}

/// Orders removals as one run on the whole graph would: of each part's next, the highest goes first.
fn interleave(nodes: &[NodeId], removals: &[Removal]) -> Vec<Removal> {
    // Going backwards, `first` holds each part's first removal, and `then` the ones that each removal unblocks.
    let (mut sets, mut first) = (UnionFind::new(nodes.len()), vec![None; nodes.len()]);
    let mut then = vec![[None; 2]; removals.len()];
    for (index, &Removal { ends, .. }) in removals.iter().enumerate().rev() {
        then[index] = ends.map(|end| first[sets.find(end) as usize].take());
        sets.union(ends[0], ends[1]);
        first[sets.find(ends[0]) as usize] = Some(index);
    }
    let ranked = |index: usize| {
        let Removal { ends, weight, betweenness, .. } = removals[index];
        (Removal::priority(betweenness, weight), Reverse(ends.map(|end| nodes[end as usize])), index)
    };
    let mut due: BinaryHeap<_> = first.into_iter().flatten().map(ranked).collect();
    let next = || {
        let (.., index) = due.pop()?;
        due.extend(then[index].into_iter().flatten().map(ranked));
        Some(removals[index])
    };
    std::iter::from_fn(next).collect()
}

/// Disjoint sets, joined by size and never flattened, so that each link remembers its split.
struct Forest {
    parents: Vec<usize>,
    sizes: Vec<u32>,
    /// The split of each node's link to its parent. It decreases towards the root, which has none.
    splits: Vec<Option<usize>>,
}

impl Forest {
    fn new(size: usize) -> Self {
        Self { parents: (0..size).collect(), sizes: vec![1; size], splits: vec![None; size] }
    }

    fn root(&self, node: u32) -> usize {
        let mut node = node as usize;
        while self.parents[node] != node {
            node = self.parents[node];
        }
        node
    }

    fn join(&mut self, a: usize, b: usize, split: usize) -> usize {
        let (root, child) = if self.sizes[a] >= self.sizes[b] { (a, b) } else { (b, a) };
        (self.parents[child], self.splits[child]) = (root, Some(split));
        self.sizes[root] += self.sizes[child];
        root
    }

    /// The split that separates two nodes of one set: the earliest on the path between them.
    fn separating_split(&self, ends: [u32; 2]) -> usize {
        let ([mut a, mut b], mut split) = (ends.map(|end| end as usize), None);
        while a != b {
            let lower = if self.splits[a] > self.splits[b] { &mut a } else { &mut b };
            (split, *lower) = (self.splits[*lower], self.parents[*lower]);
        }
        split.unwrap_or_default()
    }
}
