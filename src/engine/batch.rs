//! Drives one share to its end, on the calling thread.

use std::sync::Arc;
use std::sync::mpsc::channel;

use super::dataflow::Dataflow;
use super::driver::{Submission, drive};
use crate::algorithms::Algorithm;
use crate::algorithms::mcl::check_room;
use crate::blocks::Plan;
use crate::blocks::checkpoint::{Folder, resume};
use crate::error::Result;
use crate::graph::{Output, Share};
use crate::runtime::Context;

/// Clusters this process's share of a graph. Every process of the run must call it.
///
/// Each gets the output of its own workers; but if the algorithm has a global finish, process 0 gets all.
pub(crate) fn cluster(
    share: Share,
    algorithm: &Algorithm,
    checkpoint: Option<&Folder>,
    context: &Arc<Context>,
) -> Result<Output> {
    algorithm.check()?;
    let (plan, restored) = match checkpoint {
        Some(folder) => {
            let (resumed, restored) = resume(folder, &share, algorithm.node_input(), context)?;
            (Plan::resuming(share, context.threads, resumed), restored)
        }
        None => (Plan::new(share, context.threads), Output::default()),
    };
    if let Algorithm::Mcl(settings) = algorithm {
        check_room(plan.components(), settings, context)?;
    }
    cluster_plan(plan, algorithm, restored, context)
}

/// Carries a plan out, and adds its output to what is `known`.
pub(crate) fn cluster_plan(plan: Plan, algorithm: &Algorithm, known: Output, context: &Arc<Context>) -> Result<Output> {
    let (plan, (sender, submissions)) = (Arc::new(plan), channel());
    // The receiver is alive, so this cannot fail.
    let _ = sender.send(Submission { plan: Arc::clone(&plan), remote: Vec::new(), known });
    drop(sender);
    let dataflow = Dataflow { algorithm, context, gathers: algorithm.has_global_finish(), journalled: Some(&plan) };
    let mut all = Output::default();
    drive(&dataflow, plan.busy_workers(context.threads), &submissions, |output| all = output)?;
    Ok(all)
}
