//! The edges between some nodes of a network, under new numbers.

use std::ops::Range;
use std::sync::Arc;

use super::edge_source::{Edge, EdgeSource, ends, pack, weight};
use super::{Network, StoredEdges};
use crate::error::Result;
use crate::scratch::{Buckets, Scratch};

/// The number of a node that is left out.
const LEFT_OUT: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct Subgraph {
    network: Arc<Network>,
    /// The parts of the rows that are in memory.
    parts: Vec<Range<usize>>,
    numbers: Vec<u32>,
}

impl Subgraph {
    /// Numbers `nodes` from 0. Edges that leave them are left out.
    pub fn new(network: &Arc<Network>, nodes: &[u32]) -> Self {
        let mut numbers = vec![LEFT_OUT; network.len()];
        nodes.iter().zip(0..).for_each(|(&node, number)| numbers[node as usize] = number);
        Self { network: Arc::clone(network), parts: network.edges.parts(), numbers }
    }

    /// The memory that its network's edges take.
    pub fn held_bytes(&self) -> usize {
        size_of_val(&self.network.edges.targets[..]) + size_of_val(&self.network.edges.weights[..])
    }

    /// The same edges, in a scratch file.
    pub fn stored(&self, scratch: &Arc<Scratch>) -> Result<Self> {
        let (buckets, mut buffer) = (Buckets::new(1, 1, Some(scratch)), Vec::new());
        let mut writer = buckets.writer();
        (0..self.part_count()).try_for_each(|part| writer.push(0, self.read(part, &mut buffer)?))?;
        writer.finish()?;
        let nodes = Vec::from_iter(0..self.numbers.iter().filter(|&&number| number != LEFT_OUT).count() as u32);
        let stored = Some(Arc::new(StoredEdges::new(buckets.finish())));
        Ok(Self::new(&Arc::new(Network { nodes: nodes.clone(), stored, ..Network::default() }), &nodes))
    }
}

impl EdgeSource for Subgraph {
    fn part_count(&self) -> usize {
        self.network.stored.as_ref().map_or(self.parts.len(), |stored| stored.part_count())
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        let number = |node: u32| self.numbers[node as usize];
        let is_in = |node: u32| number(node) != LEFT_OUT;
        buffer.clear();
        if let Some(stored) = &self.network.stored {
            let mut all = Vec::new();
            let own = stored.read(part, &mut all)?.iter().filter(|edge| is_in(ends(edge).0) && is_in(ends(edge).1));
            buffer.extend(own.map(|edge| pack(number(ends(edge).0), number(ends(edge).1), weight(edge))));
            return Ok(buffer);
        }
        for row in self.parts[part].clone().filter(|&row| is_in(row as u32)) {
            let edges = self.network.edges.row(row).filter(|&(target, _)| is_in(target));
            buffer.extend(edges.map(|(target, weight)| pack(self.numbers[row], number(target), weight)));
        }
        Ok(buffer)
    }
}
