//! Tables that do not fit in memory. Edges go to a bucket for each range of rows as they come, and each bucket then
//! becomes a table by itself.

use std::sync::Arc;

use super::table::{List, Shape, Table, table_of};
use crate::error::Result;
use crate::graph::{Edge, StoredEdges, Threads, cut_into_parts, ends, pack, weight};
use crate::scratch::{Buckets, Chunk, Scratch};

/// Three times what an entry takes in a table, which leaves room for the buffers.
const ROOM_PER_ENTRY: usize = 36;

/// Takes the edges that have arrived in one round.
pub(super) type TakeArrived<'a> = dyn FnMut(&List<'_>) -> Result<()> + 'a;

/// A range of one table's rows, and the entries that are announced for each.
struct Part {
    table: usize,
    shape: Shape,
    counts: Vec<u32>,
}

/// Stores the tables of `shapes`, with the edges that `receive` gives its argument. `counts` announces them.
pub(super) fn store_tables(
    shapes: &[Shape],
    counts: Vec<Vec<[u32; 2]>>,
    threads: &Threads,
    scratch: &Arc<Scratch>,
    receive: impl FnOnce(&mut TakeArrived<'_>) -> Result<()>,
) -> Result<Vec<StoredEdges>> {
    let parts = cut(shapes, counts, scratch.room() / ROOM_PER_ENTRY);
    let part_of = |name: u32| {
        let part = parts.partition_point(|part| part.shape.names.end <= name);
        parts.get(part).is_some_and(|part| part.shape.names.contains(&name)).then_some(part)
    };
    let arrived = Buckets::new(parts.len(), 1, Some(scratch));
    let mut writer = arrived.writer();
    receive(&mut |list| {
        let mut written = Ok(());
        list(&mut |name, others, weights| {
            let (own, is_mirrored) = (part_of(name), shapes[table_of(shapes, name)].is_mirrored);
            for (&other, &weight) in others.iter().zip(weights) {
                let theirs = is_mirrored.then(|| part_of(other)).flatten().filter(|&part| Some(part) != own);
                for part in own.into_iter().chain(theirs) {
                    if written.is_ok() {
                        written = writer.push(part, &[pack(name, other, weight)]);
                    }
                }
            }
        });
        written
    })?;
    writer.finish()?;

    let (sorted, mut runs) = (Buckets::new(parts.len(), 1, Some(scratch)), vec![0; shapes.len()]);
    for (index, (part, chunks)) in parts.iter().zip(arrived.finish()).enumerate() {
        let (rows, mut writer) = (part.table_of(&chunks, threads)?.into_rows(threads)?, sorted.writer());
        let first = part.shape.names.start - shapes[part.table].names.start;
        rows.entries()
            .try_for_each(|(row, target, weight)| writer.push(index, &[pack(first + row, target, weight)]))?;
        writer.finish()?;
        runs[part.table] += 1;
    }
    let mut sorted = sorted.finish().into_iter();
    Ok(runs.into_iter().map(|count| StoredEdges::new(sorted.by_ref().take(count))).collect())
}

/// Parts of about `limit` entries, by ascending name.
fn cut(shapes: &[Shape], announced: Vec<Vec<[u32; 2]>>, limit: usize) -> Vec<Part> {
    let mut counts = Vec::from_iter(shapes.iter().map(|shape| vec![0u32; shape.names.len()]));
    for [name, count] in announced.into_iter().flatten() {
        let table = table_of(shapes, name);
        let sum = &mut counts[table][(name - shapes[table].names.start) as usize];
        *sum = sum.saturating_add(count);
    }
    let mut parts = Vec::new();
    for (table, (shape, counts)) in shapes.iter().zip(counts).enumerate() {
        for rows in cut_into_parts(counts.iter().map(|&count| count as usize + 1), limit) {
            let names = shape.names.start + rows.start as u32..shape.names.start + rows.end as u32;
            parts.push(Part { table, shape: Shape { names, ..*shape }, counts: counts[rows].to_vec() });
        }
    }
    parts
}

impl Part {
    fn table_of(&self, chunks: &[Chunk<Edge>], threads: &Threads) -> Result<Table> {
        let counts = self.shape.names.clone().zip(&self.counts).map(|(name, &count)| [name, count]);
        let (mut tables, mut buffer) = (Table::all(std::slice::from_ref(&self.shape), counts), Vec::new());
        for chunk in chunks {
            let edges = chunk.read(&mut buffer)?;
            let (others, weights): (Vec<_>, Vec<_>) = edges.iter().map(|edge| (ends(edge).1, weight(edge))).unzip();
            Table::fill(&mut tables, threads, &|put| {
                let mut first = 0;
                for run in edges.chunk_by(|a, b| ends(a).0 == ends(b).0) {
                    put(ends(&run[0]).0, &others[first..][..run.len()], &weights[first..][..run.len()]);
                    first += run.len();
                }
            });
        }
        Ok(tables.remove(0))
    }
}
