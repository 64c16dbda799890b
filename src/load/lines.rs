//! Lines of the input, on their way to the process that keeps their pairs.

use std::io;

use super::weights::Weights;
use crate::graph::{Batch, Labels, MAX_LABEL};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// Stands for the weight of a line that gives none.
const NO_WEIGHT: f64 = -1.0;

/// Some of 65,536 consecutive lines.
pub(super) struct Lines {
    /// The position in the input of the first of those. A line takes two.
    pub first: u64,
    /// Which of them these are, ascending.
    numbers: Vec<u16>,
    /// Two for each.
    labels: Labels,
    weights: Weights,
}

/// The lines that one process sends another in one round. Each thread's stay apart.
#[derive(Default)]
pub(crate) struct Dealt(pub(super) Vec<Lines>);

impl Dealt {
    /// Adds a line that comes after all others here.
    pub(super) fn push(&mut self, position: u64, labels: [&[u8]; 2], weight: Option<f64>) {
        let number = self.0.last().and_then(|lines| u16::try_from((position - lines.first) / 2).ok());
        if number.is_none() {
            let (numbers, labels, weights) = Default::default();
            self.0.push(Lines { first: position, numbers, labels, weights });
        }
        let Some(lines) = self.0.last_mut() else { return };
        lines.numbers.push(number.unwrap_or(0));
        labels.into_iter().for_each(|label| lines.labels.push(label.iter().copied()));
        lines.weights.0.push(weight.unwrap_or(NO_WEIGHT));
    }
}

impl Lines {
    /// Fills an empty `batch`, which then starts at [`Self::first`].
    pub fn fill<R>(&self, batch: &mut Batch<R>) {
        for (line, (&number, &weight)) in self.numbers.iter().zip(&self.weights.0).enumerate() {
            batch.skip_to(2 * u32::from(number));
            batch.add(&self.labels[2 * line], &self.labels[2 * line + 1], (weight >= 0.0).then_some(weight));
        }
    }
}

impl Wire for Lines {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.number(self.first)?;
        out.array(&self.numbers)?;
        self.labels.encode(out)?;
        self.weights.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let (first, numbers) = (input.number()?, input.array::<u16>()?);
        let (labels, weights) = (Labels::decode(input)?, Weights::decode(input)?);
        ensure(labels.len() == 2 * numbers.len() && weights.0.len() == numbers.len(), "lines lack labels or weights")?;
        ensure(first >> 63 == 0 && numbers.is_sorted_by(|a, b| a < b), "lines are out of order")?;
        ensure(labels.iter().all(|label| (1..=MAX_LABEL).contains(&label.len())), "a label is empty or too long")?;
        ensure(weights.0.iter().all(|weight| weight.is_finite()), "a weight is not finite")?;
        Ok(Self { first, numbers, labels, weights })
    }
}

impl Wire for Dealt {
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
    use crate::runtime::wire::encoded;

    fn dealt(positions: &[u64]) -> Dealt {
        let mut dealt = Dealt::default();
        positions.iter().for_each(|&position| dealt.push(position, [b"a", b"b"], Some(0.5)));
        dealt
    }

    #[test]
    fn lines_that_are_far_apart_keep_their_positions() {
        let positions = [7, 9, 131_077, 131_079, 900_001];
        let Dealt(all) = Dealt::decode(&mut Decoder::new(&encoded(&dealt(&positions)))).unwrap();
        let found = all.iter().flat_map(|lines| lines.numbers.iter().map(|&each| lines.first + 2 * u64::from(each)));
        assert_eq!((all.len(), Vec::from_iter(found)), (3, positions.to_vec()));
    }

    #[test]
    fn lines_whose_parts_do_not_fit_are_refused() {
        let faults: [fn(&mut Lines); 6] = [
            |lines| lines.numbers.push(9),
            |lines| lines.numbers.reverse(),
            |lines| lines.first = u64::MAX,
            |lines| lines.weights.0.clear(),
            |lines| lines.weights.0[0] = f64::INFINITY,
            |lines| lines.labels.offsets[1] = 0,
        ];
        for fault in faults {
            let mut dealt = dealt(&[0, 4]);
            fault(&mut dealt.0[0]);
            assert!(Dealt::decode(&mut Decoder::new(&encoded(&dealt))).is_err());
        }
    }
}
