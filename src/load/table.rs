//! Rows that are filled as edges come, on all threads, and then rid of their repeats.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::graph::{Rows, Threads};

/// What one process keeps of some nodes' edges.
#[derive(Clone, Debug)]
pub(super) struct Shape {
    /// Nodes are named through all tables. This is the name of this table's target 0.
    pub first: u32,
    /// The number of nodes that can be its targets.
    pub size: u32,
    /// The nodes that have rows here.
    pub names: Range<u32>,
    /// Whether an edge is in the rows of both its ends. If not, it is in the first's, and targets ascend.
    pub is_mirrored: bool,
}

impl Shape {
    /// Whether the table can have edges from `name` to all the `others`.
    pub fn can_join(&self, name: u32, others: &[u32]) -> bool {
        let (first, size) = (self.first, self.size);
        // With no early exit, the loops are vectorised.
        let are_others = match self.is_mirrored {
            true => others.iter().fold(true, |all, &other| all & (other.wrapping_sub(first) < size) & (other != name)),
            false => others.iter().fold(true, |all, &other| all & (other.wrapping_sub(first) < size) & (other > name)),
        };
        name.wrapping_sub(first) < size && are_others
    }
}

/// The table that a name belongs to.
pub(super) fn table_of(shapes: &[Shape], name: u32) -> usize {
    shapes.partition_point(|shape| shape.first <= name) - 1
}

/// Takes edges with one end in common: its name, their other ends, and their weights.
pub(super) type Put<'a> = dyn FnMut(u32, &[u32], &[f64]) + 'a;

/// Gives some edges to a function, as often as it is asked.
pub(super) type List<'a> = dyn Fn(&mut Put<'_>) + Sync + 'a;

pub(super) struct Table {
    shape: Shape,
    rows: Rows,
    /// The entries that each row still lacks. It wraps around in a row that is sent too many.
    missing: Vec<u32>,
}

/// Some rows of a table, for one thread.
struct Part<'a> {
    shape: Shape,
    offsets: &'a [usize],
    missing: &'a mut [u32],
    targets: &'a mut [u32],
    weights: &'a mut [f64],
}

impl Table {
    /// Tables with room for the entries that are announced as `[name, count]`.
    pub fn all(shapes: &[Shape], counts: impl Iterator<Item = [u32; 2]>) -> Vec<Self> {
        let empty =
            |shape: &Shape| Self { shape: shape.clone(), rows: Rows::default(), missing: vec![0; shape.names.len()] };
        let mut tables = Vec::from_iter(shapes.iter().map(empty));
        for [name, count] in counts {
            let Self { shape, missing, .. } = &mut tables[table_of(shapes, name)];
            let missing = &mut missing[(name - shape.names.start) as usize];
            *missing = missing.saturating_add(count);
        }
        for Self { rows, missing, .. } in &mut tables {
            let mut total = 0;
            rows.offsets.extend(missing.iter().map(|&count| {
                total += count as usize;
                total
            }));
            (rows.targets, rows.weights) = (vec![0; total], vec![0.0; total]);
        }
        tables
    }

    /// Puts in the edges that `list` gives. Every thread reads them all, and writes only its own rows.
    pub fn fill(tables: &mut [Self], threads: &Threads, list: &List<'_>) {
        let mut shares = Vec::from_iter((0..threads.count()).map(|_| Vec::new()));
        for table in tables {
            table.parts(threads.count()).zip(&mut shares).for_each(|(part, share)| share.push(part));
        }
        threads.map(shares, |mut parts| {
            list(&mut |name, others, weights| {
                let table = parts.partition_point(|part| part.shape.first <= name) - 1;
                parts[table].put(name, others, weights);
            });
        });
    }

    /// The full table, in which a repeated edge has its largest weight.
    pub fn into_rows(mut self, threads: &Threads) -> Result<Rows> {
        if self.missing.iter().any(|&count| count > 0) {
            return Err(Error::Peer("a process sent other edges than it announced".into()));
        }
        threads.map(self.parts(8 * threads.count()).collect(), Part::merge_repeats);
        let (mut rows, mut end) = (self.rows, 0);
        for (row, repeats) in self.missing.into_iter().enumerate() {
            let kept = rows.offsets[row]..rows.offsets[row + 1] - repeats as usize;
            if end != kept.start {
                rows.targets.copy_within(kept.clone(), end);
                rows.weights.copy_within(kept.clone(), end);
            }
            (rows.offsets[row], end) = (end, end + kept.len());
        }
        rows.offsets[self.shape.names.len()] = end;
        rows.targets.truncate(end);
        rows.weights.truncate(end);
        rows.shrink_to_fit();
        Ok(rows)
    }

    /// Exactly `count` parts, of about equally many entries.
    fn parts(&mut self, count: usize) -> impl Iterator<Item = Part<'_>> {
        let (Self { shape, rows: Rows { offsets, targets, weights }, missing }, mut start) = (self, 0);
        let (offsets, mut missing, mut targets, mut weights) =
            (&offsets[..], &mut missing[..], &mut targets[..], &mut weights[..]);
        let (height, total) = (missing.len(), targets.len());
        (1..=count).map(move |part| {
            let end =
                if part == count { height } else { offsets.partition_point(|&offset| offset < total / count * part) };
            let (rows, entries) = (std::mem::replace(&mut start, end)..end, |rows: &Range<usize>| {
                ..offsets[rows.end] - offsets[rows.start]
            });
            Part {
                shape: Shape { names: shape.names.start + rows.start as u32..shape.names.start + end as u32, ..*shape },
                offsets: &offsets[rows.start..=end],
                missing: missing.split_off_mut(..rows.len()).unwrap_or_default(),
                targets: targets.split_off_mut(entries(&rows)).unwrap_or_default(),
                weights: weights.split_off_mut(entries(&rows)).unwrap_or_default(),
            }
        })
    }
}

impl Part<'_> {
    fn put(&mut self, name: u32, others: &[u32], weights: &[f64]) {
        // Locals stay in registers, where fields would be read again after each write.
        let Shape { first, names: Range { start, end }, is_mirrored, .. } = self.shape;
        let (offsets, missing, all_targets, all_weights) =
            (self.offsets, &mut *self.missing, &mut *self.targets, &mut *self.weights);
        let (base, row_of) = (offsets[0], |name: u32| Some(name.wrapping_sub(start)).filter(|&row| row < end - start));
        if let Some(row) = row_of(name).map(|row| row as usize) {
            missing[row] = missing[row].wrapping_sub(others.len() as u32);
            let place = offsets[row] - base + missing[row] as usize;
            let run = place..place + others.len();
            if let (Some(targets), Some(slots)) = (all_targets.get_mut(run.clone()), all_weights.get_mut(run)) {
                targets.iter_mut().zip(others.iter().rev()).for_each(|(target, other)| *target = other - first);
                slots.iter_mut().zip(weights.iter().rev()).for_each(|(slot, &weight)| *slot = weight);
            }
        }
        // Among many threads most runs are not for this one, which a test without branches soon shows.
        if !is_mirrored || !others.iter().fold(false, |any, &other| any | row_of(other).is_some()) {
            return;
        }
        for (row, &weight) in
            others.iter().zip(weights).filter_map(|(&other, weight)| Some((row_of(other)? as usize, weight)))
        {
            missing[row] = missing[row].wrapping_sub(1);
            let place = offsets[row] - base + missing[row] as usize;
            if let (Some(target), Some(slot)) = (all_targets.get_mut(place), all_weights.get_mut(place)) {
                (*target, *slot) = (name - first, weight);
            }
        }
    }

    /// Leaves each row's distinct entries at its start, and the number of the others in `missing`.
    fn merge_repeats(self) {
        let (mut sorted, mut marks) = (Vec::new(), Vec::new());
        for (ends, repeats) in self.offsets.windows(2).zip(self.missing) {
            let row = ends[0] - self.offsets[0]..ends[1] - self.offsets[0];
            let (targets, weights) = (&mut self.targets[row.clone()], &mut self.weights[row]);
            if targets.is_sorted_by(|a, b| a < b) || self.shape.is_mirrored && are_distinct(targets, &mut marks) {
                continue;
            }
            sorted.clear();
            sorted.extend(targets.iter().copied().zip(weights.iter().copied()));
            sorted.sort_by_key(|&(target, _)| target);
            *repeats = sorted.len() as u32;
            for (place, same) in sorted.chunk_by(|a, b| a.0 == b.0).enumerate() {
                (targets[place], weights[place]) =
                    (same[0].0, same.iter().map(|&(_, weight)| weight).fold(0.0, f64::max));
                *repeats -= 1;
            }
        }
    }
}

/// `marks` has a bit for each target, and is left clear.
fn are_distinct(targets: &[u32], marks: &mut Vec<u64>) -> bool {
    let words = targets.iter().max().map_or(0, |&greatest| greatest as usize / 64 + 1);
    marks.resize(words.max(marks.len()), 0);
    let mut repeated = 0;
    for &target in targets {
        repeated |= marks[target as usize / 64] & 1 << (target % 64);
        marks[target as usize / 64] |= 1 << (target % 64);
    }
    targets.iter().for_each(|&target| marks[target as usize / 64] = 0);
    repeated == 0
}
