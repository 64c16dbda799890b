//! What computing some columns has come to.

use std::io;

use super::ColumnSet;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// What some jobs have come to.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub(super) news: News,
    /// The columns that must be looked at again even with no news, as their history or that of a source goes on.
    pub(super) unfinished: Vec<(usize, u64)>,
    /// The columns whose limit has changed, and those that they flowed to.
    pub(super) ends: ColumnSet,
    pub chaos: f32,
    pub products: u64,
    /// Whether a job was left undone.
    pub is_incomplete: bool,
}

impl Findings {
    pub(super) fn absorb(&mut self, mut other: Self) {
        self.news.append(&mut other.news);
        self.unfinished.append(&mut other.unfinished);
        self.ends.add_all(&other.ends);
        (self.chaos, self.products) = (self.chaos.max(other.chaos), self.products + other.products);
        self.is_incomplete |= other.is_incomplete;
    }

    /// Whether they call for another iteration.
    pub(super) fn lead_on(&self) -> bool {
        !self.news.is_empty() || !self.unfinished.is_empty()
    }
}

/// Columns that have come out otherwise than the history had them.
#[derive(Clone, Debug, Default)]
pub(super) struct News {
    /// A block, its columns, and 1 if they differ in all later iterations too.
    pub blocks: Vec<[u64; 3]>,
    /// How far each has moved, if the replay is provisional.
    pub distances: Vec<f32>,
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
