//! Lists all clusters in order, with a few words of memory for each.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::records::Space;
use super::{Cluster, ClusterId, Head, Index, Snapshot};
use crate::error::Result;
use crate::formats::{ClusterWriter, NodeIds, OutputFormat, ReadOptions};
use crate::graph::{Labels, Lists, NodeId};
use crate::runtime::wire::{Decoder, Wire};

/// The records of so many bytes are kept from the first reading. The rest are read again as they are written.
const MAX_HELD_BYTES: usize = 2 << 20;

/// What orders a cluster, short of its later members.
struct Entry {
    id: ClusterId,
    score: f64,
    size: u32,
    /// Its place among the records.
    index: u32,
}

/// The clusters in the order in which a fresh run writes them.
struct Order {
    entries: Vec<Entry>,
    /// The first records.
    held: Lists<u8>,
    is_scored: bool,
}

/// All the clusters of one epoch, ready to be written.
pub(crate) struct Listing {
    order: Order,
    /// None if every record is held, so that a slow reader does not keep the state open.
    snapshot: Option<Snapshot>,
    format: OutputFormat,
    /// Every node, for the format that numbers them; otherwise empty.
    pub nodes: Labels,
    pub ids: NodeIds,
}

impl Listing {
    /// The size of the largest cluster.
    pub fn largest(&self) -> usize {
        self.order.entries.iter().map(|entry| entry.size as usize).max().unwrap_or(0)
    }

    /// Numbers the nodes by the graph's tab file, if the format has numbers and `options` name one.
    pub fn numbered_by(self, options: &ReadOptions) -> Result<Self> {
        let Some(tab) = options.tab.as_deref().filter(|_| self.format == OutputFormat::Mci) else { return Ok(self) };
        Ok(Self { ids: NodeIds::of(&self.nodes, Some(tab), options.encoding.as_deref())?, ..self })
    }

    pub fn write(&self, out: impl Write) -> io::Result<()> {
        let Order { entries, is_scored, .. } = &self.order;
        let mut writer = ClusterWriter::begin(out, self.format, &self.ids, entries.len(), *is_scored)?;
        for entry in entries {
            let cluster = self.order.read(entry, self.snapshot.as_ref()).map_err(io::Error::other)?;
            let members = cluster.members().map(|label| (self.nodes.position(label).unwrap_or(0) as NodeId, label));
            writer.cluster(entry.id, entry.score, members)?;
        }
        writer.end().map(drop)
    }
}

impl Order {
    /// It reads every record, so damage is found before a byte is written.
    fn of(snapshot: &Snapshot, most_held: usize) -> Result<Self> {
        let (mut order, mut firsts) =
            (Self { entries: Vec::new(), held: Lists::default(), is_scored: false }, Labels::default());
        snapshot.scan(Space::Clusters, &[], &mut |_, bytes| {
            let (Cluster { id, score, members }, index) = (snapshot.decode(bytes)?, order.entries.len());
            if order.held.len() == index && order.held.items.len() + bytes.len() <= most_held {
                order.held.push(bytes.iter().copied());
            }
            firsts.push(members.iter().next().unwrap_or_default().iter().copied());
            order.entries.push(Entry {
                id,
                score: score.unwrap_or(0.0),
                size: members.len() as u32,
                index: index as u32,
            });
            order.is_scored |= score.is_some();
            Ok(true)
        })?;
        let mut entries = std::mem::take(&mut order.entries);
        if entries.len() as u64 != snapshot.head()?.published.clusters || !entries.is_sorted_by(|a, b| a.id < b.id) {
            return Err(snapshot.damaged("clusters are missing"));
        }
        let key = |entry: &Entry| (Reverse(entry.size), &firsts[entry.index as usize]);
        let compare = |a: &Entry, b: &Entry| b.score.total_cmp(&a.score).then_with(|| key(a).cmp(&key(b)));
        entries.sort_unstable_by(compare);
        // Only clusters that overlap can share a first member.
        for tied in entries.chunk_by_mut(|a, b| compare(a, b).is_eq()).filter(|tied| tied.len() > 1) {
            let read = |entry: &Entry| Ok((entry.index, order.read(entry, Some(snapshot))?));
            let whole = tied.iter().map(read).collect::<Result<foldhash::HashMap<_, _>>>()?;
            tied.sort_unstable_by(|a, b| whole[&a.index].members().cmp(whole[&b.index].members()));
        }
        Ok(Self { entries, ..order })
    }

    fn read(&self, entry: &Entry, snapshot: Option<&Snapshot>) -> Result<Cluster> {
        let cluster = match entry.index as usize {
            index if index < self.held.len() => Cluster::decode(&mut Decoder::new(&self.held[index])).ok(),
            _ => snapshot.map(|snapshot| snapshot.cluster(entry.id)).transpose()?.flatten(),
        };
        cluster.ok_or_else(|| crate::error::Error::Stored("a cluster cannot be read a second time".into()))
    }
}

impl Snapshot {
    /// Every cluster, in the order in which a fresh run writes them.
    pub fn clusters(&self) -> Result<Vec<Cluster>> {
        let order = Order::of(self, MAX_HELD_BYTES)?;
        order.entries.iter().map(|entry| order.read(entry, Some(self))).collect()
    }

    /// About the most memory that [`Self::listing`] takes.
    pub fn listing_bytes(&self, format: OutputFormat) -> Result<u64> {
        let Head { saved, published, .. } = self.head()?;
        // A label and its offset, in lists that may be copied as they grow.
        let label = 3 * (8 + saved.label_bytes.div_ceil(saved.nodes.max(1))) / 2;
        let nodes = if format == OutputFormat::Mci { published.nodes * (label + 8) } else { 0 };
        let held = (published.clusters * 48 + published.nodes * label).min(3 * MAX_HELD_BYTES as u64 / 2);
        Ok(published.clusters * (size_of::<Entry>() as u64 + label) + nodes + held)
    }

    pub fn listing(self, format: OutputFormat) -> Result<Listing> {
        let nodes = if format == OutputFormat::Mci { self.labels(Index::Members)? } else { Labels::default() };
        let (order, ids) = (Order::of(&self, MAX_HELD_BYTES)?, NodeIds::of(&nodes, None, None)?);
        Ok(Listing { snapshot: (order.held.len() < order.entries.len()).then_some(self), order, format, ids, nodes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::algorithms::{Algorithm, Mcl};
    use crate::store::Store;

    #[test]
    fn overlapping_clusters_have_one_order_however_many_are_held() {
        let folder = tempfile::tempdir().unwrap();
        Store::create(folder.path(), &Algorithm::Mcl(Mcl::default())).unwrap();
        let (store, mut head) = (Store::open(folder.path(), crate::log::Log { quiet: true }).unwrap(), Head::default());
        let members = ["ad", "b", "abc", "ac", "ab", "a"];
        let cluster =
            |(text, id): (&str, u64)| Cluster { id, score: None, members: text.bytes().map(|label| [label]).collect() };
        head.published.clusters = members.len() as u64;
        let clusters = Vec::from_iter(members.into_iter().zip(1..).map(cluster));
        store
            .write(false, |writer| {
                clusters.iter().try_for_each(|each| writer.put_cluster(each)).and(writer.put_head(&head))
            })
            .unwrap();
        for most_held in [0, 150, 1000] {
            let order = Order::of(&store.snapshot().unwrap(), most_held).unwrap();
            assert_eq!(Vec::from_iter(order.entries.iter().map(|entry| entry.id)), [3, 5, 4, 1, 6, 2]);
        }
    }
}
