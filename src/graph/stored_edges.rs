//! A network's edges in scratch files.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Rows;
use super::edge_source::{Edge, EdgeSource, ends, weight};
use super::lists::Placer;
use crate::error::Result;
use crate::scratch::Chunk;

/// Edges in runs of chunks. As a reader leaves them, each run is sorted and has whole rows.
#[derive(Debug, Default)]
pub(crate) struct StoredEdges {
    chunks: Vec<Chunk<Edge>>,
    /// Where each run ends among the chunks.
    run_ends: Vec<usize>,
    count: usize,
}

impl StoredEdges {
    pub fn new(runs: impl IntoIterator<Item = Vec<Chunk<Edge>>>) -> Self {
        let mut edges = Self::default();
        for run in runs {
            edges.count += run.iter().map(Chunk::len).sum::<usize>();
            edges.chunks.extend(run);
            edges.run_ends.push(edges.chunks.len());
        }
        edges
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// The chunks of each run.
    pub(super) fn runs(&self) -> impl Iterator<Item = &[Chunk<Edge>]> {
        let starts = [0].into_iter().chain(self.run_ends.iter().copied());
        starts.zip(&self.run_ends).map(|(start, &end)| &self.chunks[start..end])
    }

    /// The edges in memory, as `count` rows.
    pub fn load(&self, count: usize) -> Result<Rows> {
        let (mut buffer, mut lengths) = (Vec::new(), vec![0; count + 1]);
        for chunk in &self.chunks {
            chunk.read(&mut buffer)?.iter().for_each(|edge| lengths[ends(edge).0 as usize + 1] += 1);
        }
        let mut placer = Placer::with_lengths(lengths);
        let (mut targets, mut weights) = (vec![0; placer.total], vec![0.0; placer.total]);
        for chunk in &self.chunks {
            for edge in chunk.read(&mut buffer)? {
                let place = placer.place(ends(edge).0 as usize);
                (targets[place], weights[place]) = (ends(edge).1, weight(edge));
            }
        }
        Ok(Rows { offsets: placer.offsets, targets, weights })
    }

    /// Gives `take` every edge in the order of [`Rows::entries`](super::Rows::entries), by merging the sorted runs.
    pub fn for_each_in_order(&self, take: &mut dyn FnMut(u32, u32, f64)) -> Result<()> {
        let mut cursors = Vec::from_iter(self.runs().map(|run| Cursor { unread: run, edges: Vec::new(), next: 0 }));
        let mut rows = BinaryHeap::new();
        for (run, cursor) in cursors.iter_mut().enumerate() {
            rows.extend(cursor.peek()?.map(|edge| Reverse((ends(&edge).0, run))));
        }
        while let Some(Reverse((row, run))) = rows.pop() {
            while let Some(edge) = cursors[run].peek()? {
                let (a, b) = ends(&edge);
                if a != row {
                    rows.push(Reverse((a, run)));
                    break;
                }
                take(a, b, weight(&edge));
                cursors[run].next += 1;
            }
        }
        Ok(())
    }
}

/// Two lists are equal only if they are the same, since comparing them would mean reading them.
impl PartialEq for StoredEdges {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

impl EdgeSource for StoredEdges {
    fn part_count(&self) -> usize {
        self.chunks.len()
    }

    fn read<'a>(&'a self, part: usize, buffer: &'a mut Vec<Edge>) -> Result<&'a [Edge]> {
        self.chunks[part].read(buffer)
    }
}

struct Cursor<'a> {
    unread: &'a [Chunk<Edge>],
    edges: Vec<Edge>,
    next: usize,
}

impl Cursor<'_> {
    fn peek(&mut self) -> Result<Option<Edge>> {
        while self.next == self.edges.len() {
            let Some(chunk) = self.unread.split_off_first() else { return Ok(None) };
            self.edges.resize(chunk.len(), Edge::default());
            chunk.read_exact(&mut self.edges)?;
            self.next = 0;
        }
        Ok(Some(self.edges[self.next]))
    }
}
