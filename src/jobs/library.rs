//! The library's way to cluster a graph in memory.

use std::path::Path;
use std::sync::Arc;

use crate::algorithms::{Algorithm, cluster_share};
use crate::engine::{Resources, Stats};
use crate::error::Result;
use crate::graph::{Clustering, Graph, Share, label_hash};
use crate::live::State;
use crate::log::Log;
use crate::operators::Output;
use crate::runtime::Context;

/// Runs algorithms on this machine's threads. It holds only settings, so it is cheap to make and to clone.
#[derive(Clone, Debug, Default)]
pub struct Engine {
    resources: Resources,
}

impl Engine {
    /// An engine that uses every available core.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the number of worker threads, from 1 to 1024. The clusters do not depend on it.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.resources.threads = Some(threads);
        self
    }

    /// Clusters a graph.
    ///
    /// # Errors
    /// [`Setting`](crate::Error::Setting) if a setting is out of range, [`Unsuitable`](crate::Error::Unsuitable) if
    /// the algorithm cannot take the graph's weights, and [`Memory`](crate::Error::Memory) if the job is too large.
    pub fn cluster(&self, graph: &Graph, algorithm: &Algorithm) -> Result<Clustering> {
        let context = Arc::new(self.resources.context()?);
        cluster_graph(graph, algorithm, &context).map(|(clustering, _)| clustering)
    }

    /// Opens the state in a folder, or makes one there, and locks it against other processes.
    ///
    /// # Errors
    /// If the state was made with other settings, is locked or is damaged, or the folder cannot be written.
    pub fn open(&self, folder: impl AsRef<Path>, algorithm: &Algorithm) -> Result<State> {
        State::open(folder.as_ref(), algorithm, self.resources.context()?)
    }
}

/// Clusters a graph that this process holds entirely.
pub(crate) fn cluster_graph(
    graph: &Graph,
    algorithm: &Algorithm,
    context: &Arc<Context>,
) -> Result<(Clustering, Output)> {
    let mut share = Share { whole: Arc::clone(&graph.network), spread: Vec::new() };
    if algorithm.is_randomised() {
        Arc::make_mut(&mut share.whole).arrival = graph.labels.iter().map(label_hash).collect();
    }
    let mut found = cluster_share(share, algorithm, context)?;
    algorithm.finish(&mut found);
    Ok((Clustering::new(Arc::clone(&graph.labels), &found.clusters, &found.scores), found))
}

/// As [`cluster_graph`], for a job of many runs: each tells the user only what went wrong.
pub(super) fn cluster_with_warnings(
    graph: &Graph,
    algorithm: &Algorithm,
    context: &Arc<Context>,
) -> Result<Clustering> {
    context.progress.begin("cluster");
    let (clustering, found) = cluster_graph(graph, algorithm, context)?;
    Stats { nodes: graph.node_count(), counters: found.counters, ..Stats::default() }
        .tell(Log { quiet: true }, context);
    Ok(clustering)
}
