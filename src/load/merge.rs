//! Merges the clusters that each process has found and named into one stream in process 0.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, Write};
use std::iter::Peekable;
use std::ops::Range;
use std::path::Path;

use super::Sinks;
use super::directory::{Homes, NodeDirectory};
use super::extras::unclustered_lines;
use crate::error::{Error, Result};
use crate::formats::{ClusterWriter, NodeIds, OutputFile};
use crate::graph::{Clustering, Labels, Lists, NodeId, output_order};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Communicator, ROUND_BYTES, expect_fit};

/// Process 0 holds a batch or two from every process, so with many processes they shrink to this.
const MIN_BATCH_BYTES: usize = 1 << 14;

/// The clusters that one process found, in output order.
pub(super) struct Named {
    /// Members are indices into `nodes`.
    clustering: Clustering,
    nodes: Vec<NodeId>,
    unsent: Peekable<Range<usize>>,
}

impl Named {
    pub fn new(clustering: Clustering, nodes: Vec<NodeId>) -> Self {
        Self { unsent: (0..clustering.len()).peekable(), clustering, nodes }
    }

    /// The next clusters; none at the end.
    fn next_batch(&mut self, processes: usize) -> Batch {
        let Clustering { labels, clusters, scores } = &self.clustering;
        let limit = (ROUND_BYTES / processes).max(MIN_BATCH_BYTES);
        let mut batch = Batch::default();
        while let Some(cluster) = self.unsent.next_if(|_| batch.bytes() < limit) {
            batch.scores.push(scores.get(cluster).copied().unwrap_or_default());
            batch.clusters.push(clusters[cluster].iter().map(|&member| self.nodes[member as usize]));
            clusters[cluster].iter().for_each(|&member| batch.labels.push(labels[member as usize].iter().copied()));
        }
        batch
    }
}

/// Clusters in output order, with a score for each and a label for each member.
#[derive(Default)]
struct Batch {
    clusters: Lists<NodeId>,
    scores: Vec<f64>,
    labels: Labels,
}

impl Batch {
    fn bytes(&self) -> usize {
        self.labels.items.len() + 12 * self.labels.len() + 16 * self.clusters.len()
    }
}

impl Wire for Batch {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.clusters.encode(out)?;
        out.array(&self.scores)?;
        self.labels.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let batch = Self { clusters: Lists::decode(input)?, scores: input.array()?, labels: Lists::decode(input)? };
        ensure(batch.scores.len() == batch.clusters.len(), "scores and clusters differ in number")?;
        ensure(batch.labels.len() == batch.clusters.items.len(), "labels and members differ in number")?;
        ensure(batch.clusters.iter().all(|members| !members.is_empty()), "a cluster is empty")?;
        Ok(batch)
    }
}

/// The next cluster of one process. The greatest comes first in the output.
struct Head {
    process: usize,
    batch: Batch,
    index: usize,
}

impl Head {
    fn key(&self) -> (f64, &[NodeId]) {
        (self.batch.scores[self.index], &self.batch.clusters[self.index])
    }

    fn write(&self, writer: &mut ClusterWriter<&mut OutputFile>, id: u64) -> io::Result<()> {
        let ((score, members), first) = (self.key(), self.batch.clusters.offsets[self.index]);
        writer.cluster(id, score, members.iter().enumerate().map(|(at, &node)| (node, &self.batch.labels[first + at])))
    }
}

impl Ord for Head {
    fn cmp(&self, other: &Self) -> Ordering {
        output_order(other.key(), self.key())
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Head {}

/// Writes all processes' clusters from process 0.
pub(super) fn write(
    comm: &mut Communicator<'_>,
    mut named: Named,
    (homes, nodes): (&Homes, &NodeIds),
    sinks: &Sinks,
) -> Result<()> {
    let counts = comm.all_gather((named.clustering.len() as u64, named.clustering.scores.len() as u64))?;
    let clusters = counts.iter().map(|&(clusters, _)| clusters as usize).fold(0, usize::saturating_add);
    let scored = counts.iter().any(|&(_, scores)| scores > 0);
    if comm.process() > 0 {
        return serve(comm, &mut named);
    }
    let mut output = OutputFile::create(sinks.output.as_deref())?;
    let mut write_all = || -> io::Result<Result<()>> {
        let mut writer = ClusterWriter::begin(&mut output, sinks.output_format, nodes, clusters, scored)?;
        let mut id = 0;
        let merged = merge(comm, &mut named, homes, |head| {
            id += 1;
            head.write(&mut writer, id)
        });
        let is_all = |written: io::Result<()>| {
            expect_fit(written.is_err() || id == clusters as u64, "clusters").map(|()| written)
        };
        match merged.and_then(is_all) {
            Ok(written) => written.and_then(|()| writer.end()).map(|_| Ok(())),
            Err(lost) => Ok(Err(lost)),
        }
    };
    write_all().map_err(|error| output.failure(error))??;
    output.finish()
}

/// Sends this process's batches to process 0 as it asks for them, until it asks no process for any.
fn serve(comm: &mut Communicator<'_>, named: &mut Named) -> Result<()> {
    loop {
        let next = named.next_batch(comm.processes());
        let is_last = next.clusters.is_empty();
        let mut next = Some(next);
        while next.is_some() || is_last {
            let asked: Vec<u64> = comm.broadcast(Vec::new())?;
            if asked.is_empty() {
                return Ok(());
            }
            let is_asked = asked.contains(&(comm.process() as u64));
            comm.some_to_some(|to| next.take_if(|_| is_asked && to == 0))?;
        }
    }
}

/// Process 0's side of [`serve`]. When one process's next batch is lacking, it fetches all that are.
struct Prefetched {
    /// An empty batch is a process's last, and stays here so that it is not asked again.
    next: Vec<Option<Batch>>,
}

impl Prefetched {
    fn take(&mut self, comm: &mut Communicator<'_>, process: usize) -> Result<Batch> {
        if self.next[process].is_none() {
            let asked = Vec::from_iter((1..self.next.len() as u64).filter(|&each| self.next[each as usize].is_none()));
            let batches = comm.broadcast(asked.clone()).and_then(|_| comm.some_to_some(|_| None))?;
            if batches.len() != asked.len() {
                return Err(Error::Peer("a process did not send its clusters".into()));
            }
            asked.into_iter().zip(batches).for_each(|(each, batch)| self.next[each as usize] = Some(batch));
        }
        Ok(self.next[process].take_if(|batch| !batch.clusters.is_empty()).unwrap_or_default())
    }
}

/// Gives `write` the clusters of all processes in output order, until it fails.
fn merge(
    comm: &mut Communicator<'_>,
    own: &mut Named,
    homes: &Homes,
    mut write: impl FnMut(&Head) -> io::Result<()>,
) -> Result<io::Result<()>> {
    let processes = comm.processes();
    let mut prefetched = Prefetched { next: comm.empty_messages() };
    let mut next_head = |process: usize| -> Result<Option<Head>> {
        let batch = if process == 0 { own.next_batch(processes) } else { prefetched.take(comm, process)? };
        homes.expect_nodes(&batch.clusters.items)?;
        Ok((!batch.clusters.is_empty()).then_some(Head { process, batch, index: 0 }))
    };
    let mut heads: BinaryHeap<Head> =
        (0..processes).filter_map(|process| next_head(process).transpose()).collect::<Result<_>>()?;
    while let Some(mut head) = heads.peek_mut() {
        if let Err(error) = write(&head) {
            return Ok(Err(error));
        }
        if head.index + 1 < head.batch.clusters.len() {
            head.index += 1;
        } else if let Some(next) = next_head(head.process)? {
            *head = next;
        } else {
            PeekMut::pop(head);
        }
    }
    comm.broadcast(Vec::<u64>::new()).map(|_| Ok(()))
}

/// Writes the nodes that no process has `clustered`, a label a line. The homes send theirs one at a time.
pub(super) fn write_unclustered(
    comm: &mut Communicator<'_>,
    labels: &Labels,
    clustered: &NodeDirectory,
    path: &Path,
) -> Result<()> {
    let (process, mut lines) = (comm.process(), Some(unclustered_lines(labels, clustered.wanted.iter().flatten())));
    let mut output = (process == 0).then(|| OutputFile::create(Some(path))).transpose()?;
    for home in 0..comm.processes() {
        let received = comm.some_to_some(|to| lines.take_if(|_| process == home && to == 0))?;
        if let Some(output) = &mut output {
            received.iter().try_for_each(|lines| output.write_all(lines)).map_err(|error| output.failure(error))?;
        }
    }
    output.map_or(Ok(()), OutputFile::finish)
}
