//! Reads input that cannot be cut into ranges, and deals its lines out as they come.
//!
//! A line goes to the process that a hash of its pair names, so all the lines of a pair meet there,
//! and any rule for repeats gives what it gives in one process.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::mesh::Mesh;
use super::read::Files;
use crate::error::Result;
use crate::formats::{EdgeBatch, ReadOptions, ReadReport, Repeats, stream_edges};
use crate::graph::{Batch, Collector, First, Graph, Labels, Largest, Last, Mean, Repeat, Smallest, Sum, Threads};

/// Some lines of one batch: two labels, a weight (negative for none) and a position in the input for each.
type Lines = (Labels, (Vec<f64>, Vec<u64>));

/// The lines that were dealt to this process, as a graph. The inner error is a fault in the input.
pub(super) fn deal(mesh: &mut Mesh<'_>, files: &Files, options: &ReadOptions) -> Result<Result<(Graph, ReadReport)>> {
    match options.repeats {
        Repeats::Max => Hand::<Largest>::default().play(mesh, files, options),
        Repeats::Min => Hand::<Smallest>::default().play(mesh, files, options),
        Repeats::Sum => Hand::<Sum>::default().play(mesh, files, options),
        Repeats::Mean => Hand::<Mean>::default().play(mesh, files, options),
        Repeats::First => Hand::<First>::default().play(mesh, files, options),
        Repeats::Last => Hand::<Last>::default().play(mesh, files, options),
    }
}

#[derive(Default)]
struct Hand<R> {
    collector: Collector<R>,
    batch: Batch<R>,
}

impl<R: Repeat> Hand<R> {
    fn play(
        mut self,
        mesh: &mut Mesh<'_>,
        files: &Files,
        options: &ReadOptions,
    ) -> Result<Result<(Graph, ReadReport)>> {
        let (context, mut report) = (mesh.context, Ok(ReadReport::default()));
        if files.shard.is_some() || mesh.process() == 0 {
            report = stream_edges(&files.paths, options, &context.progress, |batch| {
                let letters = sort_out(batch, files, mesh.blank_letters());
                self.round(mesh, letters, true).map(drop)
            });
        }
        while self.round(mesh, mesh.blank_letters(), false)? {}
        Ok(report.map(|report| (self.collector.finish(&Threads::new(context.threads)), report)))
    }

    /// Sends and takes one round of lines, and tells whether any process is still reading.
    fn round(&mut self, mesh: &mut Mesh<'_>, letters: Vec<Lines>, reading: bool) -> Result<bool> {
        let (letters, any_reading) = mesh.deliver_flagged(letters, reading)?;
        for (labels, (weights, positions)) in letters {
            let Some(&first) = positions.first() else { continue };
            for (line, (weight, position)) in weights.into_iter().zip(positions).enumerate() {
                self.batch.skip_to((position - first) as u32);
                self.batch.add(&labels[2 * line], &labels[2 * line + 1], (weight >= 0.0).then_some(weight));
            }
            self.collector.merge(&mut self.batch, first);
            self.collector.check()?;
        }
        Ok(any_reading)
    }
}

fn sort_out(batch: &EdgeBatch, files: &Files, mut letters: Vec<Lines>) -> Vec<Lines> {
    for edge in batch.iter() {
        let hash = xxh3_64_with_seed(edge.a.max(edge.b), xxh3_64(edge.a.min(edge.b)));
        let owner = ((hash >> 32) * letters.len() as u64) >> 32;
        let (labels, (weights, positions)) = &mut letters[owner as usize];
        labels.push(edge.a.iter().copied());
        labels.push(edge.b.iter().copied());
        weights.push(if edge.dropped { -1.0 } else { edge.weight });
        positions.push(files.position(edge.arrival));
    }
    letters
}
