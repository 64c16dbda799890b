//! Stored dendrograms, for an algorithm that cuts those of all components together.

use std::collections::BTreeMap;

use super::records::Space;
use super::{Snapshot, Writer};
use crate::error::Result;
use crate::graph::Dendrogram;
use crate::runtime::wire::encoded;

/// Dendrograms by the shape of their component: a hash of its edges.
pub(crate) type Dendrograms = BTreeMap<u64, Dendrogram>;

impl Snapshot {
    pub fn dendrograms(&self) -> Result<Dendrograms> {
        let shapes = self.numbers(Space::Dendrograms)?.into_iter();
        shapes.map(|shape| Ok((shape, self.decode(&self.get_long(Space::Dendrograms, shape)?)?))).collect()
    }
}

impl Writer<'_> {
    /// Makes the stored dendrograms exactly these.
    pub fn keep_dendrograms(&mut self, all: &Dendrograms) -> Result<()> {
        let stored = self.before.numbers(Space::Dendrograms)?;
        for &shape in stored.iter().filter(|shape| !all.contains_key(shape)) {
            self.remove_long(Space::Dendrograms, shape)?;
        }
        let mut new = all.iter().filter(|(shape, _)| !stored.contains(shape));
        new.try_for_each(|(&shape, dendrogram)| self.put_long(Space::Dendrograms, shape, &encoded(dendrogram)))
    }
}
