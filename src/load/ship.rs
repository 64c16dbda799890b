//! Moves edges to the processes that keep them.
//!
//! An edge goes once to each process that has one of its ends. Rows are counted first, so that entries land in their
//! final arrays, while the source is cut back from its end.

use std::ops::Range;

use super::directory::Homes;
use super::table::{Shape, Table, table_of};
use super::weights::Weights;
use crate::error::Result;
use crate::graph::{NodeId, Rows, Threads};
use crate::runtime::{Communicator, ROUND_BYTES};

/// Runs of edges with one end in common: its name and their number. Then their other ends, and weights.
type Edges = (Vec<[u32; 2]>, (Vec<u32>, Weights));

pub(super) const ENTRY_BYTES: usize = 12;

/// With many processes a round grows, so that a message is still worth sending.
const MIN_MESSAGE_ENTRIES: usize = 1024;

/// The source gives memory back whenever this many entries have left it.
const RELEASE_ENTRIES: usize = 1 << 17;

/// Where a node's edges go.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Destination {
    pub process: u32,
    /// What it is called there.
    pub name: u32,
}

impl Destination {
    /// The only table of the node's home, under its own id.
    pub fn at_home(homes: &Homes, node: NodeId) -> Self {
        Self { process: homes.of(node) as u32, name: node }
    }

    pub fn pack(self) -> [u32; 2] {
        [self.process, self.name]
    }

    pub fn unpack([process, name]: [u32; 2]) -> Self {
        Self { process, name }
    }
}

/// Sends `edges` to their `destinations`, and returns this process's tables. A repeated edge keeps its largest weight.
pub(super) fn ship(
    comm: &mut Communicator<'_>,
    mut edges: Rows,
    destinations: &[Destination],
    shapes: &[Shape],
    threads: &Threads,
) -> Result<Vec<Rows>> {
    let counts = announce(comm, &edges, destinations, shapes)?;
    let coming: usize = counts.iter().flatten().map(|&[.., count]| count as usize).sum();
    let growth = coming.saturating_sub(edges.entry_count()) * ENTRY_BYTES;
    comm.context.require(growth as u64, "this process's share of the edges")?;
    let mut tables = Table::all(shapes, counts.into_iter().flatten());
    let quota = (ROUND_BYTES / ENTRY_BYTES).max(MIN_MESSAGE_ENTRIES * comm.processes());
    let processes = comm.processes();
    let take_last = |edges: &mut Rows| {
        let (parts, mut messages) = (last_parts(edges, quota, threads.count()), vec![Edges::default(); processes]);
        let kept = parts.last().map_or(0, |part| part.start);
        for part in threads.map(parts, |rows| address(edges, rows, destinations, processes)) {
            messages.iter_mut().zip(part).for_each(|(all, some)| append(all, some));
        }
        cut_back(edges, kept);
        messages
    };
    let (mut next, mut arrived, mut more) = (take_last(&mut edges), Vec::new(), true);
    while more {
        (arrived, more) = comm.all_to_all_flagged(std::mem::take(&mut next), edges.entry_count() > 0, || {
            fill(&mut tables, &arrived, threads);
            next = take_last(&mut edges);
        })?;
    }
    fill(&mut tables, &arrived, threads);
    Ok(tables.into_iter().map(|table| table.into_rows(threads)).collect())
}

fn fill(tables: &mut [Table], messages: &[Edges], threads: &Threads) {
    Table::fill(tables, threads, &|put| {
        for (runs, (others, Weights(weights))) in messages {
            let mut first = 0;
            for &[name, count] in runs {
                let run = first..first + count as usize;
                put(name, &others[run.clone()], &weights[run.clone()]);
                first = run.end;
            }
        }
    });
}

/// Tells each process how many entries its rows will get: `[name, count]` from each sender.
fn announce(
    comm: &mut Communicator<'_>,
    edges: &Rows,
    destinations: &[Destination],
    shapes: &[Shape],
) -> Result<Vec<Vec<[u32; 2]>>> {
    let mut counts: Vec<u32> = (0..edges.len()).map(|row| edges.targets(row).len() as u32).collect();
    for row in (0..edges.len()).filter(|&row| shapes[table_of(shapes, destinations[row].name)].is_mirrored) {
        edges.targets(row).iter().for_each(|&target| counts[target as usize] += 1);
    }
    let mut messages: Vec<Vec<[u32; 2]>> = comm.empty_messages();
    for (&Destination { process, name }, count) in destinations.iter().zip(counts).filter(|&(_, count)| count > 0) {
        messages[process as usize].push([name, count]);
    }
    comm.all_to_all_with(|to| std::mem::take(&mut messages[to]))
}

/// Up to `count` ranges of rows with about `quota` entries each, from the last row backwards.
fn last_parts(edges: &Rows, quota: usize, count: usize) -> Vec<Range<usize>> {
    let before = |end: usize| {
        let start = edges.offsets.partition_point(|&offset| offset + quota < edges.offsets[end]);
        (end > 0).then(|| start.min(end - 1)..end)
    };
    std::iter::successors(before(edges.len()), |part| before(part.start)).take(count).collect()
}

/// The edges of some rows, for each process.
fn address(edges: &Rows, rows: Range<usize>, destinations: &[Destination], processes: usize) -> Vec<Edges> {
    let mut messages = vec![Edges::default(); processes];
    for row in rows.rev() {
        let Destination { process: own, name } = destinations[row];
        let mut post = |process: u32, other: u32, weight: f64| {
            let (runs, (others, Weights(weights))) = &mut messages[process as usize];
            match runs.last_mut().filter(|run| run[0] == name) {
                Some([.., count]) => *count += 1,
                None => runs.push([name, 1]),
            }
            others.push(other);
            weights.push(weight);
        };
        // Rows fill from their ends, so this keeps their order.
        for (&target, &weight) in edges.targets(row).iter().zip(edges.weights(row)).rev() {
            let other = destinations[target as usize];
            post(own, other.name, weight);
            if other.process != own {
                post(other.process, other.name, weight);
            }
        }
    }
    messages
}

fn append(all: &mut Edges, more: Edges) {
    if all.0.is_empty() {
        return *all = more;
    }
    let ((runs, (others, Weights(weights))), (more_runs, (more_others, Weights(more_weights)))) = (all, more);
    runs.extend(more_runs);
    others.extend(more_others);
    weights.extend(more_weights);
}

fn cut_back(edges: &mut Rows, rows: usize) {
    edges.offsets.truncate(rows + 1);
    edges.targets.truncate(edges.offsets[rows]);
    edges.weights.truncate(edges.offsets[rows]);
    if edges.targets.capacity() - edges.entry_count() >= RELEASE_ENTRIES {
        edges.shrink_to_fit();
    }
}
