//! Reads a graph into the share that this process clusters.

use std::sync::Arc;

use super::read::{HomeNodes, read_edges};
use super::representatives::Representatives;
use super::share::distribute;
use super::sinks::Sinks;
use super::source::Source;
use crate::algorithms::Algorithm;
use crate::error::Result;
use crate::graph::{Graph, Labels, Share, label_hash};
use crate::log::Log;
use crate::runtime::{Communicator, Context, communicate};

/// What a process keeps of the input, to name its clusters with.
pub(crate) struct Loaded {
    pub(super) labels: HeldLabels,
    /// In the whole graph; only process 0 knows.
    pub(super) edges: usize,
    pub(super) representatives: Option<Representatives>,
}

impl Loaded {
    /// Keeps what the `sinks` will need of a share that is about to be clustered.
    pub fn keep_for(&mut self, sinks: &Sinks, share: &Share) {
        self.representatives = sinks.representatives.clone().map(|path| Representatives::new(path, share));
    }
}

pub(super) enum HeldLabels {
    /// The run has one process.
    All(Arc<Labels>),
    AtHome(HomeNodes),
}

/// Reads `source` for `algorithm`. Every process of the run must call it.
pub(crate) fn load(
    source: &Source,
    algorithm: &Algorithm,
    context: &Arc<Context>,
    log: Log,
) -> Result<(Share, Loaded)> {
    if context.processes > 1 {
        context.progress.begin("read");
        return communicate(context, |comm| load_together(comm, source, algorithm, log));
    }
    algorithm.expect_input(context);
    let graph = source.read_or_spill(context, log)?;
    let loaded =
        Loaded { labels: HeldLabels::All(Arc::clone(&graph.labels)), edges: graph.edge_count(), representatives: None };
    Ok((share_of(graph, algorithm), loaded))
}

/// The share of a process that holds the whole graph.
pub(crate) fn share_of(Graph { labels, mut network }: Graph, algorithm: &Algorithm) -> Share {
    if algorithm.is_randomised() {
        Arc::make_mut(&mut network).label_hashes = labels.iter().map(label_hash).collect();
    }
    network.into()
}

fn load_together(
    comm: &mut Communicator<'_>,
    source: &Source,
    algorithm: &Algorithm,
    log: Log,
) -> Result<(Share, Loaded)> {
    let (mut home_nodes, read, mut report) = read_edges(comm, source)?;
    if algorithm.is_randomised() {
        home_nodes.label_hashes = Some(home_nodes.labels.iter().map(label_hash).collect());
    }
    comm.context.progress.begin("place");
    let mut share = distribute(comm, &home_nodes, read, algorithm.spread_work(), &|nodes| algorithm.can_spill(nodes))?;
    (home_nodes.arrival, home_nodes.label_hashes) = Default::default();

    let arcs = 2 * share.whole.edge_count() + share.spread.iter().map(|slice| slice.arc_count()).sum::<usize>();
    let sizes = comm.all_gather((arcs as u64, u64::from(share.whole.stored.is_some())))?;
    let edges = sizes.iter().map(|&(arcs, _)| arcs as usize).fold(0, usize::saturating_add) / 2;
    share.is_stored = sizes.iter().any(|&(_, is_stored)| is_stored == 1);
    if comm.process() == 0 {
        report.finish(Some((home_nodes.homes.node_count(), edges)));
        log.note(&report.summary);
        report.warnings.iter().for_each(|warning| log.warn(warning));
    }
    Ok((share, Loaded { labels: HeldLabels::AtHome(home_nodes), edges, representatives: None }))
}
