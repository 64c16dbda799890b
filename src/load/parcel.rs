//! The edges that one process sends another in one round.

use std::io;

use super::table::{Put, Shape, table_of};
use super::weights::Weights;
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// The edges that one thread has addressed to one process.
#[derive(Default)]
pub(super) struct Edges {
    /// Runs of edges with one end in common: its name and their number.
    pub runs: Vec<[u32; 2]>,
    pub others: Vec<u32>,
    pub weights: Weights,
}

/// Each thread's edges stay apart, since joining them would be left to one thread.
#[derive(Default)]
pub(crate) struct Parcel(pub(super) Vec<Edges>);

impl Edges {
    pub fn with_capacity(edges: usize) -> Self {
        Self { runs: Vec::new(), others: Vec::with_capacity(edges), weights: Weights(Vec::with_capacity(edges)) }
    }

    #[inline]
    pub fn push(&mut self, name: u32, other: u32, weight: f64) {
        match self.runs.last_mut().filter(|run| run[0] == name) {
            Some([.., count]) => *count += 1,
            None => self.runs.push([name, 1]),
        }
        self.others.push(other);
        self.weights.0.push(weight);
    }

    /// Whether each joins two nodes of one table, and has a weight.
    pub fn fit(&self, shapes: &[Shape]) -> bool {
        let mut fit = self.weights.0.iter().fold(true, |all, &weight| all & (weight > 0.0) & (weight < f64::INFINITY));
        self.list(&mut |name, others, _| fit &= shapes[table_of(shapes, name)].can_join(name, others));
        fit
    }

    fn list(&self, put: &mut Put<'_>) {
        let mut first = 0;
        for &[name, count] in &self.runs {
            let run = first..first + count as usize;
            put(name, &self.others[run.clone()], &self.weights.0[run.clone()]);
            first = run.end;
        }
    }
}

impl Parcel {
    pub fn edge_count(&self) -> usize {
        self.0.iter().map(|edges| edges.others.len()).sum()
    }

    pub fn list(&self, put: &mut Put<'_>) {
        self.0.iter().for_each(|edges| edges.list(put));
    }
}

impl Wire for Edges {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.array(&self.runs)?;
        out.array(&self.others)?;
        self.weights.encode(out)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let edges = Self { runs: input.array()?, others: input.array()?, weights: Weights::decode(input)? };
        let count: usize = edges.runs.iter().map(|&[_, count]| count as usize).sum();
        ensure(count == edges.others.len() && count == edges.weights.0.len(), "runs and edges differ in number")?;
        Ok(edges)
    }
}

impl Wire for Parcel {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        out.records(&self.0)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        input.records().map(Self)
    }
}
