//! Clusters a graph once.

use std::path::PathBuf;
use std::sync::Arc;

use bytemuck::cast_slice;
use pyo3::prelude::*;

use super::arrays::{Buffers, Edges, Matrix};
use super::flags::Flags;
use super::waiting;
use crate::algorithms::Algorithm;
use crate::engine;
use crate::error::{Error, Result};
use crate::formats::read_graph_or_spill;
use crate::graph::{Clustering, Graph, Threads};
use crate::load::{share_of, stats_of};
use crate::runtime::Context;

/// Clusters in the program's order. Nodes are numbered in the order of the input.
#[derive(IntoPyObject)]
pub(super) struct Clusters {
    /// Only if they were read from a file.
    labels: Vec<Vec<u8>>,
    /// Where each cluster begins among the members, in 64 bits; the members, in 32; and doubles, if there are scores.
    offsets: Vec<u8>,
    members: Vec<u8>,
    scores: Vec<u8>,
    warnings: Vec<String>,
}

#[pyfunction]
pub(super) fn cluster_edges(edges: Buffers<'_>, flags: Vec<String>, show: &Bound<'_, PyAny>) -> PyResult<Clusters> {
    cluster_copy(&Flags::of(flags)?, edges.copied(show.py())?, show)
}

#[pyfunction]
pub(super) fn cluster_matrix(matrix: Matrix<'_>, flags: Vec<String>, show: &Bound<'_, PyAny>) -> PyResult<Clusters> {
    cluster_copy(&Flags::of(flags)?, matrix.copied(show.py())?, show)
}

fn cluster_copy(flags: &Flags, edges: Edges, show: &Bound<'_, PyAny>) -> PyResult<Clusters> {
    flags.refuse_options()?;
    let (algorithm, context) = prepare(flags)?;
    let own = Arc::clone(&context);
    waiting::run(&context, show, move || {
        cluster(edges.into_graph(&Threads::new(own.threads))?, &algorithm, &own, false)
    })
}

#[pyfunction]
pub(super) fn cluster_file(path: PathBuf, flags: Vec<String>, show: &Bound<'_, PyAny>) -> PyResult<Clusters> {
    let flags = Flags::of(flags)?;
    let (algorithm, context) = prepare(&flags)?;
    let own = Arc::clone(&context);
    waiting::run(&context, show, move || {
        let (graph, report) =
            read_graph_or_spill(&[path], &flags.options, own.threads, &own.progress, own.scratch.as_ref())?;
        let mut clusters = cluster(graph, &algorithm, &own, true)?;
        clusters.warnings.splice(..0, report.warnings);
        Ok(clusters)
    })
}

fn prepare(flags: &Flags) -> Result<(Algorithm, Arc<Context>)> {
    if flags.history.is_some() {
        return Err(Error::Setting("--history is a setting of a state".into()));
    }
    let (algorithm, context) = (flags.choice.algorithm()?, flags.resources.context()?);
    context.progress.begin("read");
    algorithm.check().map(|()| (algorithm, Arc::new(context)))
}

fn cluster(graph: Graph, algorithm: &Algorithm, context: &Arc<Context>, gives_labels: bool) -> Result<Clusters> {
    let (labels, mut by_arrival) = (Arc::clone(&graph.labels), Vec::from_iter(0..graph.node_count()));
    by_arrival.sort_unstable_by_key(|&node| graph.network.arrival[node]);
    let mut places = vec![0u32; by_arrival.len()];
    by_arrival.iter().zip(0..).for_each(|(&node, place)| places[node] = place);

    context.progress.begin("cluster");
    let output = engine::cluster(share_of(graph, algorithm), algorithm, None, context)?;
    let Clustering { clusters, scores, .. } = Clustering::new(Arc::clone(&labels), &output.clusters, &output.scores);
    let stats = stats_of(&output, &labels);
    let warnings =
        [stats.counters.warning(), stats.warning_of_cut(), algorithm.warning_of_largest(stats.largest, stats.nodes)];
    Ok(Clusters {
        labels: by_arrival.iter().filter(|_| gives_labels).map(|&node| labels[node].to_vec()).collect(),
        offsets: clusters.offsets.iter().flat_map(|&offset| (offset as u64).to_ne_bytes()).collect(),
        members: clusters.items.iter().flat_map(|&node| places[node as usize].to_ne_bytes()).collect(),
        scores: cast_slice(&scores).to_vec(),
        warnings: warnings.into_iter().flatten().collect(),
    })
}
