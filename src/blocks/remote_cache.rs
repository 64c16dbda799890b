//! The remote columns that a process holds during an iteration, and those that it lacks.

use std::sync::Arc;

use super::flow::Flow;
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::{Block, Entries, Matrix, Packer, Precision};
use crate::runtime::Context;

/// A phase may always hold this much, budget allowing, since smaller phases save little and cost much time.
const MIN_PHASE_BYTES: usize = 64 << 20;

/// A full phase comes in about this many chunks.
const CHUNKS: usize = 16;

/// Which columns a process's blocks are computed from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sources {
    /// Those that their columns flow to, unless they stay at rest: for squaring with this precision.
    OneStep(Precision),
    /// Any, as for a higher power.
    All,
}

/// A bit for each column of a block.
type Columns = u64;

/// One process's copies of other processes' columns, filled phase by phase.
pub(crate) struct RemoteCache {
    /// The flow, with the remote columns that have come.
    sources: Matrix,
    /// The remote columns that have come or are on their way, by block.
    held: Vec<Columns>,
    held_bytes: usize,
    /// What the phase has still to ask for; none between phases.
    lacking: Option<Vec<(usize, Columns)>>,
    chunk_bytes: usize,
    /// Takes the blocks that come, if there is only one phase: they are then freed together.
    packer: Option<Packer>,
    /// The phase computes the process's blocks up to this index.
    pub end: usize,
}

impl RemoteCache {
    pub fn new(matrix: &Matrix) -> Self {
        let held = vec![0; matrix.blocks.len()];
        Self { sources: matrix.clone(), held, held_bytes: 0, lacking: None, chunk_bytes: 0, packer: None, end: 0 }
    }

    /// The blocks and columns to ask for next. Begins a phase if none is under way.
    pub fn next_chunk(&mut self, flow: &Flow, sources: Sources, context: &Context) -> Vec<(usize, Columns)> {
        let mut lacking = self.lacking.take().unwrap_or_else(|| self.begin_phase(flow, sources, context));
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        while let Some((block, columns)) = lacking.pop_if(|_| bytes <= self.chunk_bytes) {
            bytes += bytes_of(&flow.matrix.blocks[block], columns);
            chunk.push((block, columns));
        }
        self.lacking = Some(lacking);
        chunk
    }

    pub fn lacks_columns(&self) -> bool {
        self.lacking.as_ref().is_some_and(|lacking| !lacking.is_empty())
    }

    /// Takes in columns that were asked for.
    pub fn add(&mut self, index: usize, fresh: Arc<Block>) {
        if let Some(packer) = &mut self.packer {
            return packer.push(index as u64, Arc::unwrap_or_clone(fresh));
        }
        let kept = &self.sources.blocks[index];
        let either = |column: usize| if kept.column_bytes(column) > 0 { kept } else { &fresh }.column(column);
        self.sources.blocks[index] =
            if kept.words.is_empty() { fresh } else { Arc::new(Block::assemble(fresh.moving, either)) };
    }

    /// The flow with all that the phase needs.
    pub fn end_phase(&mut self) -> Matrix {
        self.lacking = None;
        for (index, block) in self.packer.take().into_iter().flat_map(Packer::finish) {
            self.sources.blocks[index as usize] = block;
        }
        self.sources.clone()
    }

    /// Chooses the phase's blocks, evicts the columns that they do not need, and lists those that they lack.
    fn begin_phase(&mut self, flow: &Flow, sources: Sources, context: &Context) -> Vec<(usize, Columns)> {
        let (matrix, own) = (&flow.matrix, &flow.worker.layout.blocks);
        // As much as the process holds anyway, but leaving room for the blocks that it will compute.
        let room = usize::try_from(context.room()).unwrap_or(usize::MAX).saturating_add(self.held_bytes);
        let allowed_bytes = matrix.bytes().max(MIN_PHASE_BYTES).min(room / 3);
        self.chunk_bytes = allowed_bytes / CHUNKS;

        let mut wanted = vec![if matches!(sources, Sources::All) { Columns::MAX } else { 0 }; matrix.blocks.len()];
        own.iter().for_each(|&block| wanted[block] = Columns::MAX);
        let is_first = self.end == 0;
        match sources {
            Sources::All => self.end = own.len(),
            Sources::OneStep(_) => self.held_bytes = self.advance(matrix, own, allowed_bytes, &mut wanted),
        }
        own.iter().for_each(|&block| wanted[block] = 0);
        self.packer = (is_first && self.end == own.len()).then(|| Packer::new(matrix.blocks.len()));

        let mut lacking = Vec::new();
        for (block, wanted) in wanted.into_iter().enumerate() {
            let held = std::mem::replace(&mut self.held[block], wanted);
            if held & !wanted != 0 {
                self.sources.blocks[block] = excerpt(&self.sources.blocks[block], held & wanted);
            }
            lacking.extend((wanted & !held != 0).then_some((block, wanted & !held)));
        }
        // Stripes are long, so in order of blocks all processes would ask the same owner at once.
        lacking.sort_by_key(|&(block, _)| (block as u32).wrapping_mul(0x9e37_79b9));
        lacking
    }

    /// Moves `end` past as many blocks as have room for their sources, at least one, and marks those
    /// sources in `wanted`. Returns the size of the ones that were not marked before.
    fn advance(&mut self, matrix: &Matrix, own: &[usize], allowed_bytes: usize, wanted: &mut [Columns]) -> usize {
        let unmarked = matrix.blocks.iter().zip(&*wanted).filter(|&(_, &wanted)| wanted == 0);
        let remote_bytes: usize = unmarked.map(|(block, _)| bytes_of(block, Columns::MAX)).sum();
        let (first, mut bytes) = (self.end, 0);
        while self.end < own.len() && (self.end == first || bytes < allowed_bytes) {
            for node in matrix.nodes_in(own[self.end]).filter(|&node| matrix.is_unsettled(node)) {
                for source in matrix.column(node).rows() {
                    let (block, column) = (source as usize / BLOCK_COLUMNS, source as usize % BLOCK_COLUMNS);
                    if wanted[block] >> column & 1 == 0 {
                        wanted[block] |= 1 << column;
                        bytes += matrix.blocks[block].column_bytes(column);
                    }
                }
            }
            self.end += 1;
            // Whole blocks are sent without being copied, and the rest need not be searched.
            if 8 * bytes >= 7 * remote_bytes && (remote_bytes <= allowed_bytes || bytes == remote_bytes) {
                wanted.fill(Columns::MAX);
                self.end = own.len();
                return remote_bytes;
            }
        }
        bytes
    }
}

fn bytes_of(block: &Block, columns: Columns) -> usize {
    (0..BLOCK_COLUMNS).filter(|column| columns >> column & 1 == 1).map(|column| block.column_bytes(column)).sum()
}

/// A block in which only the chosen columns have entries.
pub(crate) fn excerpt(block: &Arc<Block>, chosen: Columns) -> Arc<Block> {
    if chosen == Columns::MAX {
        return Arc::clone(block);
    }
    let column = |column: usize| if chosen >> column & 1 == 1 { block.column(column) } else { Entries::default() };
    Arc::new(Block::assemble(block.moving, column))
}
