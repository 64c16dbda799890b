//! Gives the nodes along one axis of a matrix their ids.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::formats::native::{Domain, MAX_ID, Tab};
use crate::graph::Lists;

/// What becomes of a label that has no id yet.
#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Unknown {
    #[default]
    Add,
    SkipLine,
    Refuse,
}

#[derive(Debug)]
pub(super) enum Numbering {
    /// By first appearance, after those of a tab file.
    Labels(Labels),
    /// Nodes are written as their ids. There are `count`, and no more if it `is_fixed`.
    Ids { count: u32, is_fixed: bool },
}

#[derive(Debug, Default)]
pub(super) struct Labels {
    /// Ascending, and parallel to `labels`.
    ids: Vec<u32>,
    labels: Lists<u8>,
    positions: HashTable<u32>,
    hasher: RandomState,
    unknown: Unknown,
}

impl Default for Numbering {
    fn default() -> Self {
        Self::Labels(Labels::default())
    }
}

impl Numbering {
    pub fn starting_from(tab: &Tab, unknown: Unknown) -> Self {
        let mut labels = Labels { unknown, ..Labels::default() };
        for (id, label) in tab.ids.ids().zip(tab.labels.iter()) {
            labels.add(id, label);
        }
        Self::Labels(labels)
    }

    /// Ids under `limit`, or any.
    pub fn ids(limit: Option<u32>) -> Self {
        Self::Ids { count: limit.unwrap_or(0), is_fixed: limit.is_some() }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Labels(labels) => labels.ids.len(),
            Self::Ids { count, .. } => *count as usize,
        }
    }

    /// None if the node is to be left out.
    pub fn position(&mut self, node: &[u8]) -> Result<Option<u32>, String> {
        let (count, is_fixed) = match self {
            Self::Labels(labels) => return labels.position(node),
            Self::Ids { count, is_fixed } => (count, *is_fixed),
        };
        let id =
            str::from_utf8(node.trim_ascii()).ok().and_then(|id| id.parse::<u32>().ok()).filter(|&id| id <= MAX_ID);
        let id =
            id.ok_or_else(|| format!("`{:.80}` is not an id from 0 to {MAX_ID}", String::from_utf8_lossy(node)))?;
        *count = if is_fixed { *count } else { (id + 1).max(*count) };
        Ok((id < *count).then_some(id))
    }

    pub fn domain(&self) -> Domain {
        match self {
            Self::Labels(labels) => Domain::of(labels.ids.clone()),
            Self::Ids { .. } => Domain::Counted(self.len()),
        }
    }

    /// None if the nodes have no labels.
    pub fn into_tab(self) -> Option<Tab> {
        let Self::Labels(Labels { ids, labels, .. }) = self else { return None };
        Some(Tab { ids: Domain::of(ids), labels })
    }
}

impl Labels {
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
}
