//! Applies updates to the components that they touch, and cuts the result into components again.

use std::ops::Range;
use std::sync::Arc;

use crate::graph::{Lists, Rows, UnionFind};
use crate::store::{Action, Component, Edit, Row, Updates};

/// A node of the touched components, or one that only the updates name.
#[derive(Clone, Copy, Debug)]
pub(super) struct Node<'a> {
    pub label: &'a [u8],
    pub key: u64,
    /// The index of the component that it was in, and its position there.
    pub origin: Option<(usize, usize)>,
}

/// What became of some components.
#[derive(Debug)]
pub(super) struct Folded<'a> {
    /// In label order.
    pub nodes: Vec<Node<'a>>,
    /// The components that there are now, each with its nodes as indices into `nodes`.
    pub components: Vec<(Component, Vec<u32>)>,
    /// The nodes left with neither an edge nor a self loop.
    pub gone: Vec<u32>,
}

/// Applies `updates` to `touched`, which must be every component that holds a label of theirs.
/// `fresh` lists the other labels, with a key for each.
pub(super) fn fold<'a>(touched: &'a [Arc<Component>], fresh: &[(&'a [u8], u64)], updates: &Updates) -> Folded<'a> {
    let old = touched.iter().enumerate().flat_map(|(index, component)| {
        let nodes = component.labels.iter().zip(&component.keys).enumerate();
        nodes.map(move |(position, (label, &key))| Node { label, key, origin: Some((index, position)) })
    });
    let mut nodes: Vec<Node> = old.chain(fresh.iter().map(|&(label, key)| Node { label, key, origin: None })).collect();
    // The usual update lies within one component, which keeps its numbering, and often its nodes too.
    let within = touched.first().filter(|_| touched.len() == 1 && fresh.is_empty());
    if within.is_none() {
        // Each component is a sorted run, which a stable sort merges in linear time.
        nodes.sort_by_key(|node| node.label);
    }
    let (edges, loops) = Editor::new(touched, &nodes, updates).rows();
    match within.filter(|_| !updates.removes()) {
        Some(old) => {
            let component = Component { labels: old.labels.clone(), keys: old.keys.clone(), loops, edges };
            Folded { components: vec![(component, (0..nodes.len() as u32).collect())], nodes, gone: Vec::new() }
        }
        None => split(nodes, edges, &loops),
    }
}

/// Merges each node's old row with its edits. Nodes are indices into `nodes`.
struct Editor<'a> {
    touched: &'a [Arc<Component>],
    nodes: &'a [Node<'a>],
    updates: &'a Updates,
    /// For each touched component, its nodes.
    ranks: Lists<u32>,
    /// For each node, the (higher end, index) of the edits whose lower end it is.
    edits: Lists<(u32, u32)>,
    /// For each node, the index of the first edit after its last removal; 0 if it has none.
    reborn: Vec<u32>,
}

impl<'a> Editor<'a> {
    fn new(touched: &'a [Arc<Component>], nodes: &'a [Node<'a>], updates: &'a Updates) -> Self {
        let rank = |label| nodes.partition_point(|node| node.label < label) as u32;
        let mentioned: Vec<u32> = updates.labels().iter().map(rank).collect();
        let all = updates.edits().zip(0u32..);
        let mut reborn = vec![0; nodes.len()];
        for (edit, index) in all.clone().filter(|(edit, _)| edit.action == Action::RemoveNode) {
            reborn[mentioned[edit.ends[0] as usize] as usize] = index + 1;
        }
        let placed = all.map(|(edit, index)| {
            let [a, b] = edit.ends.map(|end| mentioned[end as usize]);
            (a.min(b) as usize, (a.max(b), index))
        });
        let origins = nodes.iter().zip(0..).filter_map(|(node, rank)| Some((node.origin?.0, rank)));
        let (ranks, edits) = (Lists::grouped(touched.len(), origins), Lists::grouped(nodes.len(), placed));
        Self { touched, nodes, updates, ranks, edits, reborn }
    }

    /// The edges, and whether each node has a self loop.
    fn rows(&self) -> (Rows, Vec<u8>) {
        let most = self.touched.iter().map(|old| old.edges.entry_count()).sum::<usize>() + self.updates.len();
        let (mut edges, mut loops) = (reserved(most), Vec::with_capacity(self.nodes.len()));
        let (mut old, mut row, mut edits) = (Vec::new(), Vec::new(), Vec::new());
        let removes_nodes = self.reborn.iter().any(|&first| first > 0);
        while loops.len() < self.nodes.len() {
            let node = loops.len();
            if !removes_nodes && let Some((index, positions)) = self.unedited_from(node) {
                let (old, ranks) = (&self.touched[index], &self.ranks[index]);
                loops.extend(&old.loops[positions.clone()]);
                push_renumbered(&mut edges, &old.edges, positions, ranks);
                continue;
            }
            self.old_row(node, &mut old);
            self.edits[node].clone_into(&mut edits);
            edits.retain(|&(target, index)| index >= self.reborn[node].max(self.reborn[target as usize]));
            edits.sort_unstable();
            row.clear();
            edit_row(&old, &edits, self.updates, &mut row);
            let has_loop = row.first().is_some_and(|&(target, _)| target as usize == node);
            loops.push(u8::from(has_loop));
            edges.push(row[usize::from(has_loop)..].iter().copied());
        }
        (edges, loops)
    }

    /// The run of rows from `first` on that have no edits and come from one component: its index, and their positions.
    fn unedited_from(&self, first: usize) -> Option<(usize, Range<usize>)> {
        let (index, position) = self.nodes[first].origin?;
        let is_in_run =
            |&node: &usize| self.edits[node].is_empty() && self.nodes[node].origin.is_some_and(|(own, _)| own == index);
        let length = (first..self.nodes.len()).take_while(is_in_run).count();
        (length > 0).then_some((index, position..position + length))
    }

    /// What no removal of a node took from a row, its self loop first.
    fn old_row(&self, node: usize, row: &mut Vec<(u32, f64)>) {
        row.clear();
        let Some((index, position)) = self.nodes[node].origin.filter(|_| self.reborn[node] == 0) else { return };
        let (old, ranks) = (&self.touched[index], &self.ranks[index]);
        row.extend((old.loops[position] != 0).then_some((node as u32, 1.0)));
        row.extend(old.edges.row(position).map(|(target, weight)| (ranks[target as usize], weight)));
        row.retain(|&(target, _)| self.reborn[target as usize] == 0);
    }
}

/// Appends to `row` what `edits` make of `old`. They are ascending pairs of a target and an index into `updates`.
/// It says whether one of their targets is left with no arc.
pub(super) fn edit_row(old: &[(u32, f64)], edits: &[(u32, u32)], updates: &Updates, row: &mut Row) -> bool {
    let (mut old, mut has_gap) = (old.iter().copied().peekable(), false);
    for of_pair in edits.chunk_by(|a, b| a.0 == b.0) {
        let target = of_pair[0].0;
        row.extend(std::iter::from_fn(|| old.next_if(|&(other, _)| other < target)));
        let held = old.next_if(|&(other, _)| other == target).map_or(0.0, |(_, weight)| weight);
        let weight = of_pair.iter().fold(held, |held, &(_, index)| match updates.edit(index as usize) {
            Edit { action: Action::Raise, weight, .. } => held.max(weight),
            Edit { weight, .. } => weight,
        });
        row.extend((weight > 0.0).then_some((target, weight)));
        has_gap |= weight == 0.0;
    }
    row.extend(old);
    has_gap
}

fn push_renumbered(to: &mut Rows, from: &Rows, rows: Range<usize>, numbers: &[u32]) {
    let (entries, held) = (from.offsets[rows.start]..from.offsets[rows.end], to.entry_count());
    to.offsets.extend(from.offsets[1..][rows].iter().map(|end| end - entries.start + held));
    to.targets.extend(from.targets[entries.clone()].iter().map(|&target| numbers[target as usize]));
    to.weights.extend_from_slice(&from.weights[entries]);
}

fn split<'a>(nodes: Vec<Node<'a>>, mut edges: Rows, loops: &[u8]) -> Folded<'a> {
    let mut sets = UnionFind::new(nodes.len());
    sets.join_rows(&edges);
    let (count, mut positions) = sets.into_numbers();
    let groups = Lists::grouped(count, positions.iter().map(|&number| number as usize).zip(0u32..));
    let (mut components, mut gone) = (Vec::new(), Vec::new());
    for members in groups.iter() {
        if let [alone] = *members
            && loops[alone as usize] == 0
        {
            gone.push(alone);
            continue;
        }
        let own = members.iter().map(|&node| &nodes[node as usize]);
        let component = Component {
            labels: own.clone().map(|node| node.label.iter().copied()).collect(),
            keys: own.map(|node| node.key).collect(),
            loops: members.iter().map(|&node| loops[node as usize]).collect(),
            edges: if count == 1 { std::mem::take(&mut edges) } else { rows_of(members, &edges, &mut positions) },
        };
        components.push((component, members.to_vec()));
    }
    Folded { nodes, components, gone }
}

/// One component's edges, between positions in it. `positions` is scratch space for every node.
fn rows_of(members: &[u32], edges: &Rows, positions: &mut [u32]) -> Rows {
    members.iter().zip(0..).for_each(|(&node, position)| positions[node as usize] = position);
    let mut rows = reserved(members.iter().map(|&node| edges.targets(node as usize).len()).sum());
    members.iter().for_each(|&node| push_renumbered(&mut rows, edges, node as usize..node as usize + 1, positions));
    rows
}

fn reserved(entries: usize) -> Rows {
    Rows { targets: Vec::with_capacity(entries), weights: Vec::with_capacity(entries), ..Rows::default() }
}
