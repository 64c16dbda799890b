//! Every SIMD path and every way of summing a tile gives the same bits, and the right numbers.

use std::sync::Arc;

use fastrand::Rng;

use super::method::{Method, Search};
use super::*;
use crate::kernel::simd::Path;

const METHODS: [(Method, Search); 5] = [
    (Method::Apart, Search::List),
    (Method::Apart, Search::Marks),
    (Method::Apart, Search::Scan),
    (Method::Together, Search::Scan),
    (Method::Compact, Search::Scan),
];

/// Columns of up to `longest` entries, whose values span many magnitudes.
/// Only nodes that are a multiple of `stride` have flow, so that a large matrix is quick to make.
fn random_matrix(seed: u64, size: usize, stride: usize, longest: usize) -> Matrix {
    let (mut random, mut matrix) = (Rng::with_seed(seed), Matrix::empty(size));
    let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
    for block in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(block) {
            let length = if (node as usize).is_multiple_of(stride) { random.usize(..=longest) } else { 0 };
            let (rows, span) = ((0..size as u32).step_by(stride), if random.u8(..4) == 0 { 2.0 } else { 20.0 });
            let rows = if length == 0 { Vec::new() } else { random.choose_multiple(rows, length) };
            column.set(node, rows.into_iter().map(|row| (row, (-span * random.f32()).exp2())));
            inflate(Path::default(), &mut column, 1.0);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

fn sorted_bits(column: &Column) -> Vec<(u32, u32)> {
    let mut entries: Vec<_> = column.iter().map(|(row, value)| (row, value.to_bits())).collect();
    entries.sort_unstable();
    entries
}

#[test]
fn all_paths_and_methods_give_the_same_bits() {
    for (seed, size, stride, longest) in
        [(1, 5, 1, 5), (2, 70, 1, 70), (3, 300, 1, 200), (4, 1100, 1, 6), (5, 66_400, 331, 90)]
    {
        let matrix = random_matrix(seed, size, stride, longest);
        let nodes = Vec::from_iter((0..size as u32).step_by(stride).take(if stride == 1 { 53 } else { 17 }));
        let bits = |path: Path, forced: Option<(Method, Search)>| {
            let (mut expander, mut bits) = (Expander::new(path), Vec::new());
            expander.forced = forced;
            expander.raise(&matrix, 2, &nodes, &mut |column| {
                let expanded = sorted_bits(column);
                prune(path, column, &Pruning::new(2000, 20, 30, 90));
                inflate(path, column, if column.node % 2 == 0 { 2.0 } else { 1.4 });
                bits.push((expanded, sorted_bits(column), column.chaos.to_bits(), column.peak.to_bits()));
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
fn a_tile_that_meets_too_many_rows_is_summed_apart_and_leaves_no_sums_behind() {
    let (mut matrix, mut builder, mut column) = (Matrix::empty(80_000), BlockBuilder::default(), Column::default());
    for node in 0..64 {
        // The first tile's sources cover every row, and the second's only some.
        let rows = match node {
            0..16 => 32..64,
            16..32 => 32..36,
            _ => (node - 32) * 2500..(node - 31) * 2500,
        };
        column.set(node, rows.map(|row| (row, (1 + (row + node) % 7) as f32)));
        inflate(Path::default(), &mut column, 1.0);
        builder.push(&column, Entries::default());
    }
    matrix.blocks[0] = Arc::new(builder.finish());
    let [apart, compact] = [Method::Apart, Method::Compact].map(|method| {
        let (mut expander, mut bits) = (Expander::new(Path::default()), Vec::new());
        expander.forced = Some((method, Search::Scan));
        expander.raise(&matrix, 2, &Vec::from_iter(0..32), &mut |column| bits.push(sorted_bits(column)));
        bits
    });
    assert!(apart == compact && apart[0].len() == 80_000);
}

#[test]
fn rows_in_and_out_of_a_tiles_window_are_summed_alike() {
    // One family lies across the limit of 16-bit rows, and one at the matrix's end.
    for (size, family) in [(70_000, 65_408..65_664), (70_003, 69_824..70_003)] {
        let (mut random, mut matrix, mut column) = (Rng::with_seed(3), Matrix::empty(size), Column::default());
        for node in family.clone() {
            let far = Vec::from_iter((0..random.u32(..3)).map(|far| 1000 * far + node % 7));
            let rows = random.choose_multiple(family.clone(), 90).into_iter().chain(far);
            column.set(node, rows.map(|row| (row, (-14.0 * random.f32()).exp2())));
            inflate(Path::default(), &mut column, 1.0);
            matrix.replace(&column);
        }
        let bits = |path: Path, method: Method| {
            let (mut expander, mut bits) = (Expander::new(path), Vec::new());
            expander.forced = Some((method, Search::Marks));
            let nodes = Vec::from_iter(family.clone().step_by(6));
            expander.raise(&matrix, 2, &nodes, &mut |column| bits.push(sorted_bits(column)));
            bits
        };
        let expected = bits(Path::default(), Method::Apart);
        assert!(Path::available().all(|path| bits(path, Method::Compact) == expected), "{size} nodes");
    }
}

#[test]
fn expansion_is_the_matrix_product() {
    // In the second matrix, only some columns' rows fit 16 bits.
    [(150, 1), (66_400, 331)]
        .into_iter()
        .for_each(|(size, stride)| check_square(&random_matrix(5, size, stride, 80), stride));
}

fn check_square(matrix: &Matrix, stride: usize) {
    let nodes = Vec::from_iter((0..matrix.size as u32).step_by(stride));
    Expander::new(Path::default()).raise(matrix, 2, &nodes, &mut |column| {
        let mut errors = vec![0.0; matrix.size / stride + 1];
        for (source, weight) in matrix.column(column.node).iter() {
            matrix
                .column(source)
                .iter()
                .for_each(|(row, value)| errors[row as usize / stride] += f64::from(weight) * f64::from(value));
        }
        column.iter().for_each(|(row, value)| errors[row as usize / stride] -= f64::from(value));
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

#[test]
fn a_block_is_sound_after_columns_are_replaced_and_not_after_damage() {
    let (old, new) = (random_matrix(6, 64, 1, 60), random_matrix(7, 64, 1, 60));
    let (mut block, mut column) = (Block::clone(&old.blocks[0]), Column::default());
    for node in (0..64).step_by(3) {
        column.set(node, new.column(node).iter());
        block.replace(node as usize, &column);
    }
    let is_sound = |block: &Block| {
        let (present, words) = block.compact();
        let read = Block::from_compact(block.moving, present, &words);
        read.is_some_and(|read| read.offsets == block.offsets)
    };
    assert!(is_sound(&block));
    for node in 0..64 {
        let expected = if node % 3 == 0 { &new } else { &old };
        assert!(block.column(node).iter().eq(expected.column(node as u32).iter()), "column {node}");
    }
    block.words.to_mut()[1] += 2;
    assert!(!is_sound(&block), "a header claims another entry");
}

/// Each column of the next matrix, and whether it has converged.
fn next_columns(
    matrix: &Matrix,
    pruning: Pruning,
    method: Method,
    with_shortcuts: bool,
) -> Vec<(Vec<(u32, u32)>, bool)> {
    let (path, mut advancer) = (Path::default(), Advancer::default());
    let (mut expander, mut converged) = (Expander::new(path), vec![None; 64]);
    (expander.forced, expander.pruning) = (Some((method, Search::Scan)), with_shortcuts.then_some(pruning));
    let block = advancer.next_block(&mut expander, (matrix, 0), (2, u64::MAX), &mut |column| {
        prune(path, column, &pruning);
        inflate(path, column, 2.0);
        converged[column.node as usize] = Some(column.chaos < prune::CONVERGED_CHAOS);
    });
    let (block, mut column) = (block.unwrap(), Column::default());
    let columns = (0..64).map(|node| {
        column.set(0, block.column(node).iter());
        (sorted_bits(&column), converged[node].or(converged[node % 8]).unwrap())
    });
    columns.collect()
}

#[test]
fn leaving_out_small_sums_and_twins_changes_nothing() {
    for (size, stride) in [(1200, 3), (20_000, 50)] {
        let mut matrix = random_matrix(8, size, stride, 300);
        let (mut builder, mut column) = (BlockBuilder::default(), Column::default());
        for node in 0..64 {
            // Eight columns over and over, the later ones with their entries in another order.
            let mut entries = Vec::from_iter(matrix.column((64 + node % 8) * stride as u32).iter());
            Rng::with_seed((node / 16).into()).shuffle(&mut entries);
            column.set(node, entries);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[0] = Arc::new(builder.finish());
        // The threshold decides; recovery stays above the floor; recovery goes below it; nothing is kept.
        for (prune, recover, percent) in [(1000, 100, 50), (100, 60, 95), (30, 300, 99), (2, 0, 90)] {
            let pruning = Pruning::new(prune, 80, recover, percent);
            let expected = next_columns(&matrix, pruning, Method::Apart, false);
            for method in [Method::Apart, Method::Together, Method::Compact] {
                assert!(next_columns(&matrix, pruning, method, true) == expected, "{size}, {prune}, {method:?}");
            }
        }
    }
}

#[test]
fn packed_blocks_keep_their_words() {
    let matrix = random_matrix(9, 192, 1, 190);
    let (count, mut packer) = (150, Packer::new(10_000));
    (0..count).for_each(|index| packer.push(index, Block::clone(&matrix.blocks[index as usize % 3])));
    let blocks = packer.finish();
    assert_eq!(blocks.len() as u64, count);
    assert!(blocks.iter().all(|(index, block)| *block.words == *matrix.blocks[*index as usize % 3].words));
    assert!(blocks[0].1.words.are_packed());
}

#[test]
fn pages_are_used_again_only_when_no_block_holds_them() {
    let (matrix, spare) = (random_matrix(9, 192, 1, 190), Arc::new(SparePages::default()));
    let packed = |source: usize| {
        let mut packer = Packer::new(10_000).reusing(Some(Arc::clone(&spare)));
        (0..150).for_each(|index| packer.push(index, Block::clone(&matrix.blocks[source])));
        Vec::from_iter(packer.finish().into_iter().map(|(_, block)| block))
    };
    let (first, second) = (packed(0), packed(1));
    assert!(spare.take().is_none());
    let place = first[0].words.as_ptr();
    drop(first);
    let third = packed(2);
    assert_eq!(third[0].words.as_ptr(), place);
    for (blocks, source) in [(&second, 1), (&third, 2)] {
        assert!(blocks.iter().all(|block| *block.words == *matrix.blocks[source].words));
    }
    drop(second);
    assert!(spare.take().is_some());
}

#[test]
fn a_column_at_rest_keeps_its_bits_and_its_rest_in_any_iteration_and_order() {
    let (path, pruning) = (Path::default(), Pruning::new(10_000, 1100, 1400, 90));
    for size in 2..200 {
        let step = |iteration, rows: &mut dyn Iterator<Item = u32>| {
            let mut column = Column::default();
            column.set(0, rows.map(|row| (row, (size as f32).recip())));
            prune(path, &mut column, &pruning);
            let exponent = Inflation(2.0).of(&column, iteration);
            inflate(path, &mut column, exponent);
            column
        };
        let mut builder = BlockBuilder::default();
        builder.push(&step(5, &mut (0..size)), Entries::default());
        let before = builder.finish();
        for iteration in [6, 41, 300] {
            builder.push(&step(iteration, &mut (0..size).rev()), before.column(0));
        }
        assert_eq!(builder.finish().moving, 0, "{size} entries");
    }
}

#[test]
fn a_compact_block_is_restored_to_the_same_words_and_a_cut_one_is_refused() {
    let (mut random, mut column, mut builder) =
        (fastrand::Rng::with_seed(1), Column::default(), BlockBuilder::default());
    for centre in [10, 70_000, u32::MAX - 50_000] {
        for node in 0..64 {
            let (length, reach) = (random.choice([0, 1, 2, 33, 200]).unwrap(), random.choice([100, 40_000]).unwrap());
            let rows = Vec::from_iter((0..length).map(|_| random.u32(centre.saturating_sub(reach)..centre + reach)));
            column.set(node, rows.into_iter().map(|row| (row, (-20.0 * random.f32()).exp2())));
            builder.push(&column, Entries::default());
        }
        let block = builder.finish();
        let (present, words) = block.compact();
        let restored = Block::from_compact(block.moving, present, &words).unwrap();
        assert_eq!((restored.offsets, &*restored.words), (block.offsets, &*block.words));
        assert!(words.len() < block.words.len());
        assert!((0..words.len()).all(|end| Block::from_compact(0, present, &words[..end]).is_none()));
    }
}
