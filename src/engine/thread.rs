//! Keeps the driver running on a thread of its own, for a graph that changes.
//!
//! Process 0 has the state, so it submits every process's tasks and gets all the output.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};

use super::dataflow::Dataflow;
use super::driver::{Request, Response, Submission, drive};
use super::task::{Planner, Task};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::graph::Output;
use crate::replay::{Change, Halt, HistoryPlace};
use crate::runtime::{Context, all_gather};

/// Process 0's handle on the workers of all processes.
pub(crate) struct DriverThread {
    planner: Planner,
    /// The last replay's.
    halt: Arc<Halt>,
    requests: Sender<Request>,
    thread: JoinHandle<()>,
}

impl DriverThread {
    /// `report` is given each request's answer in turn, or the failure that ended the run.
    pub fn start(
        context: &Arc<Context>,
        algorithm: &Algorithm,
        history: HistoryPlace,
        report: impl Fn(Result<Response>) + Send + 'static,
    ) -> Result<Self> {
        algorithm.check()?;
        let (planner, (requests, inbox)) = (Planner::new(context), channel());
        let (settings, context) = (algorithm.to_text()?, Arc::clone(context));
        let thread = thread::Builder::new().spawn(move || {
            run(settings, &context, &history, &inbox, &|found| report(Ok(found)))
                .unwrap_or_else(|error| report(Err(error)));
        });
        let thread = thread.map_err(|error| Error::io("cannot start the workers", error))?;
        Ok(Self { planner, halt: Arc::default(), requests, thread })
    }

    /// Submits a task for each process. `known` joins their output before it is finished.
    pub fn submit(&mut self, tasks: Vec<Task>, known: Output) {
        let mut tasks = tasks.into_iter();
        let plan = self.planner.plan(tasks.next().unwrap_or_default());
        let remote = (1..).zip(tasks).filter(|(_, task)| task.network.len() > 0);
        let remote = remote.map(|(process, task)| (process, task.into_orders())).collect();
        self.send(Request::Cluster(Submission { plan, remote, known: vec![known], is_last: true }));
    }

    pub fn replay(&mut self, change: Change) {
        self.halt = Arc::clone(&change.halt);
        self.send(Request::Replay(change));
    }

    fn send(&self, request: Request) {
        // If the driver has stopped, it has reported why.
        let _ = self.requests.send(request);
        self.thread.thread().unpark();
    }

    /// Ends the last request early, if that loses nothing. It is still answered, but clusters are then incomplete.
    pub fn cancel(&self) {
        self.planner.cancel();
        self.halt.ask();
        self.thread.thread().unpark();
    }

    /// As [`Self::cancel`], even if that loses the history.
    pub fn abandon(&self) {
        self.halt.force();
        self.cancel();
    }

    /// Ends the dataflow, and waits for the workers.
    pub fn stop(self) {
        self.abandon();
        drop(self.requests);
        self.thread.thread().unpark();
        let _ = self.thread.join();
    }
}

/// What every other process does: it works on the tasks that it is sent, until process 0 stops its driver.
pub(crate) fn follow(context: &Arc<Context>, history: &HistoryPlace) -> Result<()> {
    let (_, no_requests) = channel();
    run(Vec::new(), context, history, &no_requests, &drop)
}

/// Only process 0's `settings` count.
fn run(
    settings: Vec<u8>,
    context: &Arc<Context>,
    history: &HistoryPlace,
    requests: &Receiver<Request>,
    report: &dyn Fn(Response),
) -> Result<()> {
    let algorithm = Algorithm::from_text(&all_gather(context, settings)?[0])
        .map_err(|cause| Error::Peer(format!("process 0 sent unknown settings: {cause}")))?;
    let dataflow = Dataflow { algorithm: &algorithm, context, gathers: true, journalled: None, history: Some(history) };
    drive(&dataflow, context.threads, requests, report)
}
