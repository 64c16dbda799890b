//! Merging nodes into super nodes, by heavy-edge matching or by shotgun coarsening.
//!
//! The paper's rules have none of the limits here, and go by raw weights.

use std::cmp::Reverse;
use std::ops::Range;
use std::sync::Mutex;

use super::{Order, RmclRules, Scheme, Settings};
use crate::graph::{Components, Lists, Rows, Threads, UnionFind, cut_into_parts};
use crate::kernel::mcl::locality_order;
use crate::kernel::random::RandomKey;
use crate::kernel::sums::Sums;
use crate::locks::lock;

/// A level with fewer nodes is not made: its flow would have too few rows to tell clusters apart.
const MIN_NODES: usize = 8;

/// Shotgun coarsening puts at most this many nodes in one of the first level, and twice as many at each
/// next. Otherwise a dense graph's hubs would gather most of it.
const FIRST_MAX_SIZE: u64 = 8;

/// A node whose best neighbours have no room takes another only at more than this fraction of their weight.
const MIN_FRACTION_OF_BEST: f64 = 0.5;

/// Threads contract super nodes in parts of about this many arcs.
const PART_ARCS: usize = 1 << 14;

/// The weight inside a node, and the targets and weights of its arcs.
pub(crate) type Edges<'a> = (f64, &'a [u32], &'a [f64]);

/// A neighbour, after what it is chosen by: the heaviest edge, then the smallest node, then chance. The weight is
/// in bits, which for positive numbers are ordered as the numbers are.
type Rank = (u64, Reverse<u32>, RandomKey, u32);

/// A component at one level. If it is spread, the nodes of other processes have no edges here.
#[derive(Debug)]
pub(crate) struct CoarseGraph {
    /// Each edge both ways, with no loops.
    arcs: Rows,
    nodes: Vec<Node>,
    /// How many times the input has been coarsened.
    depth: u32,
    settings: Settings,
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
    pub fn new(mut arcs: Rows, heaviest: f64, label_hashes: impl Iterator<Item = u64>, settings: Settings) -> Self {
        // Weights may have any scale, so they are made relative before they are summed. The floor
        // keeps them above zero when they are divided by sizes.
        arcs.weights.iter_mut().for_each(|weight| *weight = (*weight / heaviest).max(1e-200));
        Self {
            arcs,
            nodes: label_hashes.map(|hash| Node::new(1, 0.0, RandomKey::of_node(hash, settings.seed))).collect(),
            depth: 0,
            settings,
        }
    }

    /// The input level of a whole component, whose network has label hashes.
    pub fn of(components: &Components, component: usize, settings: Settings) -> Self {
        let label_hashes =
            components.members[component].iter().map(|&node| components.network.label_hashes[node as usize]);
        let arcs = components.adjacency(component);
        let heaviest = arcs.heaviest();
        Self::new(arcs, heaviest, label_hashes, settings)
    }

    /// An order of the nodes that keeps neighbours close.
    pub fn locality_order(&self) -> Order {
        Order::new(locality_order(&self.arcs))
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn bytes(&self) -> usize {
        let Rows { offsets, targets, weights } = &self.arcs;
        size_of_val(&self.nodes[..]) + size_of_val(&offsets[..]) + size_of_val(&targets[..]) + size_of_val(&weights[..])
    }

    /// Whether a node has just the arcs of node `was` of an `old` graph, whose nodes now have these `numbers`.
    pub(super) fn has_arcs_of(&self, node: u32, old: &Self, was: u32, numbers: &[u32]) -> bool {
        let (arcs, old_arcs) = (self.arcs.row(node as usize), old.arcs.row(was as usize));
        arcs.len() == old_arcs.len()
            && arcs.zip(old_arcs).all(|(arc, (other, weight))| arc == (numbers[other as usize], weight))
    }

    /// Adds a copy of such a node, unless one of its neighbours has no number below `count`.
    pub(super) fn push_copy(&mut self, old: &Self, was: u32, numbers: &[u32], count: usize) -> bool {
        let Rows { offsets, targets, weights } = &mut self.arcs;
        targets.extend(old.arcs.targets(was as usize).iter().map(|&other| numbers[other as usize]));
        if targets[weights.len()..].iter().fold(false, |lacks, &other| lacks | (other >= count as u32)) {
            targets.truncate(weights.len());
            return false;
        }
        weights.extend_from_slice(old.arcs.weights(was as usize));
        offsets.push(targets.len());
        self.nodes.push(old.nodes[was as usize]);
        true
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
        let (Node { inner, inverse_size, .. }, (single, merged)) = (self.nodes[node], self.settings.loop_factors());
        let heaviest = || self.arcs.weights(node).iter().copied().reduce(f64::max).unwrap_or(1.0);
        2.0 * inverse_size * if inner > 0.0 { merged * inner } else { single * heaviest() }
    }

    /// The sum of a node's transformed arcs and loop.
    pub(super) fn total(&self, node: u32) -> f64 {
        self.outer(node) + self.transformed_loop(node as usize)
    }

    fn outer(&self, node: u32) -> f64 {
        self.transformed_arcs(node as usize).map(|(_, weight)| weight).sum()
    }

    /// A node's column of the transition matrix. Under stable rules it always ends with the loop.
    pub(super) fn fractions(&self, node: u32) -> impl Iterator<Item = (u32, f32)> + Clone {
        let least = if self.settings.rules == RmclRules::Stable { f32::MIN_POSITIVE } else { 0.0 };
        let own_loop = self.transformed_loop(node as usize);
        let total = self.outer(node) + own_loop;
        let own = ((own_loop / total) as f32).max(least);
        let fractions =
            self.transformed_arcs(node as usize).map(move |(other, weight)| (other, (weight / total) as f32));
        fractions.chain([(node, own)]).filter(|(_, fraction)| fraction.is_normal())
    }

    pub(super) fn key(&self, node: u32) -> RandomKey {
        self.nodes[node as usize].key
    }

    /// A hash of a node's transformed arcs and loop, which is never 0.
    pub(super) fn signature(&self, node: u32) -> u64 {
        let arcs = self.transformed_arcs(node as usize).map(|(other, weight)| self.key(other).with_weight(weight));
        arcs.fold(self.key(node).with_weight(self.transformed_loop(node as usize)), u64::wrapping_add).max(1)
    }

    fn has_limits(&self) -> bool {
        self.settings.rules != RmclRules::Paper
    }

    /// The next level and each node's parent in it, unless it would be too small or no smaller.
    pub fn coarsened(&self) -> Option<(Self, Vec<u32>)> {
        let (count, parents) =
            self.grouped(|node, groups| self.best_candidate(node, |other| groups.has_room(node, other)))?;
        Some((self.contracted(count, &parents, |node| self.edges_of(node)), parents))
    }

    /// The number of the next level's nodes and each node's parent, given how a node finds its partner.
    pub(super) fn grouped(&self, partner: impl Fn(u32, &mut Groups) -> Option<u32>) -> Option<(usize, Vec<u32>)> {
        if !self.may_be_coarsened() {
            return None;
        }
        let mut groups = self.groups();
        for node in self.choosers(|node| self.chooses(node), |node| self.degree(node)) {
            partner(node, &mut groups).into_iter().for_each(|partner| groups.merge(node, partner));
        }
        Some(groups.into_parents()).filter(|&(count, _)| self.is_reduced_by(count))
    }

    pub fn may_be_coarsened(&self) -> bool {
        self.depth < self.settings.levels && self.is_reduced_by(self.len() - 1)
    }

    /// Whether a next level of `count` nodes is to be made.
    pub fn is_reduced_by(&self, count: usize) -> bool {
        (if self.has_limits() { MIN_NODES } else { 1 }..self.len()).contains(&count)
    }

    pub fn degree(&self, node: u32) -> usize {
        self.arcs.targets(node as usize).len()
    }

    pub fn edges_of(&self, node: u32) -> Edges<'_> {
        (self.nodes[node as usize].inner, self.arcs.targets(node as usize), self.arcs.weights(node as usize))
    }

    /// The nodes that choose, in their order. Those with few neighbours go first, while these still have room.
    pub fn choosers(&self, chooses: impl Fn(u32) -> bool, degree: impl Fn(u32) -> usize) -> Vec<u32> {
        let turn = |node: u32| match self.settings.rules {
            RmclRules::Tuned => degree(node),
            RmclRules::Paper => 0,
            // These seldom change with one edge, nor with a merge next door.
            RmclRules::Stable if self.depth == 0 => degree(node).max(1).ilog2() as usize,
            RmclRules::Stable => self.nodes[node as usize].size as usize,
        };
        let mut choosers: Vec<u32> = (0..self.len() as u32).filter(|&node| chooses(node)).collect();
        choosers.sort_by_cached_key(|&node| (turn(node), self.nodes[node as usize].key));
        choosers
    }

    /// Each node alone.
    pub fn groups(&self) -> Groups {
        let (loads, most) = match self.settings.scheme {
            Scheme::Matching => (vec![1; self.len()], 2),
            Scheme::Shotgun if !self.has_limits() => (vec![0; self.len()], 0),
            Scheme::Shotgun => (self.nodes.iter().map(|node| node.size.into()).collect(), FIRST_MAX_SIZE << self.depth),
        };
        Groups { sets: UnionFind::new(self.len()), loads, most }
    }

    /// A super node with more weight inside than leaving it is a cluster already, and seeks no partner.
    pub fn chooses(&self, node: u32) -> bool {
        let Node { inner, key, .. } = self.nodes[node as usize];
        !key.falls_within(self.settings.skip)
            && (!self.has_limits() || inner <= self.arcs.weights(node as usize).iter().sum())
    }

    /// The open neighbours that a node may choose, the best first.
    pub fn candidates(&self, node: u32, mut is_open: impl FnMut(u32) -> bool) -> Vec<u32> {
        if self.settings.scheme == Scheme::Shotgun && !self.has_limits() {
            return self.best_candidate(node, is_open).into_iter().collect();
        }
        let mut ranked = Vec::from_iter(self.ranked_neighbours(node));
        let floor = self.floor(ranked.iter().map(|&(weight, ..)| weight).max().unwrap_or(0));
        ranked.retain(|&(weight, .., other)| weight > floor && is_open(other));
        ranked.sort_unstable();
        ranked.into_iter().rev().map(|(.., other)| other).collect()
    }

    /// The first of [`Self::candidates`].
    fn best_candidate(&self, node: u32, mut is_open: impl FnMut(u32) -> bool) -> Option<u32> {
        let (mut heaviest, mut best) = (0, Rank::default());
        for rank @ (weight, .., other) in self.ranked_neighbours(node) {
            heaviest = heaviest.max(weight);
            if rank > best && is_open(other) {
                best = rank;
            }
        }
        (best.0 > self.floor(heaviest)).then_some(best.3)
    }

    /// The weight that a partner's must exceed, given the heaviest; both as bits.
    fn floor(&self, heaviest: u64) -> u64 {
        if self.has_limits() { (MIN_FRACTION_OF_BEST * f64::from_bits(heaviest)).to_bits() } else { 0 }
    }

    fn ranked_neighbours(&self, node: u32) -> impl Iterator<Item = Rank> {
        let (own, has_limits) = (self.nodes[node as usize], self.has_limits());
        let prefers_small = has_limits || self.settings.scheme == Scheme::Shotgun;
        self.arcs.row(node as usize).map(move |(other, raw)| {
            let Node { size, key, inverse_size, .. } = self.nodes[other as usize];
            let weight = if has_limits { raw * (own.inverse_size + inverse_size) } else { raw };
            (
                weight.to_bits(),
                Reverse(if prefers_small { size } else { 0 }),
                RandomKey::of_group([own.key, key]),
                other,
            )
        })
    }

    /// The level of `count` super nodes, given each node's parent and edges.
    pub fn contracted<'a>(&self, count: usize, parents: &[u32], edges_of: impl Fn(u32) -> Edges<'a>) -> Self {
        self.contracted_unless(count, parents, edges_of, |_, _| false)
    }

    /// As [`Self::contracted`], on several `threads`.
    pub fn contracted_on<'a>(
        &self,
        threads: &Threads,
        (count, parents): (usize, &[u32]),
        edges_of: impl Fn(u32) -> Edges<'a> + Sync,
    ) -> Self {
        // Each thread has a sum for every super node, and together they must take no more than the arcs.
        let most = self.arcs.entry_count() / count.max(1);
        let fewer = (most < threads.count()).then(|| Threads::new(most));
        let threads = fewer.as_ref().unwrap_or(threads);
        if threads.count() == 1 {
            return self.contracted(count, parents, edges_of);
        }
        let (groups, spare_sums) = (members_of(count, parents), Mutex::new(Vec::<Sums>::new()));
        let size = |members: &[usize]| members.iter().map(|&member| 1 + edges_of(member as u32).1.len()).sum();
        let contract = |some: Range<usize>| {
            let (mut part, mut sums) =
                (self.next_level(some.len(), PART_ARCS), lock(&spare_sums).pop().unwrap_or_default());
            sums.reserve(count);
            some.for_each(|group| part.push_group(self, (group, &groups[group]), parents, &edges_of, &mut sums));
            lock(&spare_sums).push(sums);
            part
        };
        let mut coarse = self.next_level(count, self.arcs.entry_count());
        threads.map_into(cut_into_parts(groups.iter().map(size), PART_ARCS), contract, |part| {
            coarse.arcs.append(&part.arcs);
            coarse.nodes.extend(part.nodes);
        });
        coarse
    }

    /// As [`Self::contracted`], but `adds` may add each super node itself, and says whether it has.
    pub(super) fn contracted_unless<'a>(
        &self,
        count: usize,
        parents: &[u32],
        edges_of: impl Fn(u32) -> Edges<'a>,
        mut adds: impl FnMut(usize, &mut Self) -> bool,
    ) -> Self {
        let (mut coarse, mut sums) = (self.next_level(count, self.arcs.entry_count()), Sums::default());
        sums.reserve(count);
        for (group, members) in members_of(count, parents).iter().enumerate() {
            if !adds(group, &mut coarse) {
                coarse.push_group(self, (group, members), parents, &edges_of, &mut sums);
            }
        }
        coarse
    }

    /// The next level with no nodes yet, and room for so many `nodes` and `arcs`.
    fn next_level(&self, nodes: usize, arcs: usize) -> Self {
        let (arcs, nodes) = (Rows::with_capacity(arcs), Vec::with_capacity(nodes));
        Self { arcs, nodes, depth: self.depth + 1, settings: self.settings }
    }

    /// Adds the super node of some `members` of the `finer` level.
    #[inline]
    fn push_group<'a>(
        &mut self,
        finer: &Self,
        (group, members): (usize, &[usize]),
        parents: &[u32],
        edges_of: &impl Fn(u32) -> Edges<'a>,
        sums: &mut Sums,
    ) {
        let edges = members.iter().map(|&member| edges_of(member as u32));
        for (_, targets, weights) in edges.clone() {
            sums.add(targets.iter().map(|&other| parents[other as usize]).zip(weights.iter().copied()));
        }
        let members = members.iter().map(|&member| finer.nodes[member]);
        let inner = edges.map(|(inner, ..)| inner).sum::<f64>() + sums.get(group as u32) / 2.0;
        let size = members.clone().map(|member| member.size).sum();
        let keys = members.map(|member| member.key);
        // A stable super node mostly keeps its lots when a member comes or goes.
        let key = if self.settings.rules == RmclRules::Stable {
            RandomKey::of_group(keys.min())
        } else {
            RandomKey::of_group(keys)
        };
        self.nodes.push(Node::new(size, inner, key));
        self.arcs.push(sums.drain().filter(|&(other, _)| other as usize != group));
    }
}

/// The members of each of `count` super nodes.
fn members_of(count: usize, parents: &[u32]) -> Lists<usize> {
    Lists::grouped(count, parents.iter().map(|&parent| parent as usize).zip(0..))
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

    /// As [`Self::has_room`], for threads that only read.
    pub fn would_have_room(&self, a: u32, b: u32) -> bool {
        // Without a limit a group may be so large that its root is slow to find.
        if self.most == 0 {
            return true;
        }
        let (a, b) = (self.sets.root(a), self.sets.root(b));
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
