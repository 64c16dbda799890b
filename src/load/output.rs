//! Merges the clusters that each process has found and named into one stream in process 0.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::io::{self, Write};
use std::iter::Peekable;
use std::ops::Range;
use std::path::Path;

use super::Sinks;
use super::directory::NodeDirectory;
use super::extras::unclustered_lines;
use super::mesh::{Mesh, ROUND_BYTES};
use crate::error::Result;
use crate::formats::{ClusterWriter, OutputFile};
use crate::graph::{Clustering, Labels, Lists, NodeId, output_order};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// Process 0 holds a batch or two from every process, so with many processes they shrink to this.
const LEAST_BATCH_BYTES: usize = 1 << 14;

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
        let limit = (ROUND_BYTES / processes).max(LEAST_BATCH_BYTES);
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

/// Writes all processes' clusters from process 0, and returns their number.
pub(super) fn write(mesh: &mut Mesh<'_>, mut named: Named, nodes: usize, sinks: &Sinks) -> Result<usize> {
    let counts = mesh.gather((named.clustering.len() as u64, named.clustering.scores.len() as u64))?;
    let clusters = counts.iter().map(|&(clusters, _)| clusters as usize).sum();
    let scored = counts.iter().any(|&(_, scores)| scores > 0);
    if mesh.process() > 0 {
        return serve(mesh, &mut named).map(|()| clusters);
    }
    let mut output = OutputFile::create(sinks.output.as_deref())?;
    let mut write_all = || -> io::Result<Result<()>> {
        let mut writer = ClusterWriter::begin(&mut output, sinks.output_format, nodes, clusters, scored)?;
        let mut id = 0;
        let merged = merge(mesh, &mut named, |head| {
            id += 1;
            head.write(&mut writer, id)
        });
        match merged {
            Ok(written) => written.and_then(|()| writer.end()).map(|_| Ok(())),
            Err(lost) => Ok(Err(lost)),
        }
    };
    write_all().map_err(|error| output.failure(error))??;
    output.finish().map(|()| clusters)
}

/// Sends this process's batches to process 0, each when the last has been taken up, and then an empty one.
fn serve(mesh: &mut Mesh<'_>, named: &mut Named) -> Result<()> {
    loop {
        let batch = named.next_batch(mesh.processes());
        mesh.send(0, &batch);
        if batch.clusters.is_empty() {
            return Ok(());
        }
        mesh.receive::<u64>(0)?;
    }
}

/// Gives `write` the clusters of all processes in output order, until it fails.
fn merge(
    mesh: &mut Mesh<'_>,
    own: &mut Named,
    mut write: impl FnMut(&Head) -> io::Result<()>,
) -> Result<io::Result<()>> {
    let processes = mesh.processes();
    let mut next_head = |process: usize| -> Result<Option<Head>> {
        let batch = if process == 0 { own.next_batch(processes) } else { mesh.receive(process)? };
        if process > 0 && !batch.clusters.is_empty() {
            mesh.send(process, &0);
        }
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
    Ok(Ok(()))
}

/// Writes the nodes that no process has `clustered`, a label a line. Each home sends its own when asked.
pub(super) fn write_unclustered(
    mesh: &mut Mesh<'_>,
    labels: &Labels,
    clustered: &NodeDirectory,
    path: &Path,
) -> Result<()> {
    let lines = unclustered_lines(labels, clustered.wanted.iter().flatten());
    if mesh.process() > 0 {
        mesh.receive::<u64>(0)?;
        mesh.send(0, &lines);
        return Ok(());
    }
    let mut output = OutputFile::create(Some(path))?;
    output.write_all(&lines).map_err(|error| output.failure(error))?;
    for home in 1..mesh.processes() {
        mesh.send(home, &0);
        output.write_all(&mesh.receive::<Vec<u8>>(home)?).map_err(|error| output.failure(error))?;
    }
    output.finish()
}
