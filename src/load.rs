//! A batch job on several processes, from the files to each process's share and from clusters to the output.
//!
//! Every node has a home: the process that keeps its label, and works out its component and its place.
//! Until then edges stay where they were read, so each crosses the network at most once.

mod checksum;
mod components;
mod deal;
mod directory;
mod extras;
mod locality;
mod mesh;
mod neighbours;
mod output;
mod placement;
mod ranks;
mod read;
mod share;
mod ship;
mod sinks;
mod source;

use std::sync::Arc;

pub(crate) use checksum::sampled;
use directory::{NodeDirectory, renumber};
pub(crate) use extras::Extras;
use mesh::{Mesh, with_mesh};
use output::{Named, write, write_unclustered};
use read::{HomeNodes, load};
use share::distribute;
pub(crate) use sinks::Sinks;
pub(crate) use source::{Source, is_shard};

use crate::algorithms::Algorithm;
use crate::algorithms::cluster_share;
use crate::engine::Stats;
use crate::error::Result;
use crate::graph::{Clustering, Labels, Share, label_hash};
use crate::log::Log;
use crate::operators::{Counters, Output};
use crate::runtime::Context;

struct Job {
    source: Source,
    algorithm: Algorithm,
    sinks: Sinks,
}

/// This process's side of a job. The figures are complete in process 0.
pub(crate) fn run(
    source: &Source,
    algorithm: &Algorithm,
    sinks: &Sinks,
    context: &Arc<Context>,
    log: Log,
) -> Result<Stats> {
    let job = &Job { source: source.clone(), algorithm: algorithm.clone(), sinks: sinks.clone() };
    context.progress.begin("read");
    let (directory, share, edges) = with_mesh(context, |mesh| prepare(mesh, job, log))?;
    context.progress.begin("cluster");
    let found = cluster_share(share, &job.algorithm, context)?;
    context.progress.begin("write");
    let stats = with_mesh(context, |mesh| conclude(mesh, job, &directory, found))?;
    Ok(Stats { edges, ..stats })
}

/// Reads and places the graph, and counts its edges.
fn prepare(mesh: &mut Mesh<'_>, job: &Job, log: Log) -> Result<(HomeNodes, Share, usize)> {
    let (mut directory, part, mut report) = load(mesh, &job.source)?;
    if job.algorithm.is_randomised() {
        directory.arrival = directory.labels.iter().map(label_hash).collect();
    }
    mesh.context.progress.begin("place");
    let share = distribute(mesh, &directory, part, job.algorithm.takes_spread())?;
    let spread: usize = share.spread.iter().map(|slice| slice.arcs.entry_count()).sum();
    let heaviest = share.whole.edges.weights.iter().copied().fold(0.0, f64::max);
    let sizes = mesh.collect(((2 * share.whole.edges.entry_count() + spread) as u64, vec![heaviest]))?;
    let edges = sizes.iter().map(|(arcs, _)| *arcs as usize).sum::<usize>() / 2;
    if mesh.process() == 0 {
        report.finish(Some((directory.homes.node_count(), edges)));
        log.note(&report.summary);
        report.warnings.iter().for_each(|warning| log.warn(warning));
        // A refusal names the factor that would scale the weights down, so it needs the heaviest of all.
        job.algorithm.check_weight(sizes.iter().flat_map(|(_, heaviest)| heaviest).copied().fold(0.0, f64::max))?;
    }
    Ok((directory, share, edges))
}

/// Brings all results to process 0, if the algorithm's last step needs them in one place.
fn finish(mesh: &mut Mesh<'_>, job: &Job, directory: &HomeNodes, found: Output) -> Result<Output> {
    if !job.algorithm.has_global_finish() {
        return Ok(found);
    }
    let (shares, mut all) = (mesh.collect((found, directory.labels.clone()))?, Output::default());
    if mesh.process() == 0 {
        shares.iter().for_each(|(found, _)| all.merge(found));
        job.algorithm.finish(&mut all);
        let labels = shares.iter().flat_map(|(_, labels)| labels.iter().map(|label| label.iter().copied()));
        job.sinks.extras.write(&labels.collect(), &all)?;
    }
    Ok(all)
}

/// Names and writes the clusters, and sums up what was found.
fn conclude(mesh: &mut Mesh<'_>, job: &Job, directory: &HomeNodes, found: Output) -> Result<Stats> {
    let Output { clusters: mut members, scores, tied, counters, cut, .. } = finish(mesh, job, directory, found)?;
    let nodes = renumber(&mut members.items);
    let roster = NodeDirectory::new(mesh, &directory.homes, &nodes)?;
    if let Some(path) = &job.sinks.extras.unclustered {
        write_unclustered(mesh, &directory.labels, &roster, path)?;
    }
    let labels = roster.fetch_lists(mesh, &directory.labels)?;

    // A tied node is in a cluster of the process that found the tie.
    let least_tied = tied.iter().min().and_then(|node| nodes.binary_search(node).ok());
    let stats = sum_up(mesh, counters, tied.len(), least_tied.map(|index| &labels[index]))?;

    let named = Named::new(Clustering::new(Arc::new(labels), &members, &scores), nodes);
    let nodes = directory.homes.node_count();
    Ok(Stats { nodes, clusters: write(mesh, named, nodes, &job.sinks)?, cut, ..stats })
}

/// The counters and the ties of all processes, in process 0.
fn sum_up(mesh: &mut Mesh<'_>, counters: Counters, tied: usize, least_tied: Option<&[u8]>) -> Result<Stats> {
    let least_tied: Labels = least_tied.into_iter().map(|label| label.iter().copied()).collect();
    let (summaries, mut stats) = (mesh.collect((counters, (tied as u64, least_tied)))?, Stats::default());
    summaries.iter().for_each(|&(counters, _)| stats.counters.merge(counters));
    let tied = summaries.iter().map(|(_, (tied, _))| *tied as usize).sum();
    let least_tied = summaries.iter().flat_map(|(_, (_, labels))| labels.iter()).min();
    stats.tied = least_tied.map(|label| (tied, String::from_utf8_lossy(label).into_owned()));
    Ok(stats)
}
