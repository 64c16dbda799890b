//! Reads each process's part of the input, and numbers the nodes across processes.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::directory::{Homes, ReadEdges};
use super::files::Files;
use super::neighbours::keep_nearest;
use super::ranks::{Ranking, rank};
use super::shuffle::shuffle;
use super::source::{Source, is_inherited};
use crate::error::{Error, Result};
use crate::formats::{ReadOptions, ReadReport, can_share, read_graph_or_spill, read_share};
use crate::graph::{Graph, Labels};
use crate::runtime::{Communicator, expect_fit};

/// The nodes at home in this process.
pub(crate) struct HomeNodes {
    pub(super) homes: Homes,
    pub labels: Labels,
    pub arrival: Vec<u64>,
    /// If the algorithm is randomised.
    pub label_hashes: Option<Vec<u64>>,
}

impl HomeNodes {
    /// The labels of all nodes in process 0, and none in the others. Every process must call it.
    pub(super) fn gather_labels(&self, comm: &mut Communicator<'_>) -> Result<Labels> {
        let mut all = Labels::default();
        for (labels, ids) in comm.gather(self.labels.clone())?.iter().zip(self.homes.starts.windows(2)) {
            expect_fit(labels.len() == (ids[1] - ids[0]) as usize, "labels")?;
            all.append(labels);
        }
        Ok(all)
    }
}

/// Reads the graph. The report is complete in process 0, but for the graph's size.
pub(super) fn read_edges(comm: &mut Communicator<'_>, source: &Source) -> Result<(HomeNodes, ReadEdges, ReadReport)> {
    let files = Files::of(comm, &source.paths)?;
    // Correlations are pruned as they are found, since all pairs would not fit.
    let knn = source.options.knn.filter(|_| source.options.correlate.is_some());
    let outcome = read(comm, &files, &ReadOptions { knn, knn_ends: Default::default(), ..source.options.clone() })?;
    let (graph, mut report) = agree(comm, &files, outcome)?;
    comm.expect_bulk(graph.labels.items.len() + size_of_val(&graph.labels.offsets[..]))?;
    let mut network = Arc::unwrap_or_clone(graph.network);
    let Ranking { homes, directory, keys: labels, ranks } = rank(comm, Arc::unwrap_or_clone(graph.labels))?;
    network.nodes = ranks;
    // Several processes may have read a label, and only its home counts it.
    report.set_labels(&labels);
    gather_as_json(comm, &report)?.into_iter().skip(1).for_each(|other| report.merge(other));
    let (seen, mut arrival) = (std::mem::take(&mut network.arrival), vec![u64::MAX; labels.len()]);
    directory.report(comm, move |node| seen[node], |own, seen| arrival[own] = seen.min(arrival[own]))?;
    let mut edges = ReadEdges { network, directory };
    if let Some(count) = source.options.knn {
        edges = keep_nearest(comm, &homes, edges.network, count, source.options.knn_ends)?;
    }
    Ok((HomeNodes { homes, labels, arrival, label_hashes: None }, edges, report))
}

/// This process's lines as a graph of their own. The inner error is a fault in the input.
fn read(comm: &mut Communicator<'_>, files: &Files, options: &ReadOptions) -> Result<Result<(Graph, ReadReport)>> {
    let (threads, progress, paths) = (comm.context.threads, &comm.context.progress, &files.paths);
    let scratch = comm.context.scratch.as_ref();
    if files.shard.is_some() && options.is_line_by_line() {
        return Ok(read_graph_or_spill(paths, options, threads, progress, scratch).map(|(mut graph, report)| {
            Arc::make_mut(&mut graph.network).arrival.iter_mut().for_each(|seen| *seen = files.position(*seen));
            (graph, report)
        }));
    }
    // Only process 0 can tell: a name like /dev/stdin means something else to the others.
    // A file that cannot be opened is met again in its turn, so that an earlier fault comes first.
    let may_share = comm.process() == 0 && files.shard.is_none() && !paths.iter().any(|path| is_inherited(path));
    if comm.broadcast(u64::from(may_share && can_share(paths, options).unwrap_or(false)))? == 1 {
        return Ok(read_share(paths, options, (comm.process(), comm.processes()), threads, progress, scratch));
    }
    shuffle(comm, files, options)
}

/// Why a process could not read its part. The least is the one that a single process would have met.
#[derive(Clone, Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Fault {
    file_index: usize,
    /// A fault with no line comes after all that have one.
    line: u64,
    process: usize,
    /// The file and the line, if the content is to blame.
    place: Option<(String, Option<u64>)>,
    cause: String,
}

impl Fault {
    fn of(error: &Error, files: &Files, process: usize) -> Self {
        let Error::Input { file, line, cause } = error else {
            return Self { file_index: usize::MAX, line: u64::MAX, process, place: None, cause: error.to_string() };
        };
        let file_index = files.paths.iter().position(|path| path.display().to_string() == *file).unwrap_or(0);
        // Each name's shards follow each other.
        let file_index = files.shard.map_or(file_index, |(_, processes)| file_index * processes as usize + process);
        Self {
            file_index,
            line: line.unwrap_or(u64::MAX),
            process,
            place: Some((file.clone(), *line)),
            cause: cause.clone(),
        }
    }

    fn into_error(self) -> Error {
        match self.place {
            Some((file, line)) => Error::input(file, line, self.cause),
            None => Error::Peer(format!("process {} failed: {}", self.process, self.cause)),
        }
    }
}

/// Lets process 0 end the run with the first fault in the input, if there is any.
fn agree(
    comm: &mut Communicator<'_>,
    files: &Files,
    outcome: Result<(Graph, ReadReport)>,
) -> Result<(Graph, ReadReport)> {
    let own = outcome.as_ref().err().map(|error| Fault::of(error, files, comm.process()));
    match gather_as_json(comm, &own)?.into_iter().flatten().min() {
        Some(first) if first.process > 0 => Err(first.into_error()),
        _ => outcome.map_err(|error| comm.leave_to_first(error)),
    }
}

/// Every process's `value` in process 0, and nothing in the others.
fn gather_as_json<T: Serialize + DeserializeOwned>(comm: &mut Communicator<'_>, value: &T) -> Result<Vec<T>> {
    let garbled = |error: serde_json::Error| Error::Peer(format!("a report on the input is garbled: {error}"));
    let messages = comm.gather(serde_json::to_vec(value).map_err(garbled)?)?;
    messages.iter().map(|message| serde_json::from_slice(message).map_err(garbled)).collect()
}
