//! The node-to-cluster relation, whose differences say what to store and what to tell.

use std::cmp::Reverse;

use foldhash::HashSet;

use super::changes::Changes;
use super::identity::{Fate, Lineage, trace_lineage};
use super::relation::Relation;
use super::round::Round;
use crate::error::Result;
use crate::graph::Lists;
use crate::operators::Found;
use crate::store::{Cluster, ClusterId, Index, NO_CLUSTER, Published, Snapshot, Writer};

/// Rows of (node's key, cluster). A node enters from the store when a round first holds it.
pub(super) struct Memberships(Relation<ClusterId>);

/// What was published for a round's nodes.
#[derive(Debug)]
pub(super) struct Before {
    /// (key, node), ascending.
    by_key: Vec<(u64, usize)>,
    /// Ascending for each node; empty for a new one.
    ids: Lists<ClusterId>,
}

/// What a round changed.
#[derive(Debug)]
pub(super) struct Revision<'a> {
    pub changes: Changes,
    labels: Vec<&'a [u8]>,
    after: Lists<ClusterId>,
    moved: Vec<usize>,
    written: Vec<Cluster>,
    ended: Vec<ClusterId>,
}

impl Memberships {
    pub fn new() -> Self {
        Self(Relation::new(None))
    }

    pub fn before(&mut self, snapshot: &Snapshot, round: &Round) -> Result<Before> {
        let mut by_key: Vec<(u64, usize)> = round.keys().zip(0..).collect();
        by_key.sort_unstable();
        let (mut rows, mut is_resident) = (Vec::with_capacity(by_key.len()), vec![false; by_key.len()]);
        self.0.read(by_key.iter().map(|&(key, _)| key), |index, &id| {
            rows.push((by_key[index].1, id));
            is_resident[by_key[index].1] = true;
        });
        let nodes = round.labels().into_iter().zip(round.keys().enumerate());
        let (labels, absent): (Vec<_>, Vec<_>) = nodes.filter(|&(_, (node, _))| !is_resident[node]).unzip();
        for ((node, key), ids) in absent.into_iter().zip(snapshot.look_up(Index::Members, &labels)?.iter()) {
            for &id in ids {
                rows.push((node, id));
                self.0.update(key, id, 1);
            }
        }
        // What was loaded is no change.
        self.0.step();
        Ok(Before { ids: Lists::grouped(by_key.len(), rows.iter().copied()), by_key })
    }

    /// Replaces the clusters of a round's nodes, and counts the new ones in `published`.
    pub fn revise<'a>(
        &mut self,
        round: &'a Round,
        before: &Before,
        found: &Found,
        published: &mut Published,
    ) -> Revision<'a> {
        let labels = round.labels();
        let members = |cluster: usize| found.clusters[cluster].iter().map(|&node| labels[node as usize]);
        let score = |cluster: usize| found.scores.get(cluster).copied();
        let size = |cluster: usize| Reverse(found.clusters[cluster].len());
        let order = |a: usize, b: usize| {
            let by_score = score(b).unwrap_or(0.0).total_cmp(&score(a).unwrap_or(0.0));
            by_score.then(size(a).cmp(&size(b))).then_with(|| members(a).cmp(members(b)))
        };
        let Lineage { ids, fates, old_sizes } =
            trace_lineage(&before.ids, &found.clusters, &order, &mut published.last_id);
        found.clusters.iter().for_each(|members| published.count_cluster(members.len(), 1));
        old_sizes.into_iter().for_each(|size| published.count_cluster(size, -1));

        let after = clusters_of_nodes(round, labels.len(), found, &ids);
        let differences = self.replace(before, &after);
        let mut changes = Changes { epoch: published.epoch, lines: Vec::new() };
        fates.iter().for_each(|&(cluster, size, fate)| changes.fate(cluster, size, fate));
        let mut moved = Vec::new();
        for of_node in differences.chunk_by(|a, b| a.0 == b.0) {
            let side = |sign| of_node.iter().filter(move |row| row.2 == sign && row.1 != NO_CLUSTER).map(|row| row.1);
            changes.moves(labels[of_node[0].0], side(-1), side(1));
            moved.push(of_node[0].0);
        }

        let altered: HashSet<ClusterId> = differences.iter().map(|&(_, id, _)| id).collect();
        // A score can change while the members stay.
        let stale = ids.iter().enumerate().filter(|&(cluster, id)| altered.contains(id) || score(cluster).is_some());
        let cluster = |(cluster, &id)| Cluster {
            id,
            score: score(cluster),
            members: members(cluster).map(|label| label.iter().copied()).collect(),
        };
        let mut written: Vec<Cluster> = stale.map(cluster).collect();
        written.sort_unstable_by_key(Cluster::id);
        let ended = fates.iter().filter(|(.., fate)| matches!(fate, Fate::Dissolved | Fate::Merged(_)));
        Revision { changes, labels, after, moved, written, ended: ended.map(|&(id, ..)| id).collect() }
    }

    /// Updates the relation, and gives its differences as ascending (node, cluster, change).
    fn replace(&mut self, before: &Before, after: &Lists<ClusterId>) -> Vec<(usize, ClusterId, isize)> {
        for &(key, node) in before.by_key.iter().filter(|&&(_, node)| before.ids[node] != after[node]) {
            before.ids[node].iter().for_each(|&id| self.0.update(key, id, -1));
            after[node].iter().for_each(|&id| self.0.update(key, id, 1));
        }
        let node = |key| before.by_key[before.by_key.partition_point(|&(other, _)| other < key)].1;
        let mut differences: Vec<_> =
            self.0.step().into_iter().map(|((key, id), change)| (node(key), id, change)).collect();
        differences.sort_unstable();
        differences
    }
}

/// The ids of each node's clusters, ascending: [`NO_CLUSTER`] if it is in none, and nothing if it is gone.
fn clusters_of_nodes(round: &Round, nodes: usize, found: &Found, ids: &[ClusterId]) -> Lists<ClusterId> {
    let clusters = found.clusters.iter().zip(ids);
    let held =
        Lists::grouped(nodes, clusters.flat_map(|(members, &id)| members.iter().map(move |&node| (node as usize, id))));
    let (mut all, present) = (Lists::default(), round.present());
    for (node, ids) in held.iter().enumerate() {
        all.push(if ids.is_empty() && node < present { &[NO_CLUSTER] } else { ids }.iter().copied());
        all.items[all.offsets[node]..].sort_unstable();
    }
    all
}

impl Revision<'_> {
    pub fn write(&self, writer: &mut Writer<'_>, published: &mut Published) -> Result<()> {
        self.ended.iter().try_for_each(|&id| writer.remove_cluster(id))?;
        self.written.iter().try_for_each(|cluster| writer.put_cluster(cluster))?;
        writer
            .revise(Index::Members, self.moved.iter().map(|&node| (self.labels[node], &self.after[node])).collect())?;
        if self.changes.lines.is_empty() { Ok(()) } else { writer.put_changes(published, &self.changes.lines) }
    }
}
