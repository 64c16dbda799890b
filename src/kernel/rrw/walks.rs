//! Random walks with restart, followed only as far as they matter.
//!
//! Probability is pushed out from the start, node by node, while a node holds at least `epsilon` for
//! each of its edges. Past the first step that takes at most 1 / (restart x epsilon) edges, whatever
//! the size of the graph.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::sync::OnceLock;

use crate::graph::Rows;

/// An affinity of 1.
pub(super) const UNIT_AFFINITY: f64 = (1u64 << 32) as f64;

/// A node's affinities below this fraction of its strongest count as 0, which keeps their number near its degree.
pub(super) const MIN_FRACTION: f64 = 0.01;

/// The most affinities that a node keeps. Otherwise each neighbour of a hub would pay for all the others.
const MAX_AFFINITIES: usize = 2000;

/// Other nodes, each with the fraction of its time that a walk spends there. None is 0.
type Affinities = Box<[(u32, u32)]>;

/// A component, and each node's affinities once some thread has needed them.
pub(crate) struct Walks {
    /// The chance of each step from each node.
    steps: Rows,
    known: Vec<OnceLock<Affinities>>,
}

impl Walks {
    pub fn new(mut arcs: Rows) -> Self {
        for row in arcs.offsets.windows(2) {
            let weights = &mut arcs.weights[row[0]..row[1]];
            let heaviest = weights.iter().copied().fold(0.0, f64::max);
            let total: f64 = weights.iter().map(|weight| weight / heaviest).sum();
            weights.iter_mut().for_each(|weight| *weight = *weight / heaviest / total);
        }
        Self { known: vec![OnceLock::new(); arcs.len()], steps: arcs }
    }

    pub(super) fn len(&self) -> usize {
        self.steps.len()
    }
}

/// What one walk has brought to a node.
#[derive(Clone, Copy)]
struct Place {
    /// All the probability that has arrived. The restart's fraction of it stays.
    arrived: f64,
    /// The part that has not been pushed on.
    waiting: f64,
    /// A push is due when this much waits.
    due: f64,
}

/// One thread's scratch space for walks.
pub(super) struct Walker<'a> {
    walks: &'a Walks,
    restart: f64,
    places: Vec<Place>,
    visited: Vec<u32>,
    queue: VecDeque<u32>,
}

impl<'a> Walker<'a> {
    pub fn new(walks: &'a Walks, restart: f64, epsilon: f64) -> Self {
        let place = |node| Place { arrived: 0.0, waiting: 0.0, due: epsilon * walks.steps.targets(node).len() as f64 };
        let places = (0..walks.len()).map(place).collect();
        Self { walks, restart, places, visited: Vec::new(), queue: VecDeque::new() }
    }

    pub fn affinities(&mut self, start: u32) -> &'a [(u32, u32)] {
        self.walks.known[start as usize].get_or_init(|| self.walk(start))
    }

    fn walk(&mut self, start: u32) -> Affinities {
        let place = &mut self.places[start as usize];
        (place.arrived, place.waiting) = (1.0, 1.0);
        self.queue.push_back(start);
        while let Some(node) = self.queue.pop_front() {
            self.push(node);
        }
        let others = self.visited.iter().map(|&node| (node, self.places[node as usize].arrived * self.restart));
        let least =
            (MIN_FRACTION * others.clone().map(|(_, affinity)| affinity).fold(0.0, f64::max)).max(1.0 / UNIT_AFFINITY);
        let strong = others.filter(|&(_, affinity)| affinity >= least);
        let mut affinities = Vec::from_iter(strong.map(|(node, affinity)| (node, (affinity * UNIT_AFFINITY) as u32)));
        if affinities.len() > MAX_AFFINITIES {
            affinities.select_nth_unstable_by_key(MAX_AFFINITIES, |&(node, affinity)| (Reverse(affinity), node));
            affinities.truncate(MAX_AFFINITIES);
        }
        for node in self.visited.drain(..).chain([start]) {
            let place = &mut self.places[node as usize];
            (place.arrived, place.waiting) = (0.0, 0.0);
        }
        affinities.into()
    }

    fn push(&mut self, node: u32) {
        let moving = (1.0 - self.restart) * std::mem::take(&mut self.places[node as usize].waiting);
        for (next, chance) in self.walks.steps.row(node as usize) {
            let (place, fraction) = (&mut self.places[next as usize], moving * chance);
            if place.arrived == 0.0 && fraction > 0.0 {
                self.visited.push(next);
            }
            if place.waiting < place.due && place.waiting + fraction >= place.due {
                self.queue.push_back(next);
            }
            place.arrived += fraction;
            place.waiting += fraction;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_keeps_only_its_strongest_affinities() {
        let leaves = 2 * MAX_AFFINITIES as u32;
        let arcs = (1..=leaves).flat_map(|leaf| [(0, leaf, f64::from(1 + leaf % 2)), (leaf, 0, 1.0)]);
        let walks = Walks::new(Rows::grouped(leaves as usize + 1, arcs));
        let affinities = Walker::new(&walks, 0.7, 1e-5).affinities(0);
        assert_eq!(affinities.len(), MAX_AFFINITIES);
        assert!(affinities.iter().all(|(leaf, _)| leaf % 2 == 1));
    }
}
