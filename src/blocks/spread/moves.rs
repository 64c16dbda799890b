//! Moves a spread flow's columns between processes: pieces to where they finish, and the rest to even ranges.

use std::io;
use std::sync::Arc;

use super::checks::has_rows_within;
use super::pieces::{Departures, find_departures};
use super::spilled::{OwnColumns, depths_of};
use super::work::Loads;
use crate::blocks::flow::Flow;
use crate::blocks::layout::{DEPARTED, Layout};
use crate::blocks::pieces::ABSENT;
use crate::blocks::split::Split;
use crate::blocks::stored::StoredBlocks;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Ranges, Threads};
use crate::kernel::mcl::{Block, Depths, Matrix};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Encoded, Leaders, expect_fit};

/// Ranges are cut again if the busiest process has this many times the work that it would have after.
const MIN_GAIN: f64 = 1.08;

/// Or if that saves this many times what moving costs, as in a dense flow.
const SURE_GAIN: f64 = 8.0;

/// Sending a byte takes about as long as this many products.
const PRODUCTS_PER_BYTE: f64 = 16.0;

/// Columns that move in memory are held as messages on their way out and in, and then as blocks.
const MOVED_COPIES: usize = 3;

/// What a process goes on with.
pub(crate) struct Redistributed {
    /// The pieces that it finishes first, if any have left.
    pub pieces: Option<Split>,
    /// Its part of the flow that is still spread, which may have no nodes left.
    pub layout: Arc<Layout>,
    pub own: OwnColumns,
}

/// Some columns of one block, on their way to a process.
pub(crate) struct Columns {
    index: usize,
    /// Empty if the flow has spilled. The columns are then fetched afterwards.
    block: Arc<Block>,
    /// Each node's position, id and piece, and its rank.
    nodes: Vec<[u32; 3]>,
    ranks: Vec<u64>,
}

/// Takes the matrix out of `flow`, and moves what is worth moving.
pub(crate) async fn redistribute(flow: &mut Flow, leaders: &Leaders) -> Result<Redistributed> {
    let mut layout = Arc::clone(&flow.worker.layout);
    let (matrix, stored, mut pieces) = (std::mem::take(&mut flow.matrix), std::mem::take(&mut flow.stored), None);
    let mut own = OwnColumns { matrix, stored, is_spilled: false };
    // With less room, the heads would come in very many passes.
    let must_spill = own.must_spill(own.matrix.bytes() / 2, &layout, &leaders.context);
    let mut loads = Loads::gather(&own, must_spill, &layout, leaders).await?;
    if loads.must_spill {
        own.spill(&layout, &leaders.context)?;
    }
    let departures = match layout.pieces_after(flow.iteration) {
        Some(sets) => find_departures(&own, &layout, sets.take(), leaders).await?,
        None => None,
    };
    if let Some(departures) = departures {
        let (nodes, columns) = move_columns(&mut own, &layout, &|index| departures.nodes[index], leaders).await?;
        // The others keep their positions, so no process renumbers its rows.
        let departed = Vec::from_iter(
            departures
                .nodes
                .chunks(BLOCK_COLUMNS)
                .map(|nodes| nodes.iter().rev().fold(0, |mask, departure| mask << 1 | u64::from(departure.is_some()))),
        );
        own.keep(layout.blocks.clone(), &|block| !departed[block - layout.blocks.start], &leaders.context)?;
        layout = Arc::new(layout.without(departures.nodes.iter().map(Option::is_some)));
        pieces = Some(split_arrived(flow, (nodes, columns), &departures, leaders)?);
        loads = Loads::gather(&own, false, &layout, leaders).await?;
    }
    if let Some(ranges) = recut(&layout.ranges, &loads.work, &loads.bytes) {
        let owner = |index: usize| Some((ranges.owner(layout.positions().start + index as u32), 0));
        let (nodes, columns) = move_columns(&mut own, &layout, &owner, leaders).await?;
        own = columns;
        let mut moved = layout.in_ranges(ranges, leaders.process());
        settle(&nodes, &mut moved, |_, _| ())?;
        // The scratch files also have the blocks that have gone.
        own.keep(moved.blocks.clone(), &|_| u64::MAX, &leaders.context)?;
        layout = Arc::new(moved);
    }
    Ok(Redistributed { pieces, layout, own })
}

/// Sends each column to the process that `destination` gives for its index in the range, if any, with a piece.
/// Gives the nodes that have come, and a matrix that has their columns and perhaps others.
async fn move_columns(
    own: &mut OwnColumns,
    layout: &Layout,
    destination: &(dyn Fn(usize) -> Option<(usize, u32)> + Sync),
    leaders: &Leaders,
) -> Result<(Vec<Columns>, OwnColumns)> {
    let mut bytes_to = vec![0; leaders.processes()];
    for (node, (to, _)) in layout.nodes().filter_map(|(node, index)| Some((node, destination(index)?))) {
        bytes_to[to] += if to == leaders.process() { 0 } else { own.matrix.column_bytes(node) as u64 };
    }
    let coming = leaders.exchange(bytes_to.iter().copied().enumerate()).await?;
    let coming = coming.into_iter().fold(0, |sum: u64, (_, bytes)| sum.saturating_add(bytes)) as usize;
    let most = coming.max(bytes_to.iter().sum::<u64>() as usize);
    own.spill_unless_room(most.saturating_mul(MOVED_COPIES), layout, leaders).await?;

    let (matrix, first, empty) = (&own.matrix, layout.positions().start, Arc::new(Block::EMPTY));
    let (here, threads) = (leaders.process(), Threads::new(leaders.context.threads));
    let columns_of = |index: usize| {
        let staying =
            matrix.nodes_in(index).map(|node| (node - first) as usize).filter(|&at| layout.ids[at] != DEPARTED);
        let mut nodes = Vec::from_iter(staying.filter_map(|at| Some((destination(at)?, at))));
        nodes.sort_by_key(|&((process, _), _)| process);
        Vec::from_iter(nodes.chunk_by(|a, b| a.0.0 == b.0.0).map(|nodes| {
            let (process, ranks) = (nodes[0].0.0, nodes.iter().map(|&(_, at)| layout.ranks[at]).collect());
            let nodes = nodes.iter().map(|&((_, piece), at)| [first + at as u32, layout.ids[at], piece]).collect();
            let mut columns = Columns { index, block: Arc::clone(&matrix.blocks[index]), nodes, ranks };
            if process == here {
                return Ok(columns);
            }
            columns.block =
                if own.is_spilled { Arc::clone(&empty) } else { columns.block.heads(&columns.depths()).into() };
            Err(Encoded::new(process, &columns))
        }))
    };
    let (all, mut arrived) = (threads.map(layout.blocks.clone().collect(), columns_of), Vec::new());
    leaders.send_encoded(all.into_iter().flatten().filter_map(|each| each.map(|stays| arrived.push(stays)).err()));
    let remote = threads.map(leaders.receive_encoded().await, |message| {
        let (sender, columns) = message.decode::<Columns>()?;
        let is_theirs = sender != here && layout.ranges.blocks_of(sender).contains(&columns.index);
        expect_fit(is_theirs && has_rows_within(&columns.block, matrix.size), "columns").map(|()| columns)
    });
    let (remote, stayed) = (remote.into_iter().collect::<Result<Vec<_>>>()?, arrived.len());
    expect_fit(remote.is_sorted_by(|a, b| a.index < b.index), "columns")?;
    let wanted = Vec::from_iter(remote.iter().map(|columns| (columns.index, columns.depths())));
    arrived.extend(remote);
    drop(threads);
    let all = if own.is_spilled {
        let mut all = own.clone();
        all.add_remote(&wanted, &layout.ranges, leaders).await.map(|()| all)?
    } else {
        let mut matrix = Matrix::empty(matrix.size);
        arrived.iter().for_each(|columns| matrix.blocks[columns.index] = Arc::clone(&columns.block));
        OwnColumns { matrix, stored: StoredBlocks::default(), is_spilled: false }
    };
    let came = arrived[stayed..].iter().flat_map(|columns| &columns.nodes);
    let came: usize = came.map(|&[position, ..]| all.matrix.column_bytes(position)).sum();
    expect_fit(came == coming, "columns").map(|()| (arrived, all))
}

impl Columns {
    fn mask(&self) -> u64 {
        self.nodes.iter().fold(0, |mask, [position, ..]| mask | 1 << (*position as usize % BLOCK_COLUMNS))
    }

    fn depths(&self) -> Depths {
        depths_of(self.mask())
    }
}

/// Puts the nodes that have `arrived` in `layout`, and gives `note` each one's position and piece.
fn settle(arrived: &[Columns], layout: &mut Layout, mut note: impl FnMut(u32, u32)) -> Result<()> {
    let own = layout.positions();
    (layout.ids, layout.ranks) = (vec![DEPARTED; own.len()], vec![0; own.len()]);
    for (&[position, id, piece], &rank) in arrived.iter().flat_map(|columns| columns.nodes.iter().zip(&columns.ranks)) {
        expect_fit(own.contains(&position) && id != DEPARTED, "nodes")?;
        let own = (position - own.start) as usize;
        (layout.ids[own], layout.ranks[own]) = (id, rank);
        note(position, piece);
    }
    Ok(())
}

/// Gives the pieces that have come to this process to its workers.
fn split_arrived(
    flow: &Flow,
    (nodes, OwnColumns { matrix, stored, .. }): (Vec<Columns>, OwnColumns),
    Departures { piece_count, reached, .. }: &Departures,
    leaders: &Leaders,
) -> Result<Split> {
    let (mut layout, mut piece_of) =
        (flow.worker.layout.in_ranges(Ranges::whole(matrix.size), 0), vec![ABSENT; matrix.size]);
    settle(&nodes, &mut layout, |position, piece| piece_of[position as usize] = piece)?;
    // A piece must have come whole. Of this process's columns, it is known where they lead. Those that
    // have gone straight to a scratch file are not looked at.
    let is_whole = |&[position, _, piece]: &[u32; 3]| {
        let is_own = flow.worker.layout.positions().contains(&position);
        let stays_inside = || matrix.column(position).rows().all(|row| piece_of[row as usize] == piece);
        (piece as usize) < *piece_count && (is_own || stays_inside())
    };
    let have_come = reached.iter().all(|&[position, piece]| piece_of[position as usize] == piece);
    expect_fit(have_come && nodes.iter().flat_map(|columns| &columns.nodes).all(is_whole), "pieces")?;
    let worker = flow.worker.on_part(Arc::new(layout), flow.worker.local, None);
    let local = Flow { stored, ..Flow::new(worker, matrix, flow.iteration) };
    Split::into_pieces(&local, (*piece_count, piece_of), leaders.context.scratch.as_ref())
}

/// Ranges that share the next iteration's work or its memory more evenly, if that repays moving columns.
/// It takes each block's work and size.
pub(super) fn recut(old: &Ranges, work: &[f32], bytes: &[f32]) -> Option<Ranges> {
    let new = Ranges::for_work(old.columns, work, bytes, old.processes());
    let moved = bytes.iter().enumerate().filter(|&(block, _)| old.block_owner(block) != new.block_owner(block));
    let delay = PRODUCTS_PER_BYTE * moved.map(|(_, &bytes)| f64::from(bytes)).sum::<f64>() / old.processes() as f64;
    let (before, after) = (old.max_cost(work), new.max_cost(work));
    let frees_memory = old.is_lopsided(bytes) && old.max_cost(bytes) > MIN_GAIN * new.max_cost(bytes);
    let least_gain = ((MIN_GAIN - 1.0) * after).clamp(delay, SURE_GAIN * delay);
    (frees_memory || before > after + least_gain).then_some(new)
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
        ensure(columns.mask().count_ones() as usize == columns.nodes.len(), "a node is repeated")?;
        ensure(columns.block.present() & !columns.mask() == 0, "a column has no node")?;
        Ok(columns)
    }
}
