//! The library's way to keep a clustering current.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::Pace;
use super::opening::{Live, Opening, anchored};
use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::log::Log;
use crate::replay::HistoryPlace;
use crate::runtime::Context;
use crate::store::{Cluster, Updates};

/// A graph and its clusters, kept in a folder. [`Engine::open`](crate::Engine::open) gives one.
///
/// It is the state that `flowclust update` and `flowclust serve` keep.
///
/// ```
/// use flowclust::{Algorithm, Engine, Mcl, Updates};
///
/// # let folder = tempfile::tempdir()?;
/// let state = Engine::new().open(&folder, &Algorithm::Mcl(Mcl::default()))?;
/// let mut updates = Updates::new();
/// updates.add_edge("a", "b", 1.0)?;
/// state.apply(updates)?;
/// let id = state.clusters()?[0].id();
///
/// let mut updates = Updates::new();
/// updates.add_edge("c", "a", 1.0)?;
/// updates.add_edge("c", "b", 1.0)?;
/// state.apply(updates)?;
/// let clusters = state.clusters()?;
/// assert_eq!((clusters[0].id(), clusters[0].members().len()), (id, 3));
/// state.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct State(Live);

impl State {
    pub(crate) fn open(folder: &Path, algorithm: &Algorithm, context: Context) -> Result<Self> {
        let folder = &anchored(folder)?;
        let opening = Opening::new(folder, Some(algorithm.clone()), Log { quiet: true })?;
        let history = HistoryPlace { folder: folder.into(), limit: None };
        opening.start(Pace::default(), history, &Arc::new(context)).map(Self)
    }

    /// Applies updates as one epoch, and gives its number once they are durable. Reclustering goes on behind.
    ///
    /// # Errors
    /// If the algorithm does not take one of the weights, or the state cannot be written.
    pub fn apply(&self, updates: Updates) -> Result<u64> {
        let client = &self.0.client;
        let edges = updates.edits().filter(|edit| edit.ends[0] != edit.ends[1]);
        edges.map(|edit| edit.weight).try_for_each(|weight| client.algorithm.check_weight(weight))?;
        client.commit(updates.into())
    }

    /// Waits for the clusters of all that has been applied. They are a fresh run's, in the same order.
    ///
    /// # Errors
    /// If reclustering failed, or the state is damaged.
    pub fn clusters(&self) -> Result<Vec<Cluster>> {
        self.0.client.settled()?.clusters()
    }

    /// Closes the state, as dropping it does, and says whether that went well.
    ///
    /// # Errors
    /// If the state could not be written. Nothing that [`Self::apply`] acknowledged is lost.
    pub fn close(mut self) -> Result<()> {
        self.0.close()
    }
}

impl fmt::Debug for State {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("State").field("algorithm", &self.0.client.algorithm).finish_non_exhaustive()
    }
}
