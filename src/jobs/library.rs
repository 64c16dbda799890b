//! The library's way to cluster a graph in memory.

use std::path::Path;
use std::sync::Arc;

use crate::algorithms::Algorithm;
use crate::engine::{self, Resources, Stats};
use crate::error::Result;
use crate::graph::{Clustering, Graph};
use crate::live::State;
use crate::load::{share_of, stats_of};
use crate::log::Log;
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
fn cluster_graph(graph: &Graph, algorithm: &Algorithm, context: &Arc<Context>) -> Result<(Clustering, Stats)> {
    let output = engine::cluster(share_of(graph.clone(), algorithm), algorithm, None, context)?;
    Ok((Clustering::new(Arc::clone(&graph.labels), &output.clusters, &output.scores), stats_of(&output, &graph.labels)))
}

/// As [`cluster_graph`], for a job of many runs: each tells the user only what went wrong.
pub(super) fn cluster_with_warnings(
    graph: &Graph,
    algorithm: &Algorithm,
    context: &Arc<Context>,
) -> Result<Clustering> {
    context.progress.begin("cluster");
    let (clustering, stats) = cluster_graph(graph, algorithm, context)?;
    Stats { cut: None, ..stats }.tell(Log { quiet: true }, context);
    Ok(clustering)
}
