//! A batch job on several processes, from the files to each process's share and from clusters to the output.
//!
//! Every node has a home: the process that keeps its label, and works out its component and its place.
//! Until then edges stay where they were read, so each crosses the network at most once.

mod connect;
mod deal;
mod load;
mod locality;
mod mesh;
mod neighbours;
mod output;
mod placement;
mod ranks;
mod roster;
mod share;
mod ship;

use std::sync::Arc;

pub(super) use load::is_shard;
use load::{Directory, load};
use mesh::{Mesh, with_mesh};
use output::{Named, write, write_unclustered};
use roster::{Roster, renumber};
use share::distribute;

use super::stats::Stats;
use super::{Job, Log};
use crate::algorithms::cluster_share;
use crate::error::Result;
use crate::graph::{Clustering, Share, label_hash};
use crate::operators::Found;
use crate::runtime::Context;

/// This process's side of a job. The figures are complete in process 0.
pub(super) fn run(job: &Job, context: &Arc<Context>, log: Log) -> Result<Stats> {
    let (before, after) = (job.clone(), job.clone());
    context.progress.begin("read");
    let (directory, share, edges) = with_mesh(context, move |mesh| prepare(mesh, &before, log))?;
    context.progress.begin("cluster");
    let found = cluster_share(share, &job.algorithm, context)?;
    context.progress.begin("write");
    let stats = with_mesh(context, move |mesh| conclude(mesh, &after, &directory, found))?;
    Ok(Stats { edges, ..stats })
}

/// Reads and places the graph, and counts its edges.
fn prepare(mesh: &mut Mesh<'_>, job: &Job, log: Log) -> Result<(Directory, Share, usize)> {
    let (mut directory, part, mut report) = load(mesh, &job.source)?;
    if job.algorithm.draws_lots() {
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
fn finish(mesh: &mut Mesh<'_>, job: &Job, directory: &Directory, found: Found) -> Result<Found> {
    if !job.algorithm.has_global_finish() {
        return Ok(found);
    }
    let (shares, mut all) = (mesh.collect((found, directory.labels.clone()))?, Found::default());
    if mesh.process() == 0 {
        shares.iter().for_each(|(found, _)| all.merge(found));
        job.algorithm.finish(&mut all);
        let labels = shares.iter().flat_map(|(_, labels)| labels.iter().map(|label| label.iter().copied()));
        job.sinks.extras.write(&labels.collect(), &all)?;
    }
    Ok(all)
}

/// Names and writes the clusters, and sums up what was found.
fn conclude(mesh: &mut Mesh<'_>, job: &Job, directory: &Directory, found: Found) -> Result<Stats> {
    let Found { clusters: mut members, scores, tied, tally, cut, .. } = finish(mesh, job, directory, found)?;
    let least_tied = Vec::from_iter(tied.iter().min().copied());
    let least_tied = Roster::new(mesh, &directory.homes, &least_tied)?.fetch_lists(mesh, &directory.labels)?;
    let summaries = mesh.collect((Found { tally, ..Found::default() }, (tied.len() as u64, least_tied)))?;

    let mut stats = Stats { nodes: directory.homes.node_count(), cut, ..Stats::default() };
    summaries.iter().for_each(|(found, _)| stats.tally.merge(found.tally));
    let tied = summaries.iter().map(|(_, (tied, _))| *tied as usize).sum();
    let least_tied = summaries.iter().flat_map(|(_, (_, labels))| labels.iter()).min();
    stats.tied = least_tied.map(|label| (tied, String::from_utf8_lossy(label).into_owned()));

    let nodes = renumber(&mut members.items);
    let roster = Roster::new(mesh, &directory.homes, &nodes)?;
    if let Some(path) = &job.sinks.extras.unclustered {
        write_unclustered(mesh, &directory.labels, &roster, path)?;
    }
    let clustering = Clustering::new(Arc::new(roster.fetch_lists(mesh, &directory.labels)?), &members, &scores);
    let named = Named::new(clustering, nodes);
    stats.clusters = write(mesh, named, stats.nodes, &job.sinks)?;
    Ok(stats)
}
