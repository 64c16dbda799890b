//! A batch of changes to a graph.

use std::io;

use crate::error::Error;
use crate::graph::{LabelSet, Labels, Lists, MAX_LABEL};
use crate::runtime::wire::{Decoder, Encoder, Malformed, Wire, ensure};

/// What an edit does. The numbers are part of the stored format.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// The larger of the two weights stays.
    Raise = 0,
    /// A weight of 0 removes the edge.
    Set = 1,
    /// Both ends name the node.
    RemoveNode = 2,
}

/// One change. Its ends are indices into the batch's labels, and are equal for a self loop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Edit {
    pub action: Action,
    pub ends: [u32; 2],
    pub weight: f64,
}

/// Changes to a graph, which a [`State`](crate::State) applies in order, all or none.
#[derive(Clone, Debug, Default)]
pub struct Updates {
    /// In order of first mention.
    labels: LabelSet,
    actions: Vec<u8>,
    ends: Vec<u32>,
    weights: Vec<f64>,
}

impl Updates {
    /// No changes.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an edge; if it is there already, the larger weight stays.
    /// A self loop or a weight of 0 only declares its nodes: each gets a self loop, and so stays without an edge.
    ///
    /// # Errors
    /// If the weight is negative, infinite or NaN, or a label is longer than 65,536 bytes.
    pub fn add_edge(&mut self, a: impl AsRef<[u8]>, b: impl AsRef<[u8]>, weight: f64) -> Result<(), Error> {
        self.weigh(Action::Raise, a.as_ref(), b.as_ref(), weight)
    }

    /// Gives an edge this weight, whether or not it is there. At 0 the edge goes and its nodes stay.
    ///
    /// # Errors
    /// As for [`Self::add_edge`].
    pub fn set_weight(&mut self, a: impl AsRef<[u8]>, b: impl AsRef<[u8]>, weight: f64) -> Result<(), Error> {
        self.weigh(Action::Set, a.as_ref(), b.as_ref(), weight)
    }

    /// Removes an edge, if it is there. A node with no edge left, and no self loop, is gone.
    pub fn remove_edge(&mut self, a: impl AsRef<[u8]>, b: impl AsRef<[u8]>) {
        let ends = [self.mention(a.as_ref()), self.mention(b.as_ref())];
        self.push(Edit { action: Action::Set, ends, weight: 0.0 });
    }

    /// Removes a node and its edges, if it is there.
    pub fn remove_node(&mut self, node: impl AsRef<[u8]>) {
        let ends = [self.mention(node.as_ref()); 2];
        self.push(Edit { action: Action::RemoveNode, ends, weight: 0.0 });
    }

    fn weigh(&mut self, action: Action, a: &[u8], b: &[u8], weight: f64) -> Result<(), Error> {
        if !(weight.is_finite() && weight >= 0.0) {
            return Err(Error::Weight(weight));
        }
        if a.len().max(b.len()) > MAX_LABEL {
            return Err(Error::input("the updates", None, format!("a label is longer than {MAX_LABEL} bytes")));
        }
        // A search's hits come query by query, and a look-up in a large table is slow.
        let last = self.ends.last_chunk().map(|&[first, _]| first).filter(|&first| &self.labels()[first as usize] == a);
        let ends = [last.unwrap_or_else(|| self.mention(a)), self.mention(b)];
        self.push(Edit { action, ends, weight });
        if weight == 0.0 {
            ends.into_iter().for_each(|end| self.push(Edit { action: Action::Raise, ends: [end; 2], weight: 1.0 }));
        }
        Ok(())
    }

    /// Names a node without changing it, and gives its index.
    pub(crate) fn mention(&mut self, label: &[u8]) -> u32 {
        self.labels.insert(label)
    }

    fn push(&mut self, edit: Edit) {
        self.actions.push(edit.action as u8);
        self.ends.extend(edit.ends);
        self.weights.push(edit.weight);
    }

    /// Adds changes that come after these.
    pub(crate) fn append(&mut self, later: Self) {
        if self.is_empty() {
            *self = later;
            return;
        }
        let positions: Vec<u32> = later.labels().iter().map(|label| self.mention(label)).collect();
        self.actions.extend(later.actions);
        self.ends.extend(later.ends.iter().map(|&end| positions[end as usize]));
        self.weights.extend(later.weights);
    }

    /// The labels that are `chosen`, and the changes among them.
    pub(crate) fn among(&self, chosen: impl Fn(usize) -> bool) -> Self {
        let mut part = Self::new();
        let labels = self.labels().iter().enumerate();
        let positions = Vec::from_iter(labels.map(|(index, label)| chosen(index).then(|| part.mention(label))));
        for edit in self.edits().take(if part.is_empty() { 0 } else { usize::MAX }) {
            if let [Some(a), Some(b)] = edit.ends.map(|end| positions[end as usize]) {
                part.push(Edit { ends: [a, b], ..edit });
            }
        }
        part
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.labels().is_empty()
    }

    /// The number of edits.
    pub(crate) fn len(&self) -> usize {
        self.actions.len()
    }

    pub(crate) fn removed_node_count(&self) -> usize {
        self.actions.iter().filter(|&&action| action == Action::RemoveNode as u8).count()
    }

    /// Whether any edit could take an edge away.
    pub(crate) fn removes(&self) -> bool {
        self.edits().any(|edit| edit.action != Action::Raise && edit.weight == 0.0)
    }

    /// Roughly the memory that these take, and the room that they take in the journal.
    pub(crate) fn bytes(&self) -> u64 {
        (self.labels().items.len() + 16 * self.labels().len() + 17 * self.len()) as u64
    }

    /// As [`Self::bytes`], with what their nodes take while they are applied and clustered.
    pub(crate) fn cost(&self) -> u64 {
        self.bytes() + 200 * self.labels().len() as u64
    }

    pub(crate) fn labels(&self) -> &Labels {
        self.labels.labels()
    }

    pub(crate) fn edits(&self) -> impl Iterator<Item = Edit> + Clone {
        (0..self.len()).map(|index| self.edit(index))
    }

    #[inline]
    pub(crate) fn edit(&self, index: usize) -> Edit {
        let action = [Action::Raise, Action::Set, Action::RemoveNode][usize::from(self.actions[index])];
        Edit { action, ends: [self.ends[2 * index], self.ends[2 * index + 1]], weight: self.weights[index] }
    }
}

impl Wire for Updates {
    fn encode(&self, out: &mut Encoder<'_>) -> io::Result<()> {
        self.labels().encode(out)?;
        out.array(&self.actions)?;
        out.array(&self.ends)?;
        out.array(&self.weights)
    }

    fn decode(input: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let labels: Labels = Lists::decode(input)?;
        let mut all = Self { actions: input.array()?, ends: input.array()?, weights: input.array()?, ..Self::new() };
        for label in labels.iter() {
            all.mention(label);
        }
        ensure(all.ends.len() == 2 * all.len() && all.weights.len() == all.len(), "edits are cut short")?;
        ensure(all.actions.iter().all(|&action| action <= Action::RemoveNode as u8), "an edit is of no known kind")?;
        ensure(all.ends.iter().all(|&end| (end as usize) < all.labels().len()), "an edit names no label")?;
        Ok(all)
    }
}
