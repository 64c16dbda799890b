//! The stored clusters.

use std::io;

use super::records::Space;
use super::{Snapshot, Writer};
use crate::error::Result;
use crate::graph::{Labels, Lists};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, encoded};

/// Counts from 1, and is never given twice.
pub(crate) type ClusterId = u64;

/// Stands for the cluster of a node that the algorithm leaves out of all.
pub(crate) const NO_CLUSTER: ClusterId = 0;

/// A cluster of a [`State`](crate::State).
#[derive(Clone, Debug, PartialEq)]
pub struct Cluster {
    pub(crate) id: ClusterId,
    pub(crate) score: Option<f64>,
    pub(crate) members: Labels,
}

impl Cluster {
    /// Stays the same for as long as the cluster recognisably lives on, and is never given to another.
    pub fn id(&self) -> u64 {
        self.id
    }

    /// Its score, from an algorithm that ranks its clusters.
    pub fn score(&self) -> Option<f64> {
        self.score
    }

    /// The labels of its members, sorted by their bytes.
    pub fn members(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.members.iter()
    }
}

impl Wire for Cluster {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.id)?;
        out.array(&Vec::from_iter(self.score))?;
        self.members.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self { id: input.number()?, score: input.array()?.pop(), members: Lists::decode(input)? })
    }
}

impl Snapshot {
    pub fn cluster(&self, id: ClusterId) -> Result<Option<Cluster>> {
        self.get(Space::Clusters, &id.to_be_bytes())?.map(|bytes| self.decode(&bytes)).transpose()
    }
}

impl Writer<'_> {
    pub fn put_cluster(&mut self, cluster: &Cluster) -> Result<()> {
        self.put(Space::Clusters, &cluster.id.to_be_bytes(), &encoded(cluster))
    }

    pub fn remove_cluster(&mut self, id: ClusterId) -> Result<()> {
        self.remove(Space::Clusters, &id.to_be_bytes()).map(drop)
    }
}
