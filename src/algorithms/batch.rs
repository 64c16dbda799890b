//! Runs an algorithm's dataflow for a single epoch.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::{Inspect, Probe, ToStream};
use timely::worker::Worker;

use super::Algorithm;
use super::mcl::check_room;
use crate::error::{Error, Result};
use crate::graph::Share;
use crate::operators::{Output, Plan, journal, partition, resume};
use crate::runtime::{Context, Epoch, execute_on, step_until};

/// Clusters this process's share of a graph, and returns what its workers found.
pub(crate) fn cluster_share(share: Share, algorithm: &Algorithm, context: &Arc<Context>) -> Result<Output> {
    algorithm.check()?;
    let (plan, restored) = match context.checkpoint.get() {
        Some(folder) => {
            let (resumed, restored) = resume(folder, &share, algorithm.arrival_use(), context)?;
            (Plan::resuming(share, context.threads, resumed), restored)
        }
        None => (Plan::new(share, context.threads), Output::default()),
    };
    if let Algorithm::Mcl(settings) = algorithm {
        check_room(plan.components(), settings, context)?;
    }
    cluster_plan(plan, algorithm, restored, context)
}

/// Carries a plan out, and adds what its workers find to `earlier`.
pub(super) fn cluster_plan(
    plan: Plan,
    algorithm: &Algorithm,
    earlier: Output,
    context: &Arc<Context>,
) -> Result<Output> {
    let (workers, plan) = (plan.busy_workers(context.threads), Arc::new(plan));
    let found = execute_on(workers, context, |worker, context| cluster_on(worker, &plan, algorithm, context))?;
    drop(plan);
    Ok(found.iter().fold(earlier, |mut all, found| {
        all.merge(found);
        all
    }))
}

/// One worker's side of a batch run.
fn cluster_on(worker: &mut Worker, plan: &Arc<Plan>, algorithm: &Algorithm, context: &Arc<Context>) -> Result<Output> {
    let all = Rc::new(RefCell::new(Output::default()));
    let sink = Rc::clone(&all);
    let probe = worker.dataflow::<Epoch, _, _>(|scope| {
        let found = algorithm.dataflow(partition([Arc::clone(plan)].to_stream(scope), context), context);
        journal(&found, plan, context)?;
        Ok::<_, Error>(found.inspect(move |found| sink.borrow_mut().merge(found)).probe().0)
    })?;
    step_until(worker, context, || probe.done())?;
    Ok(all.take())
}
