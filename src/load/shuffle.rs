//! Reads input that cannot be cut into ranges, and shuffles its lines to the processes as they come.
//!
//! A line goes to the process that a hash of its pair names, so all the lines of a pair meet there,
//! and any rule for repeats gives what it gives in one process.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::files::Files;
use super::lines::{Dealt, Lines};
use crate::error::Result;
use crate::formats::{EdgeBatch, ReadOptions, ReadReport, Repeats, stream_edges};
use crate::graph::{Batch, Collector, First, Graph, Largest, Last, Mean, Repeat, Smallest, Sum, Threads};
use crate::runtime::{Communicator, Context};

/// The lines that were sent to this process, as a graph. The inner error is a fault in the input.
pub(super) fn shuffle(
    comm: &mut Communicator<'_>,
    files: &Files,
    options: &ReadOptions,
) -> Result<Result<(Graph, ReadReport)>> {
    match options.repeats {
        Repeats::Max => Shuffle::<Largest>::new(comm.context).read(comm, files, options),
        Repeats::Min => Shuffle::<Smallest>::new(comm.context).read(comm, files, options),
        Repeats::Sum => Shuffle::<Sum>::new(comm.context).read(comm, files, options),
        Repeats::Mean => Shuffle::<Mean>::new(comm.context).read(comm, files, options),
        Repeats::First => Shuffle::<First>::new(comm.context).read(comm, files, options),
        Repeats::Last => Shuffle::<Last>::new(comm.context).read(comm, files, options),
    }
}

struct Shuffle<R> {
    collector: Collector<R>,
    /// One for each thread.
    batches: Vec<Batch<R>>,
}

impl<R: Repeat> Shuffle<R> {
    fn new(context: &Context) -> Self {
        let batches = (0..context.threads).map(|_| Batch::default()).collect();
        Self { collector: Collector::spilling(context.scratch.as_ref()), batches }
    }

    fn read(
        mut self,
        comm: &mut Communicator<'_>,
        files: &Files,
        options: &ReadOptions,
    ) -> Result<Result<(Graph, ReadReport)>> {
        let (context, mut report) = (comm.context, Ok(ReadReport::default()));
        let threads = Threads::new(context.threads);
        if files.shard.is_some() || comm.process() == 0 {
            report = stream_edges(&files.paths, options, &threads, &context.progress, |batches| {
                let mut messages: Vec<Dealt> = comm.empty_messages();
                for some in threads.map(batches.to_vec(), |batch| partition(batch, files, context.processes)) {
                    messages.iter_mut().zip(some).for_each(|(message, more)| message.0.extend(more.0));
                }
                self.round(comm, (messages, true), &threads).map(drop)
            });
        }
        while self.round(comm, (comm.empty_messages(), false), &threads)? {}
        drop(self.batches);
        Ok(report.and_then(|report| Ok((self.collector.finish_or_store(&threads)?, report))))
    }

    /// Sends and takes one round of lines, and tells whether any process is still reading.
    fn round(
        &mut self,
        comm: &mut Communicator<'_>,
        (messages, is_reading): (Vec<Dealt>, bool),
        threads: &Threads,
    ) -> Result<bool> {
        let (messages, any_reading) = comm.all_to_all_flagged(messages, is_reading, || ())?;
        let all = Vec::from_iter(messages.into_iter().flat_map(|message| message.0));
        let parts = all.chunks(all.len().div_ceil(self.batches.len()).max(1)).zip(&mut self.batches).collect();
        let collect = |(part, batch): (&[Lines], &mut Batch<R>)| {
            part.iter().try_for_each(|lines| {
                lines.fill(batch);
                self.collector.merge(batch, lines.first);
                self.collector.check()
            })
        };
        threads.map(parts, collect).into_iter().collect::<Result<()>>().map(|()| any_reading)
    }
}

fn partition(batch: &EdgeBatch, files: &Files, processes: usize) -> Vec<Dealt> {
    let mut messages = Vec::from_iter((0..processes).map(|_| Dealt::default()));
    for edge in batch.iter() {
        let hash = xxh3_64_with_seed(edge.a.max(edge.b), xxh3_64(edge.a.min(edge.b)));
        let (owner, weight) = (((hash >> 32) * processes as u64) >> 32, (!edge.dropped).then_some(edge.weight));
        messages[owner as usize].push(files.position(edge.arrival), [edge.a, edge.b], weight);
    }
    messages
}
