//! The driver's loop: take a submission, give it to the workers, wait for the frontier, finish, report.
//!
//! It takes the next submission only when the last is complete, so two can never overlap.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};

use timely::worker::Worker;

use super::dataflow::{Dataflow, Handles, ReplayHandles};
use super::task::Order;
use crate::blocks::Plan;
use crate::error::{Error, Result};
use crate::graph::Output;
use crate::replay::{Change, Outcome};
use crate::runtime::{execute, step_until};

/// Work that one process hands to the driver.
pub(super) enum Request {
    Cluster(Submission),
    /// Only process 0 asks for it, and all take part.
    Replay(Change),
}

/// The answer to a request.
pub(crate) enum Response {
    Clusters(Output),
    Replayed(Outcome),
}

/// Components to be clustered.
pub(super) struct Submission {
    /// This process's own part. Cancelling it cancels the others' too.
    pub plan: Arc<Plan>,
    /// For each other process that is given work by this one, the orders that make up its task.
    pub remote: Vec<(usize, Vec<Order>)>,
    /// Output that need not be computed again, from a checkpoint, a state or earlier waves.
    pub known: Vec<Output>,
    /// Whether the output is then whole, so that it can be finished.
    pub is_last: bool,
}

/// Runs `dataflow` on `workers` in this process until `requests` is closed, and reports each one's answer.
///
/// The calling thread parks while it waits, so unpark it after sending a request or cancelling it.
pub(super) fn drive(
    dataflow: &Dataflow<'_>,
    workers: usize,
    requests: &Receiver<Request>,
    mut report: impl FnMut(Response),
) -> Result<()> {
    let lead = |worker: &mut Worker| {
        let (handles, replays) = dataflow.build(worker)?;
        let mut driver = Driver { handles, replays, worker, dataflow };
        while let Some(request) = driver.next(requests)? {
            report(match request {
                Request::Cluster(submission) => Response::Clusters(driver.run(submission)?),
                Request::Replay(change) => Response::Replayed(driver.replay(change)?),
            });
        }
        Ok(())
    };
    execute(dataflow.context, workers, lead, |worker| dataflow.build(worker).map(drop))
}

struct Driver<'a> {
    worker: &'a mut Worker,
    dataflow: &'a Dataflow<'a>,
    handles: Handles,
    replays: Option<ReplayHandles>,
}

impl Driver<'_> {
    fn next(&mut self, requests: &Receiver<Request>) -> Result<Option<Request>> {
        let mut next = Err(TryRecvError::Empty);
        step_until(self.worker, self.dataflow.context, || {
            next = requests.try_recv();
            !matches!(next, Err(TryRecvError::Empty))
        })?;
        Ok(next.ok())
    }

    fn replay(&mut self, change: Change) -> Result<Outcome> {
        let lacking = || Error::Internal("a replay gave no answer".into());
        let ReplayHandles { changes, outcomes } = self.replays.as_mut().ok_or_else(lacking)?;
        let end = changes.epoch() + 1;
        changes.send(vec![change]);
        changes.advance_to(end);
        step_until(self.worker, self.dataflow.context, || outcomes.has_reached(end))?;
        outcomes.take_before(end).flatten().next().ok_or_else(lacking)
    }

    /// The output of a cancelled submission is incomplete, and is not finished.
    fn run(&mut self, Submission { plan, remote, known, is_last }: Submission) -> Result<Output> {
        let (Handles { plans, orders, known: known_input, outputs }, context) =
            (&mut self.handles, self.dataflow.context);
        let (end, mut busy) = (plans.epoch() + plan.epochs(), Vec::new());
        for (process, task) in remote {
            busy.push(process * context.threads);
            orders.send(task.into_iter().map(|order| (process * context.threads, order)).collect());
        }
        plans.send(vec![Arc::clone(&plan)]);
        known_input.send(known);
        plans.advance_to(end);
        orders.advance_to(end);
        known_input.advance_to(end);

        step_until(self.worker, context, || {
            if plan.is_cancelled() && !busy.is_empty() {
                orders.send(busy.drain(..).map(|worker| (worker, Order::Cancel)).collect());
            }
            outputs.has_reached(end)
        })?;

        let (finishes, mut output) = (is_last && !plan.is_cancelled(), Output::default());
        drop(plan);
        outputs.take_before(end).for_each(|stage| output.absorb(stage));
        if finishes && self.worker.index() == self.dataflow.collector() {
            self.dataflow.algorithm.finish(&mut output);
        }
        Ok(output)
    }
}
