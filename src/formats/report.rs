//! Tells the user what was read.

use super::input::Input;
use super::weights::Counts;
use crate::graph::Graph;

/// What was read.
#[derive(Clone, Debug, Default)]
pub(crate) struct ReadReport {
    /// One line that says what was detected, and how many edges were read and kept.
    pub summary: String,
    /// Doubts about the data, which even a quiet run shows.
    pub warnings: Vec<String>,
    /// What was detected, in words.
    pub detected: String,
    pub counts: Counts,
}

impl ReadReport {
    pub(super) fn add(&mut self, input: &Input, counts: Counts) {
        self.detected.clone_from(&input.description);
        self.counts.add(counts);
        self.warnings.extend(input.text.warning());
    }

    pub(super) fn finish(&mut self, graph: Option<&Graph>) {
        self.summary = format!("{}: read {} edges", self.detected, self.counts.read);
        if let Some(graph) = graph {
            self.summary += &format!(", kept {} between {} nodes", graph.edge_count(), graph.node_count());
        }
    }
}
