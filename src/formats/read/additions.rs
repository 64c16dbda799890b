//! The edges that files of updates add before their first verb. Their order does not matter, so they are read as a
//! batch run reads a graph: on all threads, and into scratch files if need be.

use std::sync::{Arc, Mutex, OnceLock};

use super::blocks::share_blocks;
use super::input::Grammar;
use super::report::OddLabels;
use super::whole::Collecting;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::update_lines::has_verb;
use crate::formats::graphs::weights::Counts;
use crate::formats::text::fields::Splitter;
use crate::formats::text::lines::{Block, Text, lines};
use crate::graph::{Batch, Collector, Graph, Largest, Threads, translate};
use crate::locks::lock;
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
    /// Set once it is full, and by the first verb, as later additions must come after that.
    pub(super) has_ended: bool,
    /// As many as the lines would have made one by one.
    pub edit_count: usize,
}

/// Why a block with no verb was left unread.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    Full,
    /// That depends on the blocks that were being merged.
    MayBeFull,
}

pub(crate) struct AddedGraph {
    pub graph: Graph,
    /// Whether each node has a self loop.
    pub loops: Vec<bool>,
}

/// A block that a thread has taken, and the most labels that it can have.
struct Unmerged {
    offset: u64,
    labels: u64,
    bytes: u64,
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
        let (edges, loops) = (Collector::spilling(scratch).with_exact_size(), Collector::default());
        Self { edges, loops, threads, progress, has_room, has_ended: false, edit_count: 0 }
    }

    /// Takes the next blocks of `text`, up to one with a verb or until it is full. Gives what was counted and noticed.
    pub(super) fn read(
        &mut self,
        text: &mut Text,
        grammar: &Grammar,
        options: &ReadOptions,
    ) -> Result<(Counts, OddLabels)> {
        let (mut counts, mut labels, mut stop) = (Counts::default(), OddLabels::default(), Some(Stop::MayBeFull));
        while stop == Some(Stop::MayBeFull) {
            let (intakes, last) = self.read_until_stopped(text, grammar, options)?;
            let edit_count: usize = intakes.iter().map(|intake| intake.sink.edit_count).sum();
            for intake in intakes {
                counts.add(intake.counts);
                labels.merge(intake.sink.labels);
            }
            (self.edit_count, stop) = (self.edit_count + edit_count, last);
        }
        self.has_ended = stop == Some(Stop::Full);
        Ok((counts, labels))
    }

    /// Adds a line that has been taken and counted by itself too. Applying it later then costs no replay.
    pub(super) fn repeat(&self, line: &[u8], grammar: &Grammar, options: &ReadOptions) -> Result<()> {
        let mut intake = self.intake(options);
        grammar.parse_line(line, &mut Splitter::default(), &mut intake).map_err(Error::Internal)?;
        intake.flush()
    }

    fn intake(&self, options: &ReadOptions) -> Intake<Adding<'_>> {
        let [edges, loops] = [&self.edges, &self.loops].map(|collector| Collecting(collector, Batch::default()));
        Intake::new(Adding { edges, loops, labels: OddLabels::default(), edit_count: 0 }, options)
    }

    fn read_until_stopped(
        &self,
        text: &mut Text,
        grammar: &Grammar,
        options: &ReadOptions,
    ) -> Result<(Vec<Intake<Adding<'_>>>, Option<Stop>)> {
        // A block is taken if those before it fit. Those that have not been merged count as all new, so where reading
        // ends does not depend on the threads.
        let (name, unmerged, stop) = (text.name.clone(), Mutex::new(Vec::<Unmerged>::new()), OnceLock::new());
        let ends = |block: &Block| {
            let Some(count) = lines(&block.bytes).try_fold(0, |count, line| (!has_verb(line)).then_some(count + 1))
            else {
                return true;
            };
            let (mut unmerged, size) = (lock(&unmerged), self.edges.size());
            let nodes = size.nodes + unmerged.iter().map(|block| block.labels).sum::<u64>();
            let bytes = size.label_bytes + unmerged.iter().map(|block| block.bytes).sum::<u64>();
            if !(self.has_room)(nodes, bytes + SHORT_LABEL_BYTES * nodes) {
                return stop.set(if unmerged.is_empty() { Stop::Full } else { Stop::MayBeFull }).is_ok();
            }
            let bytes = block.bytes.len() as u64;
            unmerged.push(Unmerged { offset: block.offset, labels: grammar.most_labels(count, bytes), bytes });
            false
        };
        let take = |intake: &mut Intake<Adding<'_>>, block: &Block| {
            grammar.parse_block(&name, block, intake)?;
            intake.sink.flush(block.offset).map(|()| lock(&unmerged).retain(|each| each.offset != block.offset))
        };
        let intakes = share_blocks(text, (self.threads, self.progress), &ends, || self.intake(options), take)?;
        Ok((intakes, stop.into_inner()))
    }

    /// The graph's order of arrival means nothing.
    pub fn finish(self) -> Result<AddedGraph> {
        let (graph, looped) = (self.edges.finish_or_store(self.threads)?, self.loops.finish(self.threads));
        let mut loops = vec![false; graph.node_count()];
        translate(&looped.labels, &graph.labels).into_iter().flatten().for_each(|node| loops[node as usize] = true);
        Ok(AddedGraph { graph, loops })
    }
}
