//! Records finished components in a checkpoint.
//!
//! A checkpointed plan gives its work in stages, an epoch each. When the frontier passes a stage, all
//! that its components gave has arrived, whatever the algorithm, and is written as one record.

use std::collections::BTreeMap;
use std::sync::Arc;

use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::Operator;

use super::{Output, Plan};
use crate::error::Result;
use crate::graph::NodeId;
use crate::runtime::checkpoint::{Checkpoint, Journal};
use crate::runtime::{Context, Epoch, EpochStream, route};

/// The least node of each of some components, and all that was found in them.
pub(super) type Finished = (Vec<NodeId>, Output);

/// Writes each stage of `plan` to the journal once it is complete, if the plan has a checkpoint.
pub(crate) fn journal(found: &EpochStream<'_, Output>, plan: &Plan, context: &Arc<Context>) -> Result<()> {
    let Some(resumed) = plan.resumed() else { return Ok(()) };
    let (leader, spread_stages) = (context.process * context.threads, resumed.spread.len() as Epoch);
    let addressed = found.clone().unary(Pipeline, "Address stage", |_, _| {
        move |input, output| {
            input.for_each(|time, found| {
                let Some(stage) = time.retain_least(0) else { return };
                let keeper = if *stage.time() < spread_stages { 0 } else { leader };
                let letters = found.drain(..).map(|found| (keeper, (*stage.time(), found)));
                output.session(&stage).give_iterator(letters);
            });
        }
    });
    let mut keeper = None;
    if found.scope().index() == leader {
        let mut stages = BTreeMap::<Epoch, Finished>::new();
        for (stage, components) in plan.stages().filter(|&(stage, _)| stage >= spread_stages || leader == 0) {
            stages.entry(stage).or_default().0.extend(components);
        }
        keeper = Some(CheckpointWriter {
            stages,
            journal: resumed.checkpoint.start_journal(context.process)?,
            checkpoint: Arc::clone(&resumed.checkpoint),
        });
    }
    let context = Arc::clone(context);
    route(addressed).sink(Pipeline, "Journal", move |(input, frontier)| {
        let Some(keeper) = &mut keeper else { return };
        input.for_each(|_, letters| letters.drain(..).for_each(|(stage, found)| keeper.add(stage, &found)));
        // Workers drop their work when a run fails, so its last stages only look complete.
        if !context.has_failed()
            && let Err(error) = keeper.write(|stage| !frontier.less_equal(&stage))
        {
            context.fail(error);
        }
    });
    Ok(())
}

struct CheckpointWriter {
    stages: BTreeMap<Epoch, Finished>,
    journal: Journal,
    checkpoint: Arc<Checkpoint>,
}

impl CheckpointWriter {
    fn add(&mut self, stage: Epoch, found: &Output) {
        self.stages.get_mut(&stage).expect("results come at the epoch of their part").1.merge(found);
    }

    fn write(&mut self, is_complete: impl Fn(Epoch) -> bool) -> Result<()> {
        while let Some(stage) = self.stages.first_entry().filter(|stage| is_complete(*stage.key())) {
            let finished = stage.remove();
            self.journal.append(&finished)?;
            self.checkpoint.forget(|component| finished.0.contains(&component))?;
        }
        Ok(())
    }
}
