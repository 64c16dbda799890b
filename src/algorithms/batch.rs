//! Runs an algorithm's dataflow for a single epoch.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::{Inspect, Probe, ToStream};
use timely::worker::Worker;

use super::Algorithm;
use crate::error::Result;
use crate::graph::Share;
use crate::operators::{Found, Plan, partition};
use crate::runtime::{Context, Epoch, execute, step_until};

/// Clusters this process's share of a graph, and returns what its workers found.
pub(crate) fn cluster_share(share: Share, algorithm: &Algorithm, context: &Arc<Context>) -> Result<Found> {
    algorithm.check()?;
    let plan = Arc::new(Plan::new(share, context.threads));
    let algorithm = algorithm.clone();
    let found = execute(context, move |worker, context| cluster_on(worker, Arc::clone(&plan), &algorithm, context))?;
    Ok(found.iter().fold(Found::default(), |mut all, found| {
        all.merge(found);
        all
    }))
}

/// One worker's side of a batch run.
fn cluster_on(worker: &mut Worker, plan: Arc<Plan>, algorithm: &Algorithm, context: &Arc<Context>) -> Result<Found> {
    let all = Rc::new(RefCell::new(Found::default()));
    let sink = Rc::clone(&all);
    let probe = worker.dataflow::<Epoch, _, _>(|scope| {
        let parts = partition([plan].to_stream(scope), context);
        algorithm.dataflow(parts, context).inspect(move |found| sink.borrow_mut().merge(found)).probe().0
    });
    step_until(worker, context, || probe.done())?;
    Ok(all.take())
}
