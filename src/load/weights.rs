//! Weights on their way to another process. Most were written with few decimals, and then take half the bytes.

use std::io;

use crate::graph::{scaled, unscaled};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire};

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Weights(pub Vec<f64>);

impl Wire for Weights {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        let short = Vec::from_iter(self.0.iter().map(|&weight| scaled(weight)));
        let is_exact = short.iter().zip(&self.0).fold(true, |all, (&short, &weight)| all & (unscaled(short) == weight));
        out.number(is_exact.into())?;
        if is_exact { out.array(&short) } else { out.array(&self.0) }
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self(match input.number()? {
            0 => input.array()?,
            _ => input.array::<u32>()?.into_iter().map(unscaled).collect(),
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
