//! The stored graph: components as of the last checkpoint, and a journal of the updates since.

use std::collections::BTreeSet;

use super::records::Space;
use super::{Component, ComponentId, Head, Snapshot, Updates, Writer};
use crate::error::Result;
use crate::runtime::wire::encoded;

impl Snapshot {
    /// A component, which must exist: its id comes from `Index::ComponentOf`.
    pub fn component(&self, id: ComponentId) -> Result<Component> {
        self.decode(&self.get_long(Space::Components, id)?)
    }

    /// The nodes of a component, without reading all of it.
    pub fn component_len(&self, id: ComponentId) -> Result<usize> {
        // It begins with the offsets of its labels.
        Ok(self.first_number(Space::Components, id)?.saturating_sub(1) as usize)
    }

    pub fn component_ids(&self) -> Result<BTreeSet<ComponentId>> {
        self.numbers(Space::Components)
    }

    /// All that the journal holds, in order.
    pub fn journal(&self, head: &Head) -> Result<Updates> {
        let mut all = Updates::new();
        for entry in 0..head.journal_entries {
            all.append(self.decode(&self.get_long(Space::Journal, entry)?)?);
        }
        Ok(all)
    }
}

impl Writer<'_> {
    /// Replaces or removes a component.
    pub fn put_component(&mut self, head: &Head, id: ComponentId, component: Option<&Component>) -> Result<()> {
        if id < head.saved.component_ids {
            self.remove_long(Space::Components, id)?;
        }
        component.map_or(Ok(()), |component| self.put_long(Space::Components, id, &encoded(component)))
    }

    pub fn append_to_journal(&mut self, head: &mut Head, updates: &Updates) -> Result<()> {
        head.journal_entries += 1;
        self.put_long(Space::Journal, head.journal_entries - 1, &encoded(updates))
    }

    pub fn clear_journal(&mut self, head: &mut Head) -> Result<()> {
        let entries = std::mem::take(&mut head.journal_entries);
        (0..entries).try_for_each(|entry| self.remove_long(Space::Journal, entry).map(drop))
    }
}
