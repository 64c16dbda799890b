//! Moves edges to the processes that keep them, and merges the repeated ones there.
//!
//! Rows are counted first, so that entries land in their final arrays. Those fill from the end while
//! the source is cut back from its end, and the two together take little more memory than one.

use super::directory::{Homes, starts_of};
use crate::error::Result;
use crate::graph::{NodeId, Rows};
use crate::runtime::{Communicator, ROUND_BYTES};

/// Rows with their targets, and weights.
type Entries = (Vec<[u32; 2]>, Vec<f64>);

const SENT_ENTRY_BYTES: usize = 16;
const STORED_ENTRY_BYTES: u64 = 12;

/// With many processes a round grows, so that a message is still worth sending.
const MIN_MESSAGE_ENTRIES: usize = 1024;

/// The source gives memory back whenever this many entries have left it.
const RELEASE_ENTRIES: usize = 1 << 17;

/// Where a node's edges go.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Destination {
    pub process: u32,
    /// Its row there, counted through all tables.
    pub row: u32,
    /// What it is called as a target.
    pub name: u32,
    /// Whether the edges in its row go to the rows of their targets too.
    pub mirrored: bool,
}

impl Destination {
    /// A row in the node's home, under its own id.
    pub fn at_home(homes: &Homes, node: NodeId, mirrored: bool) -> Self {
        let home = homes.of(node);
        Self { process: home as u32, row: node - homes.starts[home], name: node, mirrored }
    }

    pub fn pack(self) -> [u32; 4] {
        [self.process, self.row, self.name, self.mirrored.into()]
    }

    pub fn unpack([process, row, name, mirrored]: [u32; 4]) -> Self {
        Self { process, row, name, mirrored: mirrored != 0 }
    }
}

/// Sends `edges` to their `destinations`, and returns this process's tables, which have `heights` rows.
/// Targets ascend in each row, and a repeated one keeps its largest weight.
pub(super) fn ship(
    comm: &mut Communicator<'_>,
    mut edges: Rows,
    destinations: &[Destination],
    heights: &[usize],
) -> Result<Vec<Rows>> {
    let counts = announce(comm, &edges, destinations)?;
    let coming: u64 = counts.iter().flatten().map(|&[_, count]| u64::from(count)).sum();
    let growth = coming.saturating_sub(edges.entry_count() as u64) * STORED_ENTRY_BYTES;
    comm.context.require(growth, "this process's share of the edges")?;
    let mut receiver = Receiver::new(heights, counts);
    let quota = (ROUND_BYTES / SENT_ENTRY_BYTES).max(MIN_MESSAGE_ENTRIES * comm.processes());
    let mut more = true;
    while more {
        let mut messages = comm.empty_messages();
        take_last(&mut edges, quota, destinations, &mut messages);
        (messages, more) = comm.all_to_all_flagged(messages, edges.entry_count() > 0)?;
        messages.iter().for_each(|entries| receiver.take(entries));
    }
    receiver.tables.iter_mut().for_each(merge_repeats);
    Ok(receiver.tables)
}

/// Tells each process how many entries its rows will get: `[row, count]` from each sender.
fn announce(comm: &mut Communicator<'_>, edges: &Rows, destinations: &[Destination]) -> Result<Vec<Vec<[u32; 2]>>> {
    let mut counts: Vec<u32> = (0..edges.len()).map(|row| edges.targets(row).len() as u32).collect();
    for row in (0..edges.len()).filter(|&row| destinations[row].mirrored) {
        edges.targets(row).iter().for_each(|&target| counts[target as usize] += 1);
    }
    let mut messages: Vec<Vec<[u32; 2]>> = comm.empty_messages();
    for (destination, count) in destinations.iter().zip(counts).filter(|&(_, count)| count > 0) {
        messages[destination.process as usize].push([destination.row, count]);
    }
    comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))
}

/// Moves up to `quota` entries from the end of `edges` into `messages`, the last first.
fn take_last(edges: &mut Rows, quota: usize, destinations: &[Destination], messages: &mut [Entries]) {
    let mut post = |from: Destination, to: Destination, weight: f64| {
        let (pairs, weights) = &mut messages[from.process as usize];
        pairs.push([from.row, to.name]);
        weights.push(weight);
    };
    let kept = edges.entry_count().saturating_sub(quota);
    while edges.entry_count() > kept {
        let (row, destination) = (edges.len() - 1, destinations[edges.len() - 1]);
        let start = edges.offsets[row].max(kept);
        for (target, weight) in edges.targets.drain(start..).zip(edges.weights.drain(start..)).rev() {
            post(destination, destinations[target as usize], weight);
            if destination.mirrored {
                post(destinations[target as usize], destination, weight);
            }
        }
        edges.offsets[row + 1] = start;
        if edges.offsets[row] == start {
            edges.offsets.pop();
        }
    }
    if edges.targets.capacity() - kept >= RELEASE_ENTRIES {
        edges.shrink_to_fit();
    }
}

/// Tables that are being filled. A row's offset starts at its end and moves to its start.
struct Receiver {
    /// The first row of each table.
    firsts: Vec<usize>,
    tables: Vec<Rows>,
}

impl Receiver {
    fn new(heights: &[usize], counts: Vec<Vec<[u32; 2]>>) -> Self {
        let tables = heights.iter().map(|height| Rows { offsets: vec![0; height + 1], ..Rows::default() }).collect();
        let mut receiver = Self { firsts: starts_of(heights), tables };
        for [row, count] in counts.into_iter().flatten() {
            let (table, row) = receiver.locate(row);
            table.offsets[row] += count as usize;
        }
        for table in &mut receiver.tables {
            let mut total = 0;
            for offset in &mut table.offsets {
                total += *offset;
                *offset = total;
            }
            (table.targets, table.weights) = (vec![0; total], vec![0.0; total]);
        }
        receiver
    }

    fn locate(&mut self, row: u32) -> (&mut Rows, usize) {
        let table = self.firsts.partition_point(|&first| first <= row as usize) - 1;
        (&mut self.tables[table], row as usize - self.firsts[table])
    }

    fn take(&mut self, (pairs, weights): &Entries) {
        let mut weights = weights.iter();
        for run in pairs.chunk_by(|a, b| a[0] == b[0]) {
            let (table, row) = self.locate(run[0][0]);
            for (&[_, target], &weight) in run.iter().zip(&mut weights) {
                table.offsets[row] -= 1;
                table.targets[table.offsets[row]] = target;
                table.weights[table.offsets[row]] = weight;
            }
        }
    }
}

/// Sorts each row by target and merges its repeats, in place.
fn merge_repeats(table: &mut Rows) {
    let (mut scratch, mut end) = (Vec::new(), 0);
    for row in 0..table.len() {
        let (start, length) = (table.offsets[row], table.targets(row).len());
        if table.targets(row).is_sorted_by(|a, b| a < b) {
            table.targets.copy_within(start..start + length, end);
            table.weights.copy_within(start..start + length, end);
            table.offsets[row] = end;
            end += length;
            continue;
        }
        scratch.clear();
        scratch.extend(table.row(row));
        scratch.sort_by_key(|&(target, _)| target);
        table.offsets[row] = end;
        for repeats in scratch.chunk_by(|a, b| a.0 == b.0) {
            table.targets[end] = repeats[0].0;
            table.weights[end] = repeats.iter().map(|&(_, weight)| weight).fold(0.0, f64::max);
            end += 1;
        }
    }
    let height = table.len();
    table.offsets[height] = end;
    table.targets.truncate(end);
    table.weights.truncate(end);
    table.shrink_to_fit();
}
