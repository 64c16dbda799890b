//! A quotient gives the bits of the ordinary kernel, and the same clusters.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use fastrand::Rng;

use super::{Census, Outlook, Quotient, QuotientStepper};
use crate::graph::Lists;
use crate::kernel::mcl::*;
use crate::kernel::simd::Path;

type Arcs = Vec<BTreeMap<u32, f64>>;

/// A random graph whose nodes are each replaced by a class of twins, most of them of one node, and those classes.
fn planted(random: &mut Rng, is_directed: bool, are_adjacent: bool) -> (Arcs, Lists<u32>) {
    let size = |_| if random.u8(..3) == 0 { random.choice([2, 3, 5, 40]).unwrap() } else { 1 };
    let sizes = Vec::from_iter((0..30).map(size));
    let sizes = &sizes[..random.usize(2..=30)];
    let mut nodes = Vec::from_iter(0..sizes.iter().sum::<u32>());
    random.shuffle(&mut nodes);
    let (mut arcs, mut classes) = (vec![BTreeMap::new(); nodes.len()], Vec::new());
    for &size in sizes {
        classes.push(nodes.split_off(nodes.len() - size as usize));
    }
    let (is_weighted, further) = (random.bool(), random.usize(..2 * sizes.len()));
    for a in (1..sizes.len()).chain((0..sizes.len()).cycle().take(further)) {
        let (b, weight) = (random.usize(..a.max(1)), if is_weighted { (-6.0 * random.f64()).exp2() } else { 1.0 });
        let (a, b) = if are_adjacent && random.u8(..8) == 0 { (a, a) } else { (a, b) };
        let (forth, back) = if is_directed { (random.u8(..4) > 0, random.u8(..4) > 0) } else { (true, true) };
        for (&from, &to) in classes[a].iter().flat_map(|from| classes[b].iter().map(move |to| (from, to))) {
            if from == to && is_directed || from != to && (a != b || are_adjacent) {
                arcs[from as usize].extend(forth.then_some((to, weight)));
                arcs[to as usize].extend(back.then_some((from, weight)));
            }
        }
    }
    classes.iter_mut().for_each(|class| class.sort_unstable());
    (arcs, classes.into_iter().filter(|class| class.len() > 1).collect())
}

fn random_rules(random: &mut Rng, loops: Loops) -> Rules {
    let prunings = [(10_000, 1100, 1400), (200, 8, 12), (30, 20, 10), (4, 0, 0), (0, 5, 0), (0, 0, 0), (20, 45, 60)];
    let (prune, select, recover) = random.choice(prunings).unwrap();
    let loop_weight = random.choice([1.0, 1.0, 0.0, 0.5, 3.0]).unwrap();
    Rules {
        start: Start { loops, loop_weight, pre_inflation: random.choice([1.0, 1.0, 2.5]).unwrap() },
        expansion: 2,
        precision: random.choice([Precision::Coarse, Precision::Fine]).unwrap(),
        pruning: Pruning::new(prune, select, recover, random.choice([90, 90, 50, 0]).unwrap()),
        inflation: Inflation(random.choice([1.0, 1.2, 1.4, 2.0, 2.0, 6.0]).unwrap()),
        max_iterations: 100,
        overlap: random.choice([Overlap::Cut, Overlap::Keep, Overlap::Split]).unwrap(),
        ties_by_arrival: false,
    }
}

fn matrix_of(size: usize, make: impl Fn(u32, &mut Column)) -> Matrix {
    let (mut matrix, mut builder, mut column) = (Matrix::empty(size), BlockBuilder::default(), Column::default());
    for block in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(block) {
            make(node, &mut column);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

fn first_matrix(arcs: &Arcs, start: Start) -> Matrix {
    matrix_of(arcs.len(), |node, column| {
        start.column(Path::default(), node, arcs[node as usize].iter().map(|(&to, &weight)| (to, weight)), column)
    })
}

fn pass(matrix: &Matrix, take: &mut dyn FnMut(u32, Entries<'_>)) -> Result<(), Infallible> {
    (0..matrix.size as u32).for_each(|node| take(node, matrix.column(node)));
    Ok(())
}

fn found_in(matrix: &Matrix) -> Option<Quotient> {
    let Ok(census) = Census::of(&|take| pass(matrix, take), 2);
    let Ok(quotient) = Quotient::of(&|take| pass(matrix, take), matrix.size, census, 2);
    quotient
}

fn next_matrix(matrix: &Matrix, mut next_block: impl FnMut(usize) -> Option<Block>) -> Matrix {
    let block = |(index, old): (usize, &Arc<Block>)| next_block(index).map_or_else(|| Arc::clone(old), Arc::new);
    Matrix { size: matrix.size, blocks: matrix.blocks.iter().enumerate().map(block).collect() }
}

fn bits(entries: impl Iterator<Item = (u32, f32)>) -> Vec<(u32, u32)> {
    let mut bits = Vec::from_iter(entries.map(|(row, value)| (row, value.to_bits())));
    bits.sort_unstable();
    bits
}

fn clusters(matrix: &Matrix, overlap: Overlap) -> (Vec<Vec<u32>>, Vec<u32>, Vec<u32>, bool) {
    let mut links = Links::default();
    (0..matrix.size as u32).for_each(|node| links.push(node, node.into(), node, matrix.column(node)));
    let ReadOut { clusters, tied, strays, oscillates } = read_out(&links, overlap);
    let mut clusters = Vec::from_iter(clusters.iter().map(<[u32]>::to_vec));
    clusters.sort_unstable();
    (clusters, tied, strays, oscillates)
}

#[test]
fn every_iteration_has_the_bits_and_the_clusters_of_the_ordinary_kernel() {
    let (paths, mut compared) = (Vec::from_iter(Path::available()), 0);
    for seed in 0..120 {
        let mut random = Rng::with_seed(seed);
        let loops = random.choice([Loops::Heaviest, Loops::Heaviest, Loops::Sum, Loops::AsGiven]).unwrap();
        // A sum of floats can differ between adjacent twins, which the search does not look for either.
        let are_adjacent = loops != Loops::Sum && random.bool();
        let (arcs, twins) = planted(&mut random, loops == Loops::AsGiven || seed % 5 == 0, are_adjacent);
        let (rules, path) = (random_rules(&mut random, loops), paths[seed as usize % paths.len()]);
        let mut full = first_matrix(&arcs, rules.start);
        let mut quotient = match are_adjacent || twins.is_empty() {
            true => Quotient::merging(&|take| pass(&full, take), full.size, twins).unwrap().unwrap(),
            false => found_in(&full).unwrap(),
        };
        let (mut expander, mut advancer) = (Expander::new(path), Advancer::default());
        let (mut stepper, mut column) = (QuotientStepper::new(path, rules), Column::default());
        expander.precision = rules.precision;
        // The inflation rises in the last of these.
        for iteration in [1, 2, 3, 4, 5, 6, 45] {
            let (mut full_chaos, mut chaos) = (0f32, 0f32);
            full = next_matrix(&full, |index| {
                advancer.next_block(&mut expander, (&full, index), (2, u64::MAX), &mut |column| {
                    prune(path, column, &rules.pruning);
                    inflate(path, column, rules.inflation.of(column, iteration));
                    full_chaos = full_chaos.max(column.chaos);
                })
            });
            quotient.matrix =
                next_matrix(&quotient.matrix, |index| stepper.next_block(&quotient, index, iteration, &mut chaos));
            let case = format!("seed {seed}, iteration {iteration}");
            // Leaving out small sums lowers a chaos that is high anyway.
            assert!(chaos == full_chaos || !rules.has_converged(chaos) && chaos < full_chaos, "{case}");
            for node in 0..full.size as u32 {
                quotient.full_column(node, &mut column);
                assert_eq!(bits(column.iter()), bits(full.column(node).iter()), "{case}, node {node}");
                assert_eq!(quotient.is_moving(node), full.is_moving(node), "{case}, node {node}");
                compared += column.rows().len();
            }
            let links = matrix_of(full.size, quotient.link_columns());
            assert_eq!(clusters(&links, rules.overlap), clusters(&full, rules.overlap), "{case}");
        }
    }
    assert!(compared > 500_000, "{compared}");
}

/// A path of `plain` nodes, the first of which has `leaves` leaves.
fn broom(plain: u32, leaves: u32) -> Arcs {
    let mut arcs = vec![BTreeMap::new(); (plain + leaves) as usize];
    for (a, b) in (1..plain).map(|node| (node - 1, node)).chain((plain..plain + leaves).map(|leaf| (0, leaf))) {
        arcs[a as usize].insert(b, 1.0);
        arcs[b as usize].insert(a, 1.0);
    }
    arcs
}

const START: Start = Start { loops: Loops::Heaviest, loop_weight: 1.0, pre_inflation: 1.0 };

#[test]
fn nodes_that_differ_as_columns_or_as_rows_are_not_merged() {
    let merges = |arcs: &Arcs| {
        let (matrix, leaves) = (first_matrix(arcs, START), Lists::from_iter([[3, 4, 5, 6, 7]]));
        let Ok(given) = Quotient::merging(&|take| pass(&matrix, take), matrix.size, leaves);
        (given.is_some(), found_in(&matrix).unwrap().matrix.size)
    };
    assert_eq!(merges(&broom(3, 5)), (true, 3 + 2));
    for (from, to) in [(0, 5), (2, 5), (5, 2)] {
        let mut arcs = broom(3, 5);
        arcs[from].insert(to, 0.5);
        assert_eq!(merges(&arcs), (false, 4 + 2));
    }
}

#[test]
fn a_quotient_is_favoured_only_where_twins_are_much_of_the_work() {
    let is_favoured = |plain, leaves, processes| {
        let quotient = found_in(&first_matrix(&broom(plain, leaves), START)).unwrap();
        let outlook = quotient.outlook(0..quotient.matrix.blocks.len(), &quotient.full_lengths());
        Outlook::default().plus(outlook).favours_quotient(quotient.full_size(), 0, processes, u64::MAX)
    };
    assert!(is_favoured(1, 2000, 64) && is_favoured(10_000, 100, 1));
    assert!(!is_favoured(10_000, 100, 4) && !is_favoured(10_000, 8, 1));
}

#[test]
fn a_slower_quotient_is_kept_only_if_the_full_matrix_is_too_large() {
    // A hub has 60 classes of 8 twins, and 200 leaves that are nearly twins.
    let mut arcs = broom(1, 680);
    for leaf in 1..=680 {
        let weight = 1.0 + f64::from(if leaf <= 480 { (leaf - 1) / 8 } else { leaf }) / 1e4;
        arcs[0].insert(leaf, weight);
        arcs[leaf as usize].insert(0, weight);
    }
    let (mut quotient, mut random) = (found_in(&first_matrix(&arcs, START)).unwrap(), Rng::with_seed(1));
    let (pruning, inflation) = (Pruning::new(10_000, 1100, 1400, 90), Inflation(1.4));
    let rules = Rules { pruning, inflation, ..random_rules(&mut random, Loops::Heaviest) };
    let mut stepper = QuotientStepper::new(Path::default(), rules);
    quotient.matrix = next_matrix(&quotient.matrix, |index| stepper.next_block(&quotient, index, 1, &mut 0.0));
    let outlook = quotient.outlook(0..quotient.matrix.blocks.len(), &quotient.full_lengths());
    assert_eq!([u64::MAX, 100_000].map(|room| outlook.favours_quotient(681, 1, 1, room)), [false, true]);
}
