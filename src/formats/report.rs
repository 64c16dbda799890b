//! Tells the user what was read.

use super::input::Input;
use super::weights::Counts;

/// What was read.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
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

    /// Adds what another process read.
    pub fn merge(&mut self, other: Self) {
        self.counts.add(other.counts);
        self.warnings.extend(other.warnings);
    }

    pub fn finish(&mut self, size: Option<(usize, usize)>) {
        self.summary = format!("{}: read {} edges", self.detected, self.counts.read);
        if let Some((nodes, edges)) = size {
            self.summary += &format!(", kept {edges} between {nodes} nodes");
        }
    }
}
