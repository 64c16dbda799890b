//! The encodings of lists and networks.

use std::io;

use abomonation::Abomonation;
use bytemuck::Pod;

use super::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::graph::{Lists, Network, Rows, TotalWeight};

/// Checks that `offsets` cut exactly `items` items into lists.
fn ensure_offsets(offsets: &[usize], items: usize) -> Result<(), Malformed> {
    ensure(offsets.first() == Some(&0) && offsets.last() == Some(&items) && offsets.is_sorted(), "offsets are wrong")
}

impl<T: Pod + Abomonation> Wire for Lists<T> {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.offsets)?;
        out.array(&self.items)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let lists = Self { offsets: input.array()?, items: input.array()? };
        ensure_offsets(&lists.offsets, lists.items.len())?;
        Ok(lists)
    }
}

impl Wire for Rows {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.offsets)?;
        out.array(&self.targets)?;
        out.array(&self.weights)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let rows = Self { offsets: input.array()?, targets: input.array()?, weights: input.array()? };
        ensure_offsets(&rows.offsets, rows.targets.len())?;
        ensure(rows.weights.len() == rows.targets.len(), "weights and targets differ in number")?;
        ensure(rows.weights.iter().all(|weight| weight.is_finite() && *weight > 0.0), "a weight is not positive")?;
        Ok(rows)
    }
}

impl Wire for TotalWeight {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        [self.heaviest.to_bits(), (self.sum >> 64) as u64, self.sum as u64]
            .into_iter()
            .try_for_each(|word| out.number(word))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let heaviest = f64::from_bits(input.number()?);
        Ok(Self { heaviest, sum: u128::from(input.number()?) << 64 | u128::from(input.number()?) })
    }
}

impl Wire for Network {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        assert!(self.stored.is_none(), "stored edges never leave their process");
        out.array(&self.nodes)?;
        out.array(&self.arrival)?;
        out.array(&self.label_hashes)?;
        self.edges.encode(out)?;
        out.number(self.directed.into())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (nodes, arrival, label_hashes) = (input.array()?, input.array()?, input.array()?);
        let network = Self {
            nodes,
            arrival,
            label_hashes,
            edges: Rows::decode(input)?,
            stored: None,
            directed: input.number()? != 0,
        };
        let size = network.len();
        ensure(network.arrival.len() == size && network.edges.len() == size, "a network's arrays differ in length")?;
        ensure([0, size].contains(&network.label_hashes.len()), "a network lacks label hashes")?;
        ensure(network.edges.targets.iter().all(|&target| (target as usize) < size), "an edge leaves its network")?;
        Ok(network)
    }
}
