//! Sorts byte strings across processes (sample sort), and finds the repeated ones on the way.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;

use super::directory::{Homes, NodeDirectory, starts_of};
use crate::error::{Error, Result};
use crate::graph::{Lists, NodeId};
use crate::runtime::{Communicator, expect_fit};

/// Keys that each process offers as candidates for the bounds between homes.
const SAMPLES: usize = 128;

/// All processes' distinct keys in byte order, given to homes in ranges of about equal length.
pub(super) struct Ranking {
    pub homes: Homes,
    /// Lists the keys that this process brought.
    pub directory: NodeDirectory,
    /// The keys at home here.
    pub keys: Lists<u8>,
    /// The rank of each key that this process brought.
    pub ranks: Vec<NodeId>,
}

/// Ranks `keys`, which are sorted and distinct within each process.
pub(super) fn rank(comm: &mut Communicator<'_>, keys: Lists<u8>) -> Result<Ranking> {
    let cuts = choose_cuts(comm, &keys)?;
    let runs = comm.all_to_all_with(|home| excerpt(&keys, cuts[home]..cuts[home + 1]))?;
    drop(keys);
    let runs = Vec::from_iter(runs.into_iter().map(lists_of));
    expect_fit(runs.iter().all(|run| run.offsets.last() == Some(&run.items.len())), "labels")?;
    let (keys, wanted) = merge(&runs)?;
    drop(runs);

    let mut starts: Vec<NodeId> = vec![0];
    for count in comm.all_gather(keys.len() as u64)? {
        let Ok(end) = NodeId::try_from(count.saturating_add(starts[starts.len() - 1].into())) else {
            return Err(comm.leave_to_first(Error::input(
                "the graph",
                None,
                format!("more than {} nodes", NodeId::MAX),
            )));
        };
        starts.push(end);
    }
    let homes = Homes::new(starts, comm.process());
    let directory = NodeDirectory { cuts, wanted };
    let ranks = directory.fetch(comm, |own| homes.own.start + own as NodeId)?;
    expect_fit(ranks.is_sorted_by(|a, b| a < b) && homes.cuts(&ranks, |&rank| rank) == directory.cuts, "ranks")?;
    Ok(Ranking { homes, directory, keys, ranks })
}

/// Where each home's range begins in `keys`, and where the last ends.
fn choose_cuts(comm: &mut Communicator<'_>, keys: &Lists<u8>) -> Result<Vec<usize>> {
    let (processes, stride) = (comm.processes(), keys.len().div_ceil(SAMPLES).max(1));
    // Processes tend to hold the same keys, so each starts at another point of the stride.
    let own: Lists<u8> =
        keys.iter().skip(stride * comm.process() / processes).step_by(stride).map(|key| key.iter().copied()).collect();
    let offered = comm.all_gather((own, stride as u64))?;
    let fits = |(keys, stride): &(Lists<u8>, u64)| keys.len() <= SAMPLES && (1..=NodeId::MAX.into()).contains(stride);
    expect_fit(offered.iter().all(fits), "samples of labels")?;
    let mut samples: Vec<(&[u8], u64)> =
        offered.iter().flat_map(|(keys, stride)| keys.iter().map(|key| (key, *stride))).collect();
    samples.sort_unstable();

    let total: u64 = samples.iter().map(|&(_, weight)| weight).sum();
    let (mut cuts, mut before) = (vec![0], 0);
    for (key, weight) in samples {
        while before * processes as u64 >= total * cuts.len() as u64 {
            cuts.push(keys.search(key).unwrap_or_else(|after| after));
        }
        before += weight;
    }
    cuts.resize(processes + 1, keys.len());
    Ok(cuts)
}

/// Some keys' lengths, which take less room than offsets, and their bytes.
type Excerpt = (Vec<u32>, Vec<u8>);

fn excerpt(keys: &Lists<u8>, range: Range<usize>) -> Excerpt {
    let items = keys.items[keys.offsets[range.start]..keys.offsets[range.end]].to_vec();
    (range.map(|key| keys[key].len() as u32).collect(), items)
}

fn lists_of((lengths, items): Excerpt) -> Lists<u8> {
    Lists { offsets: starts_of(&Vec::from_iter(lengths.into_iter().map(|length| length as usize).chain([0]))), items }
}

/// The distinct keys of sorted `runs`, and where each key of each run is among them.
fn merge(runs: &[Lists<u8>]) -> Result<(Lists<u8>, Vec<Vec<u32>>)> {
    let mut merged = Lists::default();
    let mut places: Vec<Vec<u32>> = runs.iter().map(|run| Vec::with_capacity(run.len())).collect();
    let head = |run: usize, index: usize| {
        (index < runs[run].len()).then(|| Reverse((prefix(&runs[run][index]), &runs[run][index], run)))
    };
    let mut heads: BinaryHeap<_> = (0..runs.len()).filter_map(|run| head(run, 0)).collect();
    let mut last = None;
    while let Some(mut least) = heads.peek_mut() {
        let Reverse((prefix, key, run)) = *least;
        if last.replace((prefix, key)) != Some((prefix, key)) {
            merged.push(key.iter().copied());
        }
        places[run].push(merged.len() as u32 - 1);
        match head(run, places[run].len()) {
            Some(next) => {
                expect_fit(next.0 > least.0, "labels")?;
                *least = next;
            }
            None => drop(PeekMut::pop(least)),
        }
    }
    Ok((merged, places))
}

/// A number that orders keys by their first bytes, which settles most comparisons.
fn prefix(key: &[u8]) -> u64 {
    key.iter().zip((0..8).rev()).fold(0, |prefix, (&byte, place)| prefix | u64::from(byte) << (8 * place))
}
