//! The edges that files of updates add before their first verb. Their order does not matter, so they are read as a
//! batch run reads a graph: on all threads, and into scratch files if need be.

use std::sync::Arc;

use super::blocks::share_blocks;
use super::input::Grammar;
use super::report::OddLabels;
use super::whole::Collecting;
use crate::error::Result;
use crate::formats::ReadOptions;
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::update_lines::has_verb;
use crate::formats::graphs::weights::Counts;
use crate::formats::text::lines::{Block, Text, lines};
use crate::graph::{Batch, Collector, Graph, Largest, Threads, translate};
use crate::progress::Progress;
use crate::scratch::Scratch;

/// A collector does not count the bytes of labels up to this length.
const SHORT_LABEL_BYTES: u64 = 15;

/// Whether there is room for so many nodes, with so many bytes of labels.
type HasRoom<'a> = &'a (dyn Fn(u64, u64) -> bool + Sync);

pub(crate) struct Additions<'a> {
    edges: Collector<Largest>,
    /// Only labels: those of the nodes that get a self loop.
    loops: Collector<Largest>,
    threads: &'a Threads,
    progress: &'a Progress,
    /// Nodes cannot spill, so the rest is left to be read by lines once there are too many.
    has_room: HasRoom<'a>,
    /// Set by the first verb, as later additions must come after it.
    pub(super) has_ended: bool,
    /// As many as the lines would have made one by one.
    pub edit_count: usize,
}

pub(crate) struct AddedGraph {
    pub graph: Graph,
    /// Whether each node has a self loop.
    pub loops: Vec<bool>,
}

struct Adding<'a> {
    edges: Collecting<'a, Largest>,
    loops: Collecting<'a, Largest>,
    labels: OddLabels,
    edit_count: usize,
}

impl Sink for Adding<'_> {
    #[inline(always)]
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        self.labels.note(a);
        self.labels.note(b);
        self.edges.add(a, b, weight);
        let is_no_edge = weight.is_none_or(|weight| weight == 0.0);
        self.edit_count += if is_no_edge { 3 } else { 1 };
        if a == b || is_no_edge {
            self.loops.add(a, b, None);
        }
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        self.edges.flush(position).and_then(|()| self.loops.flush(position))
    }
}

impl<'a> Additions<'a> {
    pub fn new(
        (threads, progress): (&'a Threads, &'a Progress),
        scratch: Option<&Arc<Scratch>>,
        has_room: HasRoom<'a>,
    ) -> Self {
        let (edges, loops) = (Collector::spilling(scratch), Collector::default());
        Self { edges, loops, threads, progress, has_room, has_ended: false, edit_count: 0 }
    }

    /// Takes the next blocks of `text`, up to one that has a verb. Gives what each thread has counted and noticed.
    pub(super) fn read(
        &mut self,
        text: &mut Text,
        grammar: &Grammar,
        options: &ReadOptions,
    ) -> Result<Vec<(Counts, OddLabels)>> {
        let name = text.name.clone();
        let ends = |block: &Block| self.is_full() || lines(&block.bytes).any(has_verb);
        let begin = || {
            let [edges, loops] = [&self.edges, &self.loops].map(|collector| Collecting(collector, Batch::default()));
            Intake::new(Adding { edges, loops, labels: OddLabels::default(), edit_count: 0 }, options)
        };
        let take = |intake: &mut Intake<Adding<'_>>, block: &Block| {
            grammar.parse_block(&name, block, intake).and_then(|()| intake.sink.flush(block.offset))
        };
        let intakes = share_blocks(text, (self.threads, self.progress), &ends, begin, take)?;
        let edit_count: usize = intakes.iter().map(|intake| intake.sink.edit_count).sum();
        let found = intakes.into_iter().map(|intake| (intake.counts, intake.sink.labels)).collect();
        self.edit_count += edit_count;
        Ok(found)
    }

    fn is_full(&self) -> bool {
        let size = self.edges.size();
        !(self.has_room)(size.nodes, size.label_bytes + SHORT_LABEL_BYTES * size.nodes)
    }

    /// The graph's order of arrival means nothing.
    pub fn finish(self) -> Result<AddedGraph> {
        let (graph, looped) = (self.edges.finish_or_store(self.threads)?, self.loops.finish(self.threads));
        let mut loops = vec![false; graph.node_count()];
        translate(&looped.labels, &graph.labels).into_iter().flatten().for_each(|node| loops[node as usize] = true);
        Ok(AddedGraph { graph, loops })
    }
}
