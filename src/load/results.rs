//! Names the clusters that each process found, writes them, and adds up the figures.

use std::sync::Arc;

use super::directory::{NodeDirectory, renumber};
use super::input::{HeldLabels, Loaded};
use super::merge::{self, Named};
use super::read::HomeNodes;
use super::representatives::Representatives;
use super::sinks::Sinks;
use crate::engine::Stats;
use crate::error::Result;
use crate::formats::{NodeIds, OutputFile, OutputFormat, write_clustering};
use crate::graph::{Clustering, Labels, NodeId, Output};
use crate::runtime::{Communicator, Context, communicate};

/// Gives the numbers under which mci writes the nodes with these labels.
type IdsOf<'a> = &'a (dyn Fn(&Labels) -> Result<NodeIds> + Sync);

/// Writes every process's `output` from process 0, where the figures are complete. Every process must call it.
pub(crate) fn write(
    output: Output,
    loaded: Loaded,
    sinks: &Sinks,
    ids_of: IdsOf,
    context: &Arc<Context>,
) -> Result<Stats> {
    let representatives = loaded.representatives.as_ref();
    let stats = match loaded.labels {
        HeldLabels::All(labels) => write_alone(&output, labels, sinks, representatives, ids_of)?,
        HeldLabels::AtHome(nodes) => {
            communicate(context, |comm| write_together(comm, output, &nodes, (sinks, representatives), ids_of))?
        }
    };
    Ok(Stats { edges: loaded.edges, ..stats })
}

/// The figures of a whole graph's output, but for its edges.
pub(crate) fn stats_of(output: &Output, labels: &Labels) -> Stats {
    Stats { nodes: labels.len(), ..Stats::of(output, |tied| labels[least(tied) as usize].to_vec()) }
}

/// Ids follow the order of labels, so this node has the least label.
fn least(nodes: &[NodeId]) -> NodeId {
    nodes.iter().copied().min().unwrap_or_default()
}

fn write_alone(
    output: &Output,
    labels: Arc<Labels>,
    sinks: &Sinks,
    representatives: Option<&Representatives>,
    ids_of: IdsOf,
) -> Result<Stats> {
    sinks.extras.write_unclustered(&labels, output)?;
    sinks.extras.write_hierarchy(&labels, output)?;
    let ids = ids_of(&labels)?;
    let (stats, clustering) = (stats_of(output, &labels), Clustering::new(labels, &output.clusters, &output.scores));
    representatives.map_or(Ok(()), |own| own.write(&clustering))?;
    OutputFile::write_with(sinks.output.as_deref(), |out| {
        write_clustering(out, sinks.output_format, &ids, &clustering)
    })?;
    Ok(stats)
}

fn write_together(
    comm: &mut Communicator<'_>,
    mut output: Output,
    home_nodes: &HomeNodes,
    (sinks, representatives): (&Sinks, Option<&Representatives>),
    ids_of: IdsOf,
) -> Result<Stats> {
    // Ids come along with columns that move.
    home_nodes.homes.expect_nodes(&output.clusters.items)?;
    comm.expect_bulk(home_nodes.labels.items.len() + size_of_val(&home_nodes.labels.offsets[..]))?;
    // Files may be one stream, so they are written in the order in which one process writes them.
    if let Some(path) = &sinks.extras.unclustered {
        let clustered = NodeDirectory::new(comm, &home_nodes.homes, &renumber(&mut output.clusters.items.clone()))?;
        merge::write_unclustered(comm, &home_nodes.labels, &clustered, path)?;
    }
    // Process 0 has all the dendrograms, if there are any, and names every node in them.
    let has_dendrograms = comm.broadcast(output.cut.is_some() as u64)? == 1;
    let needs_all = has_dendrograms || representatives.is_some() || sinks.output_format == OutputFormat::Mci;
    let all = if needs_all { home_nodes.gather_labels(comm)? } else { Labels::default() };
    if has_dendrograms && comm.process() == 0 {
        sinks.extras.write_hierarchy(&all, &output)?;
    }
    let ids = if comm.process() == 0 { ids_of(&all)? } else { NodeIds::default() };
    representatives.map_or(Ok(()), |own| own.write_together(comm, &output, &home_nodes.homes, &all))?;
    drop(all);
    let nodes = renumber(&mut output.clusters.items);
    let directory = NodeDirectory::new(comm, &home_nodes.homes, &nodes)?;
    let labels = directory.fetch_lists(comm, &home_nodes.labels)?;

    // A tied node is in a cluster of the process that found the tie.
    let own = Stats::of(&output, |tied| nodes.binary_search(&least(tied)).map_or(Vec::new(), |at| labels[at].to_vec()));
    let traffic =
        comm.context.scratch.as_ref().filter(|_| comm.process() > 0).map_or([0; 2], |scratch| scratch.traffic());
    let stats = comm
        .gather(Stats { peers_scratch_bytes: traffic.into(), ..own })?
        .into_iter()
        .reduce(Stats::merge)
        .unwrap_or_default();

    let named = Named::new(Clustering::new(Arc::new(labels), &output.clusters, &output.scores), nodes);
    drop(output);
    let nodes = home_nodes.homes.node_count();
    merge::write(comm, named, (&home_nodes.homes, &ids), sinks).map(|()| Stats { nodes, ..stats })
}
