//! Leiden as its definition reads: a node is a set of the input's, and every gain is summed over their pairs.
//! It shares the random orders and the size of a batch with the real one. Weights must leave no gains equal.

use std::collections::VecDeque;

use super::Penalty;
use super::moves::BATCHES;
use crate::kernel::random::RandomKey;

type Set = Vec<usize>;

struct Problem {
    weights: Vec<Vec<f64>>,
    sizes: Vec<f64>,
    resolution: f64,
}

/// The clusters of a connected graph, given as a symmetric matrix.
pub(crate) fn clusters(weights: Vec<Vec<f64>>, keys: &[RandomKey], penalty: Penalty, passes: u32) -> Vec<Set> {
    let sizes = weights.iter().map(|row| if penalty.sizes_are_degrees { row.iter().sum() } else { 1.0 }).collect();
    let (problem, mut key) =
        (Problem { weights, sizes, resolution: penalty.resolution }, RandomKey::of_group(keys.iter().copied()));
    let size = keys.len();
    let near = (0..size).map(|a| (0..size).filter(|&b| problem.weights[a][b] > 0.0).collect()).collect();
    let mut found = Vec::from_iter((0..size).map(|node| vec![node]));
    let mut input = Level { nodes: found.clone(), near };
    found.sort_by_key(|node| keys[node[0]]);
    input = input.grouped(&found);
    for _ in 0..passes {
        let name = |node: &Set| found.iter().position(|set| set.contains(&node[0])).unwrap();
        let (mut level, mut names) = (input.clone(), Vec::from_iter(input.nodes.iter().map(name)));
        found = loop {
            let mut order = Vec::from_iter(0..level.nodes.len());
            if order.len() < size {
                key.shuffle(&mut order);
            }
            problem.move_nodes(&level, &mut names, order.into());
            let parts = problem.refine(&level, &names, key);
            key = RandomKey::of_group([key]);
            if parts.len() == level.nodes.len() {
                break level.nodes;
            }
            (names, level) = (parts.iter().map(|part| names[part[0]]).collect(), level.grouped(&parts));
        };
    }
    found
}

#[derive(Clone)]
struct Level {
    nodes: Vec<Set>,
    /// Each node's neighbours, in the order in which they are met.
    near: Vec<Vec<usize>>,
}

impl Level {
    fn grouped(&self, parts: &[Set]) -> Self {
        let mut near = vec![Vec::new(); parts.len()];
        for (own, part) in parts.iter().enumerate() {
            for node in part.iter().flat_map(|&node| &self.near[node]) {
                let other = parts.iter().position(|part| part.contains(node)).unwrap();
                if other != own && !near[own].contains(&other) {
                    near[own].push(other);
                }
            }
        }
        Self { nodes: parts.iter().map(|part| union(&self.nodes, |node| part.contains(&node))).collect(), near }
    }
}

fn union(nodes: &[Set], is_in: impl Fn(usize) -> bool) -> Set {
    (0..nodes.len()).filter(|&node| is_in(node)).flat_map(|node| nodes[node].clone()).collect()
}

impl Problem {
    fn gain(&self, a: &Set, b: &Set) -> f64 {
        let pair = |a: usize, b: usize| self.weights[a][b] - self.resolution * self.sizes[a] * self.sizes[b];
        a.iter().flat_map(|&a| b.iter().map(move |&b| pair(a, b))).sum()
    }

    fn move_nodes(&self, Level { nodes, near }: &Level, names: &mut [usize], mut queue: VecDeque<usize>) {
        let mut unused = names.iter().max().unwrap() + 1..;
        let gain = |node: usize, name: usize, names: &[usize]| {
            self.gain(&nodes[node], &union(nodes, |other| other != node && names[other] == name))
        };
        while !queue.is_empty() {
            let batch = Vec::from_iter(queue.drain(..(nodes.len() / BATCHES).clamp(1, queue.len())));
            let (mut moves, first_unused) = (Vec::new(), unused.start);
            for node in batch {
                let targets = near[node].iter().map(|&other| names[other]).chain(unused.next()).chain([names[node]]);
                let best =
                    targets.max_by(|&a, &b| (gain(node, a, names) + 0.0).total_cmp(&(gain(node, b, names) + 0.0)));
                moves.extend(best.filter(|&best| best != names[node]).map(|best| (node, best)));
            }
            for (node, target) in moves {
                let mut again = vec![node];
                let is_near = target >= first_unused || near[node].iter().any(|&other| names[other] == target);
                if is_near && gain(node, target, names) > gain(node, names[node], names) {
                    names[node] = target;
                    again = near[node].iter().copied().filter(|&other| names[other] != target).collect();
                }
                again.retain(|node| !queue.contains(node));
                queue.extend(again);
            }
        }
    }

    fn refine(&self, Level { nodes, near }: &Level, names: &[usize], key: RandomKey) -> Vec<Set> {
        let mut all = Vec::new();
        for first in (0..nodes.len()).filter(|&node| !names[..node].contains(&names[node])) {
            let members = Vec::from_iter((first..nodes.len()).filter(|&node| names[node] == names[first]));
            let mut parts = Vec::from_iter(members.iter().map(|&node| vec![node]));
            let set = |part: &Set| union(nodes, |node| part.contains(&node));
            let rest = |part: &Set| union(nodes, |node| members.contains(&node) && !part.contains(&node));
            let is_well_connected = |part: &Set| self.gain(&set(part), &rest(part)) >= 0.0;
            let mut order = Vec::from_iter(0..members.len());
            key.with(first as u64).shuffle(&mut order);
            for own in order {
                let (node, gain) = (members[own], |part: usize| self.gain(&nodes[members[own]], &set(&parts[part])));
                let is_open = |&part: &usize| {
                    parts[part].iter().any(|other| near[node].contains(other))
                        && gain(part) >= 0.0
                        && is_well_connected(&parts[part])
                };
                let best = (0..parts.len()).filter(is_open).max_by(|&a, &b| gain(a).total_cmp(&gain(b)));
                if let Some(best) = best.filter(|_| parts[own].len() == 1 && is_well_connected(&parts[own])) {
                    parts[own].clear();
                    parts[best].push(node);
                    parts[best].sort_unstable();
                }
            }
            all.extend(parts.into_iter().filter(|part| !part.is_empty()));
        }
        all
    }
}
