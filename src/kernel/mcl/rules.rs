//! The numbers that define a Markov process.

use super::prune::CONVERGED_CHAOS;
use super::{Column, Expander, Inflation, Matrix, Overlap, Precision, Pruning, Start, inflate, prune};

/// How flow starts, iterates, stops and is read.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub start: Start,
    pub expansion: u32,
    pub precision: Precision,
    pub pruning: Pruning,
    pub inflation: Inflation,
    pub max_iterations: u32,
    pub overlap: Overlap,
    /// Whether ties are ranked by input order, not by label.
    pub ties_by_arrival: bool,
}

impl Rules {
    pub fn has_converged(&self, chaos: f32) -> bool {
        chaos < CONVERGED_CHAOS
    }

    /// Gives `take` the next value of some columns, outside a dataflow.
    pub fn iterate(
        &self,
        expander: &mut Expander,
        matrix: &Matrix,
        iteration: u32,
        nodes: &[u32],
        take: &mut dyn FnMut(&Column),
    ) {
        let (path, exponent) = (expander.path, self.inflation.at(iteration));
        (expander.precision, expander.pruning) = (self.precision, Some(self.pruning));
        expander.raise(matrix, self.expansion, nodes, &mut |column| {
            prune(path, column, &self.pruning);
            inflate(path, column, exponent);
            take(column);
        });
    }
}
