//! Finds the components of the giant around some nodes, and takes out those that are no longer large.
//!
//! A search from a node ends once it has met more nodes than a small component has, so it costs no more in a larger
//! graph.

use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashSet};

use super::blocks::{Blocks, RowReader};
use super::{Giant, MAX_SMALL_NODES, View};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, order_by_label};
use crate::replay::ColumnSet;
use crate::store::{Component, Snapshot, node_stamp};

/// What has left the giant.
#[derive(Default)]
pub(in crate::live) struct Departed {
    pub components: Vec<Component>,
    /// The labels and keys of nodes with neither an edge nor a self loop.
    pub gone: Vec<(Vec<u8>, u64)>,
}

impl Giant {
    /// Takes out the small components that any of `suspects` are in.
    pub fn split_off(&mut self, snapshot: &Snapshot, suspects: impl Iterator<Item = u32>) -> Result<Departed> {
        let (mut reader, mut departed) = (RowReader::new(self.blocks(snapshot)), Departed::default());
        let (mut search_of, mut leaving) = (HashMap::default(), Vec::new());
        for (suspect, search) in suspects.zip(0u64..) {
            let Some(slots) = small_component(&mut reader, suspect, (search, &mut search_of))? else { continue };
            let component = component_of(&mut reader, &slots)?;
            match component.loops[..] {
                [0] => departed.gone.push((component.labels.items, component.keys[0])),
                _ => departed.components.push(component),
            }
            leaving.extend(slots);
        }
        leaving.sort_unstable();
        self.rewrite(snapshot, &leaving, &|_, row| {
            row.clear();
            Ok(false)
        })?;
        leaving.iter().try_for_each(|&slot| self.vacate(snapshot, slot))?;
        Ok(departed)
    }

    fn vacate(&mut self, snapshot: &Snapshot, slot: u32) -> Result<()> {
        let (block, column) = (self.nodes_mut(snapshot, slot)?, slot as usize % BLOCK_COLUMNS);
        block.present &= !(1 << column);
        let label = &block.labels[column];
        let (stamp, bytes) = (node_stamp(slot, label, block.keys[column]), label.len() as u64);
        self.counts.stamp = self.counts.stamp.wrapping_sub(stamp);
        (self.counts.nodes, self.counts.label_bytes) = (self.counts.nodes - 1, self.counts.label_bytes - bytes);
        Ok(())
    }
}

/// The nodes of `start`'s component, unless that is large or an earlier search has met it. A small one was met whole,
/// so a search that meets an earlier one is in a large component.
fn small_component(
    reader: &mut RowReader<'_>,
    start: u32,
    (search, search_of): (u64, &mut HashMap<u32, u64>),
) -> Result<Option<Vec<u32>>> {
    if *search_of.entry(start).or_insert(search) != search {
        return Ok(None);
    }
    let (mut met, mut next) = (vec![start], 0);
    while let Some(&node) = met.get(next) {
        for &(target, _) in &*reader.row(node)? {
            match search_of.insert(target, search) {
                None => met.push(target),
                Some(earlier) if earlier == search => {}
                Some(_) => return Ok(None),
            }
            if met.len() > MAX_SMALL_NODES {
                return Ok(None);
            }
        }
        next += 1;
    }
    Ok(Some(met))
}

impl View {
    /// The whole components that `seeds` are in, as one, and their slots.
    pub fn components_around(&self, seeds: &ColumnSet) -> Result<(Component, Vec<u32>)> {
        let mut reader = RowReader::new(self.blocks());
        let mut met = Vec::from_iter(seeds.iter());
        let (mut seen, mut next) = (HashSet::from_iter(met.iter().copied()), 0);
        while let Some(&node) = met.get(next) {
            met.extend(reader.row(node)?.iter().map(|&(target, _)| target).filter(|&target| seen.insert(target)));
            next += 1;
        }
        Ok((component_of(&mut reader, &met)?, met))
    }
}

/// The nodes of those `slots` that are not vacant, with no edges, and the slot of each.
pub(super) fn nodes_of(blocks: Blocks<'_>, slots: &[u32]) -> Result<(Component, Vec<u32>)> {
    let mut held = HashMap::default();
    for index in slots.iter().map(|&slot| slot as usize / BLOCK_COLUMNS) {
        if let Entry::Vacant(vacant) = held.entry(index) {
            vacant.insert(blocks.nodes(index)?);
        }
    }
    let places =
        slots.iter().map(|&slot| (slot, &*held[&(slot as usize / BLOCK_COLUMNS)], slot as usize % BLOCK_COLUMNS));
    let present = places.filter(|(_, block, column)| block.present >> column & 1 == 1);
    let nodes = Vec::from_iter(present.map(|(slot, block, _)| (slot, block)));
    let label = |index: usize| &nodes[index].1.labels[nodes[index].0 as usize % BLOCK_COLUMNS];
    let (order, mut component) = (order_by_label(nodes.len(), &label), Component::default());
    for &index in &order {
        let (block, column) = (nodes[index].1, nodes[index].0 as usize % BLOCK_COLUMNS);
        component.labels.push(label(index).iter().copied());
        component.keys.push(block.keys[column]);
        component.loops.push((block.loops >> column & 1) as u8);
    }
    Ok((component, order.iter().map(|&index| nodes[index].0).collect()))
}

/// No arc may leave `slots`.
fn component_of(reader: &mut RowReader<'_>, slots: &[u32]) -> Result<Component> {
    let (mut component, by_label) = nodes_of(reader.blocks, slots)?;
    let positions = HashMap::from_iter(by_label.iter().copied().zip(0u32..));
    for (slot, own) in by_label.into_iter().zip(0..) {
        let row = reader.row(slot)?;
        row.retain_mut(|(target, _)| {
            positions.get(target).is_some_and(|&position| {
                *target = position;
                position > own
            })
        });
        row.sort_unstable_by_key(|&(target, _)| target);
        component.edges.push(row.iter().copied());
    }
    Ok(component)
}
