//! Finds the pieces of a spread flow, and chooses a process for each one that leaves.
//!
//! A *fragment* is what one process's own columns connect. Each process tells the owners of the remote nodes in its
//! fragments, which shows the fragments that touch. All processes then join those in the same way.

use super::spilled::OwnColumns;
use super::work::work_by_column;
use crate::blocks::layout::Layout;
use crate::blocks::pieces::{ABSENT, SMALL_COST, Size};
use crate::error::Result;
use crate::graph::{BLOCK_COLUMNS, UnionFind};
use crate::runtime::{Leaders, expect_fit};

/// A piece stays where most of it is, unless that process would then have this many times the mean work.
const MAX_LOAD: f64 = 1.03;

/// No flow is this large, and sums of sizes under it cannot overflow.
const MAX_BYTES: u64 = 1 << 52;

/// Which of a process's nodes leave the flow, and where to.
pub(super) struct Departures {
    /// For each node of its range, the process and the piece that it goes to.
    pub nodes: Vec<Option<(usize, u32)>>,
    pub piece_count: usize,
    /// The remote nodes that must come here, since a column that stays flows to each, with their pieces.
    pub reached: Vec<[u32; 2]>,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    size: Size,
    /// The products of its next iteration.
    work: f64,
    /// The bytes of its largest fragment, and the process that has it.
    home: (usize, usize),
}

/// Some remote nodes, and runs of them: a fragment, and how many nodes it has in a row.
type Reached = (Vec<u32>, Vec<[u32; 2]>);

/// None, in every process, if too little would leave. `sets` are what this process's columns connect.
pub(super) async fn find_departures(
    columns: &OwnColumns,
    layout: &Layout,
    sets: UnionFind,
    leaders: &Leaders,
) -> Result<Option<Departures>> {
    let (set_count, set_of) = sets.into_numbers();
    let (mut fragments, mut sizes) = (vec![ABSENT; set_count], Vec::<[u64; 3]>::new());
    let work = Vec::from_iter(layout.blocks.clone().map(|block| work_by_column(columns.parts(), block)));
    for (node, own) in layout.nodes() {
        let fragment = &mut fragments[set_of[node as usize] as usize];
        if *fragment == ABSENT {
            *fragment = sizes.len() as u32;
            sizes.push([0; 3]);
        }
        let added = [1, columns.matrix.column_bytes(node) as u64, work[own / BLOCK_COLUMNS][own % BLOCK_COLUMNS]];
        sizes[*fragment as usize].iter_mut().zip(added).for_each(|(sum, more)| *sum += more);
    }
    let fragment_of = |node: u32| fragments[set_of[node as usize] as usize];

    let others = (0..leaders.processes()).filter(|&other| other != leaders.process());
    let reached = others.map(|other| (other, reached(layout.ranges.positions_of(other), fragment_of)));
    let mut joins: Vec<[u32; 3]> = Vec::new();
    for (sender, (nodes, runs)) in leaders.exchange(reached).await? {
        let are_counted = runs.iter().map(|&[_, length]| length as usize).sum::<usize>() == nodes.len();
        expect_fit(are_counted && nodes.iter().all(|node| layout.positions().contains(node)), "nodes")?;
        let theirs = runs.into_iter().flat_map(|[fragment, length]| std::iter::repeat_n(fragment, length as usize));
        joins.extend(nodes.into_iter().zip(theirs).map(|(node, theirs)| [fragment_of(node), sender as u32, theirs]));
        joins.dedup();
    }
    joins.sort_unstable();
    joins.dedup();

    let all = leaders.all_gather(&(sizes, joins)).await?;
    let has = |process: usize, fragment: u32| all.get(process).is_some_and(|each| (fragment as usize) < each.0.len());
    let fits = |process: usize| {
        all[process].1.iter().all(|&[own, other, theirs]| has(process, own) && has(other as usize, theirs))
    };
    let total = |kind: usize| all.iter().flat_map(|each| &each.0).fold(0, |sum, size| size[kind].saturating_add(sum));
    let are_sizes = total(0) <= layout.ranges.columns as u64 && total(1) < MAX_BYTES;
    expect_fit(are_sizes && (0..all.len()).all(fits), "pieces")?;
    let counts = all.iter().map(|(sizes, _)| sizes.len() as u32);
    let firsts = Vec::from_iter(counts.clone().scan(0, |next, count| Some(std::mem::replace(next, *next + count))));
    let mut joined = UnionFind::new(counts.sum::<u32>() as usize);
    for ((_, joins), first) in all.iter().zip(&firsts) {
        joins.iter().for_each(|&[own, other, theirs]| joined.union(first + own, firsts[other as usize] + theirs));
    }
    let (piece_count, piece_of) = joined.into_numbers();
    let mut pieces = vec![Piece::default(); piece_count];
    let sizes = all.iter().enumerate().flat_map(|(process, (sizes, _))| sizes.iter().map(move |size| (process, size)));
    for ((process, &[nodes, bytes, products]), &piece) in sizes.zip(&piece_of) {
        let Piece { size, work, home } = &mut pieces[piece as usize];
        *work += products as f64;
        *size = size.plus(Size { nodes: nodes as usize, bytes: bytes as usize });
        *home = (bytes as usize, process).max(*home);
    }

    Ok(place(&pieces, leaders.processes()).map(|places| {
        let departure = |node: u32| {
            let fragment = Some(fragment_of(node)).filter(|&fragment| fragment != ABSENT)?;
            let piece = piece_of[(firsts[leaders.process()] + fragment) as usize];
            Some((places[piece as usize]?, piece))
        };
        let remote = (0..layout.positions().start).chain(layout.positions().end..layout.ranges.columns as u32);
        let coming =
            |node: u32| departure(node).filter(|&(to, _)| to == leaders.process()).map(|(_, piece)| [node, piece]);
        let reached = remote.filter_map(coming).collect();
        Departures { nodes: layout.positions().map(departure).collect(), piece_count, reached }
    }))
}

fn reached(nodes: std::ops::Range<u32>, fragment_of: impl Fn(u32) -> u32) -> Reached {
    let nodes = Vec::from_iter(nodes.filter(|&node| fragment_of(node) != ABSENT));
    let runs = nodes.chunk_by(|&a, &b| fragment_of(a) == fragment_of(b));
    let runs = runs.map(|run| [fragment_of(run[0]), run.len() as u32]).collect();
    (nodes, runs)
}

/// The process of each piece that leaves; none at all if that is not worth while.
fn place(pieces: &[Piece], processes: usize) -> Option<Vec<Option<usize>>> {
    let all = pieces.iter().fold(Size::default(), |sum, piece| sum.plus(piece.size));
    let fits = |Piece { size, work, .. }: Piece| work <= SMALL_COST || size.bytes * processes <= all.bytes;
    let mut order = Vec::from_iter((0..pieces.len()).filter(|&piece| fits(pieces[piece])));
    order.sort_by_cached_key(|&piece| pieces[piece].work.to_bits());
    // All wait for the last piece, so the costliest must be a small part of those that leave with it.
    let (mut count, mut sum, mut leaving_cost) = (0, 0.0, 0.0);
    for (index, cost) in order.iter().map(|&piece| pieces[piece].work).enumerate() {
        sum += cost;
        if cost <= SMALL_COST.max(sum / (2 * processes) as f64) {
            (count, leaving_cost) = (index + 1, sum);
        }
    }
    let leaving = order[..count].iter().fold(Size::default(), |sum, &piece| sum.plus(pieces[piece].size));
    if count == 0 || !leaving.repays_leaving(all) {
        return None;
    }

    let (mut places, mut loads) = (vec![None; pieces.len()], vec![0.0_f64; processes]);
    let (max_load, mut homeless) = (MAX_LOAD * leaving_cost / processes as f64, Vec::new());
    for &piece in order[..count].iter().rev() {
        let Piece { work, home: (_, home), .. } = pieces[piece];
        // A large piece that moves needs room, which is kept for it by placing it at once.
        let is_large = work > (MAX_LOAD - 1.0) * max_load;
        match loads[home] + work <= max_load {
            true => (places[piece], loads[home]) = (Some(home), loads[home] + work),
            false if is_large => places[piece] = Some(give_to_idlest(&mut loads, work)),
            false => homeless.push(piece),
        }
    }
    homeless.into_iter().for_each(|piece| places[piece] = Some(give_to_idlest(&mut loads, pieces[piece].work)));
    Some(places)
}

fn give_to_idlest(loads: &mut [f64], work: f64) -> usize {
    let idlest = (0..loads.len()).min_by(|&a, &b| loads[a].total_cmp(&loads[b])).unwrap_or(0);
    loads[idlest] += work;
    idlest
}

#[cfg(test)]
mod tests {
    use super::*;

    fn piece(nodes: usize, home: usize) -> Piece {
        Piece { size: Size { nodes, bytes: nodes * 800 }, work: nodes as f64 * 1e4, home: (1, home) }
    }

    #[test]
    fn pieces_stay_at_home_while_that_is_even_and_a_giant_stays_spread() {
        let even = Vec::from_iter((0..40).map(|each| piece(1000, each % 4)).chain([piece(50_000, 0)]));
        let homes = Vec::from_iter((0..40).map(|each| Some(each % 4)).chain([None]));
        assert_eq!(place(&even, 4), Some(homes));

        let crowded = place(&[piece(1000, 0); 40], 4).unwrap();
        assert_eq!(
            [0, 1, 2, 3].map(|process| crowded.iter().filter(|&&place| place == Some(process)).count()),
            [10; 4]
        );
        assert_eq!(place(&[piece(50_000, 0), piece(10, 1)], 4), None);
    }
}
