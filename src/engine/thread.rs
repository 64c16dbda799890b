//! Keeps the driver running on a thread of its own, for a graph that changes.
//!
//! Process 0 has the state, so it submits every process's tasks and gets all the output.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use super::dataflow::Dataflow;
use super::driver::{Submission, drive};
use super::task::{Planner, Task};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::graph::Output;
use crate::runtime::{Context, all_gather};

/// Process 0's handle on the workers of all processes.
pub(crate) struct DriverThread {
    planner: Planner,
    submissions: Sender<Submission>,
    thread: JoinHandle<()>,
}

impl DriverThread {
    /// `report` is given each submission's output in turn, or the failure that ended the run.
    pub fn start(
        context: &Arc<Context>,
        algorithm: &Algorithm,
        report: impl Fn(Result<Output>) + Send + 'static,
    ) -> Result<Self> {
        algorithm.check()?;
        let (planner, (submissions, inbox)) = (Planner::new(context), channel());
        let (settings, context) = (algorithm.to_text()?, Arc::clone(context));
        let thread = thread::Builder::new().spawn(move || {
            run(settings, &context, &inbox, &|output| report(Ok(output))).unwrap_or_else(|error| report(Err(error)));
        });
        Ok(Self { planner, submissions, thread: thread.map_err(|error| Error::io("cannot start the workers", error))? })
    }

    /// Submits a task for each process. `known` joins their output before it is finished.
    pub fn submit(&mut self, tasks: Vec<Task>, known: Output) {
        let mut tasks = tasks.into_iter();
        let plan = self.planner.plan(tasks.next().unwrap_or_default());
        let remote = (1..).zip(tasks).filter(|(_, task)| task.network.len() > 0);
        let remote = remote.map(|(process, task)| (process, task.into_orders())).collect();
        // If the driver has stopped, it has reported why.
        let _ = self.submissions.send(Submission { plan, remote, known: vec![known], is_last: true });
        self.thread.thread().unpark();
    }

    /// Ends the last submission early. It is still reported, but its output is incomplete.
    pub fn cancel(&self) {
        self.planner.cancel();
        self.thread.thread().unpark();
    }

    /// Ends the dataflow, and waits for the workers.
    pub fn stop(self) {
        self.planner.cancel();
        drop(self.submissions);
        self.thread.thread().unpark();
        let _ = self.thread.join();
    }
}

/// What every other process does: it works on the tasks that it is sent, until process 0 stops its driver.
pub(crate) fn follow(context: &Arc<Context>) -> Result<()> {
    let (_, no_submissions) = channel();
    run(Vec::new(), context, &no_submissions, &drop)
}

/// Only process 0's `settings` count.
fn run(
    settings: Vec<u8>,
    context: &Arc<Context>,
    submissions: &Receiver<Submission>,
    report: &dyn Fn(Output),
) -> Result<()> {
    let algorithm = Algorithm::from_text(&all_gather(context, settings)?[0])
        .map_err(|cause| Error::Peer(format!("process 0 sent unknown settings: {cause}")))?;
    let dataflow = Dataflow { algorithm: &algorithm, context, gathers: true, journalled: None };
    drive(&dataflow, context.threads, submissions, report)
}
