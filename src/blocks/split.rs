//! A flow that has fallen apart: bundles of pieces for single workers to claim, and the rest for its team.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::block_writer::{BlockWriter, Written, store_all};
use super::flow::Flow;
use super::heads::{BYTES_PER_BLOCK, Heads, distribute};
use super::layout::Layout;
use super::pieces::{Pieces, Regrouping};
use super::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Lists, Threads, cut_into_parts};
use crate::kernel::mcl::{Block, BlockBuilder, Matrix, Packer, WHOLE};
use crate::locks::lock;
use crate::scratch::{Scratch, ScratchFile};

/// A worker takes bundles of about this size round the loop together, which still fit its cache.
const BATCH_BYTES: usize = 1 << 18;

/// The rest is copied in parts of this many blocks.
const PART_BLOCKS: usize = 32;

/// A worker has room for a piece this many times over: where it is read into, two iterations of it, and growth.
const PIECE_COPIES: usize = 6;

/// What the leader gives its team when their flow splits.
pub(crate) struct Split {
    pub bundles: Arc<Bundles>,
    /// The flow that the team goes on with. It may have no nodes.
    pub layout: Arc<Layout>,
    pub matrix: Matrix,
    pub stored: StoredBlocks,
}

/// The pieces that leave a flow. They are copied out of it only when their turn comes.
pub(crate) struct Bundles {
    layout: Arc<Layout>,
    iteration: u32,
    matrix: Matrix,
    nodes: Lists<u32>,
    positions: Vec<u32>,
    /// Ranges of bundles that one worker claims at once, each with its columns if the matrix is stored.
    lots: Vec<(Range<usize>, Mutex<Option<Heads>>)>,
    next_lot: AtomicUsize,
}

/// Bundles that a worker has claimed.
pub(crate) struct Lot {
    bundles: Range<usize>,
    /// None if their columns are in the flow's own matrix.
    matrix: Option<Matrix>,
}

impl Split {
    /// Splits `flow`, if that is worth while. Its blocks must be all in memory, or all stored.
    pub fn of(flow: &Flow, scratch: Option<&Arc<Scratch>>) -> Result<Option<Self>> {
        let Some(sets) = flow.worker.layout.pieces_after(flow.iteration) else { return Ok(None) };
        let max_bytes = max_piece_bytes(flow, scratch);
        let pieces = Pieces::new(&flow.matrix, sets.take().into_numbers(), flow.worker.team.size, max_bytes);
        pieces.are_worth_splitting().then(|| Self::new(flow, pieces, max_bytes, scratch)).transpose()
    }

    /// Splits `flow` in any case, given the number of its pieces and each node's.
    pub(super) fn into_pieces(flow: &Flow, pieces: (usize, Vec<u32>), scratch: Option<&Arc<Scratch>>) -> Result<Self> {
        let max_bytes = max_piece_bytes(flow, scratch);
        Self::new(flow, Pieces::new(&flow.matrix, pieces, flow.worker.team.size, max_bytes), max_bytes, scratch)
    }

    fn new(flow: &Flow, pieces: Pieces, max_bytes: usize, scratch: Option<&Arc<Scratch>>) -> Result<Self> {
        let (layout, matrix, workers) = (&flow.worker.layout, &flow.matrix, flow.worker.team.size);
        let Regrouping { bundles: nodes, rest, positions } = pieces.regroup();
        let (threads, scratch_in_use) = (Threads::new(workers), scratch.filter(|_| !flow.stored.is_empty()));
        let bytes = nodes.iter().map(|nodes| bytes_of(matrix, nodes));
        let lots = match scratch_in_use {
            None => cut_into_parts(bytes, BATCH_BYTES).into_iter().map(|lot| (lot, Mutex::default())).collect(),
            Some(scratch) => {
                // Small lots even out the work, and large ones are written in larger extents.
                let lots = cut_into_parts(bytes, (2 * max_bytes).min(8 << 20));
                let heads = store_lots((matrix, &flow.stored), &nodes, &lots, &threads, scratch)?;
                lots.into_iter().zip(heads).map(|(lot, heads)| (lot, Mutex::new(Some(heads)))).collect()
            }
        };
        let (mut rest_matrix, mut stored) = (Matrix::empty(rest.len()), StoredBlocks::default());
        copy_rest(flow, &rest, &positions, &threads, scratch)?.put_into(&mut rest_matrix, &mut stored);
        layout.end();
        let rest_layout = Arc::new(layout.of_part(&rest, flow.iteration));
        let (layout, matrix, next_lot) = (Arc::clone(layout), matrix.clone(), AtomicUsize::new(0));
        let bundles = Arc::new(Bundles { layout, iteration: flow.iteration, matrix, nodes, positions, lots, next_lot });
        if let Some(scratch) = scratch.filter(|_| !stored.is_empty()) {
            store_all((&mut rest_matrix, &mut stored), 0..rest.len().div_ceil(BLOCK_COLUMNS), &threads, scratch)?;
        }
        Ok(Self { bundles, layout: rest_layout, matrix: rest_matrix, stored })
    }
}

/// The largest piece that one worker has room for.
fn max_piece_bytes(flow: &Flow, scratch: Option<&Arc<Scratch>>) -> usize {
    let room = scratch
        .map_or(usize::MAX, |scratch| if flow.stored.is_empty() { scratch.room() } else { scratch.measure_room() });
    room / (flow.worker.team.size * flow.worker.rivals()) / PIECE_COPIES
}

/// The memory that some nodes' columns take when they are read from a bucket.
fn bytes_of(matrix: &Matrix, nodes: &[u32]) -> usize {
    let blocks = nodes.chunk_by(|&a, &b| a as usize / BLOCK_COLUMNS == b as usize / BLOCK_COLUMNS).count();
    nodes.iter().map(|&node| matrix.column_bytes(node)).sum::<usize>() + blocks * BYTES_PER_BLOCK
}

fn store_lots(
    (matrix, stored): (&Matrix, &StoredBlocks),
    nodes: &Lists<u32>,
    lots: &[Range<usize>],
    threads: &Threads,
    scratch: &Arc<Scratch>,
) -> Result<Vec<Heads>> {
    const STAYS: u32 = u32::MAX;
    let mut lot_of = vec![STAYS; matrix.size];
    for (lot, bundles) in (0..).zip(lots) {
        bundles.clone().flat_map(|bundle| &nodes[bundle]).for_each(|&node| lot_of[node as usize] = lot);
    }
    let wanted = |block: usize, wants: &mut Vec<(usize, _)>| {
        let lots = matrix.nodes_in(block).map(|node| lot_of[node as usize]);
        for (column, lot) in lots.enumerate().filter(|&(_, lot)| lot != STAYS) {
            let index = wants.iter().position(|&(each, _)| each == lot as usize).unwrap_or_else(|| {
                wants.push((lot as usize, [0; BLOCK_COLUMNS]));
                wants.len() - 1
            });
            wants[index].1[column] = WHOLE;
        }
    };
    distribute((matrix, stored), lots.len(), &wanted, threads, scratch)
}

fn copy_rest(
    Flow { worker, matrix, stored, .. }: &Flow,
    rest: &[u32],
    positions: &[u32],
    threads: &Threads,
    scratch: Option<&Arc<Scratch>>,
) -> Result<Written> {
    // A part of a stored matrix spans several segments, so that few are read twice.
    let (block_count, all) = (rest.len().div_ceil(BLOCK_COLUMNS), Mutex::new(Written::default()));
    let part_blocks = if stored.is_empty() { PART_BLOCKS } else { block_count.div_ceil(8 * threads.count()).max(1) };
    let (file, spare_pages) = (scratch.map(ScratchFile::new), worker.layout.spare_pages.as_ref());
    threads.share_out(block_count.div_ceil(part_blocks), &|parts| {
        let (mut reader, mut builder) = (stored.reader(matrix), BlockBuilder::default());
        let mut writer = BlockWriter::new(Packer::new(block_count), file.clone()).reusing(spare_pages);
        if !stored.is_empty() {
            writer.spill();
        }
        while let Some(part) = parts.claim() {
            for (index, nodes) in rest.chunks(BLOCK_COLUMNS).enumerate().skip(part * part_blocks).take(part_blocks) {
                for &node in nodes {
                    let (block, column) = (node as usize / BLOCK_COLUMNS, node as usize % BLOCK_COLUMNS);
                    let entries = matrix.blocks[block].column_in(reader.words(block)?, column);
                    builder.copy_renumbered(entries, positions, matrix.is_moving(node));
                }
                writer.push(index, builder.finish())?;
            }
        }
        writer.finish().map(|written| lock(&all).append(written))
    })?;
    Ok(std::mem::take(&mut lock(&all)))
}

impl Bundles {
    /// The next lot that no worker has claimed.
    pub fn claim(&self) -> Result<Option<Lot>> {
        let Some((bundles, heads)) = self.lots.get(self.next_lot.fetch_add(1, Relaxed)) else { return Ok(None) };
        let matrix = lock(heads).take().map(|heads| heads.read(&self.matrix, &[], &Threads::new(1))).transpose()?;
        Ok(Some(Lot { bundles: bundles.clone(), matrix }))
    }

    /// How many lots have been claimed, and how many there are.
    pub fn progress(&self) -> (usize, usize) {
        (self.next_lot.load(Relaxed), self.lots.len())
    }

    /// Copies out the lot's next few bundles, each as a flow of its own; none when it is finished.
    pub fn take_batch(&self, lot: &mut Lot, builder: &mut BlockBuilder) -> Vec<(Layout, Matrix)> {
        let (source, mut batch, mut bytes) = (lot.matrix.as_ref().unwrap_or(&self.matrix), Vec::new(), 0);
        while let Some(bundle) = (bytes < BATCH_BYTES).then(|| lot.bundles.next()).flatten() {
            let nodes = &self.nodes[bundle];
            let block = |nodes: &[u32]| -> Arc<Block> {
                for &node in nodes {
                    builder.copy_renumbered(source.column(node), &self.positions, source.is_moving(node));
                }
                Arc::new(builder.finish())
            };
            let matrix = Matrix { size: nodes.len(), blocks: nodes.chunks(BLOCK_COLUMNS).map(block).collect() };
            bytes += matrix.bytes();
            batch.push((self.layout.of_part(nodes, self.iteration), matrix));
        }
        batch
    }
}
