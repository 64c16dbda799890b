//! Writes each cluster's representative, from edges that are kept while the graph is clustered.

use std::path::PathBuf;
use std::sync::Arc;

use super::directory::Homes;
use crate::error::Result;
use crate::formats::OutputFile;
use crate::graph::{Clustering, Labels, Network, NodeId, Output, Share, Slice, better, candidates};
use crate::runtime::{Communicator, expect_fit};

/// One process's edges, and the file to write.
pub(super) struct Representatives {
    path: PathBuf,
    whole: Arc<Network>,
    spread: Vec<Slice>,
}

impl Representatives {
    pub fn new(path: PathBuf, share: &Share) -> Self {
        let spread = share.spread.iter().map(|slice| slice.copy()).collect();
        Self { path, whole: Arc::clone(&share.whole), spread }
    }

    /// For a run of one process.
    pub fn write(&self, Clustering { labels, clusters, .. }: &Clustering) -> Result<()> {
        let best = candidates(clusters, labels.len(), &|take| self.whole.for_each_arc(take))?;
        self.write_labels(labels, best.into_iter().map(|(_, node)| node))
    }

    /// Every process learns all clusters and offers its best member of each. Process 0 has all the `labels`.
    pub fn write_together(
        &self,
        comm: &mut Communicator<'_>,
        output: &Output,
        homes: &Homes,
        labels: &Labels,
    ) -> Result<()> {
        let mut all = Output::default();
        for (clusters, scores) in comm.all_gather((output.clusters.clone(), output.scores.clone()))? {
            homes.expect_nodes(&clusters.items)?;
            expect_fit(clusters.iter().all(|members| !members.is_empty()), "clusters")?;
            all.merge(&Output { clusters, scores, ..Output::default() });
        }
        expect_fit([0, all.clusters.len()].contains(&all.scores.len()), "scores")?;
        let Clustering { clusters, .. } = Clustering::new(Arc::default(), &all.clusters, &all.scores);
        let ids = self
            .spread
            .iter()
            .map(|slice| Ok(comm.all_gather(slice.nodes.clone())?.concat()))
            .collect::<Result<Vec<_>>>()?;
        ids.iter().try_for_each(|ids| homes.expect_nodes(ids))?;
        expect_fit(ids.iter().map(Vec::len).eq(self.spread.iter().map(|slice| slice.ranges.columns)), "nodes")?;
        let own = candidates(&clusters, homes.node_count(), &|take| {
            for (slice, all) in self.spread.iter().zip(&ids) {
                slice.for_each_arc(&mut |a, b, weight| take(slice.nodes[a as usize], all[b as usize], weight))?;
            }
            self.whole.for_each_arc(take)
        })?;
        let offers = comm.gather(own.into_iter().collect::<(Vec<_>, Vec<_>)>())?;
        for (weights, nodes) in &offers {
            homes.expect_nodes(nodes)?;
            expect_fit([weights.len(), nodes.len()] == [clusters.len(); 2], "representatives")?;
        }
        let best =
            |cluster: usize| offers.iter().map(|(weights, nodes)| (weights[cluster], nodes[cluster])).reduce(better);
        if comm.process() > 0 {
            return Ok(());
        }
        self.write_labels(labels, (0..clusters.len()).filter_map(best).map(|(_, node)| node))
    }

    fn write_labels(&self, labels: &Labels, nodes: impl Iterator<Item = NodeId>) -> Result<()> {
        let lines = Vec::from_iter(nodes.flat_map(|node| labels[node as usize].iter().chain(b"\n")).copied());
        OutputFile::write_with(Some(&self.path), |out| out.write_all(&lines))
    }
}
