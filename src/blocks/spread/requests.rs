//! Asks the owners of remote columns for their heads, and answers others' requests, in rounds.

use std::io;
use std::sync::Arc;

use super::held::Held;
use crate::blocks::stored::BlockReader;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Ranges};
use crate::kernel::mcl::{Block, Depth, Depths, Matrix, WHOLE};
use crate::runtime::wire::{CHUNK_BYTES, Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Leaders, expect_fit};

/// What one process wants of another.
#[derive(Clone, Default)]
pub(crate) struct Request {
    /// For each block: its index, the round in which it is to come, and a bit for each wanted column.
    blocks: Vec<[u64; 3]>,
    /// The depth of each wanted column.
    depths: Vec<Depth>,
    /// Whether the asker will ask again in this iteration.
    has_more: bool,
}

/// Blocks with their indices.
pub(super) struct Reply(pub Vec<(u64, Arc<Block>)>);

/// What other processes have asked of this one.
pub(super) struct Requests {
    /// For each round, each asker with a block and what it wants of it.
    rounds: Vec<Vec<(usize, usize, Depths)>>,
    /// Whether any process will ask again in this iteration.
    pub has_more: bool,
}

impl Requests {
    /// Asks for each `wanted` block in one of `rounds`, a number on which all processes agree.
    pub async fn exchange(
        wanted: impl Iterator<Item = (usize, usize, Depths)>,
        (rounds, has_more): (usize, bool),
        ranges: &Ranges,
        leaders: &Leaders,
    ) -> Result<Self> {
        let mut own = vec![Request { has_more, ..Request::default() }; leaders.processes()];
        for (block, round, depths) in wanted {
            let request = &mut own[ranges.block_owner(block)];
            let mask = depths.iter().rev().fold(0, |mask, &depth| mask << 1 | u64::from(depth > 0));
            request.blocks.push([block as u64, round as u64, mask]);
            request.depths.extend(depths.into_iter().filter(|&depth| depth > 0));
        }
        let mut all = Self { rounds: vec![Vec::new(); rounds], has_more: false };
        for (asker, Request { blocks, depths, has_more }) in leaders.exchange(own.into_iter().enumerate()).await? {
            let (mut depths, own) = (depths.into_iter(), ranges.blocks_of(leaders.process()));
            let fits = |&[block, round, _]: &[u64; 3]| own.contains(&(block as usize)) && round < rounds as u64;
            expect_fit(blocks.iter().all(fits), "requests")?;
            for [block, round, mask] in blocks {
                let depth = |column: usize| if mask >> column & 1 == 1 { depths.next().unwrap_or(0) } else { 0 };
                all.rounds[round as usize].push((asker, block as usize, std::array::from_fn(depth)));
            }
            all.has_more |= has_more;
        }
        // Each begins with its next neighbour, so that all do not send to one process at once.
        all.rounds.iter_mut().for_each(|round| round.sort_by_key(|&(asker, ..)| asker < leaders.process()));
        Ok(all)
    }

    /// At least the size of each round's heads.
    pub fn sizes(&self, matrix: &Matrix) -> Vec<usize> {
        let bytes = |(_, block, depths): &(usize, usize, Depths)| {
            let wanted = (0..BLOCK_COLUMNS).filter(|&column| depths[column] > 0);
            wanted.map(|column| matrix.blocks[*block].column_bytes(column)).sum::<usize>()
        };
        self.rounds.iter().map(|round| round.iter().map(bytes).sum()).collect()
    }

    /// Sends one round's heads from this process's blocks of `matrix`.
    pub fn answer(&self, round: usize, matrix: &Matrix, leaders: &Leaders) {
        let mut wanted = self.rounds[round].iter().peekable();
        leaders.send(std::iter::from_fn(|| {
            let (&&(asker, ..), mut reply, mut bytes) = (wanted.peek()?, Vec::new(), 0);
            while let Some((_, block, depths)) = wanted.next_if(|next| next.0 == asker && bytes < CHUNK_BYTES / 2) {
                let heads = matrix.blocks[*block].heads(depths);
                bytes += heads.bytes();
                reply.push((*block as u64, Arc::new(heads)));
            }
            Some((asker, Reply(reply)))
        }));
    }

    /// As [`Self::answer`], for blocks that `reader` reads, each once.
    pub fn answer_stored(
        &self,
        round: usize,
        matrix: &Matrix,
        reader: &mut BlockReader<'_>,
        leaders: &Leaders,
    ) -> Result<()> {
        let (mut wanted, mut replies) = (Vec::from_iter(&self.rounds[round]), vec![Vec::new(); leaders.processes()]);
        wanted.sort_unstable_by_key(|(_, block, _)| block);
        for &(asker, block, ref depths) in wanted {
            replies[asker].push((block as u64, Arc::new(matrix.blocks[block].heads_in(reader.words(block)?, depths))));
        }
        leaders.send(replies.into_iter().map(Reply).enumerate().filter(|(_, reply)| !reply.0.is_empty()));
        Ok(())
    }
}

/// Takes in the heads of the next round.
pub(super) async fn receive_heads(held: &mut Held, leaders: &Leaders) -> Result<()> {
    for (index, block) in leaders.receive().await?.into_iter().flat_map(|(_, Reply(blocks))| blocks) {
        expect_fit(index < held.sources.blocks.len() as u64, "heads")?;
        held.add(index as usize, block);
    }
    Ok(())
}

/// This process's blocks of `matrix`, with the whole of each `wanted` column.
pub(super) async fn fetch_columns(
    matrix: &Matrix,
    ranges: &Ranges,
    wanted: impl Iterator<Item = u32>,
    leaders: &Leaders,
) -> Result<Matrix> {
    /// Several rounds keep the transport's buffers small beside the columns.
    const ROUNDS: usize = 4;
    let (own, mut depths) = (ranges.positions_of(leaders.process()), vec![[0; BLOCK_COLUMNS]; matrix.blocks.len()]);
    wanted.filter(|node| !own.contains(node)).for_each(|node| depths.as_flattened_mut()[node as usize] = WHOLE);
    let blocks = depths.into_iter().enumerate().filter(|(_, depths)| depths.contains(&WHOLE));
    let wanted = blocks.map(|(block, depths)| (block, block % ROUNDS, depths));
    let (requests, mut held) = (Requests::exchange(wanted, (ROUNDS, false), ranges, leaders).await?, Held::new(matrix));
    for round in 0..ROUNDS {
        requests.answer(round, matrix, leaders);
        receive_heads(&mut held, leaders).await?;
    }
    Ok(held.sources)
}

impl Wire for Request {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.blocks)?;
        out.array(&self.depths)?;
        out.number(self.has_more.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let request = Self { blocks: input.array()?, depths: input.array()?, has_more: input.number()? != 0 };
        let columns: usize = request.blocks.iter().map(|[.., mask]| mask.count_ones() as usize).sum();
        let are_depths = request.depths.iter().all(|depth| (1..=WHOLE).contains(depth));
        ensure(columns == request.depths.len() && are_depths, "a request's depths are wrong")?;
        Ok(request)
    }
}

impl Wire for Reply {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.records(&self.0)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        input.records().map(Self)
    }
}
