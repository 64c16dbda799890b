//! Weights on their way to another process. Most were written with few decimals, and then take half the bytes.

use std::io;

use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

/// Dividing a whole number by this rounds as parsing its decimal fraction does.
const SCALE: f64 = 10_000.0;

/// Adding this to a small number rounds it, and leaves it in the low bits. Unlike a cast, that can be vectorised.
const ROUNDER: f64 = (1u64 << 52) as f64;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Weights(pub Vec<f64>);

impl Wire for Weights {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let scaled = Vec::from_iter(self.0.iter().map(|weight| (weight * SCALE + ROUNDER).to_bits() as u32));
        let is_exact = scaled
            .iter()
            .zip(&self.0)
            .fold(true, |all, (&scaled, &weight)| all & (f64::from(scaled) / SCALE == weight));
        out.number(is_exact.into())?;
        if is_exact { out.array(&scaled) } else { out.array(&self.0) }
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self(match input.number()? {
            0 => input.array()?,
            _ => input.array::<u32>()?.into_iter().map(|scaled| f64::from(scaled) / SCALE).collect(),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::wire::encoded;

    #[test]
    fn any_weights_arrive_exactly_and_short_decimals_take_four_bytes() {
        let decimals =
            Vec::from_iter((1..10_001).map(|each| format!("{}.{:04}", each * 41, each % 10_000).parse().unwrap()));
        for (last, width) in [(0.1, 4), (1e-5, 8), (1e-300, 8), (1.0 / 3.0, 8), (429_497.0, 8), (f64::MAX, 8)] {
            let weights = Weights([&decimals[..], &[last; 2]].concat());
            let bytes = encoded(&weights);
            assert_eq!(bytes.len(), 16 + width * weights.0.len());
            assert_eq!(Weights::decode(&mut Decoder::new(&bytes)), Ok(weights));
        }
    }
}
