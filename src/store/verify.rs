//! Reads all of a state, and names what is damaged.

use std::path::Path;

use super::claim::Role;
use super::records::{Space, describe};
use super::{
    Address, Cluster, Counts, GiantCounts, Head, Index, NO_CLUSTER, Published, Snapshot, Store, Updates, node_stamp,
    row_stamp,
};
use crate::error::Result;
use crate::graph::BLOCK_COLUMNS;
use crate::log::Log;

/// Past this many, more names tell the user nothing new.
const MAX_BAD_RECORDS: usize = 20;

type Check = fn(&Snapshot, &Head) -> Result<()>;

/// What a reading of a whole state found.
pub(crate) struct Verdict {
    /// None if it is damaged.
    pub head: Option<Head>,
    /// Each names a part of the state, and what is wrong with it.
    pub damage: Vec<String>,
}

/// Fails only if the state cannot be examined. It holds one component in memory at a time.
pub(crate) fn verify(path: &Path, log: Log) -> Result<Verdict> {
    let mut store = Store::open_unchecked(Role::Reader, path, log)?;
    let (snapshot, mut damage) = (store.snapshot()?, Vec::new());
    let mut note = |part: &str, outcome: Result<()>| match outcome {
        Err(error) => snapshot.folder.cause_of_damage(error).map(|cause| damage.push(format!("{part}: {cause}"))),
        Ok(()) => Ok(()),
    };
    note("the format", snapshot.check_format().map(drop))?;
    note("the settings", snapshot.algorithm().map(drop))?;
    let mut bad = Vec::new();
    note("the table of records", snapshot.find_bad_records(&mut bad))?;
    let head = snapshot.head();
    let checks: [(&str, Check); 7] = [
        ("the graph", Snapshot::check_graph),
        ("the large components", Snapshot::check_giant),
        ("the journal", Snapshot::check_journal),
        ("the clusters", Snapshot::check_clusters),
        ("the change feed", Snapshot::check_feed),
        ("the dendrograms", |snapshot, _| snapshot.dendrograms().map(drop)),
        ("the positions of sources", |snapshot, _| snapshot.marks::<serde::de::IgnoredAny>("").map(drop)),
    ];
    let head = match head {
        Ok(head) => {
            checks.iter().try_for_each(|(part, check)| note(part, check(&snapshot, &head))).map(|()| Some(head))
        }
        Err(error) => note("the counts", Err(error)).map(|()| None),
    }?;
    damage.splice(..0, bad);
    let folder = snapshot.folder.clone();
    drop(snapshot);
    if let Err(error) = store.check_pages() {
        damage.push(format!("the file's pages: {}", folder.cause_of_damage(error)?));
    }
    Ok(Verdict { head, damage })
}

impl Snapshot {
    fn ensure(&self, holds: bool, otherwise: impl FnOnce() -> String) -> Result<()> {
        if holds { Ok(()) } else { Err(self.folder.damaged(otherwise())) }
    }

    fn ensure_count(&self, things: &str, found: u64, recorded: u64) -> Result<()> {
        self.ensure(found == recorded, || format!("there are {found} {things}, and there should be {recorded}"))
    }

    fn find_bad_records(&self, bad: &mut Vec<String>) -> Result<()> {
        for record in self.sealed_records()? {
            let (key, value) = record?;
            if !super::records::is_sound(&key, &value) {
                bad.push(format!("{}: it fails its checksum", describe(&key)));
            }
            self.ensure(bad.len() < MAX_BAD_RECORDS, || "more records may be bad".into())?;
        }
        Ok(())
    }

    fn check_graph(&self, head: &Head) -> Result<()> {
        let GiantCounts { nodes, arcs, .. } = head.saved.giant;
        let (mut found, mut last) = (Counts { nodes, edges: arcs / 2, ..Counts::default() }, None);
        self.scan(Space::Components, &[], &mut |key, _| {
            let id = self.number(key)?;
            if last.replace(id) != Some(id) {
                let component = self.component(id)?;
                let addresses = self.look_up(Index::ComponentOf, &Vec::from_iter(component.labels.iter()))?;
                self.ensure(addresses.iter().all(|address| address == [id]), || {
                    format!("the index misplaces component {id}")
                })?;
                found.nodes += component.len() as u64;
                found.edges += component.edges.entry_count() as u64;
            }
            Ok(true)
        })?;
        self.ensure_count("nodes", found.nodes, head.saved.nodes)?;
        self.ensure_count("edges", found.edges, head.saved.edges)?;
        let mut indexed = 0;
        self.for_each_entry(Index::ComponentOf, |_, _| indexed += 1)?;
        self.ensure_count("nodes in the index", indexed, head.saved.nodes)
    }

    fn check_giant(&self, head: &Head) -> Result<()> {
        let (saved, mut row) = (head.saved.giant, Vec::new());
        let mut found = GiantCounts { slots: saved.slots, misplaced: saved.misplaced, ..GiantCounts::default() };
        for index in 0..saved.blocks() {
            let (arcs, nodes) = (self.arc_block(index)?, self.node_block(index)?);
            let addresses = self.look_up(Index::ComponentOf, &Vec::from_iter(nodes.labels.iter()))?;
            for (column, slot) in (0..nodes.keys.len()).zip((index * BLOCK_COLUMNS) as u32..) {
                self.read_row(&arcs, slot, saved.slots, &mut row)?;
                found.arcs += row.len() as u64;
                found.stamp = found.stamp.wrapping_add(row_stamp(slot, arcs.row_bytes(column)));
                if nodes.present >> column & 1 == 1 {
                    let label = &nodes.labels[column];
                    self.ensure(addresses[column] == [u64::from(Address::Slot(slot))], || {
                        format!("the index misplaces node {slot}")
                    })?;
                    (found.nodes, found.label_bytes) = (found.nodes + 1, found.label_bytes + label.len() as u64);
                    found.stamp = found.stamp.wrapping_add(node_stamp(slot, label, nodes.keys[column]));
                }
            }
        }
        self.ensure(found == saved, || "their nodes and arcs are not those on record".into())
    }

    fn check_journal(&self, head: &Head) -> Result<()> {
        let check = |entry| self.decode::<Updates>(&self.get_long(Space::Journal, entry)?).map(drop);
        (0..head.journal_entries).try_for_each(check)
    }

    fn check_clusters(&self, Head { published, .. }: &Head) -> Result<()> {
        let (mut found, mut members) = (Published::default(), 0);
        self.scan(Space::Clusters, &[], &mut |key, bytes| {
            let (id, cluster) = (self.number(key)?, self.decode::<Cluster>(bytes)?);
            let addresses = self.look_up(Index::Members, &Vec::from_iter(cluster.members()))?;
            let is_right = cluster.id == id && id <= published.last_id && addresses.iter().all(|ids| ids.contains(&id));
            self.ensure(is_right, || format!("cluster {id} and the index of members disagree"))?;
            found.count_cluster(cluster.members.len(), 1);
            members += cluster.members.len() as u64;
            Ok(true)
        })?;
        self.ensure_count("clusters", found.clusters, published.clusters)?;
        self.ensure(found.sizes == published.sizes, || "their sizes are not those on record".into())?;
        let (mut nodes, mut indexed) = (0, 0);
        self.for_each_entry(Index::Members, |_, ids| {
            nodes += 1;
            indexed += ids.iter().filter(|&&id| id != NO_CLUSTER).count() as u64;
        })?;
        self.ensure_count("nodes in the index", nodes, published.nodes)?;
        self.ensure_count("members in the index", indexed, members)
    }

    fn check_feed(&self, head: &Head) -> Result<()> {
        let mut bytes = 0;
        self.scan(Space::Changes, &[], &mut |_, lines| {
            bytes += lines.len() as u64;
            Ok(true)
        })?;
        self.ensure_count("bytes of changes", bytes, head.published.feed_bytes)
    }
}
