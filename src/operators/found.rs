//! What an algorithm's dataflow gives out.

use std::io;

use crate::graph::{Components, Lists, NodeId};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// Some whole clusters, in any order, and the work that went into them.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Found {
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
    pub tally: Tally,
}

/// Counts that merge across components and workers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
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

impl Tally {
    pub fn merge(&mut self, other: Self) {
        self.iterations = self.iterations.max(other.iterations);
        self.products += other.products;
        self.unconverged += other.unconverged;
        self.oscillating += other.oscillating;
        self.restless += other.restless;
    }
}

impl Found {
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
        self.tally.merge(other.tally);
    }
}

impl Wire for Found {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.clusters.encode(out)?;
        out.array(&self.scores)?;
        out.array(&self.tied)?;
        out.array(&self.strays)?;
        out.array(&self.provisional)?;
        let Tally { iterations, products, unconverged, oscillating, restless } = self.tally;
        [iterations, products, unconverged, oscillating, restless].into_iter().try_for_each(|count| out.number(count))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (clusters, scores, tied) = (Lists::decode(input)?, input.array()?, input.array()?);
        ensure(scores.is_empty() || scores.len() == clusters.len(), "scores and clusters differ in number")?;
        let (strays, provisional) = (input.array()?, input.array()?);
        let tally = Tally {
            iterations: input.number()?,
            products: input.number()?,
            unconverged: input.number()?,
            oscillating: input.number()?,
            restless: input.number()?,
        };
        Ok(Self { clusters, scores, tied, strays, provisional, tally })
    }
}
