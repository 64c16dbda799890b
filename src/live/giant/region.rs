//! Reads the clusters of the nodes that a replay has given the links of.

use foldhash::HashMap;

use super::View;
use super::split::nodes_of;
use crate::error::{Error, Result};
use crate::graph::{NodeId, Output};
use crate::kernel::mcl::{Links, Rules, read_out};
use crate::replay::Reading;
use crate::store::Component;

impl View {
    /// The reading's nodes, as a component with no edges, and their clusters, as positions in it.
    pub fn region(&self, reading: &Reading, rules: &Rules) -> Result<(Component, Output)> {
        let (nodes, slots) = nodes_of(self.blocks(), &reading.columns)?;
        let indices = HashMap::from_iter(reading.columns.iter().copied().zip(0u32..));
        // A provisional flow may still go to a vacant slot, which gets an id after all others.
        let mut links =
            Links { ids: vec![NodeId::MAX; indices.len()], ranks: vec![u64::MAX; indices.len()], ..Links::default() };
        for ((slot, &key), id) in slots.iter().zip(&nodes.keys).zip(0..) {
            let index = indices[slot] as usize;
            (links.ids[index], links.ranks[index]) = (id, if rules.ties_by_arrival { key } else { id.into() });
        }
        let targets = reading.targets.items.iter().map(|target| indices.get(target).copied()).collect::<Option<_>>();
        links.targets.items =
            targets.ok_or_else(|| Error::Internal("a link leaves the nodes that were read".into()))?;
        links.targets.offsets.clone_from(&reading.targets.offsets);

        let (read, mut output) =
            (read_out(&links, rules.overlap), Output { counters: reading.counters, ..Output::default() });
        for members in read.clusters.iter().filter(|members| members[0] != NodeId::MAX) {
            output.clusters.push(members.iter().copied().take_while(|&id| id != NodeId::MAX));
        }
        output.counters.oscillating = read.oscillates.into();
        Ok((nodes, output))
    }
}
