//! The arcs of neighbouring nodes of the giant, in a form that is small and that gives any one row at once.
//!
//! A row with no arcs has no bytes. Any other has its length, its number of decimals, the bytes that a weight takes,
//! its weights, and each target's distance from the one before. A weight is a whole number of the last decimal if all
//! in the row are exactly that, as those from text mostly are, and otherwise its bits. Lengths and distances take 7
//! bits a byte. Low bits come first. Equal rows have equal bytes.

use std::io;

use crate::graph::{BLOCK_COLUMNS, Lists};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// A node's arcs, as ascending targets with their weights.
pub(crate) type Row = Vec<(u32, f64)>;

const POWERS_OF_TEN: [f64; 10] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];
const AS_BITS: u8 = u8::MAX;
/// A larger whole number would save little.
const MAX_WHOLE: f64 = (1u64 << 42) as f64;

/// [`BLOCK_COLUMNS`] rows, once it is complete.
#[derive(Clone, Debug, Default)]
pub(crate) struct ArcBlock(Lists<u8>);

impl ArcBlock {
    pub fn empty() -> Self {
        Self(Lists::from_iter([[]; BLOCK_COLUMNS]))
    }

    pub fn bytes(&self) -> usize {
        self.0.items.len() + size_of_val(&self.0.offsets[..])
    }

    pub fn row_bytes(&self, row: usize) -> &[u8] {
        &self.0[row]
    }

    pub fn push_bytes(&mut self, row: &[u8]) {
        self.0.items.extend_from_slice(row);
        self.0.push([]);
    }

    pub fn push(&mut self, row: &[(u32, f64)]) {
        let bytes = &mut self.0.items;
        if !row.is_empty() {
            let (decimals, mut last) = (decimals(row), 0);
            let number = |weight: f64| decimals.map_or(weight.to_bits(), |decimals| nearest_whole(weight, decimals));
            let width =
                number(row.iter().fold(0.0, |most, &(_, weight)| weight.max(most))).max(1).ilog2() as usize / 8 + 1;
            push_number(bytes, row.len() as u64);
            bytes.extend([decimals.map_or(AS_BITS, |decimals| decimals as u8), width as u8]);
            for &(_, weight) in row {
                bytes.extend_from_slice(&number(weight).to_le_bytes());
                bytes.truncate(bytes.len() - (size_of::<u64>() - width));
            }
            row.iter()
                .for_each(|&(target, _)| push_number(bytes, (target - std::mem::replace(&mut last, target)).into()));
        }
        self.0.push([]);
    }

    pub fn shrink_to_fit(&mut self) {
        self.0.items.shrink_to_fit();
        self.0.offsets.shrink_to_fit();
    }

    /// Replaces `arcs` by those of a row, whose targets must be under `slots`.
    pub fn read(&self, row: usize, slots: u32, arcs: &mut Row) -> Result<(), Malformed> {
        arcs.clear();
        let is_whole = self.0[row].is_empty() || read_row(&self.0[row], slots, arcs).is_some();
        ensure(is_whole, "a node's arcs are wrong")
    }
}

fn read_row(mut bytes: &[u8], slots: u32, arcs: &mut Row) -> Option<()> {
    let count = usize::try_from(take_number(&mut bytes)?).ok()?;
    let (&[decimals, width @ 1..=8], weights) = bytes.split_first_chunk()? else { return None };
    let power = if decimals == AS_BITS { None } else { Some(*POWERS_OF_TEN.get(usize::from(decimals))?) };
    let (width, mut target, mut is_sound) = (usize::from(width), 0u64, true);
    let mut distances = weights.get(count.checked_mul(width)?..)?;
    arcs.reserve(count);
    for rest in (0..count).map(|arc| &weights[arc * width..]) {
        let slowly = || rest[..width].iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte));
        let number =
            rest.first_chunk().map_or_else(slowly, |&word| u64::from_le_bytes(word) & u64::MAX >> (64 - 8 * width));
        let weight = power.map_or(f64::from_bits(number), |power| number as i64 as f64 / power);
        target = target.saturating_add(take_number(&mut distances)?);
        is_sound &= weight > 0.0 && weight < f64::INFINITY;
        arcs.push((target as u32, weight));
    }
    (is_sound && target < slots.into() && distances.is_empty()).then_some(())
}

fn nearest_whole(weight: f64, decimals: usize) -> u64 {
    (weight * POWERS_OF_TEN[decimals] + 0.5).min(MAX_WHOLE) as i64 as u64
}

/// The fewest decimals that give every weight back to the last bit.
fn decimals(row: &[(u32, f64)]) -> Option<usize> {
    (0..POWERS_OF_TEN.len()).find(|&decimals| {
        row.iter().all(|&(_, weight)| nearest_whole(weight, decimals) as i64 as f64 / POWERS_OF_TEN[decimals] == weight)
    })
}

#[inline]
fn push_number(bytes: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        bytes.push(number as u8 | 0x80);
        number >>= 7;
    }
    bytes.push(number as u8);
}

#[inline]
fn take_number(bytes: &mut &[u8]) -> Option<u64> {
    if let [byte @ ..0x80, ref rest @ ..] = **bytes {
        *bytes = rest;
        return Some(byte.into());
    }
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

impl Wire for ArcBlock {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.0.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let rows = Lists::decode(input)?;
        ensure(rows.len() == BLOCK_COLUMNS, "a block of arcs lacks rows").map(|()| Self(rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_weight_comes_back_to_the_last_bit() {
        let mut random = fastrand::Rng::with_seed(1);
        let odd = [f64::MAX, f64::MIN_POSITIVE, 5e-324, 1e-10, 0.1 + 0.2, 4398046511104.0, 4398046511105.0, 1e15];
        for round in 0..2000 {
            let (mut target, decimals) = (0, round % 12);
            let row = Vec::from_iter((0..random.usize(..9)).map(|_| {
                target += random.u32(1..1 << 28) >> random.u32(..28) | 1;
                let text = format!("{:.decimals$}", 1.0 + random.f64() * 10f64.powi(random.i32(0..8)));
                (target, if random.u8(..20) == 0 { odd[random.usize(..odd.len())] } else { text.parse().unwrap() })
            }));
            let (mut block, mut read) = (ArcBlock::default(), vec![(1, 1.0)]);
            block.push(&row);
            assert_eq!(block.read(0, u32::MAX, &mut read).map(|()| &read), Ok(&row));
            assert!(row.is_empty() || block.read(0, target, &mut read).is_err());
        }
    }

    #[test]
    fn the_stored_encoding_is_fixed() {
        let mut block = ArcBlock::default();
        block.push(&[(3, 1.25), (300, 2.0)]);
        block.push(&[(1, 1.0 / 3.0)]);
        assert_eq!(block.row_bytes(0), [2, 2, 1, 125, 200, 3, 169, 2]);
        assert_eq!(block.row_bytes(1), [1, 255, 8, 85, 85, 85, 85, 85, 85, 213, 63, 1]);
    }
}
