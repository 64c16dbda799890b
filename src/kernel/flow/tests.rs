//! Every SIMD path and every way of summing a tile gives the same bits, and the right numbers.

use std::sync::Arc;

use fastrand::Rng;

use super::method::Method;
use super::*;
use crate::kernel::simd::Path;

const METHODS: [Method; 5] = [Method::Sparse, Method::Marked, Method::Dense, Method::Mixed, Method::Compact];

/// Columns of up to `longest` entries, whose values span many magnitudes.
fn random_matrix(seed: u64, size: usize, longest: usize) -> Matrix {
    let (mut random, mut matrix) = (Rng::with_seed(seed), Matrix::empty(size));
    let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
    for block in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(block) {
            let length = random.usize(..=longest);
            let rows = random.choose_multiple(0..size as u32, length);
            column.set(node, rows.into_iter().map(|row| (row, (-20.0 * random.f32()).exp2())));
            inflate(Path::default(), &mut column, 1.0);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

fn sorted_bits(column: &Column) -> Vec<(u32, u32)> {
    let mut entries: Vec<_> = column.entries().iter().map(|(row, value)| (row, value.to_bits())).collect();
    entries.sort_unstable();
    entries
}

#[test]
fn all_paths_and_methods_give_the_same_bits() {
    for (seed, size, longest) in [(1, 5, 5), (2, 70, 70), (3, 300, 200), (4, 1100, 6)] {
        let (matrix, nodes) = (random_matrix(seed, size, longest), Vec::from_iter(0..size.min(53) as u32));
        let bits = |path: Path, forced: Option<Method>| {
            let (mut expander, mut bits) = (Expander::new(path), Vec::new());
            expander.forced = forced;
            expander.raise(&matrix, 2, &nodes, &mut |column| {
                let expanded = sorted_bits(column);
                prune(path, column, &Pruning::new(2000, 20, 30, 90));
                inflate(path, column, if column.node % 2 == 0 { 2.0 } else { 1.4 });
                bits.push((expanded, sorted_bits(column), column.chaos.to_bits(), column.entries().peak.to_bits()));
            });
            bits
        };
        let expected = bits(Path::default(), None);
        for (path, method) in Path::available().flat_map(|path| METHODS.map(|method| (path, method))) {
            assert!(bits(path, Some(method)) == expected, "{} and {method:?} on matrix {seed}", path.name());
        }
    }
}

#[test]
fn expansion_is_the_matrix_product() {
    let (matrix, nodes) = (random_matrix(5, 150, 80), Vec::from_iter(0..150));
    Expander::new(Path::default()).raise(&matrix, 2, &nodes, &mut |column| {
        let mut errors = vec![0.0; matrix.size];
        for (source, weight) in matrix.column(column.node).iter() {
            matrix
                .column(source)
                .iter()
                .for_each(|(row, value)| errors[row as usize] += f64::from(weight) * f64::from(value));
        }
        column.entries().iter().for_each(|(row, value)| errors[row as usize] -= f64::from(value));
        assert!(errors.iter().all(|error| error.abs() < 2e-7), "column {}", column.node);
    });
}

#[test]
fn pruning_keeps_ties_and_recovers_mass() {
    let kept = |values: &[f32], pruning: Pruning| {
        let mut column = Column::default();
        column.set(9, (0..).zip(values.iter().copied()));
        prune(Path::default(), &mut column, &pruning);
        Vec::from_iter(sorted_bits(&column).into_iter().map(|(row, _)| row))
    };
    let values = [0.4, 0.2, 0.2, 0.12, 0.05, 0.03];
    assert_eq!(kept(&values, Pruning::new(10, 0, 0, 90)), [0, 1, 2, 3]);
    assert_eq!(kept(&values, Pruning::new(100, 2, 0, 90)), [0, 1, 2], "a tie at the cut stays");
    assert_eq!(kept(&values, Pruning::new(5, 0, 5, 90)), [0, 1, 2, 3, 4], "recovery goes below the threshold");
    assert_eq!(kept(&values, Pruning::new(10, 1, 6, 90)), [0, 1, 2, 3], "but not after selection");
    assert_eq!(kept(&values, Pruning::new(2, 0, 0, 90)), [9], "an emptied column flows to itself");
}
