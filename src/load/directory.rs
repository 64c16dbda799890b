//! Values about nodes, kept at each node's home and read or written from anywhere.

use std::ops::Range;

use abomonation::Abomonation;
use bytemuck::Pod;

use crate::error::Result;
use crate::graph::{Lists, Network, NodeId};
use crate::runtime::wire::Wire;
use crate::runtime::{Communicator, expect_below, expect_fit};

/// Gives each process a range of node ids, of which it is the home.
#[derive(Clone, Debug)]
pub(super) struct Homes {
    /// Each process's first id, and then the number of nodes.
    pub starts: Vec<NodeId>,
    /// The ids at home in this process.
    pub own: Range<NodeId>,
}

impl Homes {
    pub fn new(starts: Vec<NodeId>, process: usize) -> Self {
        Self { own: starts[process]..starts[process + 1], starts }
    }

    pub fn node_count(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    pub fn of(&self, node: NodeId) -> usize {
        self.starts.partition_point(|&start| start <= node) - 1
    }

    /// Refuses what another process has sent, unless they are all nodes.
    pub fn expect_nodes(&self, nodes: &[NodeId]) -> Result<()> {
        expect_below(nodes, self.node_count(), "nodes")
    }

    /// Where each home's items begin in `items`, which ascend by node, and where the last ends.
    pub fn cuts<T>(&self, items: &[T], node: impl Fn(&T) -> NodeId) -> Vec<usize> {
        self.starts.iter().map(|&start| items.partition_point(|item| node(item) < start)).collect()
    }
}

/// A lookup of some nodes at their homes. Each process lists its nodes once, ascending, and after that only values
/// cross the network, in the order of those lists.
pub(super) struct NodeDirectory {
    /// Where each home's nodes begin in this process's list.
    pub cuts: Vec<usize>,
    /// For each process, the nodes of its list that are at home here, counted from the first such.
    pub wanted: Vec<Vec<u32>>,
}

impl NodeDirectory {
    pub fn new(comm: &mut Communicator<'_>, homes: &Homes, nodes: &[NodeId]) -> Result<Self> {
        let cuts = homes.cuts(nodes, |&node| node);
        let wanted: Vec<Vec<u32>> = comm.all_to_all_with(|home| {
            nodes[cuts[home]..cuts[home + 1]].iter().map(|node| node - homes.starts[home]).collect()
        })?;
        expect_fit(wanted.iter().flatten().all(|&own| (own as usize) < homes.own.len()), "nodes")?;
        Ok(Self { cuts, wanted })
    }

    pub fn len(&self) -> usize {
        self.cuts[self.cuts.len() - 1]
    }

    /// A lookup of only the listed nodes at `kept`, which ascend. `is_kept` must say the same of each at its home.
    pub fn only(&self, kept: &[usize], is_kept: impl Fn(usize) -> bool) -> Self {
        let cuts = self.cuts.iter().map(|&cut| kept.partition_point(|&index| index < cut)).collect();
        let wanted =
            self.wanted.iter().map(|nodes| nodes.iter().copied().filter(|&own| is_kept(own as usize)).collect());
        Self { cuts, wanted: wanted.collect() }
    }

    /// What each home makes of the nodes that this process listed there.
    fn ask<T: Wire>(&self, comm: &mut Communicator<'_>, answer: impl Fn(&[u32]) -> T) -> Result<Vec<T>> {
        comm.all_to_all_with(|process| answer(&self.wanted[process]))
    }

    fn expect_answers(&self, lengths: impl Iterator<Item = usize>) -> Result<()> {
        expect_fit(lengths.eq(self.cuts.windows(2).map(|ends| ends[1] - ends[0])), "values")
    }

    /// For each listed node, the `value` that its home gives it.
    pub fn fetch<T: Pod + Abomonation>(
        &self,
        comm: &mut Communicator<'_>,
        value: impl Fn(usize) -> T,
    ) -> Result<Vec<T>> {
        let answers = self.ask(comm, |wanted| Vec::from_iter(wanted.iter().map(|&own| value(own as usize))))?;
        self.expect_answers(answers.iter().map(Vec::len))?;
        Ok(answers.concat())
    }

    /// As [`Self::fetch`], for values that are nodes or their ranks.
    pub fn fetch_nodes(
        &self,
        comm: &mut Communicator<'_>,
        homes: &Homes,
        value: impl Fn(usize) -> NodeId,
    ) -> Result<Vec<NodeId>> {
        let nodes = self.fetch(comm, value)?;
        homes.expect_nodes(&nodes).map(|()| nodes)
    }

    /// For each listed node, its list among the `lists` of its home.
    pub fn fetch_lists(&self, comm: &mut Communicator<'_>, lists: &Lists<u8>) -> Result<Lists<u8>> {
        let pick = |wanted: &[u32]| Lists::from_iter(wanted.iter().map(|&own| lists[own as usize].iter().copied()));
        let answers = self.ask(comm, pick)?;
        self.expect_answers(answers.iter().map(Lists::len))?;
        Ok(answers.iter().flat_map(Lists::iter).map(|list| list.iter().copied()).collect())
    }

    /// Sends the `value` of each listed node to its home, where `take` is given it.
    pub fn report<T: Pod + Abomonation>(
        &self,
        comm: &mut Communicator<'_>,
        value: impl Fn(usize) -> T,
        mut take: impl FnMut(usize, T),
    ) -> Result<()> {
        let messages =
            comm.all_to_all_with(|home| Vec::from_iter((self.cuts[home]..self.cuts[home + 1]).map(&value)))?;
        expect_fit(messages.iter().map(Vec::len).eq(self.wanted.iter().map(Vec::len)), "values")?;
        for (wanted, values) in self.wanted.iter().zip(messages) {
            wanted.iter().zip(values).for_each(|(&own, value)| take(own as usize, value));
        }
        Ok(())
    }
}

/// For each of `nodes`, in any order, the `value` that its home gives it: a node, or a rank.
pub(super) fn look_up(
    comm: &mut Communicator<'_>,
    homes: &Homes,
    mut nodes: Vec<NodeId>,
    value: impl Fn(usize) -> u32,
) -> Result<Vec<u32>> {
    let values = NodeDirectory::new(comm, homes, &renumber(&mut nodes))?.fetch_nodes(comm, homes, value)?;
    Ok(nodes.into_iter().map(|index| values[index as usize]).collect())
}

/// The edges that this process has read. Another process may have the same pair, and the larger weight counts.
pub(super) struct ReadEdges {
    /// Its arrivals have gone to the nodes' homes.
    pub network: Network,
    /// Lists the network's nodes.
    pub directory: NodeDirectory,
}

/// The distinct ids among `nodes`, ascending. Each of `nodes` is replaced by its index in them.
pub(super) fn renumber(nodes: &mut [NodeId]) -> Vec<NodeId> {
    // A bit for every id up to the greatest is far quicker than sorting or hashing, and small beside the nodes.
    let mut marks = vec![0u64; nodes.iter().max().map_or(0, |&greatest| greatest as usize / 64 + 1)];
    nodes.iter().for_each(|&node| marks[node as usize / 64] |= 1 << (node % 64));
    let (mut distinct, mut before) = (Vec::new(), Vec::with_capacity(marks.len()));
    for (mut bits, word) in marks.iter().copied().zip(0..) {
        before.push(distinct.len() as u32);
        while bits != 0 {
            distinct.push(64 * word + bits.trailing_zeros());
            bits &= bits - 1;
        }
    }
    for node in nodes {
        let word = *node as usize / 64;
        *node = before[word] + (marks[word] & ((1 << (*node % 64)) - 1)).count_ones();
    }
    distinct
}

/// Where each of several ranges begins, if they have these `lengths` and lie end to end.
pub(super) fn starts_of(lengths: &[usize]) -> Vec<usize> {
    lengths.iter().scan(0, |next, length| Some(std::mem::replace(next, *next + length))).collect()
}
