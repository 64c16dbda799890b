//! Drives one share to its end, on the calling thread.

use std::sync::Arc;
use std::sync::mpsc::channel;

use super::dataflow::Dataflow;
use super::driver::{Request, Response, Submission, drive};
use crate::algorithms::Algorithm;
use crate::algorithms::mcl::check_room;
use crate::blocks::checkpoint::{Folder, Resumed, resume};
use crate::blocks::{Plan, computing_workers};
use crate::error::Result;
use crate::graph::{Components, Network, Output, Share, Threads, TotalWeight, Wave};
use crate::kernel::mcl::MAX_ORDERED_EDGES;
use crate::runtime::{Context, all_gather, refuse_together};

/// The least that MCL keeps in memory for each node of a stored component, and adds to that for each worker.
const STORED_BYTES_PER_NODE: u64 = 72;
const MIN_WORKER_BYTES_PER_NODE: u64 = 12;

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
    // A refusal names the factor that would scale the weights down, so it needs the heaviest of all waves and processes.
    if algorithm.limits_weights() && (share.is_stored || context.processes > 1) {
        refuse_together(context, algorithm.check_weight(heaviest(&share.whole, context)?))?;
    }
    let resumed = checkpoint.map(|folder| resume(folder, &share, algorithm.node_input(), context)).transpose()?;
    let (resumed, mut known) = resumed.map_or((None, Vec::new()), |(resumed, known)| (Some(resumed), known));
    let total_weight =
        if algorithm.needs_total_weight() { total_weight(&share.whole, context)? } else { TotalWeight::default() };
    let mut run = Run { algorithm, resumed, total_weight, context };
    if !share.is_stored {
        return run.share(share, known, true);
    }

    let Share { whole, spread, .. } = share;
    if !spread.is_empty() {
        known.push(run.share(Share { spread, ..Share::default() }, Vec::new(), false)?);
        run.resumed.iter_mut().for_each(|resumed| resumed.spread.clear());
    }
    let (mut held, waves) = match whole.stored.clone().zip(context.scratch.as_ref()) {
        Some((edges, scratch)) => (None, Wave::cut(whole, &edges, &Threads::new(context.threads), scratch)?),
        None => (Some(whole), Vec::new()),
    };
    // Every process takes part in every run of the dataflow, with or without a wave.
    let (count, mut waves) =
        (all_gather(context, waves.len() as u64)?.into_iter().fold(1, u64::max), waves.into_iter());
    for _ in 0..count {
        let wave = waves.next().map(|wave| run.network_of(wave).map(Arc::new)).transpose()?;
        known.push(run.share(wave.or_else(|| held.take()).unwrap_or_default().into(), Vec::new(), false)?);
    }
    run.share(Share::default(), known, true)
}

/// The largest weight in all processes, none of which may hold a slice.
fn heaviest(network: &Network, context: &Arc<Context>) -> Result<f64> {
    Ok(all_gather(context, vec![network.heaviest()?])?.into_iter().flatten().fold(0.0, f64::max))
}

/// The sum of their weights, likewise.
fn total_weight(network: &Network, context: &Arc<Context>) -> Result<TotalWeight> {
    let mut own = TotalWeight::new(heaviest(network, context)?);
    network.for_each_edge(|_, _, weight| own.add(weight))?;
    Ok(TotalWeight { sum: all_gather(context, own)?.iter().map(|each| each.sum).sum(), ..own })
}

struct Run<'a> {
    algorithm: &'a Algorithm,
    resumed: Option<Resumed>,
    total_weight: TotalWeight,
    context: &'a Arc<Context>,
}

impl Run<'_> {
    /// Brings a wave's edges into memory, unless they are too many and the algorithm can leave them stored.
    fn network_of(&self, wave: Wave) -> Result<Network> {
        crate::memory::trim();
        let nodes = wave.network.len();
        if wave.is_large && self.algorithm.can_spill(nodes) {
            let workers = computing_workers(self.context.threads, nodes, self.context.scratch.as_deref());
            let bytes = nodes as u64 * (STORED_BYTES_PER_NODE + MIN_WORKER_BYTES_PER_NODE * workers as u64);
            return self.context.require(bytes, &format!("a component of {nodes} nodes")).map(|()| wave.network);
        }
        if wave.is_large {
            let size = (nodes, wave.network.edge_count());
            self.algorithm.expect_memory([size].into_iter(), wave.bytes(), self.context);
            self.context.require(wave.bytes(), &format!("a component of {nodes} nodes"))?;
        }
        wave.load()
    }

    fn share(&self, share: Share, known: Vec<Output>, is_last: bool) -> Result<Output> {
        let threads = self.context.threads;
        let mut components = Components::on_threads(share.whole, threads);
        let sizes = (0..components.len()).map(|each| (components.members[each].len(), components.edge_count(each)));
        self.algorithm.expect_memory(sizes, 0, self.context);
        if let Algorithm::Mcl(settings) = self.algorithm {
            check_room(&components, settings, self.context)?;
            // So many edges are read only for the first matrix. Their component is finished first, and is not
            // begun again.
            if self.resumed.as_ref().is_none_or(|resumed| resumed.finished.is_empty()) {
                components.set_dominant_apart(MAX_ORDERED_EDGES, self.context.room());
            }
        }
        let plan = match &self.resumed {
            Some(resumed) => Plan::resuming(components, threads, resumed.clone()),
            None => Plan::of(components, share.spread, threads),
        };
        let plan = if matches!(self.algorithm, Algorithm::Mcl(_)) { plan.with_fillers() } else { plan };
        cluster_plan(plan.with_total(self.total_weight), self.algorithm, (known, is_last), self.context)
    }
}

/// Carries a plan out, adds what is `known` to its output, and finishes that if it `is_last`.
pub(crate) fn cluster_plan(
    plan: Plan,
    algorithm: &Algorithm,
    (known, is_last): (Vec<Output>, bool),
    context: &Arc<Context>,
) -> Result<Output> {
    let (workers, plan, (sender, submissions)) = (plan.busy_workers(context.threads), Arc::new(plan), channel());
    let journalled = plan.resumed().map(|_| Arc::clone(&plan));
    // The receiver is alive, so this cannot fail.
    let _ = sender.send(Request::Cluster(Submission { plan, remote: Vec::new(), known, is_last }));
    drop(sender);
    let dataflow = Dataflow {
        algorithm,
        context,
        gathers: algorithm.has_global_finish(),
        journalled: journalled.as_deref(),
        history: None,
    };
    let mut all = Output::default();
    drive(&dataflow, workers, &submissions, |found| {
        if let Response::Clusters(output) = found {
            all = output;
        }
    })?;
    Ok(all)
}
