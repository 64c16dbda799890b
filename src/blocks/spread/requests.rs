//! Asks the owners of remote columns for their heads, and answers others' requests, in rounds.

use std::io;
use std::sync::Arc;

use super::checks::has_rows_within;
use super::held::Held;
use crate::blocks::stored::BlockReader;
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, Ranges, Threads};
use crate::kernel::mcl::{Block, Depth, Depths, Matrix, WHOLE};
use crate::runtime::wire::{CHUNK_BYTES, Decoder, Encoder, Malformed, Wire, ensure};
use crate::runtime::{Encoded, Leaders, expect_fit};

/// A thread answers for at least this much of a round. With less, several would read one segment of a scratch file.
const MIN_PART_BYTES: usize = if cfg!(test) { 1 << 8 } else { 1 << 20 };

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
struct Reply(Vec<(u64, Arc<Block>)>);

/// An asker, a block, and what it wants of that.
type Asked = (usize, usize, Depths);

/// What other processes have asked of this one, and it of them.
pub(super) struct Requests {
    rounds: Vec<Vec<Asked>>,
    /// For each round, the blocks that are to come here, with a bit for each wanted column.
    awaited: Vec<Vec<[u64; 2]>>,
    /// Whether any process will ask again in this iteration.
    pub has_more: bool,
}

impl Requests {
    /// Asks for each `wanted` block, ascending, in one of `rounds`, a number on which all processes agree.
    pub async fn exchange(
        wanted: impl Iterator<Item = (usize, usize, Depths)>,
        (rounds, has_more): (usize, bool),
        ranges: &Ranges,
        leaders: &Leaders,
    ) -> Result<Self> {
        let mut own = vec![Request { has_more, ..Request::default() }; leaders.processes()];
        let mut all = Self { rounds: vec![Vec::new(); rounds], awaited: vec![Vec::new(); rounds], has_more: false };
        for (block, round, depths) in wanted {
            let request = &mut own[ranges.block_owner(block)];
            let mask = depths.iter().rev().fold(0, |mask, &depth| mask << 1 | u64::from(depth > 0));
            request.blocks.push([block as u64, round as u64, mask]);
            all.awaited[round].push([block as u64, mask]);
            request.depths.extend(depths.into_iter().filter(|&depth| depth > 0));
        }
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
        self.rounds.iter().map(|round| bytes_of(round, matrix)).collect()
    }

    /// Sends one round's heads from this process's blocks of `matrix`.
    pub fn answer(&self, round: usize, matrix: &Matrix, threads: &Threads, leaders: &Leaders) {
        let replies = threads.map(parts(&self.rounds[round], matrix, threads), |part| {
            let mut wanted = part.iter().peekable();
            Vec::from_iter(std::iter::from_fn(|| {
                let (&&(asker, ..), mut reply, mut bytes) = (wanted.peek()?, Vec::new(), 0);
                while let Some((_, block, depths)) = wanted.next_if(|next| next.0 == asker && bytes < CHUNK_BYTES / 2) {
                    let heads = matrix.blocks[*block].heads(depths);
                    bytes += heads.bytes();
                    reply.push((*block as u64, Arc::new(heads)));
                }
                Some(Encoded::new(asker, &Reply(reply)))
            }))
        });
        leaders.send_encoded(replies.into_iter().flatten());
    }

    /// As [`Self::answer`], for blocks that are read in order. `readers` has one for each thread.
    pub fn answer_stored(
        &self,
        round: usize,
        (matrix, readers): (&Matrix, &mut [BlockReader<'_>]),
        threads: &Threads,
        leaders: &Leaders,
    ) -> Result<()> {
        let (mut wanted, processes) = (self.rounds[round].clone(), leaders.processes());
        wanted.sort_unstable_by_key(|&(_, block, _)| block);
        let replies =
            threads.map(parts(&wanted, matrix, threads).into_iter().zip(readers).collect(), |(part, reader)| {
                let mut replies = vec![Vec::new(); processes];
                for &(asker, block, ref depths) in part {
                    let heads = matrix.blocks[block].heads_in(reader.words(block)?, depths);
                    replies[asker].push((block as u64, Arc::new(heads)));
                }
                let replies = replies.into_iter().enumerate().filter(|(_, reply)| !reply.is_empty());
                Ok(Vec::from_iter(replies.map(|(asker, reply)| Encoded::new(asker, &Reply(reply)))))
            });
        leaders.send_encoded(replies.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten());
        Ok(())
    }

    /// The heads of the next `round`, by ascending block, for a matrix of this `size`.
    pub async fn receive(
        &self,
        round: usize,
        size: usize,
        threads: &Threads,
        leaders: &Leaders,
    ) -> Result<impl Iterator<Item = (usize, Arc<Block>)> + use<>> {
        let replies = threads.map(leaders.receive_encoded().await, |message| {
            let (_, Reply(blocks)) = message.decode()?;
            expect_fit(blocks.iter().all(|(_, block)| has_rows_within(block, size)), "heads").map(|()| blocks)
        });
        let (blocks, awaited) = (replies.into_iter().collect::<Result<Vec<_>>>()?.concat(), &self.awaited[round]);
        let are_awaited = blocks
            .iter()
            .zip(awaited)
            .all(|((index, block), [due, mask])| index == due && block.present() & !mask == 0);
        expect_fit(blocks.len() == awaited.len() && are_awaited, "heads")?;
        Ok(blocks.into_iter().map(|(index, block)| (index as usize, block)))
    }
}

/// The size of the `wanted` columns, if whole.
fn bytes_of(wanted: &[Asked], matrix: &Matrix) -> usize {
    let bytes = |(_, block, depths): &Asked| {
        let columns = (0..BLOCK_COLUMNS).filter(|&column| depths[column] > 0);
        columns.map(|column| matrix.blocks[*block].column_bytes(column)).sum::<usize>()
    };
    wanted.iter().map(bytes).sum()
}

/// At most one part for each thread.
fn parts<'a>(wanted: &'a [Asked], matrix: &Matrix, threads: &Threads) -> Vec<&'a [Asked]> {
    let count = (bytes_of(wanted, matrix) / MIN_PART_BYTES).clamp(1, threads.count());
    wanted.chunks(wanted.len().div_ceil(count).max(1)).collect()
}

/// This process's blocks of `matrix`, with the whole of each `wanted` column.
pub(super) async fn fetch_columns(
    matrix: &Matrix,
    ranges: &Ranges,
    wanted: impl Iterator<Item = u32>,
    threads: &Threads,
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
        requests.answer(round, matrix, threads, leaders);
        requests.receive(round, matrix.size, threads, leaders).await?.for_each(|(index, block)| held.add(index, block));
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
        let (blocks, depths, flag) = (input.array()?, input.array()?, input.number()?);
        // A process that took this wrongly would wait for a pass that never comes.
        ensure(flag <= 1, "a request's flag is wrong")?;
        let request = Self { blocks, depths, has_more: flag == 1 };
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::wire::decoded;

    #[test]
    fn a_request_with_another_flag_or_more_words_is_refused() {
        let has_more = |words: &[u64]| decoded::<Request>(bytemuck::cast_slice(words)).ok().map(|each| each.has_more);
        assert_eq!([has_more(&[0, 0, 0]), has_more(&[0, 0, 1])], [Some(false), Some(true)]);
        assert_eq!([has_more(&[0, 0, 2]), has_more(&[0, 0, 1, 0])], [None; 2]);
    }
}
