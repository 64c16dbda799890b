//! Blocks on their way to another process.

use std::io;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::graph::BLOCK_COLUMNS;
use crate::kernel::mcl::Block;
use crate::runtime::Leaders;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// Blocks, each with its index and a number that the sender and the receiver give a meaning.
#[derive(Clone, Default)]
pub(super) struct Parcels(pub Vec<(usize, u64, Arc<Block>)>);

impl Parcels {
    /// Sends each process its parcels, which are of a matrix of `size` columns, and gives this one's.
    pub async fn exchange(mut all: Vec<Self>, size: u32, leaders: &Leaders) -> Result<Vec<(usize, u64, Arc<Block>)>> {
        let Self(mut own) = std::mem::take(&mut all[leaders.process()]);
        for (sender, Self(parcels)) in leaders.exchange(all.into_iter().enumerate()).await? {
            let is_outside = |(index, _, block): &(usize, u64, Arc<Block>)| {
                *index >= (size as usize).div_ceil(BLOCK_COLUMNS)
                    || (0..BLOCK_COLUMNS).any(|column| block.column(column).has_row_outside(&(0..size)))
            };
            if parcels.iter().any(is_outside) {
                return Err(Error::Peer(format!("process {sender} sent a column that leaves its matrix")));
            }
            own.extend(parcels);
        }
        Ok(own)
    }
}

impl Wire for Parcels {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.0.len() as u64)?;
        self.0.iter().try_for_each(|(index, number, block)| {
            out.number(*index as u64)?;
            out.number(*number)?;
            block.encode(out)
        })
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let count = input.number()?;
        (0..count)
            .map(|_| Ok((input.narrow()?, input.number()?, Wire::decode(input)?)))
            .collect::<Result<_, _>>()
            .map(Self)
    }
}
