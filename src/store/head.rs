//! The small records of a state: its format, settings and counts, and the sources' positions.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::records::Space;
use super::{ClusterId, GiantCounts, Snapshot, Writer};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::log::clusters_from;

const FORMAT: u32 = 2;

/// The root record, which every transaction rewrites.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Head {
    /// The latest epoch that is durable.
    pub epoch: u64,
    /// The entries in the journal, which hold every update since the last checkpoint.
    pub journal_entries: u64,
    /// The graph at the last checkpoint.
    pub saved: Counts,
    pub published: Published,
}

/// A graph's size, and how many node keys and component ids it has given out.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Counts {
    pub nodes: u64,
    pub edges: u64,
    pub label_bytes: u64,
    pub keys: u64,
    pub component_ids: u64,
    /// Its part of the first three.
    #[serde(default)]
    pub giant: GiantCounts,
}

/// Describes the stored clusters.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Published {
    /// The epoch that they reflect.
    pub epoch: u64,
    /// Whether some may differ from a fresh run's at that epoch.
    pub provisional: bool,
    pub nodes: u64,
    pub edges: u64,
    pub clusters: u64,
    pub last_id: ClusterId,
    /// How many clusters have 1, 2 to 3, 4 to 7, ... members.
    pub sizes: Vec<u64>,
    pub feed_bytes: u64,
    /// Changes up to this epoch have left the feed.
    pub feed_horizon: u64,
    /// The stamp of the giant at that epoch.
    #[serde(default)]
    pub giant_stamp: u64,
}

impl Counts {
    pub fn replace_giant(&mut self, new: GiantCounts) {
        let old = std::mem::replace(&mut self.giant, new);
        self.nodes = self.nodes + new.nodes - old.nodes;
        self.edges = self.edges + new.arcs / 2 - old.arcs / 2;
        self.label_bytes = self.label_bytes + new.label_bytes - old.label_bytes;
    }
}

impl Head {
    /// Roughly the size of a file with no free space in it.
    pub(super) fn expected_bytes(&self) -> u64 {
        let Counts { nodes, edges, label_bytes, .. } = self.saved;
        (2 << 20) + 150 * nodes + 6 * label_bytes + 16 * edges + self.published.feed_bytes
    }
}

impl Published {
    pub fn summary(&self) -> String {
        clusters_from(self.clusters, self.nodes, self.edges)
    }

    /// Counts a cluster of `size` members in (+1) or out (-1).
    pub fn count_cluster(&mut self, size: usize, change: i64) {
        let class = size.max(1).ilog2() as usize;
        self.sizes.resize(self.sizes.len().max(class + 1), 0);
        self.sizes[class] = self.sizes[class].saturating_add_signed(change);
        self.clusters = self.clusters.saturating_add_signed(change);
        while self.sizes.pop_if(|count| *count == 0).is_some() {}
    }
}

impl Snapshot {
    pub fn head(&self) -> Result<Head> {
        self.parse(&self.meta("head")?)
    }

    pub fn algorithm(&self) -> Result<Algorithm> {
        let folder = self.folder.0.display();
        Algorithm::from_text(&self.meta("algorithm")?).map_err(|cause| {
            Error::Stored(format!("the state in {folder} has settings that this version does not know: {cause}"))
        })
    }

    /// The marks whose names begin with `prefix`. A mark records how far a source has been read.
    pub fn marks<T: DeserializeOwned>(&self, prefix: &str) -> Result<Vec<(String, T)>> {
        let mut marks = Vec::new();
        self.scan(Space::Marks, prefix.as_bytes(), &mut |name, position| {
            let is_wanted = name.starts_with(prefix.as_bytes());
            if is_wanted {
                marks.push((String::from_utf8_lossy(name).into_owned(), self.parse(position)?));
            }
            Ok(is_wanted)
        })?;
        Ok(marks)
    }

    /// Says whether the format is the latest.
    pub(super) fn check_format(&self) -> Result<bool> {
        match self.parse(&self.meta("format")?)? {
            format @ 1..=FORMAT => Ok(format == FORMAT),
            other => Err(Error::Stored(format!(
                "the state in {} has format {other}, and this version of flowclust reads format 1 or {FORMAT}",
                self.folder.0.display()
            ))),
        }
    }

    fn meta(&self, name: &str) -> Result<Vec<u8>> {
        let record = self.get(Space::Meta, name.as_bytes())?;
        record.ok_or_else(|| self.folder.damaged(format!("its {name} is missing")))
    }

    fn parse<T: DeserializeOwned>(&self, json: &[u8]) -> Result<T> {
        serde_json::from_slice(json).map_err(|error| self.folder.damaged(error))
    }
}

impl Writer<'_> {
    pub(super) fn begin(&mut self, algorithm: &Algorithm) -> Result<()> {
        self.put_format()?;
        self.put(Space::Meta, b"algorithm", &algorithm.to_text()?)?;
        self.put_head(&Head::default())?;
        self.begin_indexes()
    }

    pub(super) fn put_format(&mut self) -> Result<()> {
        self.put_json(Space::Meta, "format", &FORMAT)
    }

    pub fn put_head(&mut self, head: &Head) -> Result<()> {
        self.put_json(Space::Meta, "head", head)
    }

    /// Records how far a source has been read, or forgets the source.
    pub fn put_mark(&mut self, name: &str, position: Option<&serde_json::Value>) -> Result<()> {
        match position {
            Some(position) => self.put_json(Space::Marks, name, position),
            None => self.remove(Space::Marks, name.as_bytes()).map(drop),
        }
    }

    fn put_json(&mut self, space: Space, name: &str, value: &impl Serialize) -> Result<()> {
        let json = serde_json::to_vec(value).map_err(|error| Error::Internal(error.to_string()))?;
        self.put(space, name.as_bytes(), &json)
    }
}
