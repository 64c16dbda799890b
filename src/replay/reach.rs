//! Which blocks and columns an iteration's changes reach: their join with the relation of readers.

use std::collections::BTreeMap;
use std::io;

use super::Replay;
use super::column_set::{nodes_in, place};
use crate::error::{Error, Result};
use crate::graph::BLOCK_COLUMNS;
use crate::history::{Reader, columns_in};
use crate::kernel::mcl::Block;
use crate::runtime::Leaders;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// In a provisional replay, a block is passed over if a change can add at most this part of the tolerance to it.
const NEGLIGIBLE: f32 = 1.0 / 8.0;

/// Columns that have come out otherwise than the history had them.
#[derive(Clone, Debug, Default)]
pub(super) struct News {
    /// A block, its columns, and 1 if they differ in all later iterations too.
    blocks: Vec<[u64; 3]>,
    /// How far each has moved, if the replay is provisional.
    distances: Vec<f32>,
}

/// What differs in the matrix that the iteration is computed from.
pub(super) struct Reach {
    /// For each block, the columns that differ, and those of them that always will.
    differing: Vec<u64>,
    lasting: Vec<u64>,
    /// The blocks in which those two are not the same.
    passing: Vec<usize>,
    /// How far each column has moved: in this iteration, and for good.
    distances: Vec<Option<Box<[[f32; 2]; BLOCK_COLUMNS]>>>,
    /// The blocks that read a lasting change in an iteration that is still to come.
    watchers: BTreeMap<usize, Reader>,
    queue: Queue,
}

/// Columns to be looked at, which a large change names many times.
#[derive(Default)]
struct Queue {
    by_block: Vec<u64>,
    blocks: Vec<usize>,
}

impl Queue {
    fn push(&mut self, (block, columns): (usize, u64)) {
        self.blocks.extend((self.by_block[block] == 0).then_some(block));
        self.by_block[block] |= columns;
    }

    /// Each block once, ascending.
    fn drain(&mut self) -> impl Iterator<Item = (usize, u64)> {
        self.blocks.sort_unstable();
        self.blocks.drain(..).map(|block| (block, std::mem::take(&mut self.by_block[block])))
    }
}

impl News {
    pub fn push(&mut self, block: usize, columns: u64, lasts: bool, distances: impl Iterator<Item = f32>) {
        self.blocks.push([block as u64, columns, lasts.into()]);
        self.distances.extend(distances);
    }

    pub fn append(&mut self, other: &mut Self) {
        self.blocks.append(&mut other.blocks);
        self.distances.append(&mut other.distances);
    }

    pub fn is_empty(&self) -> bool {
        self.blocks.is_empty()
    }
}

impl Reach {
    pub fn new(columns: u32) -> Self {
        let zeros = || vec![0; (columns as usize).div_ceil(BLOCK_COLUMNS)];
        let (passing, watchers, distances) = (Vec::new(), BTreeMap::new(), vec![None; zeros().len()]);
        Self {
            differing: zeros(),
            lasting: zeros(),
            passing,
            distances,
            watchers,
            queue: Queue { by_block: zeros(), blocks: Vec::new() },
        }
    }

    pub fn is_watching(&self) -> bool {
        !self.watchers.is_empty()
    }

    fn forget_passing(&mut self) {
        for block in self.passing.drain(..) {
            self.differing[block] = self.lasting[block];
            self.distances[block].iter_mut().for_each(|own| own.iter_mut().for_each(|[passing, _]| *passing = 0.0));
        }
    }

    /// Notes one block's news, and gives the sum of its distances.
    fn note(&mut self, (block, columns, lasts): (usize, u64, bool), distances: &mut impl Iterator<Item = f32>) -> f32 {
        self.differing[block] |= columns;
        if lasts {
            self.lasting[block] |= columns;
        } else {
            self.passing.push(block);
        }
        let mut sum = 0.0;
        for (column, distance) in columns_in(columns).zip(distances) {
            let own = self.distances[block].get_or_insert_with(|| Box::new([[0.0; 2]; BLOCK_COLUMNS]));
            own[column][usize::from(lasts)] += distance;
            sum += distance;
        }
        sum
    }

    #[inline(always)]
    fn differs(&self, node: u32) -> bool {
        let (block, bit) = place(node);
        self.differing[block] & bit != 0
    }

    #[inline(always)]
    fn distance(&self, node: u32) -> f32 {
        let own = self.distances[node as usize / BLOCK_COLUMNS].as_ref();
        own.map_or(0.0, |own| own[node as usize % BLOCK_COLUMNS].iter().sum())
    }

    /// Those of some columns of a block that differ, or flow to one that does.
    pub fn due(&self, (index, columns): (usize, u64), block: &Block) -> u64 {
        let reads_change = |&column: &usize| block.column(column).rows().any(|row| self.differs(row));
        let own = self.differing[index] & columns;
        columns_in(columns & !own).filter(reads_change).fold(own, |due, column| due | 1 << column)
    }

    /// A bound on the error that the changes give some columns of a block: each one's own change, and that of its
    /// sources weighted by its flow to them. Flow under a quarter of the tolerance is left out. None if all are zero.
    pub fn errors(
        &self,
        (index, columns): (usize, u64),
        block: &Block,
        tolerance: f32,
    ) -> Option<[f32; BLOCK_COLUMNS]> {
        let mut errors = [0.0; BLOCK_COLUMNS];
        for (column, node) in columns_in(columns).zip(nodes_in(index, columns)) {
            let strong = block.column(column).strong_entries(tolerance / 4.0).filter(|&(row, _)| self.differs(row));
            errors[column] = strong.fold(self.distance(node), |error, (row, flow)| error + self.distance(row) * flow);
        }
        errors.iter().any(|&error| error > 0.0).then_some(errors)
    }
}

impl Replay {
    /// Shares the news of the iteration that has ended, and queues the blocks that it reaches in the next.
    pub(super) async fn begin_iteration(&mut self, leaders: &Leaders) -> Result<()> {
        let (ended, mut queue) = (self.iteration, std::mem::take(&mut self.reach.queue));
        self.findings.unfinished.drain(..).for_each(|columns| queue.push(columns));
        self.reach.forget_passing();
        for News { blocks, distances } in leaders.all_gather(&std::mem::take(&mut self.findings.news)).await? {
            let mut distances = distances.into_iter();
            for [block, columns, lasts] in blocks {
                let news @ (block, _, lasts) = (block as usize, columns, lasts == 1);
                if block >= self.reach.differing.len() {
                    return Err(Error::Peer("a process sent news of a block that does not exist".into()));
                }
                let (distance, least) = (self.reach.note(news, &mut distances), self.terms.tolerance * NEGLIGIBLE);
                if self.is_own(block) {
                    queue.push((block, columns));
                }
                let watchers = &mut self.reach.watchers;
                let visited = self.history.visit_readers(block, |reader| match reader {
                    _ if reader.sources & columns == 0 || distance * reader.peak() < least => {}
                    _ if lasts && reader.reads_from(ended) => {
                        watchers.entry(reader.block()).and_modify(|held| *held = held.with(reader)).or_insert(reader);
                    }
                    _ if reader.reads_in(ended) => queue.push((reader.block(), reader.columns)),
                    _ => {}
                });
                self.checked(visited);
            }
        }
        let mut watchers = std::mem::take(&mut self.reach.watchers);
        watchers.retain(|&block, reader| {
            if reader.reads_in(ended) {
                queue.push((block, reader.columns));
            }
            // From the end of its track on, a block reads the same columns.
            let end = self.checked(self.history.record(self.version(), block, ended)).map_or(0, |(_, end)| end);
            ended < end && reader.reads_from(ended + 1)
        });
        (self.queue, self.iteration) = (queue.drain().collect(), ended + 1);
        (self.reach.watchers, self.reach.queue) = (watchers, queue);
        Ok(())
    }
}

impl Wire for News {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.blocks)?;
        out.array(&self.distances)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let news = Self { blocks: input.array()?, distances: input.array()? };
        ensure(news.distances.iter().all(|&distance| distance >= 0.0), "a distance is negative")?;
        Ok(news)
    }
}
