//! The nodes whose addresses differ from the store's.

use crate::error::Result;
use crate::graph::LabelSet;
use crate::store::{Address, Index, Writer};

/// A whole graph can move at once, so no label has an allocation of its own.
#[derive(Default)]
pub(super) struct Moved {
    labels: LabelSet,
    /// For each label, its [`Address`] as a number; none if the node is gone.
    addresses: Vec<Option<u64>>,
}

impl Moved {
    pub fn set(&mut self, label: &[u8], address: Option<Address>) {
        let number = self.labels.insert(label) as usize;
        self.addresses.resize(self.labels.labels().len(), None);
        self.addresses[number] = address.map(u64::from);
    }

    /// A node's address, given the one that the store has.
    pub fn address(&self, label: &[u8], saved: Option<Address>) -> Option<Address> {
        self.labels.find(label).map_or(saved, |number| self.addresses[number as usize].map(Address::from))
    }

    pub fn save(self, writer: &mut Writer<'_>) -> Result<()> {
        let revisions = self.labels.labels().iter().zip(self.addresses.iter().map(Option::as_slice));
        writer.revise(Index::ComponentOf, revisions.collect())
    }
}
