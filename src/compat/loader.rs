//! Builds a native matrix from lines: directed, with loops, and numbered by first appearance.

use std::hash::BuildHasher;
use std::path::Path;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::abc;
use super::abc::Weights;
use super::precision::single;
use crate::error::Result;
use crate::formats::native::{Domain, MAX_ID, Matrix, Tab};
use crate::graph::{Lists, Rows};
use crate::log::Log;

/// What becomes of a label that has no id yet.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Unknown {
    #[default]
    Add,
    SkipLine,
    Refuse,
}

/// Gives labels their ids along one axis.
#[derive(Debug, Default)]
pub(super) struct Numbering {
    /// Ascending, and parallel to `labels`.
    ids: Vec<u32>,
    labels: Lists<u8>,
    positions: HashTable<u32>,
    hasher: RandomState,
    unknown: Unknown,
}

impl Numbering {
    pub fn starting_from(tab: &Tab, unknown: Unknown) -> Self {
        let mut numbering = Self { unknown, ..Self::default() };
        for (id, label) in tab.ids.ids().zip(tab.labels.iter()) {
            numbering.add(id, label);
        }
        numbering
    }

    fn position(&mut self, label: &[u8]) -> Result<Option<u32>, String> {
        let known = self.positions.find(self.hasher.hash_one(label), |&known| self.labels[known as usize] == *label);
        match (known, self.unknown) {
            (Some(&position), _) => Ok(Some(position)),
            (None, Unknown::SkipLine) => Ok(None),
            (None, Unknown::Refuse) => Err(format!("`{:.80}` is not in the tab file", String::from_utf8_lossy(label))),
            (None, Unknown::Add) => match self.ids.last().map_or(0, |last| last + 1) {
                id @ ..=MAX_ID => Ok(Some(self.add(id, label))),
                _ => Err(format!("a native matrix has no ids above {MAX_ID}")),
            },
        }
    }

    fn add(&mut self, id: u32, label: &[u8]) -> u32 {
        let position = self.ids.len() as u32;
        self.ids.push(id);
        self.labels.push(label.iter().copied());
        let hash = |&position: &u32| self.hasher.hash_one(&self.labels[position as usize]);
        self.positions.insert_unique(hash(&position), position, hash);
        position
    }

    pub fn into_tab(self) -> Tab {
        Tab { ids: Domain::of(self.ids), labels: self.labels }
    }
}

/// How lines become a matrix.
#[derive(Debug)]
pub(super) struct Loader {
    /// Numbers first labels, and second ones too unless `rows` does.
    pub columns: Numbering,
    pub rows: Option<Numbering>,
    /// Whether each line also gives the reverse arc.
    pub mirrors: bool,
    /// Merges the earlier and the later value of a repeated arc.
    pub repeats: fn(f64, f64) -> f64,
}

impl Default for Loader {
    fn default() -> Self {
        Self { columns: Numbering::default(), rows: None, mirrors: false, repeats: f64::max }
    }
}

impl Loader {
    /// Reads a file. A weight too small for a single stays as an entry of 0, as in mcl.
    pub fn read(&mut self, path: &Path, weights: &Weights, log: Log) -> Result<Matrix> {
        let mut lines = Vec::new();
        abc::read_lines(path, weights, log, |(a, b, weight)| {
            let column = self.columns.position(a)?;
            let row = self.rows.as_mut().unwrap_or(&mut self.columns).position(b)?;
            lines.extend(column.zip(row).filter(|_| weight != 0.0).map(|(column, row)| (column, row, weight as f32)));
            Ok(())
        })?;
        let arcs = lines.iter().flat_map(|&(column, row, weight)| {
            [(column, row, weight.into()), (row, column, weight.into())].into_iter().take(1 + usize::from(self.mirrors))
        });
        let mut entries = Rows::grouped(self.columns.ids.len(), arcs);
        drop(lines);
        merge_repeats(&mut entries, self.repeats);
        let domain = |axis: &Numbering| Domain::of(axis.ids.clone());
        Ok(Matrix {
            rows: domain(self.rows.as_ref().unwrap_or(&self.columns)),
            columns: domain(&self.columns),
            entries,
        })
    }
}

/// Sorts each column and merges its repeated entries in the order given, in place.
fn merge_repeats(entries: &mut Rows, merge: fn(f64, f64) -> f64) {
    let (mut column, mut start, mut kept) = (Vec::new(), 0, 0);
    for end in &mut entries.offsets[1..] {
        column.extend((start..*end).map(|entry| (entries.targets[entry], entries.weights[entry])));
        column.sort_by_key(|&(row, _)| row);
        for same in column.chunk_by(|a, b| a.0 == b.0) {
            entries.targets[kept] = same[0].0;
            entries.weights[kept] = same[1..].iter().fold(same[0].1, |sofar, next| single(merge(sofar, next.1)));
            kept += 1;
        }
        column.clear();
        start = std::mem::replace(end, kept);
    }
    entries.targets.truncate(kept);
    entries.weights.truncate(kept);
}
