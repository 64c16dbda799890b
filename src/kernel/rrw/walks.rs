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
pub(super) const CERTAIN: f64 = (1u64 << 32) as f64;

/// A node's affinities below this share of its strongest count as 0, which keeps their number near its degree.
pub(super) const FAINTEST: f64 = 0.01;

/// A node keeps no more affinities, or each of a hub's neighbours would take time in proportion to them all.
const MOST_AFFINITIES: usize = 2000;

/// Other nodes, each with the share of its time that a walk spends there. None is 0.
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
    /// All that has arrived. The restart's share of it stays.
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
        let least = (FAINTEST * others.clone().map(|(_, affinity)| affinity).fold(0.0, f64::max)).max(1.0 / CERTAIN);
        let strong = others.filter(|&(_, affinity)| affinity >= least);
        let mut affinities = Vec::from_iter(strong.map(|(node, affinity)| (node, (affinity * CERTAIN) as u32)));
        if affinities.len() > MOST_AFFINITIES {
            affinities.select_nth_unstable_by_key(MOST_AFFINITIES, |&(node, affinity)| (Reverse(affinity), node));
            affinities.truncate(MOST_AFFINITIES);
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
            let (place, share) = (&mut self.places[next as usize], moving * chance);
            if place.arrived == 0.0 && share > 0.0 {
                self.visited.push(next);
            }
            if place.waiting < place.due && place.waiting + share >= place.due {
                self.queue.push_back(next);
            }
            place.arrived += share;
            place.waiting += share;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hub_keeps_only_its_strongest_affinities() {
        let leaves = 2 * MOST_AFFINITIES as u32;
        let arcs = (1..=leaves).flat_map(|leaf| [(0, leaf, f64::from(1 + leaf % 2)), (leaf, 0, 1.0)]);
        let walks = Walks::new(Rows::grouped(leaves as usize + 1, arcs));
        let affinities = Walker::new(&walks, 0.7, 1e-5).affinities(0);
        assert_eq!(affinities.len(), MOST_AFFINITIES);
        assert!(affinities.iter().all(|(leaf, _)| leaf % 2 == 1));
    }
}
