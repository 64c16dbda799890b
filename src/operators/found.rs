//! What an algorithm's dataflow gives out.

use std::io;

use crate::graph::{Components, Dendrogram, Lists, NodeId, Removal};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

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

    pub fn merge(&mut self, other: &Self) {
        other.clusters.iter().for_each(|members| self.clusters.push(members.iter().copied()));
        self.scores.extend(&other.scores);
        self.tied.extend(&other.tied);
        self.strays.extend(&other.strays);
        self.provisional.extend(&other.provisional);
        self.dendrograms.extend_from_slice(&other.dendrograms);
        self.counters.merge(other.counters);
    }
}

/// Checkpoints store this encoding, so it changes only with their format version.
impl Wire for Output {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.clusters.encode(out)?;
        out.array(&self.scores)?;
        out.array(&self.tied)?;
        out.array(&self.strays)?;
        out.array(&self.provisional)?;
        out.records(&self.dendrograms)?;
        self.counters.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (clusters, scores, tied) = (Lists::decode(input)?, input.array()?, input.array()?);
        ensure(scores.is_empty() || scores.len() == clusters.len(), "scores and clusters differ in number")?;
        let (strays, provisional, dendrograms) = (input.array()?, input.array()?, input.records()?);
        Ok(Self {
            clusters,
            scores,
            tied,
            strays,
            provisional,
            dendrograms,
            cut: None,
            counters: Counters::decode(input)?,
        })
    }
}

impl Wire for Counters {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let Self { iterations, products, unconverged, oscillating, restless } = *self;
        [iterations, products, unconverged, oscillating, restless].into_iter().try_for_each(|count| out.number(count))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            iterations: input.number()?,
            products: input.number()?,
            unconverged: input.number()?,
            oscillating: input.number()?,
            restless: input.number()?,
        })
    }
}

impl Wire for Dendrogram {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.nodes)?;
        out.array(&self.removals.iter().map(|removal| removal.ends).collect())?;
        out.array(&self.removals.iter().map(|each| [each.weight, each.betweenness, each.initial]).collect())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (nodes, ends, numbers): (Vec<_>, Vec<[u32; 2]>, Vec<_>) = (input.array()?, input.array()?, input.array()?);
        ensure(ends.len() == numbers.len(), "a dendrogram's arrays differ in length")?;
        ensure(ends.iter().all(|&[a, b]| a < b && (b as usize) < nodes.len()), "an edge leaves its dendrogram")?;
        let removal =
            |(ends, [weight, betweenness, initial]): (_, [f64; 3])| Removal { ends, weight, betweenness, initial };
        Ok(Self { nodes, removals: ends.into_iter().zip(numbers).map(removal).collect() })
    }
}

#[cfg(all(test, target_endian = "little"))]
mod tests {
    use super::*;
    use crate::runtime::wire::encoded;

    #[test]
    fn the_stored_encoding_is_fixed() {
        let removal = Removal { ends: [0, 1], weight: 1.5, betweenness: 2.5, initial: 3.5 };
        let found = Output {
            clusters: Lists::from_iter([[11, 12, 13]]),
            scores: vec![0.5],
            tied: vec![14],
            strays: vec![15],
            provisional: vec![16],
            dendrograms: vec![Dendrogram { nodes: vec![17, 18], removals: vec![removal] }],
            cut: None,
            counters: Counters { iterations: 21, products: 22, unconverged: 23, oscillating: 24, restless: 25 },
        };
        let (pair, bits) = (|low: u64, high: u64| high << 32 | low, f64::to_bits);
        let words: [&[u64]; 5] = [
            &[2, 0, 3, 3, pair(11, 12), 13],
            &[1, bits(0.5)],
            &[1, 14, 1, 15, 1, 16],
            &[1, 2, pair(17, 18), 1, pair(0, 1), 1, bits(1.5), bits(2.5), bits(3.5)],
            &[21, 22, 23, 24, 25],
        ];
        let bytes: Vec<u8> = words.concat().into_iter().flat_map(u64::to_le_bytes).collect();
        assert_eq!(encoded(&found), bytes);
        assert_eq!(Output::decode(&mut Decoder::new(&bytes)), Ok(found));
    }
}
