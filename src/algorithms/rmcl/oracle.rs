//! The regularised family as its definition reads: dense matrices of `f64`, and no dataflow.
//! It shares only the random keys with the real one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::RmclRules::{Paper, Stable};
use crate::kernel::random::RandomKey;
use crate::kernel::rmcl::{Scheme, Settings};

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
pub fn hierarchy(weights: Dense, label_hashes: &[u64], settings: &Settings) -> (Level, Vec<(Level, Groups)>) {
    let keys = label_hashes.iter().map(|&hash| RandomKey::of_node(hash, settings.seed)).collect();
    let mut level = Level { sizes: vec![1; weights.len()], weights, keys };
    let mut finer = Vec::new();
    for depth in 0..settings.levels {
        let groups = level.groups(settings, depth);
        if groups.len() < 8 && settings.rules != Paper || groups.len() == level.len() {
            break;
        }
        let coarser = level.contracted(&groups, settings);
        finer.push((std::mem::replace(&mut level, coarser), groups));
    }
    (level, finer)
}

pub fn clusters(weights: Dense, label_hashes: &[u64], settings: &Settings) -> Groups {
    let (mut level, mut finer) = hierarchy(weights, label_hashes, settings);
    let start = |column| normalised(capped(column, 256));
    let mut flow: Dense = level.transition(settings).into_iter().map(start).collect();
    while let Some((next, groups)) = finer.pop() {
        flow = projected(&iterated(flow, &level, settings, false), &groups, next.len());
        level = next;
    }
    let rows = Vec::from_iter(iterated(flow, &level, settings, true).iter().map(|column| strongest(column)));
    grouped(if settings.rules == Stable { level.connected(&rows) } else { rows }.into_iter())
}

/// Gives two nodes, and all that share a name with either, the least of their names.
fn join(names: &mut [usize], a: usize, b: usize) {
    let (kept, dropped) = (names[a].min(names[b]), names[a].max(names[b]));
    names.iter_mut().filter(|name| **name == dropped).for_each(|name| *name = kept);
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

    fn groups(&self, settings: &Settings, depth: u32) -> Groups {
        let (is_paper, mut order) = (settings.rules == Paper, Vec::from_iter(0..self.len()));
        let turn = |a: usize| match (settings.rules, self.neighbours(a).count()) {
            (Paper, _) => 0,
            (Stable, degree) if depth == 0 => degree.max(1).ilog2() as usize,
            (Stable, _) => self.sizes[a] as usize,
            (_, degree) => degree,
        };
        order.sort_by_key(|&a| (turn(a), self.keys[a]));
        let mut names: Vec<usize> = (0..self.len()).collect();
        for a in order {
            let has_room = |&b: &usize| {
                let joined = (0..self.len()).filter(|&node| names[node] == names[a] || names[node] == names[b]);
                match settings.scheme {
                    Scheme::Matching => joined.count() <= 2,
                    Scheme::Shotgun => is_paper || joined.map(|node| self.sizes[node]).sum::<u32>() <= 8 << depth,
                }
            };
            let leaving: f64 = self.neighbours(a).map(|b| self.weights[a][b]).sum();
            if self.keys[a].falls_within(settings.skip) || !is_paper && self.weights[a][a] > leaving {
                continue;
            }
            let weight =
                |b: usize| if is_paper { self.weights[a][b] } else { self.transformed(a, b, self.weights[a][b]) };
            let rank = |&b: &usize| {
                let size = if is_paper && settings.scheme == Scheme::Matching { 0 } else { self.sizes[b] };
                (weight(b).to_bits(), Reverse(size), RandomKey::of_group([self.keys[a], self.keys[b]]))
            };
            let is_close = |&b: &usize| is_paper || self.neighbours(a).all(|other| weight(b) > weight(other) / 2.0);
            if let Some(b) = self.neighbours(a).filter(has_room).max_by_key(rank).filter(is_close) {
                join(&mut names, a, b);
            }
        }
        grouped(names.into_iter())
    }

    /// A name for each connected part of the nodes with one row. A node that is alone goes to its best neighbours.
    fn connected(&self, rows: &[usize]) -> Vec<usize> {
        let mut names = Vec::from_iter(0..self.len());
        for a in 0..self.len() {
            self.neighbours(a).filter(|&b| rows[a] == rows[b]).for_each(|b| join(&mut names, a, b));
        }
        let parts = names.clone();
        let members = |node: usize| Vec::from_iter((0..self.len()).filter(|&other| parts[other] == parts[node]));
        for a in (0..self.len()).filter(|&a| members(a).len() == 1) {
            let weight = |b: usize| members(b).iter().map(|&member| self.weights[a][member]).sum::<f64>();
            let rank = |&b: &usize| (weight(b).to_bits(), Reverse(members(b).len()), Reverse(parts[b]));
            self.neighbours(a).max_by_key(rank).into_iter().for_each(|b| join(&mut names, a, b));
        }
        names
    }

    fn contracted(&self, groups: &[Vec<usize>], settings: &Settings) -> Self {
        let key = |group: &Vec<usize>| {
            let keys = group.iter().map(|&a| self.keys[a]);
            if settings.rules == Stable { RandomKey::of_group(keys.min()) } else { RandomKey::of_group(keys) }
        };
        let between = |from: &Vec<usize>, to: &Vec<usize>| {
            let pairs = from.iter().flat_map(|&a| to.iter().map(move |&b| (a, b)));
            pairs.filter(|(a, b)| from != to || a <= b).map(|(a, b)| self.weights[a][b]).sum()
        };
        Self {
            weights: groups.iter().map(|from| groups.iter().map(|to| between(from, to)).collect()).collect(),
            sizes: groups.iter().map(|group| group.iter().map(|&a| self.sizes[a]).sum()).collect(),
            keys: groups.iter().map(key).collect(),
        }
    }

    fn transition(&self, settings: &Settings) -> Dense {
        let merged = if settings.scheme == Scheme::Matching { 1.4 } else { 1.75 };
        let (single, merged) = if settings.rules == Stable { (0.5, merged) } else { (1.0, 1.0) };
        let column = |a: usize| {
            let mut weights = self.weights[a].clone();
            weights[a] *= merged;
            if weights[a] == 0.0 {
                weights[a] = single * self.neighbours(a).map(|b| weights[b]).reduce(f64::max).unwrap_or(1.0);
            }
            normalised((0..self.len()).map(|b| self.transformed(a, b, weights[b])).collect())
        };
        (0..self.len()).map(column).collect()
    }
}

/// A stable flow goes on long after the real one has stopped, which must make no difference.
fn iterated(mut flow: Dense, level: &Level, settings: &Settings, is_input: bool) -> Dense {
    let (size, transition, is_stable) = (level.len(), level.transition(settings), settings.rules == Stable);
    let (mut crowding, base) = (Vec::<f64>::new(), if is_stable { 4.0 } else { 0.0 });
    for iteration in 0..if !is_input {
        4
    } else if is_stable {
        60
    } else {
        30
    } {
        let masses: Vec<f64> = (0..size).map(|row| flow.iter().map(|column| column[row]).sum()).collect();
        let present = flow.iter().map(|column| column.iter().zip(&masses).map(|(x, mass)| x * mass).sum::<f64>());
        let last = |node: usize| crowding.get(node).filter(|_| settings.rules != Paper).copied();
        crowding = present.enumerate().map(|(node, now)| (now + last(node).unwrap_or(now)) / 2.0).collect();

        let inertia = if is_stable && is_input { 0.002 * 1.5f64.powi(iteration) } else { 0.0 };
        let regularised = |node: usize| {
            let balanced =
                (0..size).map(|other| transition[node][other] * (crowding[other] + base).powf(-settings.balance));
            let (mut weights, mut column) = (normalised(balanced.collect()), vec![0.0; size]);
            weights[node] += inertia;
            for other in (0..size).filter(|&other| weights[other] > 0.0) {
                column.iter_mut().zip(&flow[other]).for_each(|(sum, x)| *sum += weights[other] * x);
            }
            column
        };
        let next: Dense = (0..size).map(|node| sharpened(regularised(node), settings)).collect();
        let change: f64 = flow.iter().zip(&next).map(|(before, after)| moved(before, after)).sum();
        flow = next;
        if is_input && !is_stable && change / (size as f64) < 1e-3 {
            break;
        }
    }
    flow
}

fn sharpened(column: Vec<f64>, settings: &Settings) -> Vec<f64> {
    let inflated = normalised(normalised(column).iter().map(|x| x.powf(settings.inflation)).collect());
    let peak = inflated[strongest(&inflated)];
    normalised(match settings.rules {
        Stable => capped(inflated.into_iter().map(|x| (x - 0.1 * peak).max(0.0)).collect(), 32),
        _ => capped(inflated.into_iter().map(|x| if x < 0.3 * peak { 0.0 } else { x }).collect(), 256),
    })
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

fn capped(mut column: Vec<f64>, most: usize) -> Vec<f64> {
    let mut rows: Vec<usize> = (0..column.len()).filter(|&row| column[row] > 0.0).collect();
    rows.sort_by(|&a, &b| column[b].total_cmp(&column[a]));
    rows.into_iter().skip(most).for_each(|row| column[row] = 0.0);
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
