//! Sets of labels that came from outside: another tool's clusters, known complexes, annotation terms.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Clustering, Labels, Lists, NodeId};

/// Sets in the order of their source, under the ids that it gave them. They may overlap.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Groups {
    pub sets: Clustering,
    /// Empty if the sets are simply numbered from 1.
    pub ids: Vec<String>,
}

impl From<Clustering> for Groups {
    fn from(sets: Clustering) -> Self {
        Self { sets, ids: Vec::new() }
    }
}

impl Groups {
    pub fn id(&self, set: usize) -> Cow<'_, str> {
        self.ids.get(set).map_or_else(|| (set + 1).to_string().into(), Cow::from)
    }

    /// The sets whose positions `keep` accepts, with the same ids.
    pub fn filtered(&self, keep: impl Fn(usize) -> bool) -> Self {
        let kept: Vec<usize> = (0..self.sets.len()).filter(|&set| keep(set)).collect();
        Self {
            sets: self.sets.with_clusters(kept.iter().map(|&set| self.sets.clusters[set].iter().copied()).collect()),
            ids: kept.iter().map(|&set| self.id(set).into_owned()).collect(),
        }
    }
}

impl Clustering {
    /// Other clusters of the same labels, in the order given.
    pub(crate) fn with_clusters(&self, clusters: Lists<NodeId>) -> Self {
        Self { labels: Arc::clone(&self.labels), clusters, scores: Vec::new() }
    }

    /// For each of `labels`, the clusters that hold it, ascending.
    pub(crate) fn clusters_of(&self, labels: &Labels) -> Lists<u32> {
        let ids = translate(&self.labels, labels);
        let pairs = self.clusters.iter().zip(0..).flat_map(|(members, cluster)| {
            members.iter().filter_map(|&node| ids[node as usize]).map(move |node| (node as usize, cluster))
        });
        Lists::grouped(labels.len(), pairs)
    }

    /// For each of this clustering's own labels, the clusters that hold it.
    pub(crate) fn memberships(&self) -> Lists<u32> {
        self.clusters_of(&self.labels)
    }

    pub(crate) fn label(&self, node: NodeId) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.labels[node as usize])
    }
}

/// The id in `to` of each label of `from`.
pub(crate) fn translate(from: &Labels, to: &Labels) -> Vec<Option<NodeId>> {
    if std::ptr::eq(from, to) {
        return (0..from.len() as NodeId).map(Some).collect();
    }
    let mut others = to.iter().zip(0..).peekable();
    let find = |label| {
        while others.next_if(|&(other, _)| other < label).is_some() {}
        others.next_if(|&(other, _)| other == label).map(|(_, id)| id)
    };
    from.iter().map(find).collect()
}

/// Collects the members of sets in any order. A member given twice counts once.
#[derive(Debug, Default)]
pub(crate) struct Memberships {
    labels: Lists<u8>,
    sets: Vec<u32>,
}

impl Memberships {
    pub fn add(&mut self, set: usize, label: &[u8]) {
        self.labels.push(label.iter().copied());
        self.sets.push(set as u32);
    }

    /// The sets `0..count`, in that order.
    pub fn build(self, count: usize) -> Clustering {
        // Most comparisons end at the first bytes, which then need no look-up.
        let start = |label: &[u8]| u64::from_be_bytes(std::array::from_fn(|at| label.get(at).copied().unwrap_or(0)));
        let mut order: Vec<(u64, usize)> = self.labels.iter().map(start).zip(0..).collect();
        let rest = |entry: usize| (&self.labels[entry], self.sets[entry]);
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| rest(a.1).cmp(&rest(b.1))));

        let (mut labels, mut pairs) = (Labels::default(), Vec::with_capacity(order.len()));
        for (label, set) in order.into_iter().map(|(_, entry)| rest(entry)) {
            if labels.is_empty() || &labels[labels.len() - 1] != label {
                labels.push(label.iter().copied());
            }
            pairs.push((set as usize, labels.len() as NodeId - 1));
        }
        pairs.dedup();
        Clustering {
            labels: Arc::new(labels),
            clusters: Lists::grouped(count, pairs.iter().copied()),
            scores: Vec::new(),
        }
    }
}

#[cfg(test)]
impl Clustering {
    /// Clusters of one-letter labels, such as `"abc de"`.
    pub(crate) fn of_letters(words: &str) -> Self {
        let mut memberships = Memberships::default();
        for (set, word) in words.split_whitespace().enumerate() {
            word.bytes().for_each(|letter| memberships.add(set, &[letter]));
        }
        memberships.build(words.split_whitespace().count())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_are_sorted_and_counted_once_and_sets_keep_their_order() {
        let sets = Clustering::of_letters("dbd acb");
        assert_eq!(sets.clusters.iter().collect::<Vec<_>>(), [&[1, 3][..], &[0, 1, 2]]);
        let other = Clustering::of_letters("bdz");
        assert_eq!(translate(&sets.labels, &other.labels), [None, Some(0), None, Some(1)]);
        assert_eq!(sets.clusters_of(&other.labels).iter().collect::<Vec<_>>(), [&[0, 1][..], &[0], &[]]);
    }
}
