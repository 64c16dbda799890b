//! The encoding of an algorithm's output.

use std::io;

use super::{Decoder, Encoder, Malformed, Wire, ensure};
use crate::graph::{Counters, Dendrogram, Lists, Output, Removal};

/// Checkpoints store this encoding, so it changes only with their format version.
impl Wire for Output {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.clusters.encode(out)?;
        out.array(&self.scores)?;
        out.array(&self.tied)?;
        out.array(&self.strays)?;
        out.array(&self.provisional)?;
        out.records(&self.dendrograms)?;
        self.counters.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (clusters, scores, tied) = (Lists::decode(input)?, input.array()?, input.array()?);
        ensure(scores.is_empty() || scores.len() == clusters.len(), "scores and clusters differ in number")?;
        let (strays, provisional, dendrograms) = (input.array()?, input.array()?, input.records()?);
        Ok(Self {
            clusters,
            scores,
            tied,
            strays,
            provisional,
            dendrograms,
            cut: None,
            counters: Counters::decode(input)?,
        })
    }
}

impl Wire for Counters {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let Self { iterations, products, unconverged, oscillating, restless } = *self;
        [iterations, products, unconverged, oscillating, restless].into_iter().try_for_each(|count| out.number(count))
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            iterations: input.number()?,
            products: input.number()?,
            unconverged: input.number()?,
            oscillating: input.number()?,
            restless: input.number()?,
        })
    }
}

impl Wire for Dendrogram {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.nodes)?;
        out.array(&self.removals.iter().map(|removal| removal.ends).collect())?;
        out.array(&self.removals.iter().map(|each| [each.weight, each.betweenness, each.initial]).collect())
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (nodes, ends, numbers): (Vec<_>, Vec<[u32; 2]>, Vec<_>) = (input.array()?, input.array()?, input.array()?);
        ensure(ends.len() == numbers.len(), "a dendrogram's arrays differ in length")?;
        ensure(ends.iter().all(|&[a, b]| a < b && (b as usize) < nodes.len()), "an edge leaves its dendrogram")?;
        let removal =
            |(ends, [weight, betweenness, initial]): (_, [f64; 3])| Removal { ends, weight, betweenness, initial };
        Ok(Self { nodes, removals: ends.into_iter().zip(numbers).map(removal).collect() })
    }
}

#[cfg(all(test, target_endian = "little"))]
mod tests {
    use super::*;
    use crate::runtime::wire::encoded;

    #[test]
    fn the_stored_encoding_is_fixed() {
        let removal = Removal { ends: [0, 1], weight: 1.5, betweenness: 2.5, initial: 3.5 };
        let found = Output {
            clusters: Lists::from_iter([[11, 12, 13]]),
            scores: vec![0.5],
            tied: vec![14],
            strays: vec![15],
            provisional: vec![16],
            dendrograms: vec![Dendrogram { nodes: vec![17, 18], removals: vec![removal] }],
            cut: None,
            counters: Counters { iterations: 21, products: 22, unconverged: 23, oscillating: 24, restless: 25 },
        };
        let (pair, bits) = (|low: u64, high: u64| high << 32 | low, f64::to_bits);
        let words: [&[u64]; 5] = [
            &[2, 0, 3, 3, pair(11, 12), 13],
            &[1, bits(0.5)],
            &[1, 14, 1, 15, 1, 16],
            &[1, 2, pair(17, 18), 1, pair(0, 1), 1, bits(1.5), bits(2.5), bits(3.5)],
            &[21, 22, 23, 24, 25],
        ];
        let bytes: Vec<u8> = words.concat().into_iter().flat_map(u64::to_le_bytes).collect();
        assert_eq!(encoded(&found), bytes);
        assert_eq!(Output::decode(&mut Decoder::new(&bytes)), Ok(found));
    }
}
