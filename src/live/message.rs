//! What is sent to the thread that writes a state.

use std::sync::Weak;
use std::sync::mpsc::Sender;
use std::time::Instant;

use crate::engine::Response;
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::graph::Subgraph;
use crate::store::{Published, Snapshot, Updates};

pub(super) enum Message {
    Commits(Batch),
    Wait(Waiter),
    Response(Result<Box<Response>>),
    Stop,
}

/// One sender's commits, which are taken or refused together.
pub(super) struct Batch {
    pub commits: Vec<Commit>,
    pub sent: Instant,
    pub answer: Answer,
}

/// Is given the epochs of some commits once they are durable, or why they were refused.
pub(super) type Answer = Sender<Result<Vec<u64>>>;

/// Updates that become durable together.
#[derive(Debug, Default)]
pub(crate) struct Commit {
    pub updates: Updates,
    /// These are applied before all commits that are written with them, so their batch is written alone.
    pub large: Vec<LargeComponents>,
    /// The epochs that they count as: 0 if there are none, more than 1 if their source held several commits.
    pub epochs: u64,
    /// How their weights were made, for a state that does not know yet.
    pub weighting: Option<ReadOptions>,
    pub marks: Vec<Mark>,
}

/// Components of a graph that is added, each of which is large by itself. Their edges need not fit in memory.
#[derive(Debug)]
pub(crate) struct LargeComponents {
    /// They name every node, and add only self loops.
    pub nodes: Updates,
    /// Between indices into those labels, each pair once.
    pub edges: Subgraph,
    pub edge_count: usize,
}

impl Commit {
    /// Adds what comes after it.
    pub(super) fn followed_by(mut self, later: Self) -> Self {
        self.updates.append(later.updates);
        self.large.extend(later.large);
        self.marks.extend(later.marks);
        Self { epochs: self.epochs + later.epochs, weighting: self.weighting.or(later.weighting), ..self }
    }

    /// All but the edges of its large components.
    pub(super) fn all_updates(&self) -> impl Iterator<Item = &Updates> {
        self.large.iter().map(|large| &large.nodes).chain([&self.updates]).filter(|updates| !updates.is_empty())
    }

    pub(super) fn large_edge_count(&self) -> usize {
        self.large.iter().map(|large| large.edge_count).sum()
    }

    pub(super) fn edit_count(&self) -> usize {
        self.all_updates().map(Updates::len).sum::<usize>() + self.large_edge_count()
    }
}

/// A source's name, and its position after a commit's updates or none to forget it.
pub(crate) type Mark = (String, Option<serde_json::Value>);

impl From<Updates> for Commit {
    fn from(updates: Updates) -> Self {
        Self { epochs: u64::from(!updates.is_empty()), updates, ..Self::default() }
    }
}

/// The clusters that a query will accept.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Wanted {
    pub epoch: u64,
    pub settled: bool,
}

impl Wanted {
    pub fn is_met_by(self, published: &Published) -> bool {
        published.epoch >= self.epoch && !(self.settled && published.provisional)
    }
}

pub(super) struct Waiter {
    pub wanted: Wanted,
    pub interest: Weak<()>,
    /// Whether it goes on waiting while the clusters lack the memory to catch up.
    pub is_patient: bool,
    pub answer: Box<dyn FnOnce(Snapshot) + Send>,
}
