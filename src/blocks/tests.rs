//! A stored matrix, read in phases of heads, must expand to the bits of the whole matrix.

use std::sync::Arc;

use fastrand::Rng;

use super::heads::{Heads, distribute};
use super::stored::bytes_of;
use super::survey::Survey;
use super::{StoredBlocks, Streamed, store_all};
use crate::graph::Threads;
use crate::kernel::mcl::{BlockBuilder, Column, Entries, Expander, Matrix, PartialSums, Precision, inflate};
use crate::kernel::simd::Path;
use crate::scratch::Scratch;

/// Columns of all lengths, flat or steep, that mostly flow to near nodes. Past `active`, nodes have only a loop.
fn random_matrix(random: &mut Rng, size: usize, active: u32) -> Matrix {
    let (mut matrix, mut column, mut builder) = (Matrix::empty(size), Column::default(), BlockBuilder::default());
    let stride = size as u32 / active;
    for block in 0..matrix.blocks.len() {
        for node in matrix.nodes_in(block) {
            let (length, steepness) =
                (random.choice([1, 5, 33, 150]).unwrap(), random.choice([0.0, 4.0, 26.0]).unwrap());
            let first = random.u32(..active);
            let rows = (0..length).map(|entry| (first + entry) % active * stride);
            match node % stride {
                0 => column.set(node, rows.map(|row| (row, (-steepness * random.f32()).exp2()))),
                _ => column.set(node, [(node, 1.0)]),
            }
            inflate(Path::default(), &mut column, 1.0);
            builder.push(&column, Entries::default());
        }
        matrix.blocks[block] = Arc::new(builder.finish());
    }
    matrix
}

fn square(matrix: &Matrix, blocks: std::ops::Range<usize>, precision: Precision) -> Vec<(u32, u32, u32)> {
    let (mut expander, mut entries) = (Expander::new(Path::default()), Vec::new());
    expander.precision = precision;
    let nodes = Vec::from_iter(blocks.flat_map(|block| matrix.nodes_in(block)));
    expander.raise(matrix, 2, &nodes, &mut |column| {
        entries.extend(column.iter().map(|(row, value)| (column.node, row, value.to_bits())));
    });
    entries.sort_unstable();
    entries
}

#[test]
fn stored_and_resident_blocks_are_read_in_any_order_or_all_at_once() {
    // The second has blocks of scattered rows, which are not stored compact.
    for (size, active) in [(2000, 2000), (150_000, 150)] {
        let (mut random, threads) = (Rng::with_seed(4), Threads::new(2));
        let (whole, scratch) = (random_matrix(&mut random, size, active), Arc::new(Scratch::with_room(1 << 22)));
        let (mut outlines, mut stored, count) = (whole.clone(), StoredBlocks::default(), whole.blocks.len());
        store_all((&mut outlines, &mut stored), 5..count - 5, &threads, &scratch).unwrap();
        assert!((3..count - 10).contains(&stored.segments().len()));
        let (mut reader, all) =
            (stored.reader(&outlines), Heads::default().read(&outlines, stored.segments(), &threads));
        let (all, mut order) = (all.unwrap(), Vec::from_iter((0..count).chain(0..count)));
        random.shuffle(&mut order);
        for block in order {
            let words = &*whole.blocks[block].words;
            assert!(reader.words(block).unwrap() == words && *all.blocks[block].words == *words, "block {block}");
        }
    }
}

#[test]
fn phases_of_heads_expand_to_the_same_bits() {
    // The last has rows of 32 bits.
    for (seed, size, precision) in
        [(1, 700, Precision::Coarse), (2, 700, Precision::Fine), (3, 70_000, Precision::Coarse)]
    {
        let (whole, threads) = (random_matrix(&mut Rng::with_seed(seed), size, 700), Threads::new(seed as usize));
        let (scratch, limit) = (Arc::new(Scratch::with_room(1 << 18)), whole.bytes() / 2);
        let (mut outlines, mut stored) = (whole.clone(), StoredBlocks::default());
        store_all((&mut outlines, &mut stored), 0..whole.blocks.len(), &threads, &scratch).unwrap();
        assert!(outlines.blocks.iter().all(|block| block.words.is_empty()));

        let (mut survey, mut first, mut phases) =
            (Survey::new(&outlines, &stored, whole.blocks.len(), precision), 0, 0);
        while first < whole.blocks.len() {
            let plan = survey.next_phase(first, [limit, usize::MAX], &threads).unwrap();
            let wanted = |block, wants: &mut Vec<_>| wants.extend(plan.depths(block).map(|depths| (0, depths)));
            let heads = distribute((&outlines, &stored), 1, &wanted, &threads, &scratch).unwrap().remove(0);
            let sources = heads.read(&outlines, &stored.segments()[plan.segments.clone()], &threads).unwrap();
            assert!(sources.bytes() < whole.bytes(), "seed {seed}");
            assert!(
                square(&sources, first..plan.end, precision) == square(&whole, first..plan.end, precision),
                "seed {seed}"
            );
            (first, phases) = (plan.end, phases + 1);
        }
        assert!(phases > 1, "seed {seed}");
    }
}

#[test]
fn phases_fit_their_room_or_are_streamed_to_the_same_bits() {
    let mut phases = [0; 2];
    // The sums have room for one column, for some of a block, and for all.
    for (seed, size, precision, worker_bytes) in
        [(1, 70_000, Precision::Coarse, 0), (2, 701, Precision::Fine, 40_000), (3, 700, Precision::Coarse, 1 << 20)]
    {
        let (whole, threads) = (random_matrix(&mut Rng::with_seed(seed), size, 700), Threads::new(seed as usize));
        let (scratch, room) = (Arc::new(Scratch::with_room(1 << 18)), whole.bytes().min(300_000) / 4);
        let (mut outlines, mut stored) = (whole.clone(), StoredBlocks::default());
        store_all((&mut outlines, &mut stored), 0..whole.blocks.len(), &threads, &scratch).unwrap();

        let (end, mut first) = (whole.blocks.len().min(100), 0);
        let mut survey = Survey::new(&outlines, &stored, end, precision);
        let mut sums = PartialSums::new(Path::default(), precision, size, worker_bytes).unwrap();
        while first < end {
            let plan = survey.next_phase(first, [room, room], &threads).unwrap();
            let wanted = |block, wants: &mut Vec<_>| wants.extend(plan.depths(block).map(|depths| (0, depths)));
            let heads = distribute((&outlines, &stored), 1, &wanted, &threads, &scratch).unwrap().remove(0);
            let own = Heads::default().read(&outlines, &stored.segments()[plan.segments.clone()], &threads).unwrap();
            if plan.is_streamed {
                let (nodes, mut entries) =
                    (Vec::from_iter((first..plan.end).flat_map(|each| own.nodes_in(each))), Vec::new());
                let take = &mut |column: &mut Column| {
                    entries.extend(column.iter().map(|(row, value)| (column.node, row, value.to_bits())));
                };
                let streamed = Streamed { heads, worker_bytes };
                streamed.square((&own, &stored), &nodes, &mut sums, &|| false, take).unwrap();
                let never = &mut |_: &mut Column| panic!("a run that has stopped is given no column");
                streamed.square((&own, &stored), &nodes, &mut sums, &|| true, never).unwrap();
                assert!(entries == square(&whole, first..plan.end, precision), "seed {seed}");
                phases[1] += 1;
            } else {
                let own_bytes = bytes_of(&stored.segments()[plan.segments]);
                let padding = whole.blocks.len() * size_of::<[u32; 8]>();
                assert!(heads.bytes + own_bytes <= room.max(2 * own_bytes) + padding, "seed {seed}");
                phases[0] += 1;
            }
            first = plan.end;
        }
    }
    assert!(phases[0] > 0 && phases[1] > 2, "{phases:?} phases fit and are streamed");
}
