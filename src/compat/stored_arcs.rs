//! The steps of [`Arcs`] for a graph in a scratch file. They give the same values as in memory.

use std::cmp::Reverse;

use super::arcs::{Arcs, cut};
use super::precision::single;
use crate::error::Result;
use crate::graph::{KeptRows, Row, StoredRows, TakeCopy, TakeEntry};

/// A change to the arcs that leave a node.
type Change<'a> = Box<dyn Fn(u32, &mut Row) + 'a>;

/// An arc's target, its own weight and its reverse's. A missing arc weighs 0.
type Pair = (u32, f64, f64);

pub(super) struct StoredArcs<'a> {
    rows: StoredRows,
    /// These are made whenever the rows are read, which spares a copy for each.
    changes: Vec<Change<'a>>,
}

impl<'a> StoredArcs<'a> {
    pub fn new(rows: StoredRows) -> Self {
        Self { rows, changes: Vec::new() }
    }

    fn for_each_node(&self, take: &mut TakeCopy<'_>) -> Result<()> {
        self.rows.for_each_row(&mut |node, arcs| {
            self.changes.iter().for_each(|change| change(node, arcs));
            take(node, arcs)
        })
    }

    /// Gives `take` the place and the pairs of each node, in order of `place`.
    fn for_each_with_reverses(
        &self,
        place: impl Fn(u32) -> u32,
        mut take: impl FnMut(u32, &[Pair]) -> Result<()>,
    ) -> Result<()> {
        // Positions have 31 bits, which leaves one to mark a reverse.
        let both_ways = |give: &mut TakeEntry<'_>| {
            self.for_each_node(&mut |node, arcs| {
                arcs.iter().try_for_each(|&(target, weight)| {
                    give(place(node), target << 1, weight)?;
                    give(place(target), node << 1 | 1, weight)
                })
            })
        };
        let mut pairs = Vec::new();
        self.rows.regroup(&both_ways, &mut |place, marked| {
            pairs.clear();
            pairs.extend(marked.chunk_by(|a, b| a.0 >> 1 == b.0 >> 1).map(|sides| {
                let side = |mark| sides.iter().find(|arc| arc.0 & 1 == mark).map_or(0.0, |arc| arc.1);
                (sides[0].0 >> 1, side(0), side(1))
            }));
            take(place, &pairs)
        })
    }

    fn reweigh(&mut self, weigh: impl Fn(u32, Pair) -> f64) -> Result<()> {
        let (mut pile, mut arcs) = (self.rows.pile(), Row::new());
        self.for_each_with_reverses(std::convert::identity, |node, pairs| {
            let weighed = pairs.iter().map(|&pair| (pair.0, single(weigh(node, pair))));
            arcs.extend(weighed.filter(|&(_, weight)| weight != 0.0));
            pile.push(node, arcs.drain(..))
        })?;
        *self = Self::new(pile.into_rows(self.rows.len())?);
        Ok(())
    }
}

impl<'a> Arcs<'a> for StoredArcs<'a> {
    fn rewrite(&mut self, change: impl Fn(u32, u32, f64) -> f64 + 'a) {
        self.changes.push(Box::new(move |node, arcs| rewrite(arcs, |target, weight| change(node, target, weight))));
    }

    fn keep_heaviest(&mut self, count: usize) {
        self.changes.push(Box::new(move |_, arcs| {
            let cut = cut(arcs.iter().map(|&(_, weight)| weight).collect(), count);
            rewrite(arcs, |_, weight| if weight > cut { weight } else { 0.0 });
        }));
    }

    fn combine(&mut self, combine: fn(f64, f64) -> f64) -> Result<()> {
        self.reweigh(|_, (_, own, reverse)| combine(own, reverse))
    }

    /// A node's cut depends only on the cuts of the busier ones, so one pass in that order finds them all.
    fn cap_neighbours(&mut self, count: usize) -> Result<()> {
        let mut degrees = Vec::with_capacity(self.rows.len());
        self.for_each_node(&mut |_, arcs| {
            degrees.push(arcs.len() as u32);
            Ok(())
        })?;
        let mut nodes = Vec::from_iter(0..degrees.len() as u32);
        nodes.sort_by_key(|&node| Reverse(degrees[node as usize]));
        let mut places = degrees;
        nodes.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);

        let spares = |cut: Option<f64>, weight: f64| weight == 0.0 || cut.is_none_or(|cut| weight > cut);
        let mut cuts = vec![None; nodes.len()];
        self.for_each_with_reverses(
            |node| places[node as usize],
            |place, pairs| {
                let left =
                    pairs.iter().filter(|&&(target, own, back)| own != 0.0 && spares(cuts[target as usize], back));
                cuts[nodes[place as usize] as usize] = Some(cut(left.map(|&(_, own, _)| own).collect(), count));
                Ok(())
            },
        )?;
        self.reweigh(
            |node, (target, own, reverse)| {
                if spares(cuts[node as usize], own) && spares(cuts[target as usize], reverse) { own } else { 0.0 }
            },
        )
    }

    fn finish(self, mut last: impl FnMut(f64) -> f64) -> Result<KeptRows> {
        let mut pile = self.rows.pile();
        self.for_each_node(&mut |node, arcs| {
            rewrite(arcs, |_, weight| last(weight));
            pile.push(node, arcs.iter().copied())
        })?;
        pile.into_rows(self.rows.len()).map(KeptRows::Stored)
    }
}

fn rewrite(arcs: &mut Row, mut change: impl FnMut(u32, f64) -> f64) {
    arcs.retain_mut(|(target, weight)| {
        *weight = single(change(*target, *weight));
        *weight != 0.0
    });
}
