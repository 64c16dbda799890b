//! Merging nodes into super nodes, by heavy-edge matching or by shotgun coarsening.

use std::cmp::Reverse;

use super::Order;
use super::random::RandomKey;
use crate::graph::{Lists, Rows, UnionFind};
use crate::kernel::mcl::locality_order;

/// A level with fewer nodes is not made: its flow would have too few rows to tell clusters apart.
const MIN_NODES: usize = 8;

/// Shotgun coarsening puts at most this many nodes in one of the first level, and twice as many at each
/// next. Otherwise a dense graph's hubs would gather most of it.
const FIRST_MAX_SIZE: u64 = 8;

/// A node whose best neighbours have no room takes another only at more than this fraction of their weight.
const MIN_FRACTION_OF_BEST: f64 = 0.5;

/// Whom a node may choose to merge with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scheme {
    /// A neighbour that has no partner yet, so that a super node has at most two members.
    Matching,
    /// Any neighbour, so that many nodes merge at once.
    Shotgun,
}

/// How one level is made from another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Coarsening {
    pub scheme: Scheme,
    /// The most levels above the input graph.
    pub levels: u32,
    /// The probability that a node makes no choice.
    pub skip: f64,
    pub seed: u64,
}

/// The weight inside a node, and the targets and weights of its arcs.
pub(crate) type Edges<'a> = (f64, &'a [u32], &'a [f64]);

/// A component at one level. If it is spread, the nodes of other processes have no edges here.
#[derive(Debug)]
pub(crate) struct CoarseGraph {
    /// Each edge both ways, with no loops.
    arcs: Rows,
    nodes: Vec<Node>,
    /// How many times the input has been coarsened.
    depth: u32,
}

#[derive(Clone, Copy, Debug)]
struct Node {
    /// One over the number of input nodes inside.
    inverse_size: f64,
    size: u32,
    /// The weight of the edges inside, each counted once.
    inner: f64,
    key: RandomKey,
}

impl Node {
    fn new(size: u32, inner: f64, key: RandomKey) -> Self {
        Self { inverse_size: f64::from(size).recip(), size, inner, key }
    }
}

impl CoarseGraph {
    /// The input level, given the `heaviest` weight in the component.
    pub fn new(mut arcs: Rows, heaviest: f64, label_hashes: impl Iterator<Item = u64>, seed: u64) -> Self {
        // Weights may have any scale, so they are made relative before they are summed. The floor
        // keeps them above zero when they are divided by sizes.
        arcs.weights.iter_mut().for_each(|weight| *weight = (*weight / heaviest).max(1e-200));
        Self {
            arcs,
            nodes: label_hashes.map(|hash| Node::new(1, 0.0, RandomKey::of_node(hash, seed))).collect(),
            depth: 0,
        }
    }

    /// An order of the nodes that keeps neighbours close.
    pub fn locality_order(&self) -> Order {
        Order::new(locality_order(&self.arcs))
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// A node's arcs after the weight transformation, which weakens the edges of large super nodes.
    pub(super) fn transformed_arcs(&self, node: usize) -> impl Iterator<Item = (u32, f64)> + Clone {
        let own = self.nodes[node].inverse_size;
        self.arcs
            .row(node)
            .map(move |(other, weight)| (other, weight * (own + self.nodes[other as usize].inverse_size)))
    }

    /// A node's loop, likewise: the edges inside it or, if there are none, its heaviest edge.
    pub(super) fn transformed_loop(&self, node: usize) -> f64 {
        let Node { inner, inverse_size, .. } = self.nodes[node];
        let heaviest = || self.arcs.weights(node).iter().copied().reduce(f64::max).unwrap_or(1.0);
        2.0 * inverse_size * if inner > 0.0 { inner } else { heaviest() }
    }

    /// The next level and each node's parent in it, unless it would be too small or no smaller.
    pub fn coarsened(&self, rules: &Coarsening) -> Option<(Self, Vec<u32>)> {
        if self.len() <= MIN_NODES {
            return None;
        }
        let degree = |node: u32| self.degree(node);
        let mut groups = self.groups(rules);
        for node in self.choosers(|node| self.chooses(node, rules.skip), degree) {
            let best = self.ranked_neighbours(node, |other| groups.has_room(node, other)).max();
            best.into_iter().for_each(|(.., partner)| groups.merge(node, partner));
        }
        let (count, parents) = groups.into_parents();
        self.is_reduced_by(count).then(|| (self.contracted(count, &parents, |node| self.edges_of(node)), parents))
    }

    /// Whether a next level of `count` nodes is to be made.
    pub fn is_reduced_by(&self, count: usize) -> bool {
        (MIN_NODES..self.len()).contains(&count)
    }

    pub fn degree(&self, node: u32) -> usize {
        self.arcs.targets(node as usize).len()
    }

    pub fn edges_of(&self, node: u32) -> Edges<'_> {
        (self.nodes[node as usize].inner, self.arcs.targets(node as usize), self.arcs.weights(node as usize))
    }

    /// The nodes that choose, in their order. Those with few neighbours go first, while these still have room.
    pub fn choosers(&self, chooses: impl Fn(u32) -> bool, degree: impl Fn(u32) -> usize) -> Vec<u32> {
        let mut choosers: Vec<u32> = (0..self.len() as u32).filter(|&node| chooses(node)).collect();
        choosers.sort_by_cached_key(|&node| (degree(node), self.nodes[node as usize].key));
        choosers
    }

    /// Each node alone.
    pub fn groups(&self, rules: &Coarsening) -> Groups {
        let (loads, most) = match rules.scheme {
            Scheme::Matching => (vec![1; self.len()], 2),
            Scheme::Shotgun => (self.nodes.iter().map(|node| node.size.into()).collect(), FIRST_MAX_SIZE << self.depth),
        };
        Groups { sets: UnionFind::new(self.len()), loads, most }
    }

    /// A super node with more weight inside than leaving it is a cluster already, and seeks no partner.
    pub fn chooses(&self, node: u32, skip: f64) -> bool {
        let Node { inner, key, .. } = self.nodes[node as usize];
        !key.falls_within(skip) && inner <= self.arcs.weights(node as usize).iter().sum()
    }

    /// The open neighbours that a node may choose, the best first.
    pub fn candidates(&self, node: u32, is_open: impl FnMut(u32) -> bool) -> Vec<u32> {
        let mut ranked = Vec::from_iter(self.ranked_neighbours(node, is_open));
        ranked.sort_unstable();
        ranked.into_iter().rev().map(|(.., other)| other).collect()
    }

    /// The same, each after its rank. The heaviest transformed edge wins; in a tie the smallest node, and then chance.
    fn ranked_neighbours(
        &self,
        node: u32,
        mut is_open: impl FnMut(u32) -> bool,
    ) -> impl Iterator<Item = (u64, Reverse<u32>, RandomKey, u32)> {
        let node = node as usize;
        let rank = move |(other, weight): (u32, f64)| {
            let Node { size, key, .. } = self.nodes[other as usize];
            // The bits of positive numbers are ordered as the numbers are.
            (weight.to_bits(), Reverse(size), RandomKey::of_group([self.nodes[node].key, key]), other)
        };
        let arcs = self.transformed_arcs(node);
        let floor = MIN_FRACTION_OF_BEST * arcs.clone().map(|(_, weight)| weight).fold(0.0, f64::max);
        arcs.filter(move |&(other, weight)| weight > floor && is_open(other)).map(rank)
    }

    /// The level of `count` super nodes, given each node's parent and edges.
    pub fn contracted<'a>(&self, count: usize, parents: &[u32], edges_of: impl Fn(u32) -> Edges<'a>) -> Self {
        let groups: Lists<usize> = Lists::grouped(count, parents.iter().map(|&parent| parent as usize).zip(0..));
        let mut coarse = Self { arcs: Rows::default(), nodes: Vec::with_capacity(count), depth: self.depth + 1 };
        let (mut sums, mut touched) = (vec![0.0; count], Vec::new());
        for (group, members) in groups.iter().enumerate() {
            let edges = members.iter().map(|&member| edges_of(member as u32));
            for (&other, &weight) in edges.clone().flat_map(|(_, targets, weights)| targets.iter().zip(weights)) {
                let parent = parents[other as usize];
                if sums[parent as usize] == 0.0 && parent as usize != group {
                    touched.push(parent);
                }
                sums[parent as usize] += weight;
            }
            let members = members.iter().map(|&member| self.nodes[member]);
            let inner = edges.map(|(inner, ..)| inner).sum::<f64>() + std::mem::take(&mut sums[group]) / 2.0;
            let size = members.clone().map(|member| member.size).sum();
            coarse.nodes.push(Node::new(size, inner, RandomKey::of_group(members.map(|member| member.key))));
            coarse.arcs.push(touched.drain(..).map(|other| (other, std::mem::take(&mut sums[other as usize]))));
        }
        coarse
    }
}

/// The super nodes that are forming, none of which may have more than the `most` load.
pub(crate) struct Groups {
    sets: UnionFind,
    loads: Vec<u64>,
    most: u64,
}

impl Groups {
    pub fn has_room(&mut self, a: u32, b: u32) -> bool {
        let (a, b) = (self.sets.find(a), self.sets.find(b));
        a == b || self.loads[a as usize] + self.loads[b as usize] <= self.most
    }

    /// The number of super nodes, and each node's.
    pub fn into_parents(self) -> (usize, Vec<u32>) {
        self.sets.into_numbers()
    }

    pub fn merge(&mut self, a: u32, b: u32) {
        let (a, b) = (self.sets.find(a), self.sets.find(b));
        if a != b {
            self.sets.union(a, b);
            self.loads[a.min(b) as usize] += self.loads[a.max(b) as usize];
        }
    }
}
