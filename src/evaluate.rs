//! Scores of a clustering: by itself, on its graph, against what is known, and against another.
//!
//! [`Scorer`] holds the evidence and gives each score as a [`Figure`], which `report` writes.
//!
//! Each file numbers its own labels, so ids from two files must be matched with `graph::translate`.
//! Clusters may overlap, and may leave nodes out.

mod comparison;
mod cuts;
mod enrichment;
mod figure;
mod function;
mod noise;
mod overlaps;
mod partitions;
mod recovery;
mod scorer;
mod semantic;
mod sizes;
mod specific;
mod thresholds;

pub(crate) use comparison::Comparison;
pub(crate) use cuts::Cuts;
pub(crate) use enrichment::Enriched;
pub(crate) use figure::{Figure, Section, Value};
pub(crate) use noise::{Noise, clique_network};
pub(crate) use partitions::Distances;
pub(crate) use recovery::Recovery;
pub(crate) use scorer::{Evaluation, Scorer, few_shared_labels};
pub(crate) use sizes::{Bin, Sizes};
pub(crate) use specific::{Candidates, Criteria, Module};
pub(crate) use thresholds::Thresholds;

/// A fraction that is 0 if the whole is 0.
fn ratio(part: f64, whole: f64) -> f64 {
    // An empty sum is -0, and adding 0 turns that into 0.
    if whole > 0.0 { part / whole + 0.0 } else { 0.0 }
}

/// The mean of no values is unknown.
pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0usize), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / count as f64)
}

/// The number of pairs among `size` things.
fn pairs(size: usize) -> f64 {
    size as f64 * size.saturating_sub(1) as f64 / 2.0
}

#[cfg(test)]
#[track_caller]
fn assert_near(found: impl Into<Option<f64>>, expected: f64) {
    let found = found.into();
    assert!(
        found.is_some_and(|found| (found - expected).abs() <= 1e-10 * expected.abs()),
        "{found:?} is not {expected}"
    );
}
