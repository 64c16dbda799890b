//! The dataflow that every worker builds around the algorithm's own.

use std::sync::Arc;

use timely::worker::Worker;

use super::task::{Order, Planner};
use crate::algorithms::Algorithm;
use crate::algorithms::mcl::replays;
use crate::blocks::Plan;
use crate::error::Result;
use crate::graph::Output;
use crate::operators::{journal, partition};
use crate::replay::{Change, HistoryPlace, Outcome};
use crate::runtime::{Context, Epoch, EpochStream, InProcess, Input, Sink, exchange};

/// What all workers must agree on to build the same dataflow.
pub(super) struct Dataflow<'a> {
    pub algorithm: &'a Algorithm,
    pub context: &'a Arc<Context>,
    /// Whether all output goes to process 0. Otherwise each process keeps its own.
    pub gathers: bool,
    /// The plan of a batch run that has a checkpoint.
    pub journalled: Option<&'a Plan>,
    /// For a state, where this process keeps its history.
    pub history: Option<&'a HistoryPlace>,
}

/// One worker's handles of the dataflow. Only a process's first worker uses its own.
pub(super) struct Handles {
    /// Plans for this process.
    pub plans: Input<Arc<Plan>>,
    /// Orders for the first workers of other processes.
    pub orders: Input<(usize, Order)>,
    /// Output that is known already, and joins what the workers find.
    pub known: Input<Output>,
    pub outputs: Sink<Output>,
}

/// Likewise for replays. They have a dataflow of their own, so that neither kind of work waits for the other's
/// frontier.
pub(super) struct ReplayHandles {
    pub changes: Input<Change>,
    pub outcomes: Sink<Option<Outcome>>,
}

impl Dataflow<'_> {
    /// The worker that gets this process's output.
    pub fn collector(&self) -> usize {
        if self.gathers { 0 } else { self.context.first_worker() }
    }

    pub fn build(&self, worker: &mut Worker) -> Result<(Handles, Option<ReplayHandles>)> {
        let handles = self.build_clustering(worker)?;
        let Some((settings, place)) = self.algorithm.replayable().zip(self.history) else { return Ok((handles, None)) };
        worker.dataflow::<Epoch, _, _>(|scope| {
            let (changes, stream) = Input::new(scope);
            let outcomes = replays(stream, settings, self.algorithm.to_text()?, place, self.context);
            let outcomes = Sink::new(outcomes, |kept, new| *kept = Some(new));
            Ok((handles, Some(ReplayHandles { changes, outcomes })))
        })
    }

    fn build_clustering(&self, worker: &mut Worker) -> Result<Handles> {
        let (context, collector) = (self.context, self.collector());
        worker.dataflow::<Epoch, _, _>(|scope| {
            let ((plans, own_plans), (orders, sent_orders)) = (Input::new(scope), Input::new(scope));
            let (known, known_outputs) = Input::new(scope);

            let all_plans = own_plans.concat(plans_from_orders(exchange(sent_orders), context));
            let mut output = self.algorithm.dataflow(partition(to_each_worker(all_plans, context), context), context);
            if let Some(plan) = self.journalled {
                output = journal(output, plan, context)?;
            }
            let collected = exchange(output.concat(known_outputs).map(move |output| (collector, output)));
            let outputs = Sink::new(collected, Output::absorb);
            Ok(Handles { plans, orders, known, outputs })
        })
    }
}

/// Makes plans of the tasks that process 0 sends.
fn plans_from_orders<'scope>(
    orders: EpochStream<'scope, Order>,
    context: &Arc<Context>,
) -> EpochStream<'scope, Arc<Plan>> {
    let (mut planner, context) = (Planner::new(context), Arc::clone(context));
    orders.flat_map(move |order| planner.receive(order).map_err(|error| context.fail(error)).ok().flatten())
}

fn to_each_worker<'scope>(plans: EpochStream<'scope, Arc<Plan>>, context: &Context) -> EpochStream<'scope, Arc<Plan>> {
    let (first, count) = (context.first_worker(), context.threads.min(plans.scope().peers()));
    let copies = plans.flat_map(move |plan| (first..first + count).map(move |to| (to, InProcess(Arc::clone(&plan)))));
    exchange(copies).map(|InProcess(plan)| plan)
}
