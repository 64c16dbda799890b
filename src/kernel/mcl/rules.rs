//! The numbers that define a Markov process.

use super::prune::CONVERGED_CHAOS;
use super::{Column, Expander, Inflation, Loops, Matrix, Overlap, Precision, Pruning, Start, inflate, prune};

/// A component of at most this many nodes stops when no column's chaos reaches [`CONVERGED_CHAOS`], as mcl does.
///
/// A larger one stops when no column moves. Flow at rest stays at rest, so its pieces can then stop one by one, or
/// in any company, with the same result.
pub(crate) const MAX_SMALL_NODES: usize = 1024;

/// After this iteration, a column of a large component that has converged is taken to be at rest. That ends flow
/// that rounding keeps in motion, and it too depends on the column alone.
pub(crate) const LAST_EXACT_ITERATION: u32 = 1000;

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

    /// Whether a component of this many nodes goes on until it is at rest. A higher power keeps no track of that,
    /// and without a loop on every node the flow may go round a cycle for ever.
    pub fn runs_to_rest(&self, nodes: usize) -> bool {
        let has_loops = self.start.loop_weight > 0.0 && self.start.loops != Loops::AsGiven;
        nodes > MAX_SMALL_NODES && self.expansion == 2 && has_loops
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
        let path = expander.path;
        (expander.precision, expander.pruning) = (self.precision, Some(self.pruning));
        expander.raise(matrix, self.expansion, nodes, &mut |column| {
            prune(path, column, &self.pruning);
            inflate(path, column, self.inflation.of(column, iteration));
            take(column);
        });
    }
}
