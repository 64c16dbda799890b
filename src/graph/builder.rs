//! Collects labelled edges into a [`Graph`], from any number of threads. Memory grows with distinct edges, not lines.
//!
//! Each thread fills a [`Batch`], then merges it into the [`Collector`]'s shards of labels and of edges. Nodes have
//! provisional ids until the end, when the labels are sorted and the edges become rows.
//! Batches are merged in any order, so whatever depends on input order must use their positions.

mod edges;
mod key;
mod labels;
mod repeats;
mod requests;
mod shards;
mod spill;

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use edges::{Edge, EdgeShard};
use labels::LabelShard;
pub(crate) use repeats::{First, Largest, Last, Mean, Repeat, Smallest, Sum};
use requests::Requests;
use shards::{SHARDS, Shards, release};
use spill::Spill;

use super::{Graph, Network, Threads};
use crate::Error;
use crate::locks::lock;
use crate::progress::InputSize;
use crate::scratch::Scratch;

/// The longest label, in bytes.
pub(crate) const MAX_LABEL: usize = 1 << 16;
const MAX_NODES: u64 = 4_000_000_000;
const BATCH_LABELS: u32 = 1 << 13;
/// Enough to go on for a few milliseconds, while the system has paused a thread that holds a shard.
const MAX_WAITING_BATCHES: usize = 4;

/// Builds a [`Graph`] edge by edge.
#[derive(Debug, Default)]
pub struct GraphBuilder {
    collector: Collector<Largest>,
    batch: Batch<Largest>,
    position: u64,
}

impl GraphBuilder {
    /// A builder with no nodes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an edge. A pair given twice, in either direction, takes the larger weight.
    /// A self loop or a weight of 0 only declares its nodes.
    ///
    /// # Errors
    /// If the weight is negative, infinite or NaN, a label is longer than 65,536 bytes,
    /// or the graph has outgrown about four billion nodes.
    pub fn add_edge(&mut self, a: impl AsRef<[u8]>, b: impl AsRef<[u8]>, weight: f64) -> Result<(), Error> {
        let (a, b) = (a.as_ref(), b.as_ref());
        if !(weight.is_finite() && weight >= 0.0) {
            return Err(Error::Weight(weight));
        }
        if a.len().max(b.len()) > MAX_LABEL {
            return Err(Error::input("the graph", None, format!("a label is longer than {MAX_LABEL} bytes")));
        }
        if let labels @ BATCH_LABELS.. = self.batch.labels.count {
            self.collector.merge(&mut self.batch, self.position);
            self.position += u64::from(labels);
            self.collector.check()?;
        }
        self.batch.add(a, b, Some(weight));
        Ok(())
    }

    /// The finished graph.
    pub fn build(mut self) -> Graph {
        self.collector.merge(&mut self.batch, self.position);
        self.collector.finish(&Threads::new(1))
    }
}

/// Edges that one thread has read and not yet merged.
#[derive(Debug)]
pub(crate) struct Batch<R> {
    labels: Requests,
    /// Ends are numbers of label requests, the lesser label first.
    edges: Vec<Edge<f64>>,
    by_shard: [Vec<Edge<R>>; SHARDS],
}

impl<R> Default for Batch<R> {
    fn default() -> Self {
        Self { labels: Requests::default(), edges: Vec::new(), by_shard: shards::empty_lists() }
    }
}

impl<R> Batch<R> {
    /// Skips lines that other processes hold. `place` is the next label's in the batch, and must not go back.
    pub fn skip_to(&mut self, place: u32) {
        self.labels.count = place;
    }

    /// Declares both nodes and, given a weight that is finite and not negative, joins them.
    #[inline(always)]
    pub fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        if let (Some((row, target)), Some(value)) = (self.labels.add_pair(a, b), weight) {
            self.edges.push(Edge { row, target, value });
        }
    }
}

/// All the labels and edges so far. `R` is the rule for repeated pairs.
#[derive(Debug)]
pub(crate) struct Collector<R> {
    labels: Shards<LabelShard>,
    edges: Shards<EdgeShard<R>>,
    edges_seen: AtomicU64,
    /// The sum of the label shards' sizes, which is read after every batch and so must take no lock.
    label_sizes: [AtomicU64; 2],
    spill: Option<Spill>,
    /// Batches that found a shard busy, each with its position. Later merges try them again, and finishing waits for them.
    waiting: Mutex<Vec<(Batch<R>, u64)>>,
    /// Whether a merge waits for busy shards instead.
    always_waits: bool,
}

impl<R> Default for Collector<R> {
    fn default() -> Self {
        let (labels, edges, edges_seen, label_sizes, waiting) = Default::default();
        Self { labels, edges, edges_seen, label_sizes, spill: None, waiting, always_waits: false }
    }
}

impl<R: Repeat> Collector<R> {
    /// A collector whose edges go to `scratch`, if there is one, when memory runs short.
    /// It must be finished by [`Self::finish_or_store`].
    pub fn spilling(scratch: Option<&Arc<Scratch>>) -> Self {
        Self { spill: scratch.cloned().map(Spill::new), ..Self::default() }
    }

    /// The same, with a [`Self::size`] that has all of a batch once it is merged.
    pub fn with_exact_size(self) -> Self {
        Self { always_waits: true, ..self }
    }

    /// Merges and empties `batch`, which starts at `position` in the input and takes up to two positions an edge.
    pub fn merge(&self, batch: &mut Batch<R>, position: u64) {
        let count = batch.edges.len() as u64;
        let seen = self.edges_seen.fetch_add(count, Relaxed) + count;
        self.spill.as_ref().inspect(|spill| spill.note(seen));
        if !self.advance(batch, position, self.always_waits) {
            let mut waiting = lock(&self.waiting);
            if waiting.len() < MAX_WAITING_BATCHES {
                return waiting.push((std::mem::take(batch), position));
            }
            drop(waiting);
            self.advance(batch, position, true);
        }
        self.advance_waiting(false);
    }

    fn advance_waiting(&self, waits: bool) {
        let next = || lock(&self.waiting).pop();
        while let Some((mut batch, position)) = next() {
            if !self.advance(&mut batch, position, waits) {
                return lock(&self.waiting).push((batch, position));
            }
        }
    }

    /// Gives the shards what is left of a batch, and says whether that is now empty. It is, if this `waits`.
    fn advance(&self, batch: &mut Batch<R>, position: u64, waits: bool) -> bool {
        let Some(ids) = batch.labels.resolve((&self.labels, &self.label_sizes), position, waits) else { return false };
        for (edge, place) in batch.edges.drain(..).zip(position..) {
            let (row, target) = (ids[edge.row as usize], ids[edge.target as usize]);
            batch.by_shard[edges::shard_of(row)].push(Edge { row, target, value: R::new(edge.value, place) });
        }
        self.edges.deliver(&mut batch.by_shard, waits, |_, shard, edges| {
            shard.extend(edges);
            self.spill.as_ref().inspect(|spill| spill.write_if_full(shard));
        })
    }

    /// The size so far, perhaps without the labels of a few batches. Short labels count no bytes.
    pub fn size(&self) -> InputSize {
        let [nodes, label_bytes] = self.label_sizes.each_ref().map(|size| size.load(Relaxed));
        InputSize { nodes, label_bytes, edges: self.edges_seen.load(Relaxed), fraction: None }
    }

    /// Refuses a graph that is about to run out of ids, or could not be spilled. Call it after each merge.
    pub fn check(&self) -> Result<(), Error> {
        // Labels hash evenly over the shards, so none is full before all nearly are.
        if self.size().nodes > MAX_NODES {
            return Err(Error::input("the graph", None, "it has over four billion nodes, which is the limit"));
        }
        self.spill.as_ref().map_or(Ok(()), Spill::check)
    }

    /// As [`Self::finish`], but edges that have begun to spill stay stored.
    pub fn finish_or_store(mut self, threads: &Threads) -> Result<Graph, Error> {
        self.advance_waiting(true);
        let Some(spill) = self.spill.take_if(|spill| spill.has_begun()) else { return Ok(self.finish(threads)) };
        let spilled = threads.map(self.edges.into_inner(), |mut shard| {
            spill.write(&mut shard);
            release(shard.edges);
            shard.spilled
        });
        spill.check()?;
        crate::memory::trim();
        let labels::Sorted { labels, arrival, ranks } = labels::sort(self.labels.into_inner(), threads);
        let stored = Some(Arc::new(spill::sort::<R>(&spilled, &ranks, threads, &spill.scratch)?));
        let network = Network { nodes: (0..labels.len() as u32).collect(), arrival, stored, ..Network::default() };
        Ok(Graph { labels: Arc::new(labels), network: Arc::new(network) })
    }

    pub fn finish(self, threads: &Threads) -> Graph {
        self.advance_waiting(true);
        let labels::Sorted { labels, arrival, ranks } = labels::sort(self.labels.into_inner(), threads);
        let edges = edges::into_rows(self.edges, ranks, labels.len(), threads);
        let network = Network { nodes: (0..labels.len() as u32).collect(), arrival, edges, ..Network::default() };
        Graph { labels: Arc::new(labels), network: Arc::new(network) }
    }
}

#[cfg(test)]
mod tests;
