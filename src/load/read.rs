//! Reads each process's part of the input, and numbers the nodes across processes.

use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memchr::memmem;
use serde::{Deserialize, Serialize};

use super::Source;
use super::deal::deal;
use super::directory::{Homes, NodeDirectory};
use super::mesh::Mesh;
use super::neighbours::keep_nearest;
use super::ranks::{Ranking, rank};
use super::source::{PLACEHOLDER, is_inherited, is_shard};
use crate::error::{Error, Result};
use crate::formats::{MAX_FILES, OFFSET_BITS, ReadOptions, ReadReport, can_share, read_graph, read_share};
use crate::graph::{Graph, Labels, Network};

/// The nodes at home in this process.
pub(super) struct HomeNodes {
    pub homes: Homes,
    pub labels: Labels,
    pub arrival: Vec<u64>,
}

/// The edges that this process has read. Another process may have the same pair, and the larger weight counts.
pub(super) struct ReadEdges {
    /// Its arrivals have gone to the directory.
    pub network: Network,
    /// Lists the network's nodes.
    pub roster: NodeDirectory,
}

/// Reads the graph. The report is complete in process 0, but for the graph's size.
pub(super) fn load(mesh: &mut Mesh<'_>, source: &Source) -> Result<(HomeNodes, ReadEdges, ReadReport)> {
    let files = Files::of(mesh, &source.paths)?;
    let outcome =
        read(mesh, &files, &ReadOptions { knn: None, knn_ends: Default::default(), ..source.options.clone() })?;
    let (graph, report) = agree(mesh, &files, outcome)?;
    let mut network = Arc::unwrap_or_clone(graph.network);
    let Ranking { homes, roster, keys: labels, ranks } = rank(mesh, Arc::unwrap_or_clone(graph.labels))?;
    network.nodes = ranks;
    let (seen, mut arrival) = (std::mem::take(&mut network.arrival), vec![u64::MAX; labels.len()]);
    roster.report(mesh, move |node| seen[node], |own, seen| arrival[own] = seen.min(arrival[own]))?;
    let mut part = ReadEdges { network, roster };
    if let Some(count) = source.options.knn {
        part = keep_nearest(mesh, &homes, part.network, count, source.options.knn_ends)?;
    }
    Ok((HomeNodes { homes, labels, arrival }, part, report))
}

/// The files as this process names them.
pub(super) struct Files {
    pub paths: Vec<PathBuf>,
    /// If they are shards: this process, and the number of processes.
    pub shard: Option<(u64, u64)>,
}

impl Files {
    fn of(mesh: &mut Mesh<'_>, paths: &[PathBuf]) -> Result<Self> {
        let (process, processes) = (mesh.process(), mesh.processes());
        let cause = match paths.iter().filter(|path| is_shard(path)).count() {
            0 => return Ok(Self { paths: paths.to_vec(), shard: None }),
            shards if shards < paths.len() => format!("either every graph file has {PLACEHOLDER} in its name, or none"),
            shards if shards * processes > MAX_FILES => format!("at most {MAX_FILES} shards can be read at once"),
            _ => {
                if process == 0 {
                    refuse_unread_shard(paths, processes)?;
                }
                let paths = paths.iter().map(|path| shard_name(path, process)).collect();
                return Ok(Self { paths, shard: Some((process as u64, processes as u64)) });
            }
        };
        Err(mesh.leave_to_first(Error::Setting(cause)))
    }

    /// Turns a position in this process's files into one in the whole input, where each name's shards follow each other.
    pub fn position(&self, own: u64) -> u64 {
        let Some((process, processes)) = self.shard else { return own };
        ((own >> OFFSET_BITS) * processes + process) << OFFSET_BITS | own & ((1 << OFFSET_BITS) - 1)
    }
}

/// With more shards than processes, part of the graph would be left out unseen.
fn refuse_unread_shard(patterns: &[PathBuf], processes: usize) -> Result<()> {
    match patterns.iter().map(|pattern| shard_name(pattern, processes)).find(|name| name.exists()) {
        Some(name) => Err(Error::Setting(format!(
            "none of the {processes} processes would read {}; start a process for each shard",
            name.display()
        ))),
        None => Ok(()),
    }
}

fn shard_name(pattern: &Path, process: usize) -> PathBuf {
    let mut name = pattern.as_os_str().as_bytes().to_vec();
    while let Some(start) = memmem::find(&name, PLACEHOLDER.as_bytes()) {
        name.splice(start..start + PLACEHOLDER.len(), process.to_string().into_bytes());
    }
    OsString::from_vec(name).into()
}

/// This process's lines as a graph of their own. The inner error is a fault in the input.
fn read(mesh: &mut Mesh<'_>, files: &Files, options: &ReadOptions) -> Result<Result<(Graph, ReadReport)>> {
    let (threads, progress, paths) = (mesh.context.threads, &mesh.context.progress, &files.paths);
    if files.shard.is_some() && options.is_line_by_line() {
        return Ok(read_graph(paths, options, threads, progress).map(|(mut graph, report)| {
            Arc::make_mut(&mut graph.network).arrival.iter_mut().for_each(|seen| *seen = files.position(*seen));
            (graph, report)
        }));
    }
    // Only process 0 can tell: a name like /dev/stdin means something else to the others.
    // A file that cannot be opened is met again in its turn, so that an earlier fault comes first.
    let may_share = mesh.process() == 0 && files.shard.is_none() && !paths.iter().any(|path| is_inherited(path));
    if mesh.gather(u64::from(may_share && can_share(paths, options).unwrap_or(false)))?[0] == 1 {
        return Ok(read_share(paths, options, (mesh.process(), mesh.processes()), threads, progress));
    }
    deal(mesh, files, options)
}

/// Why a process could not read its part. The least is the one that a single process would have met.
#[derive(Clone, Serialize, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
struct Fault {
    file_index: usize,
    process: usize,
    /// The file and the line, if the content is to blame.
    place: Option<(String, Option<u64>)>,
    cause: String,
}

impl Fault {
    fn of(error: &Error, files: &Files, process: usize) -> Self {
        let Error::Input { file, line, cause } = error else {
            return Self { file_index: usize::MAX, process, place: None, cause: error.to_string() };
        };
        let file_index = files.paths.iter().position(|path| path.display().to_string() == *file).unwrap_or(0);
        Self { file_index, process, place: Some((file.clone(), *line)), cause: cause.clone() }
    }

    fn into_error(self) -> Error {
        match self.place {
            Some((file, line)) => Error::input(file, line, self.cause),
            None => Error::Peer(format!("process {} failed: {}", self.process, self.cause)),
        }
    }
}

/// Merges all reports, or lets process 0 end the run with the first fault in the input.
fn agree(mesh: &mut Mesh<'_>, files: &Files, outcome: Result<(Graph, ReadReport)>) -> Result<(Graph, ReadReport)> {
    let own = outcome.as_ref().map(|(_, report)| report).map_err(|error| Fault::of(error, files, mesh.process()));
    let garbled = |error: serde_json::Error| Error::Internal(format!("a report on the input is garbled: {error}"));
    let letters = mesh.collect(serde_json::to_vec(&own).map_err(garbled)?)?;
    if mesh.process() > 0 {
        return outcome.map_err(|error| mesh.leave_to_first(error));
    }
    let (mut reports, mut faults) = (Vec::new(), Vec::<Fault>::new());
    for letter in &letters[1..] {
        match serde_json::from_slice(letter).map_err(garbled)? {
            Ok(report) => reports.push(report),
            Err(fault) => faults.push(fault),
        }
    }
    if let Some(first) = faults.into_iter().chain(own.err()).min().filter(|first| first.process > 0) {
        return Err(first.into_error());
    }
    let (graph, mut report) = outcome?;
    reports.into_iter().for_each(|other| report.merge(other));
    Ok((graph, report))
}
