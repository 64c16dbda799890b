//! Records finished components in a checkpoint.
//!
//! A checkpointed plan gives its work in stages, an epoch each. When the frontier passes a stage, all
//! its output has arrived, whatever the algorithm, and is written as one record.

use std::sync::Arc;

use crate::blocks::Plan;
use crate::blocks::checkpoint::CheckpointWriter;
use crate::error::Result;
use crate::graph::Output;
use crate::runtime::{Context, Epoch, EpochStream, Operator, exchange};

/// Passes output on, and writes each stage of `plan` to the journal once it is complete, if the plan has a checkpoint.
pub(crate) fn journal<'scope>(
    outputs: EpochStream<'scope, Output>,
    plan: &Plan,
    context: &Arc<Context>,
) -> Result<EpochStream<'scope, Output>> {
    let Some(resumed) = plan.resumed() else { return Ok(outputs) };
    // A spread component's output comes from every process, and is written by the first.
    let (leader, spread_stages) = (context.first_worker(), resumed.spread.len() as Epoch);
    let writer_of = move |stage: Epoch| if stage < spread_stages { 0 } else { leader };
    let own_stages = plan.stages().filter(|&(stage, _)| writer_of(stage) == leader);
    let writes = outputs.scope().index() == leader;
    let mut writer =
        writes.then(|| CheckpointWriter::new(&resumed.checkpoint, context.process, own_stages)).transpose()?;

    let (outputs, copies) = outputs.tee(|output| Some(output.clone()));
    let mut operator = Operator::new("Journal", outputs.scope());
    let (mut input, context) = (operator.input(exchange(address(copies, writer_of))), Arc::clone(context));
    operator.build_with_frontiers(move |frontiers| {
        let Some(writer) = &mut writer else { return };
        input.for_each(|_, outputs| outputs.iter().for_each(|(stage, output)| writer.add(*stage, output)));
        // Workers drop their work when a run fails, so its last stages only look complete.
        if !context.has_failed()
            && let Err(error) = writer.write(|stage| !frontiers[0].less_equal(&stage))
        {
            context.fail(error);
        }
    });
    Ok(outputs)
}

fn address(
    outputs: EpochStream<'_, Output>,
    writer_of: impl Fn(Epoch) -> usize + 'static,
) -> EpochStream<'_, (usize, (Epoch, Output))> {
    let mut operator = Operator::new("Address stage", outputs.scope());
    let (mut input, (mut output, addressed)) = (operator.input(outputs), operator.output());
    operator.build(move || {
        input.for_each(|time, outputs| {
            let stage = time.least().copied().unwrap_or_default();
            output.give(&time, outputs.into_iter().map(|each| (writer_of(stage), (stage, each))).collect());
        });
    });
    addressed
}
