//! Writes a process's finished components to its journal, a stage at a time.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Checkpoint, Finished, Journal};
use crate::error::Result;
use crate::graph::{NodeId, Output};
use crate::runtime::Epoch;

/// Holds each stage's output until the stage is complete.
pub(crate) struct CheckpointWriter {
    stages: BTreeMap<Epoch, Finished>,
    journal: Journal,
    checkpoint: Arc<Checkpoint>,
}

impl CheckpointWriter {
    /// `components` lists the least nodes of components, with the stage that they are in.
    pub fn new(
        checkpoint: &Arc<Checkpoint>,
        process: usize,
        components: impl Iterator<Item = (Epoch, Vec<NodeId>)>,
    ) -> Result<Self> {
        let mut stages = BTreeMap::<Epoch, Finished>::new();
        components.for_each(|(stage, nodes)| stages.entry(stage).or_default().0.extend(nodes));
        Ok(Self { stages, journal: checkpoint.start_journal(process)?, checkpoint: Arc::clone(checkpoint) })
    }

    pub fn add(&mut self, stage: Epoch, output: &Output) {
        self.stages.get_mut(&stage).expect("output comes at the epoch of its part").1.merge(output);
    }

    /// Writes the stages that are complete, and deletes their components' state files.
    pub fn write(&mut self, is_complete: impl Fn(Epoch) -> bool) -> Result<()> {
        while let Some(stage) = self.stages.first_entry().filter(|stage| is_complete(*stage.key())) {
            let finished = stage.remove();
            self.journal.append(&finished)?;
            self.checkpoint.forget(|component| finished.0.contains(&component))?;
        }
        Ok(())
    }
}
