//! Reads graph files into a [`Graph`], in parallel.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::blocks::share_blocks;
use super::input::{Body, Input};
use super::report::ReadReport;
use crate::error::{Error, Result};
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::weights::Counts;
use crate::formats::text::bytes::Bytes;
use crate::formats::text::cause::Cause;
use crate::formats::text::lines::{BLOCK_BYTES, Block, Text, lines};
use crate::formats::{KnnEnds, ReadOptions, Repeats};
use crate::graph::{
    Batch, Collector, First, Graph, Largest, Last, Mean, Repeat, Smallest, Sum, Threads, keep_nearest,
    keep_nearest_stored,
};
use crate::progress::Progress;
use crate::scratch::Scratch;

/// A position in the input is packed: the file's index in the high bits, an offset in this many low bits.
pub(crate) const OFFSET_BITS: u32 = 45;
/// Offsets from here on are for what comes after a file's lines, and for formats that have no lines.
pub(super) const AFTER_LINES: u64 = 1 << (OFFSET_BITS - 1);
pub(crate) const MAX_FILES: usize = 1 << (63 - OFFSET_BITS);

/// Reads files (`-` is standard input) as one graph, on at most `threads` threads.
pub(crate) fn read_graph(
    paths: &[PathBuf],
    options: &ReadOptions,
    threads: usize,
    progress: &Progress,
) -> Result<(Graph, ReadReport)> {
    read_graph_or_spill(paths, options, threads, progress, None)
}

/// As [`read_graph`], but edges that do not fit in memory are stored in `scratch`.
pub(crate) fn read_graph_or_spill(
    paths: &[PathBuf],
    options: &ReadOptions,
    threads: usize,
    progress: &Progress,
    scratch: Option<&Arc<Scratch>>,
) -> Result<(Graph, ReadReport)> {
    let reading = Reading::new(paths, options, threads, progress)?;
    match options.repeats {
        Repeats::Max => reading.whole::<Largest>(paths, scratch),
        Repeats::Min => reading.whole::<Smallest>(paths, scratch),
        Repeats::Sum => reading.whole::<Sum>(paths, scratch),
        Repeats::Mean => reading.whole::<Mean>(paths, scratch),
        Repeats::First => reading.whole::<First>(paths, scratch),
        Repeats::Last => reading.whole::<Last>(paths, scratch),
    }
}

/// Reads a file with nothing detected and labels left as their bytes. For each line, `rule` gives an edge, whose
/// weight is finite and not negative, or nothing, or a cause to refuse it.
pub(crate) fn read_by_rule(
    path: &Path,
    threads: usize,
    progress: &Progress,
    scratch: Option<&Arc<Scratch>>,
    rule: impl Fn(&[u8]) -> Result<Option<(&[u8], &[u8], f64)>, Cause> + Sync,
) -> Result<Graph> {
    let options = ReadOptions::default();
    let reading = Reading::new(&[path.to_owned()], &options, threads, progress)?;
    let mut text = Text::new(Bytes::open_for(path, reading.threads.count())?, Some("bytes"))?;
    let collector = Collector::<Largest>::spilling(scratch);
    let name = text.name.clone();
    reading.parse(&mut text, 0, &collector, |block, intake| {
        lines(&block.bytes).zip(block.lines_before + 1..).try_for_each(|(line, number)| {
            let added = rule(line).and_then(|edge| edge.map_or(Ok(()), |(a, b, w)| intake.edge(a, b, Some(w))));
            added.map_err(|cause| Error::input(&name, number, cause))
        })
    })?;
    collector.finish_or_store(&reading.threads)
}

/// Where the file with this index starts among the positions in the input.
pub(super) fn file_position(index: usize) -> u64 {
    (index as u64) << OFFSET_BITS
}

/// Checks the options and starts the progress count. Gives the bytes in one of `shares` equal parts, if known.
pub(super) fn begin(paths: &[PathBuf], options: &ReadOptions, shares: u64, progress: &Progress) -> Result<Option<u64>> {
    options.check()?;
    if paths.len() > MAX_FILES {
        return Err(Error::Setting(format!("at most {MAX_FILES} graph files can be read at once")));
    }
    let size = |path: &PathBuf| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
    let total = paths.iter().map(size).sum::<Option<u64>>().map(|total| total / shares);
    progress.step(String::new(), total.unwrap_or(0));
    Ok(total)
}

/// What the files of one graph are read with.
pub(super) struct Reading<'a> {
    pub options: &'a ReadOptions,
    pub threads: Threads,
    pub progress: &'a Progress,
}

pub(super) struct Collecting<'a, R>(pub &'a Collector<R>, pub Batch<R>);

impl<R: Repeat> Sink for Collecting<'_, R> {
    #[inline(always)]
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        self.1.add(a, b, weight);
    }

    fn flush(&mut self, position: u64) -> Result<()> {
        self.0.merge(&mut self.1, position);
        self.0.check()
    }
}

impl<'a> Reading<'a> {
    fn new(paths: &[PathBuf], options: &'a ReadOptions, threads: usize, progress: &'a Progress) -> Result<Self> {
        Ok(Self::of_size(begin(paths, options, 1, progress)?, options, threads, progress))
    }

    pub fn of_size(size: Option<u64>, options: &'a ReadOptions, threads: usize, progress: &'a Progress) -> Self {
        // The work of correlating grows with the square of the size.
        let size = size.filter(|_| options.correlate.is_none());
        let blocks = size.map_or(usize::MAX, |size| (size as usize).div_ceil(BLOCK_BYTES));
        Self { options, threads: Threads::new(threads.min(blocks)), progress }
    }

    fn whole<R: Repeat>(&self, paths: &[PathBuf], scratch: Option<&Arc<Scratch>>) -> Result<(Graph, ReadReport)> {
        let (collector, mut report) = (Collector::<R>::spilling(scratch), ReadReport::default());
        for (index, path) in paths.iter().enumerate() {
            let mut input = Input::new(Bytes::open_for(path, self.threads.count())?, self.options)?;
            let counts = self.collect(&mut input, file_position(index), &collector)?;
            report.add_file(&input, counts);
        }
        let mut graph = collector.finish_or_store(&self.threads)?;
        if let Some(k) = self.options.knn {
            let (network, by_both) = (Arc::make_mut(&mut graph.network), self.options.knn_ends == KnnEnds::Both);
            match network.stored.take().zip(scratch) {
                Some((edges, scratch)) => {
                    let nearest = keep_nearest_stored((&edges, network.len()), (k, by_both), &self.threads, scratch)?;
                    network.stored = Some(Arc::new(nearest));
                }
                None => keep_nearest(&mut network.edges, k, by_both),
            }
        }
        report.finish_with(&graph);
        Ok((graph, report))
    }

    pub fn collect<R: Repeat>(&self, input: &mut Input, position: u64, collector: &Collector<R>) -> Result<Counts> {
        let mut intake = Intake::new(Collecting(collector, Batch::default()), self.options);
        if let Body::Lines(text, grammar) = &mut input.body {
            let name = &input.name;
            intake.counts =
                self.parse(text, position, collector, |block, intake| grammar.parse_block(name, block, intake))?;
        }
        intake.position = position + AFTER_LINES;
        input.finish(intake.counts.read, self.options, &self.threads, &mut intake)?;
        Ok(intake.counts)
    }

    fn parse<R: Repeat>(
        &self,
        text: &mut Text,
        position: u64,
        collector: &Collector<R>,
        parse: impl Fn(&Block, &mut Intake<Collecting<R>>) -> Result<()> + Sync,
    ) -> Result<Counts> {
        let begin = || Intake::new(Collecting(collector, Batch::default()), self.options);
        let take = |intake: &mut Intake<_>, block: &Block| {
            parse(block, intake)?;
            intake.sink.flush(position + block.offset).map(|()| self.progress.note_input(collector.size()))
        };
        let mut counts = Counts::default();
        let intakes = share_blocks(text, (&self.threads, self.progress), &|_| false, begin, take)?;
        intakes.into_iter().for_each(|intake| counts.add(intake.counts));
        Ok(counts)
    }
}
