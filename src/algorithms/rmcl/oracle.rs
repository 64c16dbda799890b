//! The regularised family as its definition reads: dense matrices of `f64`, and no dataflow.
//! It shares only the random keys with the real one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::Rules;
use crate::kernel::rmcl::{RandomKey, Scheme};

/// Column `j` is `matrix[j]`.
pub type Dense = Vec<Vec<f64>>;

pub type Groups = Vec<Vec<usize>>;

/// A level: its edges, with those inside a node on the diagonal, and its nodes' sizes and keys.
pub struct Level {
    weights: Dense,
    sizes: Vec<u32>,
    keys: Vec<RandomKey>,
}

/// The coarsest level of a connected graph whose nodes are in label order, and each finer one with its groups.
pub fn hierarchy(weights: Dense, label_hashes: &[u64], rules: &Rules) -> (Level, Vec<(Level, Groups)>) {
    let keys = label_hashes.iter().map(|&hash| RandomKey::of_node(hash, rules.coarsening.seed)).collect();
    let mut level = Level { sizes: vec![1; weights.len()], weights, keys };
    let mut finer = Vec::new();
    for depth in 0..rules.coarsening.levels {
        let groups = level.groups(rules, depth);
        if groups.len() < 8 || groups.len() == level.len() {
            break;
        }
        let coarser = level.contracted(&groups);
        finer.push((std::mem::replace(&mut level, coarser), groups));
    }
    (level, finer)
}

pub fn clusters(weights: Dense, label_hashes: &[u64], rules: &Rules) -> Groups {
    let (mut level, mut finer) = hierarchy(weights, label_hashes, rules);
    let mut flow: Dense = level.transition().into_iter().map(|column| normalised(capped(column))).collect();
    while let Some((next, groups)) = finer.pop() {
        flow = projected(&iterated(flow, &level, rules, 4, 0.0), &groups, next.len());
        level = next;
    }
    grouped(iterated(flow, &level, rules, 30, 1e-3).iter().map(|column| strongest(column)))
}

impl Level {
    fn len(&self) -> usize {
        self.sizes.len()
    }

    fn neighbours(&self, a: usize) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(move |&b| b != a && self.weights[a][b] > 0.0)
    }

    fn transformed(&self, a: usize, b: usize, weight: f64) -> f64 {
        weight * (1.0 / f64::from(self.sizes[a]) + 1.0 / f64::from(self.sizes[b]))
    }

    fn groups(&self, rules: &Rules, depth: u32) -> Groups {
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_key(|&a| (self.neighbours(a).count(), self.keys[a]));
        let mut names: Vec<usize> = (0..self.len()).collect();
        for a in order {
            let has_room = |&b: &usize| {
                let joined = (0..self.len()).filter(|&node| names[node] == names[a] || names[node] == names[b]);
                match rules.coarsening.scheme {
                    Scheme::Matching => joined.count() <= 2,
                    Scheme::Shotgun => joined.map(|node| self.sizes[node]).sum::<u32>() <= 8 << depth,
                }
            };
            let leaving: f64 = self.neighbours(a).map(|b| self.weights[a][b]).sum();
            if self.keys[a].falls_within(rules.coarsening.skip) || self.weights[a][a] > leaving {
                continue;
            }
            let weight = |b: usize| self.transformed(a, b, self.weights[a][b]);
            let rank = |&b: &usize| {
                let key = RandomKey::of_group([self.keys[a], self.keys[b]]);
                (weight(b).to_bits(), Reverse(self.sizes[b]), key)
            };
            let is_close = |&b: &usize| self.neighbours(a).all(|other| weight(b) > weight(other) / 2.0);
            if let Some(b) = self.neighbours(a).filter(has_room).max_by_key(rank).filter(is_close) {
                let (kept, dropped) = (names[a].min(names[b]), names[a].max(names[b]));
                names.iter_mut().filter(|name| **name == dropped).for_each(|name| *name = kept);
            }
        }
        grouped(names.into_iter())
    }

    fn contracted(&self, groups: &[Vec<usize>]) -> Self {
        let between = |from: &Vec<usize>, to: &Vec<usize>| {
            let pairs = from.iter().flat_map(|&a| to.iter().map(move |&b| (a, b)));
            pairs.filter(|(a, b)| from != to || a <= b).map(|(a, b)| self.weights[a][b]).sum()
        };
        Self {
            weights: groups.iter().map(|from| groups.iter().map(|to| between(from, to)).collect()).collect(),
            sizes: groups.iter().map(|group| group.iter().map(|&a| self.sizes[a]).sum()).collect(),
            keys: groups.iter().map(|group| RandomKey::of_group(group.iter().map(|&a| self.keys[a]))).collect(),
        }
    }

    fn transition(&self) -> Dense {
        let column = |a: usize| {
            let mut weights = self.weights[a].clone();
            if weights[a] == 0.0 {
                weights[a] = self.neighbours(a).map(|b| weights[b]).reduce(f64::max).unwrap_or(1.0);
            }
            normalised((0..self.len()).map(|b| self.transformed(a, b, weights[b])).collect())
        };
        (0..self.len()).map(column).collect()
    }
}

fn iterated(mut flow: Dense, level: &Level, rules: &Rules, iterations: usize, tolerance: f64) -> Dense {
    let (size, transition) = (level.len(), level.transition());
    let mut crowding: Vec<f64> = Vec::new();
    for _ in 0..iterations {
        let masses: Vec<f64> = (0..size).map(|row| flow.iter().map(|column| column[row]).sum()).collect();
        let present = flow.iter().map(|column| column.iter().zip(&masses).map(|(x, mass)| x * mass).sum::<f64>());
        crowding = present.enumerate().map(|(node, now)| (now + crowding.get(node).unwrap_or(&now)) / 2.0).collect();

        let regularised = |shares: &Vec<f64>| {
            let mut column = vec![0.0; size];
            for other in (0..size).filter(|&other| shares[other] > 0.0) {
                let weight = shares[other] * crowding[other].powf(-rules.balance);
                column.iter_mut().zip(&flow[other]).for_each(|(sum, x)| *sum += weight * x);
            }
            column
        };
        let next: Dense = transition.iter().map(|shares| sharpened(regularised(shares), rules.inflation)).collect();
        let change: f64 = flow.iter().zip(&next).map(|(before, after)| moved(before, after)).sum();
        flow = next;
        if change / (size as f64) < tolerance {
            break;
        }
    }
    flow
}

fn sharpened(column: Vec<f64>, inflation: f64) -> Vec<f64> {
    let inflated = normalised(normalised(column).iter().map(|x| x.powf(inflation)).collect());
    let least = 0.3 * inflated[strongest(&inflated)];
    normalised(capped(inflated.into_iter().map(|x| if x < least { 0.0 } else { x }).collect()))
}

fn moved(before: &[f64], after: &[f64]) -> f64 {
    let row = strongest(before);
    if strongest(after) == row { (before[row] - after[row]).abs() } else { 1.0 }
}

/// As in the paper, a super node's row goes to one of its children.
fn projected(flow: &Dense, groups: &[Vec<usize>], size: usize) -> Dense {
    let mut finer = vec![vec![0.0; size]; size];
    for (column, children) in flow.iter().zip(groups) {
        for &child in children {
            column.iter().zip(groups).for_each(|(&x, receivers)| finer[child][receivers[0]] = x);
        }
    }
    finer
}

fn capped(mut column: Vec<f64>) -> Vec<f64> {
    let mut rows: Vec<usize> = (0..column.len()).filter(|&row| column[row] > 0.0).collect();
    rows.sort_by(|&a, &b| column[b].total_cmp(&column[a]));
    rows.into_iter().skip(256).for_each(|row| column[row] = 0.0);
    column
}

fn normalised(column: Vec<f64>) -> Vec<f64> {
    let total: f64 = column.iter().sum();
    column.into_iter().map(|x| x / total).collect()
}

fn strongest(column: &[f64]) -> usize {
    (0..column.len()).fold(0, |best, row| if column[row] > column[best] { row } else { best })
}

/// The indices that have each name, by rising name.
pub fn grouped(names: impl Iterator<Item = usize>) -> Groups {
    let mut groups: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    names.enumerate().for_each(|(index, name)| groups.entry(name).or_default().push(index));
    groups.into_values().collect()
}
