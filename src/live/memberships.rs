//! The node-to-cluster relation, whose differences say what to store and what to tell.

use super::changes::Changes;
use super::identity::{Ancestry, Fate, Lineage};
use super::recent::Recent;
use super::reclustering::Reclustering;
use super::relation::Relation;
use crate::error::Result;
use crate::graph::{Lists, NodeId, Output};
use crate::store::{Cluster, ClusterId, Index, NO_CLUSTER, Published, Snapshot, Writer};

pub(super) struct Memberships {
    /// Rows of (node's key, cluster). A node enters from the store when a reclustering first holds it.
    relation: Relation<ClusterId>,
    recent: Recent,
}

/// What was published for a reclustering's nodes.
#[derive(Debug)]
pub(super) struct Before {
    keys: Vec<u64>,
    /// Ascending for each node; empty for a new one.
    ids: Lists<ClusterId>,
    ancestry: Ancestry,
}

/// The nodes whose clusters are not what they were.
#[derive(Debug, Default)]
struct Moves {
    /// Ascending.
    nodes: Vec<usize>,
    /// The clusters of each, ascending: [`NO_CLUSTER`] if it is in none, and nothing if it is gone.
    ids: Lists<ClusterId>,
}

/// What a reclustering changed.
#[derive(Debug)]
pub(super) struct Revision<'a> {
    pub changes: Changes,
    moved: Vec<&'a [u8]>,
    after: Lists<ClusterId>,
    written: Vec<Cluster>,
    ended: Vec<ClusterId>,
}

impl Memberships {
    pub fn new() -> Self {
        Self { relation: Relation::new(None), recent: Recent::default() }
    }

    pub fn before(&mut self, snapshot: &Snapshot, reclustering: &Reclustering) -> Result<Before> {
        let keys: Vec<u64> = reclustering.keys().collect();
        let recalled = self.recent.recall(&keys);
        let unknown = keys.iter().copied().zip(0..).filter(|&(_, node)| recalled[node].is_none());
        let loaded = load(&mut self.relation, snapshot, &reclustering.labels(), unknown.collect())?;
        let lists = recalled.iter().zip(loaded.iter()).map(|(recalled, loaded)| recalled.unwrap_or(loaded));
        let ids = lists.map(|ids| ids.iter().copied()).collect();
        Ok(Before { ancestry: Ancestry::new(&ids), keys, ids })
    }

    /// Replaces the clusters of a reclustering's nodes, and counts the new ones in `published`.
    pub fn revise<'a>(
        &mut self,
        reclustering: &'a Reclustering,
        before: Before,
        found: &Output,
        published: &mut Published,
    ) -> Revision<'a> {
        let labels = reclustering.labels();
        let members = |cluster: usize| found.clusters[cluster].iter().map(|&node| labels[node as usize]);
        let score = |cluster: usize| found.scores.get(cluster).copied();
        let size = |cluster: usize| found.clusters[cluster].len();
        let order = |a: usize, b: usize| {
            let by_score = score(b).unwrap_or(0.0).total_cmp(&score(a).unwrap_or(0.0));
            by_score.then(size(b).cmp(&size(a))).then_with(|| members(a).cmp(members(b)))
        };
        let lineage = before.ancestry.trace(&found.clusters, &order, &mut published.last_id);
        lineage.changed.iter().for_each(|&cluster| published.count_cluster(size(cluster), 1));
        lineage.replaced_sizes.iter().for_each(|&size| published.count_cluster(size, -1));

        let moves = Moves::between(&before.ids, &found.clusters, &lineage, reclustering.present());
        let differences = self.replace(&before.keys, &before.ids, &moves);
        let mut changes = Changes { epoch: published.epoch, lines: Vec::new() };
        lineage.fates.iter().for_each(|&(cluster, size, fate)| changes.fate(cluster, size, fate));
        for of_node in differences.chunk_by(|a, b| a.0 == b.0) {
            let side = |sign| of_node.iter().filter(move |row| row.2 == sign && row.1 != NO_CLUSTER).map(|row| row.1);
            changes.moves(labels[of_node[0].0], side(-1), side(1));
        }

        // A score can change while the members stay.
        let stale = if found.scores.is_empty() { lineage.changed } else { (0..lineage.ids.len()).collect() };
        let mut written = Vec::from_iter(stale.into_iter().map(|cluster| Cluster {
            id: lineage.ids[cluster],
            score: score(cluster),
            members: members(cluster).map(|label| label.iter().copied()).collect(),
        }));
        written.sort_unstable_by_key(Cluster::id);
        let ended = lineage.fates.iter().filter(|(.., fate)| matches!(fate, Fate::Dissolved | Fate::Merged(_)));
        let moved = moves.nodes.iter().map(|&node| labels[node]).collect();
        self.recent = Recent { keys: before.keys, ids: before.ids, moved: moves.nodes };
        Revision { changes, moved, after: moves.ids, written, ended: ended.map(|&(id, ..)| id).collect() }
    }

    /// Updates the relation, and gives its differences as ascending (node, cluster, change).
    fn replace(&mut self, keys: &[u64], before: &Lists<ClusterId>, moves: &Moves) -> Vec<(usize, ClusterId, isize)> {
        let mut by_key =
            Vec::from_iter(moves.nodes.iter().zip(moves.ids.iter()).map(|(&node, ids)| (keys[node], node, ids)));
        by_key.sort_unstable_by_key(|&(key, ..)| key);
        for &(key, node, after) in &by_key {
            before[node].iter().for_each(|&id| self.relation.update(key, id, -1));
            after.iter().for_each(|&id| self.relation.update(key, id, 1));
        }
        let node = |key| by_key[by_key.partition_point(|&(other, ..)| other < key)].1;
        let mut differences: Vec<_> =
            self.relation.step().into_iter().map(|((key, id), change)| (node(key), id, change)).collect();
        differences.sort_unstable();
        differences
    }
}

/// The clusters of each `wanted` (key, node), from the relation or else from the store. Other nodes get none.
fn load(
    relation: &mut Relation<ClusterId>,
    snapshot: &Snapshot,
    labels: &[&[u8]],
    mut wanted: Vec<(u64, usize)>,
) -> Result<Lists<ClusterId>> {
    let mut by_key = wanted.clone();
    by_key.sort_unstable();
    let (mut rows, mut is_resident) = (Vec::with_capacity(by_key.len()), vec![false; labels.len()]);
    relation.read(by_key.iter().map(|&(key, _)| key), |index, &id| {
        rows.push((by_key[index].1, id));
        is_resident[by_key[index].1] = true;
    });
    wanted.retain(|&(_, node)| !is_resident[node]);
    let stored = snapshot.look_up(Index::Members, &Vec::from_iter(wanted.iter().map(|&(_, node)| labels[node])))?;
    for (&(key, node), ids) in wanted.iter().zip(stored.iter()) {
        for &id in ids {
            rows.push((node, id));
            relation.update(key, id, 1);
        }
    }
    // What was loaded is no change.
    relation.step();
    Ok(Lists::grouped(labels.len(), rows.iter().copied()))
}

impl Moves {
    /// The first `present` nodes are still in the graph.
    fn between(before: &Lists<ClusterId>, clusters: &Lists<NodeId>, lineage: &Lineage, present: usize) -> Self {
        // A node stays put if it is in an unchanged cluster and in no other.
        let mut stays = vec![false; before.len()];
        clusters.items.iter().for_each(|&node| stays[node as usize] = true);
        lineage.changed.iter().flat_map(|&changed| &clusters[changed]).for_each(|&node| stays[node as usize] = false);
        let rows = clusters.iter().zip(&lineage.ids).flat_map(|(members, &id)| {
            members.iter().map(move |&node| (node as usize, id)).filter(|&(node, _)| !stays[node])
        });
        let held = Lists::grouped(before.len(), Vec::from_iter(rows).into_iter());
        let (mut moves, mut after) = (Self::default(), Vec::new());
        for node in (0..before.len()).filter(|&node| !stays[node]) {
            held[node].clone_into(&mut after);
            after.extend((after.is_empty() && node < present).then_some(NO_CLUSTER));
            after.sort_unstable();
            if after != before[node] {
                moves.nodes.push(node);
                moves.ids.push(after.iter().copied());
            }
        }
        moves
    }
}

impl Revision<'_> {
    pub fn write(&self, writer: &mut Writer<'_>, published: &mut Published) -> Result<()> {
        self.ended.iter().try_for_each(|&id| writer.remove_cluster(id))?;
        self.written.iter().try_for_each(|cluster| writer.put_cluster(cluster))?;
        writer.revise(Index::Members, self.moved.iter().copied().zip(self.after.iter()).collect())?;
        if self.changes.lines.is_empty() { Ok(()) } else { writer.put_changes(published, &self.changes.lines) }
    }
}
