//! Cuts a graph into connected parts, and those into biconnected blocks (Hopcroft and Tarjan).

use crate::graph::{Lists, UnionFind};

const NONE: u32 = u32::MAX;

/// Some edges of a component, with their nodes numbered afresh.
#[derive(Clone, Debug, Default)]
pub(super) struct Subgraph {
    /// Ascending.
    pub edges: Vec<u32>,
    pub ends: Vec<[u32; 2]>,
    /// How many nodes each one stands for: itself, and all whose paths enter the subgraph there.
    pub reach: Vec<u32>,
}

impl Subgraph {
    /// Says whether the edge was here.
    pub fn remove(&mut self, edge: u32) -> bool {
        let Ok(place) = self.edges.binary_search(&edge) else { return false };
        self.edges.remove(place);
        self.ends.remove(place);
        true
    }

    /// The connected parts that have edges.
    pub fn connected_parts(&self) -> Vec<Self> {
        let mut sets = UnionFind::new(self.reach.len());
        self.ends.iter().for_each(|&[a, b]| sets.union(a, b));
        let (count, parts) = sets.into_numbers();
        let places = Lists::grouped(count, self.ends.iter().map(|&[a, _]| parts[a as usize] as usize).zip(0..));
        let mut numbers = vec![NONE; self.reach.len()];
        let with_edges = places.iter().filter(|places| !places.is_empty());
        with_edges.map(|places| self.select(places, &mut numbers, |node| self.reach[node])).collect()
    }

    /// The blocks of a connected graph. Bridges are left out, and get their `betweenness` at once:
    /// every path between their two sides crosses them.
    pub fn blocks(&self, betweenness: &mut [f64]) -> Vec<Self> {
        let tree = Tree::of(&adjacency(self.reach.len(), &self.ends), &self.reach);
        let total = tree.below[0];
        // A block is named by its head: the first node that the search found in it, after the one it hangs from.
        let (mut heads, mut hanging) = (vec![NONE; self.reach.len()], self.reach.clone());
        for &node in &tree.order[1..] {
            let (node, parent) = (node as usize, tree.parents[node as usize] as usize);
            if tree.highest[node] >= tree.times[parent] {
                heads[node] = node as u32;
                hanging[parent] += tree.below[node];
            } else {
                heads[node] = heads[parent];
            }
        }
        let head_of = |&[a, b]: &[u32; 2]| {
            let later = if tree.times[a as usize] > tree.times[b as usize] { a } else { b };
            heads[later as usize] as usize
        };
        let places = Lists::grouped(self.reach.len(), self.ends.iter().map(head_of).zip(0..));

        let (mut blocks, mut numbers) = (Vec::new(), vec![NONE; self.reach.len()]);
        for (head, places) in places.iter().enumerate() {
            let above = total - tree.below[head];
            let reach = |node: usize| if heads[node] as usize == head { hanging[node] } else { above };
            match *places {
                [] => {}
                [bridge] => {
                    betweenness[self.edges[bridge as usize] as usize] = f64::from(above) * f64::from(tree.below[head]);
                }
                _ => blocks.push(self.select(places, &mut numbers, reach)),
            }
        }
        blocks
    }

    /// The edges at `places`, with nodes numbered by first appearance, so that the result does not depend
    /// on the order of earlier removals. `numbers` is all `NONE`, before and after.
    fn select(&self, places: &[u32], numbers: &mut [u32], reach: impl Fn(usize) -> u32) -> Self {
        let mut nodes = Vec::new();
        let mut number = |node: u32| {
            if numbers[node as usize] == NONE {
                numbers[node as usize] = nodes.len() as u32;
                nodes.push(node as usize);
            }
            numbers[node as usize]
        };
        let ends = places.iter().map(|&place| self.ends[place as usize].map(&mut number)).collect();
        nodes.iter().for_each(|&node| numbers[node] = NONE);
        let edges = places.iter().map(|&place| self.edges[place as usize]).collect();
        Self { edges, ends, reach: nodes.into_iter().map(reach).collect() }
    }
}

/// Each node's neighbours.
pub(super) fn adjacency(size: usize, ends: &[[u32; 2]]) -> Lists<u32> {
    Lists::grouped(size, ends.iter().flat_map(|&[a, b]| [(a as usize, b), (b as usize, a)]))
}

/// A depth-first search from node 0.
struct Tree {
    order: Vec<u32>,
    /// Each node's place in `order`.
    times: Vec<u32>,
    parents: Vec<u32>,
    /// Tarjan's low point: the earliest time of a node next to each subtree.
    highest: Vec<u32>,
    /// The reach of each subtree.
    below: Vec<u32>,
}

impl Tree {
    fn of(neighbours: &Lists<u32>, reach: &[u32]) -> Self {
        let blank = vec![NONE; reach.len()];
        let (mut times, mut parents, mut highest, mut below) = (blank.clone(), blank.clone(), blank, reach.to_vec());
        let (mut order, mut stack) = (vec![0], vec![(0, neighbours[0].iter())]);
        times[0] = 0;
        while let Some((node, rest)) = stack.last_mut() {
            let node = *node;
            match rest.next().map(|&next| next as usize) {
                Some(next) if times[next] == NONE => {
                    (times[next], parents[next]) = (order.len() as u32, node as u32);
                    order.push(next as u32);
                    stack.push((next, neighbours[next].iter()));
                }
                Some(next) => highest[node] = highest[node].min(times[next]),
                None => {
                    stack.pop();
                    if let Some(&(parent, _)) = stack.last() {
                        highest[parent] = highest[parent].min(highest[node]);
                        below[parent] += below[node];
                    }
                }
            }
        }
        Self { order, times, parents, highest, below }
    }
}
