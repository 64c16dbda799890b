//! Panels against columns, bit for bit.

use std::cell::Cell;
use std::sync::Arc;

use fastrand::Rng;

use super::*;
use crate::kernel::mcl::{
    Advancer, Entries, Expander, Inflation, Loops, Overlap, Precision, Pruning, Start, inflate, prune,
};

/// Families of alike nodes, with a few arcs between them. Equal weights make ties.
fn first_matrix(random: &mut Rng, size: u32, start: Start) -> Matrix {
    let (family, is_weighted, mut column) = (random.u32(2..40), random.bool(), Column::default());
    let mut matrix = Matrix::empty(size as usize);
    for node in 0..size {
        let mut arcs = Vec::new();
        for other in 0..size {
            if random.f32() < if other / family == node / family { 0.8 } else { 0.01 } {
                arcs.push((other, if is_weighted { 0.01 + random.f64() } else { 1.0 }));
            }
        }
        start.column(Path::default(), node, arcs.into_iter(), &mut column);
        matrix.replace(&column);
    }
    matrix
}

fn bits(matrix: &Matrix) -> Vec<impl PartialEq + use<>> {
    let column = |node: u32| {
        let mut entries = Vec::from_iter(matrix.column(node).iter().map(|(row, value)| (row, value.to_bits())));
        entries.sort_unstable();
        (entries, matrix.column(node).peak.to_bits(), matrix.is_moving(node))
    };
    (0..matrix.size as u32).map(column).collect()
}

fn random_rules(random: &mut Rng) -> Rules {
    let (prune, select, recover) =
        random.choice([(10_000, 1100, 1400), (200, 8, 12), (8, 20, 10), (0, 6, 9), (300, 0, 30)]).unwrap();
    Rules {
        start: Start { loops: Loops::Heaviest, loop_weight: 1.0, pre_inflation: 1.0 },
        expansion: 2,
        precision: random.choice([Precision::Coarse, Precision::Fine]).unwrap(),
        pruning: Pruning::new(prune, select, recover, 90),
        inflation: Inflation(random.choice([0.5, 1.0, 1.4, 2.0, 2.0, 6.0, 30.0]).unwrap()),
        max_iterations: 100,
        overlap: Overlap::default(),
        ties_by_arrival: false,
    }
}

/// One iteration column by column, and its chaos.
fn advance_columns(matrix: &mut Matrix, expander: &mut Expander, rules: &Rules, iteration: u32) -> f32 {
    let (before, path, mut chaos) = (matrix.clone(), expander.path, 0f32);
    for (index, block) in matrix.blocks.iter_mut().enumerate() {
        let next = Advancer::default().next_block(expander, (&before, index), (2, u64::MAX), &mut |column| {
            prune(path, column, &rules.pruning);
            inflate(path, column, rules.inflation.of(column, iteration));
            chaos = chaos.max(column.chaos);
        });
        next.into_iter().for_each(|next| *block = Arc::new(next));
    }
    chaos
}

#[test]
fn every_iteration_has_the_bits_rest_chaos_and_products_of_columns() {
    let mut came_to_rest = 0;
    for seed in 0..36 {
        let mut random = Rng::with_seed(seed);
        let (rules, size) = (random_rules(&mut random), random.u32(1..if seed < 4 { 140 } else { 50 }));
        let mut dense = DenseFlow::new(random.choice(Vec::from_iter(Path::available())).unwrap(), rules);
        // Another flow was given up half way.
        let (other, panels) = (first_matrix(&mut random, 40, rules.start), Cell::new(0));
        dense.current.outline(&other);
        dense.fill(&other);
        assert_eq!(dense.advance(1, &|| panels.replace(panels.get() + 1) == 2), None);
        dense.products = 0;

        let mut matrix = first_matrix(&mut random, size, rules.start);
        dense.current.outline(&matrix);
        dense.fill(&matrix);
        let mut expander = Expander::new(Path::default());
        (expander.precision, expander.pruning) = (rules.precision, Some(rules.pruning).filter(|_| seed % 3 == 0));
        // Sums under the floor are missing from a column's chaos, but never change what it decides.
        let has_floor = expander.pruning.is_some();
        let decisive = |chaos: f32| (chaos == 0.0, rules.has_converged(chaos), (!has_floor).then_some(chaos));
        // The inflation begins to rise while some columns are even and others are not.
        for iteration in (if seed % 2 == 0 { 1 } else { 37 }..).take(14) {
            let expected = decisive(advance_columns(&mut matrix, &mut expander, &rules, iteration));
            let found = dense.advance(iteration, &|| false).map(decisive);
            assert_eq!(found, Some(expected), "seed {seed}, iteration {iteration}");
            let blocks = dense.current.blocks(&mut Column::default(), &mut BlockBuilder::default());
            assert!(bits(&Matrix { blocks, size: matrix.size }) == bits(&matrix), "seed {seed}, iteration {iteration}");
        }
        assert_eq!(dense.products, expander.products, "seed {seed}");
        came_to_rest += usize::from(!dense.is_moving());
    }
    assert!(came_to_rest >= 5, "{came_to_rest}");
}

#[test]
fn a_full_flow_is_left_to_columns_if_they_can_skip_most_of_it() {
    for (others, is_taken) in [(1e-3, true), (1e-7, false)] {
        let (mut matrix, mut column) = (Matrix::empty(600), Column::default());
        for node in 0..600 {
            // The leaves of a star, after an iteration.
            column.set(node, (0..600).map(|row| (row, if row == 0 || row == node { 0.2 } else { others })));
            matrix.replace(&column);
        }
        assert_eq!(DenseFlow::new(Path::default(), random_rules(&mut Rng::with_seed(1))).load(&matrix), is_taken);
    }
}

#[test]
fn families_are_taken_but_not_a_sparse_flow_or_one_with_an_empty_column() {
    let mut random = Rng::with_seed(1);
    let rules = random_rules(&mut random);
    let (mut dense, mut column) = (DenseFlow::new(Path::default(), rules), Column::default());
    let mut families = first_matrix(&mut random, 64, rules.start);
    assert!(dense.load(&families));
    let mut builder = BlockBuilder::default();
    (0..64).for_each(|node| builder.copy(if node == 9 { Entries::default() } else { families.column(node) }));
    families.blocks[0] = Arc::new(builder.finish());
    assert!(!dense.load(&families));

    let mut sparse = Matrix::empty(1000);
    for node in 0..1000 {
        column.set(node, (0..10).map(|each| (100 * each + random.u32(..100), 0.1)));
        sparse.replace(&column);
    }
    assert!(!dense.load(&sparse));
}
