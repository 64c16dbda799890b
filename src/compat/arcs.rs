//! The graph functions of mcl's transform language. Row j of the [`Rows`] holds the arcs that leave node j.
//!
//! Each function is a few steps of [`Arcs`]. Those here work in place, or jump between rows, which a file cannot.

use std::cmp::Reverse;

use super::precision::single;
use crate::error::Result;
use crate::graph::{KeptRows, Rows};

/// A graph that is being transformed, wherever it is kept. Arcs whose weights become 0 go.
pub(super) trait Arcs<'a> {
    /// Replaces each weight by a function of `(node, target, weight)`, now or later.
    fn rewrite(&mut self, change: impl Fn(u32, u32, f64) -> f64 + 'a);

    /// Keeps each node's arcs above their [`cut`].
    fn keep_heaviest(&mut self, count: usize);

    /// As [`GraphFunction::Combine`].
    fn combine(&mut self, combine: fn(f64, f64) -> f64) -> Result<()>;

    /// Cuts each node to `count` neighbours, highest degree first. Reverse arcs go too, so later nodes may need no cut.
    fn cap_neighbours(&mut self, count: usize) -> Result<()>;

    /// The arcs after a `last` change to each weight, which is made only once.
    fn finish(self, last: impl FnMut(f64) -> f64) -> Result<KeptRows>;
}

#[derive(Clone, Copy, Debug)]
pub(super) enum GraphFunction {
    /// A new weight from an arc's own and its reverse's, where a missing arc weighs 0.
    Combine(fn(f64, f64) -> f64),
    Rank(usize),
    /// [`Self::Rank`], then [`Self::Combine`].
    Nearest(usize, fn(f64, f64) -> f64),
    CapNeighbours(usize),
    RemoveLoops,
}

impl GraphFunction {
    pub fn named(name: &str, argument: Option<f64>) -> Option<Self> {
        let count = argument.filter(|&count| count >= 1.0).map(|count| count as usize);
        Some(match name {
            "max" => Self::Combine(f64::max),
            "min" => Self::Combine(f64::min),
            "add" => Self::Combine(|own, reverse| own + reverse),
            "mul" => Self::Combine(|own, reverse| own * reverse),
            "arcmax" => Self::Combine(|own, reverse| if own >= reverse || reverse == 0.0 { own } else { 0.0 }),
            "tp" | "rev" => Self::Combine(|_, reverse| reverse),
            "rank" => Self::Rank(count?),
            "knn" => Self::Nearest(count?, |own, reverse| if reverse == 0.0 { 0.0 } else { own }),
            "knnj" => Self::Nearest(count?, f64::max),
            "ceilnb" => Self::CapNeighbours(count?),
            "selfrm" => Self::RemoveLoops,
            _ => return None,
        })
    }

    pub fn apply<'a>(self, arcs: &mut impl Arcs<'a>) -> Result<()> {
        match self {
            Self::Combine(combine) => arcs.combine(combine)?,
            Self::Rank(count) => arcs.keep_heaviest(count),
            Self::Nearest(count, combine) => {
                arcs.keep_heaviest(count);
                arcs.combine(combine)?;
            }
            Self::CapNeighbours(count) => arcs.cap_neighbours(count)?,
            Self::RemoveLoops => arcs.rewrite(|node, target, weight| if node == target { 0.0 } else { weight }),
        }
        Ok(())
    }
}

impl<'a> Arcs<'a> for Rows {
    fn rewrite(&mut self, change: impl Fn(u32, u32, f64) -> f64 + 'a) {
        rewrite(self, change);
    }

    fn keep_heaviest(&mut self, count: usize) {
        let cuts: Vec<f64> = (0..self.len()).map(|node| cut(self.weights(node).to_vec(), count)).collect();
        rewrite(self, |node, _, weight| if weight > cuts[node as usize] { weight } else { 0.0 });
    }

    fn combine(&mut self, combine: fn(f64, f64) -> f64) -> Result<()> {
        *self = combine_with_reverse(self, combine);
        Ok(())
    }

    fn cap_neighbours(&mut self, count: usize) -> Result<()> {
        cap_neighbours(self, count);
        Ok(())
    }

    fn finish(mut self, mut last: impl FnMut(f64) -> f64) -> Result<KeptRows> {
        rewrite(&mut self, |_, _, weight| last(weight));
        Ok(KeptRows::Held(self))
    }
}

/// Replaces, in place, each weight by a function of `(node, target, weight)`. Arcs that become 0 go.
pub(super) fn rewrite(arcs: &mut Rows, mut change: impl FnMut(u32, u32, f64) -> f64) {
    let (mut start, mut kept) = (0, 0);
    for node in 0..arcs.len() {
        let end = arcs.offsets[node + 1];
        for arc in start..end {
            let weight = single(change(node as u32, arcs.targets[arc], arcs.weights[arc]));
            (arcs.targets[kept], arcs.weights[kept]) = (arcs.targets[arc], weight);
            kept += usize::from(weight != 0.0);
        }
        (start, arcs.offsets[node + 1]) = (end, kept);
    }
    arcs.targets.truncate(kept);
    arcs.weights.truncate(kept);
}

/// The reverses of arcs whose targets are below `count`.
pub(super) fn transpose(arcs: &Rows, count: usize) -> Rows {
    Rows::grouped(count, arcs.entries().map(|(node, target, weight)| (target, node, weight)))
}

fn combine_with_reverse(arcs: &Rows, combine: fn(f64, f64) -> f64) -> Rows {
    let (reverses, mut combined) = (transpose(arcs, arcs.len()), Rows::default());
    for node in 0..arcs.len() {
        let mut sides = [arcs, &reverses].map(|side| side.row(node).peekable());
        let merged = std::iter::from_fn(|| {
            let target = sides.iter_mut().filter_map(|side| side.peek().map(|arc| arc.0)).min()?;
            let [own, reverse] =
                sides.each_mut().map(|side| side.next_if(|arc| arc.0 == target).map_or(0.0, |arc| arc.1));
            Some((target, single(combine(own, reverse))))
        });
        combined.push(merged.filter(|&(_, weight)| weight != 0.0));
    }
    combined
}

/// The weight above which at most `count` of `weights` lie. Weights tied at the cut are all dropped.
pub(super) fn cut(mut weights: Vec<f64>, count: usize) -> f64 {
    if weights.len() <= count {
        return f64::NEG_INFINITY;
    }
    *weights.select_nth_unstable_by(count, |a, b| b.total_cmp(a)).1
}

fn cap_neighbours(arcs: &mut Rows, count: usize) {
    let mut nodes: Vec<usize> = (0..arcs.len()).collect();
    nodes.sort_by_key(|&node| Reverse(arcs.targets(node).len()));
    for node in nodes {
        let cut = cut(arcs.weights(node).iter().copied().filter(|&weight| weight != 0.0).collect(), count);
        for arc in arcs.offsets[node]..arcs.offsets[node + 1] {
            if arcs.weights[arc] == 0.0 || arcs.weights[arc] > cut {
                continue;
            }
            arcs.weights[arc] = 0.0;
            let target = arcs.targets[arc] as usize;
            if let Ok(reverse) = arcs.targets(target).binary_search(&(node as u32)) {
                arcs.weights[arcs.offsets[target] + reverse] = 0.0;
            }
        }
    }
    rewrite(arcs, |_, _, weight| weight);
}
