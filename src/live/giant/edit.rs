//! Applies updates to the rows that they touch.

use foldhash::HashSet;

use super::Giant;
use super::blocks::RowReader;
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::live::fold::edit_row;
use crate::store::{Action, Edit, Row, Snapshot, Updates};

/// Stands for the slot of a label that is not in the giant.
pub(in crate::live) const NO_SLOT: u32 = u32::MAX;

impl Giant {
    /// Applies the updates whose ends both have one of `slots`, which are by label. It gives the slots that have lost
    /// an arc.
    pub fn edit(&mut self, snapshot: &Snapshot, updates: &Updates, slots: &[u32]) -> Result<Vec<u32>> {
        let is_own = |edit: &Edit| edit.ends.iter().all(|&end| slots[end as usize] != NO_SLOT);
        let own = updates.edits().zip(0u32..).filter(|(edit, _)| is_own(edit));
        // For each label, the first edit after its node's last removal.
        let (mut reborn, mut removed) = (vec![0; slots.len()], HashSet::default());
        for (Edit { action, ends: [node, _], weight }, index) in
            own.clone().filter(|(edit, _)| edit.ends[0] == edit.ends[1])
        {
            let slot = slots[node as usize];
            let (block, bit) = (self.nodes_mut(snapshot, slot)?, 1 << (slot as usize % BLOCK_COLUMNS));
            match action {
                _ if weight > 0.0 => block.loops |= bit,
                Action::Raise => {}
                Action::Set | Action::RemoveNode => block.loops &= !bit,
            }
            if action == Action::RemoveNode {
                reborn[node as usize] = index + 1;
                removed.insert(slot);
            }
        }
        let mut bereft = self.remove_arcs_of(snapshot, &removed)?;

        let mut by_slot = Vec::from_iter((0..slots.len()).filter(|&label| slots[label] != NO_SLOT));
        by_slot.sort_unstable_by_key(|&label| slots[label]);
        let mut ranks = vec![0; slots.len()];
        by_slot.iter().zip(0u32..).for_each(|(&label, rank)| ranks[label] = rank);
        let stands = |&(Edit { ends: [a, b], .. }, index): &(Edit, u32)| {
            a != b && (removed.is_empty() || index >= reborn[a as usize].max(reborn[b as usize]))
        };
        let arcs = own.filter(stands).flat_map(|(Edit { ends: [a, b], .. }, index)| {
            [(a, b), (b, a)].map(|(node, target)| (ranks[node as usize] as usize, (slots[target as usize], index)))
        });
        let rows = Vec::from_iter(by_slot.iter().map(|&label| slots[label]));
        bereft.extend(self.rewrite_in_passes(snapshot, &rows, arcs, &|edits, row| merge(row, edits, updates))?);
        Ok(bereft)
    }

    /// Gives the nodes and their neighbours.
    fn remove_arcs_of(&mut self, snapshot: &Snapshot, nodes: &HashSet<u32>) -> Result<Vec<u32>> {
        let (mut reader, mut touched) = (RowReader::new(self.blocks(snapshot)), nodes.clone());
        for &node in nodes {
            touched.extend(reader.row(node)?.iter().map(|&(target, _)| target));
        }
        let mut touched = Vec::from_iter(touched);
        touched.sort_unstable();
        self.rewrite(snapshot, &touched, &|place, row| {
            let stays = !nodes.contains(&touched[place]);
            row.retain(|(target, _)| stays && !nodes.contains(target));
            Ok(true)
        })
    }
}

/// Applies edits, given by target and index, to a row. It says whether one of them leaves no arc.
fn merge(row: &mut Row, edits: &[(u32, u32)], updates: &Updates) -> bool {
    let (old, mut edits) = (std::mem::take(row), edits.to_vec());
    edits.sort_unstable();
    row.reserve(old.len() + edits.len());
    edit_row(&old, &edits, updates, row)
}
