//! The stored clusters.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::records::Space;
use super::{Index, Snapshot, Writer};
use crate::error::Result;
use crate::formats::{ClusterWriter, NodeIds, OutputFormat};
use crate::graph::{Labels, Lists, NodeId};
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

/// All the clusters of one epoch, ready to be written.
pub(crate) struct Listing {
    clusters: Vec<Cluster>,
    format: OutputFormat,
    /// Every node, for the format that numbers them; otherwise empty.
    pub nodes: Labels,
    pub ids: NodeIds,
}

impl Listing {
    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let is_scored = self.clusters.iter().any(|cluster| cluster.score.is_some());
        let mut writer = ClusterWriter::begin(out, self.format, &self.ids, self.clusters.len(), is_scored)?;
        for cluster in &self.clusters {
            let members = cluster.members().map(|label| (self.nodes.position(label).unwrap_or(0) as NodeId, label));
            writer.cluster(cluster.id, cluster.score.unwrap_or(0.0), members)?;
        }
        writer.end().map(drop)
    }
}

impl Snapshot {
    pub fn cluster(&self, id: ClusterId) -> Result<Option<Cluster>> {
        self.get(Space::Clusters, &id.to_be_bytes())?.map(|bytes| self.decode(&bytes)).transpose()
    }

    /// Every cluster, in the order in which a fresh run writes them.
    pub fn clusters(&self) -> Result<Vec<Cluster>> {
        let mut clusters: Vec<Cluster> = Vec::new();
        self.scan(Space::Clusters, &[], &mut |_, bytes| {
            clusters.push(self.decode(bytes)?);
            Ok(true)
        })?;
        if clusters.len() as u64 != self.head()?.published.clusters || !clusters.is_sorted_by(|a, b| a.id < b.id) {
            return Err(self.folder.damaged("clusters are missing"));
        }
        let score = |cluster: &Cluster| cluster.score.unwrap_or(0.0);
        let size = |cluster: &Cluster| Reverse(cluster.members.len());
        clusters.sort_unstable_by(|a, b| {
            score(b).total_cmp(&score(a)).then(size(a).cmp(&size(b))).then_with(|| a.members().cmp(b.members()))
        });
        Ok(clusters)
    }

    pub fn listing(&self, format: OutputFormat) -> Result<Listing> {
        let nodes = if format == OutputFormat::Mci { self.labels(Index::Members)? } else { Labels::default() };
        Ok(Listing { clusters: self.clusters()?, format, ids: NodeIds::of(&nodes, None, None)?, nodes })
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
