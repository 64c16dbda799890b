//! Moves a spread flow's columns between processes: pieces to where they finish, and the rest to even ranges.

use std::io;
use std::sync::Arc;

use super::pieces::{Departures, find_departures};
use super::work::estimate_work;
use crate::blocks::flow::Flow;
use crate::blocks::layout::{DEPARTED, Layout};
use crate::blocks::pieces::ABSENT;
use crate::blocks::split::Split;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Ranges};
use crate::kernel::mcl::{Block, Matrix, WHOLE};
use crate::runtime::Leaders;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// Ranges are cut again only if the busiest process has this many times the work that it would have after.
const MIN_GAIN: f64 = 1.08;

/// Sending a byte takes about as long as this many products.
const PRODUCTS_PER_BYTE: f64 = 16.0;

/// What a process goes on with.
pub(crate) struct Redistributed {
    /// The pieces that it finishes first, if any have left.
    pub pieces: Option<Split>,
    /// Its part of the flow that is still spread, which may have no nodes left.
    pub layout: Arc<Layout>,
    pub matrix: Matrix,
}

/// Some columns of one block, on their way to a process.
pub(crate) struct Columns {
    index: usize,
    block: Arc<Block>,
    /// Each node's position, id and piece, and its rank.
    nodes: Vec<[u32; 3]>,
    ranks: Vec<u64>,
}

/// Takes the matrix out of `flow`, and moves what is worth moving.
pub(crate) async fn redistribute(flow: &mut Flow, leaders: &Leaders) -> Result<Redistributed> {
    let mut layout = Arc::clone(&flow.worker.layout);
    let departures = match layout.pieces_after(flow.iteration) {
        Some(sets) => find_departures(flow, sets.take(), leaders).await?,
        None => None,
    };
    let (mut matrix, mut pieces) = (std::mem::take(&mut flow.matrix), None);
    if let Some(departures) = departures {
        let arrived = move_columns(&matrix, &layout, &|own| departures.nodes[own], leaders).await?;
        layout = Arc::new(remove_departed(&mut matrix, &layout, &departures));
        pieces = Some(split_arrived(flow, arrived, departures.piece_count, leaders)?);
    }
    if let Some(ranges) = better_ranges(&matrix, &layout, leaders).await? {
        let first = layout.positions().start;
        let arrived =
            move_columns(&matrix, &layout, &|own| Some((ranges.owner(first + own as u32), 0)), leaders).await?;
        let mut moved = layout.in_ranges(ranges, leaders.process());
        matrix = settle(arrived, &mut moved, |_, _| ());
        layout = Arc::new(moved);
    }
    Ok(Redistributed { pieces, layout, matrix })
}

/// Sends each column to the process that `destination` gives for its index in the range, if any, with a piece.
async fn move_columns(
    matrix: &Matrix,
    layout: &Layout,
    destination: &dyn Fn(usize) -> Option<(usize, u32)>,
    leaders: &Leaders,
) -> Result<Vec<Columns>> {
    let (first, mut kept) = (layout.positions().start, Vec::new());
    let columns_of = |index: usize| {
        let own = matrix.nodes_in(index).map(|node| (node - first) as usize).filter(|&own| layout.ids[own] != DEPARTED);
        let mut nodes = Vec::from_iter(own.filter_map(|own| Some((destination(own)?, own))));
        nodes.sort_by_key(|&((process, _), _)| process);
        Vec::from_iter(nodes.chunk_by(|a, b| a.0.0 == b.0.0).map(|nodes| {
            let (process, mut block, mut depths) =
                (nodes[0].0.0, Arc::clone(&matrix.blocks[index]), [0; BLOCK_COLUMNS]);
            nodes.iter().for_each(|&(_, own)| depths[own % BLOCK_COLUMNS] = WHOLE);
            if process != leaders.process() {
                block = Arc::new(block.heads(&depths));
            }
            let ranks = nodes.iter().map(|&(_, own)| layout.ranks[own]).collect();
            let nodes = nodes.iter().map(|&((_, piece), own)| [first + own as u32, layout.ids[own], piece]).collect();
            (process, Columns { index, block, nodes, ranks })
        }))
    };
    let sent = layout.blocks.clone().flat_map(columns_of).filter_map(|(process, columns)| {
        if process != leaders.process() {
            return Some((process, columns));
        }
        kept.push(columns);
        None
    });
    let arrived = leaders.exchange(sent).await?;
    kept.extend(arrived.into_iter().map(|(_, columns)| columns));
    Ok(kept)
}

/// Makes a matrix of `arrived`, puts their nodes in `layout`, and gives `note` each one's position and piece.
fn settle(arrived: Vec<Columns>, layout: &mut Layout, mut note: impl FnMut(u32, u32)) -> Matrix {
    let (mut matrix, own) = (Matrix::empty(layout.ranges.columns), layout.positions());
    (layout.ids, layout.ranks) = (vec![DEPARTED; own.len()], vec![0; own.len()]);
    for Columns { index, block, nodes, ranks } in arrived {
        matrix.blocks[index] = block;
        for ([position, id, piece], rank) in nodes.into_iter().zip(ranks) {
            let own = (position - own.start) as usize;
            (layout.ids[own], layout.ranks[own]) = (id, rank);
            note(position, piece);
        }
    }
    matrix
}

/// Empties the columns that have left. The others keep their positions, so no process renumbers its rows.
fn remove_departed(matrix: &mut Matrix, layout: &Layout, departures: &Departures) -> Layout {
    for (index, nodes) in layout.blocks.clone().zip(departures.nodes.chunks(BLOCK_COLUMNS)) {
        if nodes.iter().any(Option::is_some) {
            let stays = |column: usize| nodes.get(column).is_some_and(Option::is_none);
            let mut rest = matrix.blocks[index].heads(&std::array::from_fn(|each| if stays(each) { WHOLE } else { 0 }));
            rest.moving &= (0..BLOCK_COLUMNS).filter(|&column| stays(column)).map(|column| 1 << column).sum::<u64>();
            matrix.blocks[index] = Arc::new(rest);
        }
    }
    layout.without(departures.nodes.iter().map(Option::is_some))
}

/// Gives the pieces that have come to this process to its workers.
fn split_arrived(flow: &Flow, arrived: Vec<Columns>, piece_count: usize, leaders: &Leaders) -> Result<Split> {
    let columns = flow.worker.layout.ranges.columns;
    let (mut layout, mut piece_of) = (flow.worker.layout.in_ranges(Ranges::whole(columns), 0), vec![ABSENT; columns]);
    let matrix = settle(arrived, &mut layout, |position, piece| piece_of[position as usize] = piece);
    let local = Flow::new(flow.worker.on_part(Arc::new(layout), flow.worker.local, None), matrix, flow.iteration);
    Split::into_pieces(&local, (piece_count, piece_of), leaders.context.scratch.as_ref())
}

/// Ranges that share the next iteration's work or its memory more evenly, if that repays moving columns.
async fn better_ranges(matrix: &Matrix, layout: &Layout, leaders: &Leaders) -> Result<Option<Ranges>> {
    let bytes = Vec::from_iter(matrix.blocks[layout.blocks.clone()].iter().map(|block| block.words.len() as f32 * 4.0));
    let all = leaders.all_gather(&(estimate_work(matrix, layout.blocks.clone()), bytes)).await?;
    let (work, bytes): (Vec<f32>, Vec<f32>) =
        all.into_iter().flat_map(|(work, bytes)| work.into_iter().zip(bytes)).unzip();
    Ok(recut(&layout.ranges, &work, &bytes))
}

/// The same, given each block's work and size.
pub(super) fn recut(old: &Ranges, work: &[f32], bytes: &[f32]) -> Option<Ranges> {
    let new = Ranges::for_work(old.columns, work, bytes, old.processes());
    let moved = bytes.iter().enumerate().filter(|&(block, _)| old.block_owner(block) != new.block_owner(block));
    let delay = PRODUCTS_PER_BYTE * moved.map(|(_, &bytes)| f64::from(bytes)).sum::<f64>() / old.processes() as f64;
    let (before, after) = (old.max_cost(work), new.max_cost(work));
    let frees_memory = old.is_lopsided(bytes) && old.max_cost(bytes) > MIN_GAIN * new.max_cost(bytes);
    (frees_memory || before > (MIN_GAIN * after).max(after + delay)).then_some(new)
}

impl Wire for Columns {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.index as u64)?;
        self.block.encode(out)?;
        out.array(&self.nodes)?;
        out.array(&self.ranks)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (index, block) = (input.narrow()?, Wire::decode(input)?);
        let columns = Self { index, block, nodes: input.array()?, ranks: input.array()? };
        let is_in_block = |[position, ..]: &[u32; 3]| *position as usize / BLOCK_COLUMNS == index;
        ensure(columns.nodes.len() == columns.ranks.len() && columns.nodes.iter().all(is_in_block), "nodes are wrong")?;
        Ok(columns)
    }
}
