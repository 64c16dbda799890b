//! Decides which process gets each component, and which components are spread over all.

use std::cmp::Reverse;

use super::cost::{MIN_SHARED_COST, cost};

/// From this cost on, the barriers between processes take little time beside a component's work.
const COSTLY: u64 = 1 << 28;

/// A component above this part of a fair share is heavy: where it goes decides the balance.
const HEAVY_ABOVE: f64 = 1.0 / 32.0;

/// A component that would keep the other processes waiting is spread if it is above this part of a fair share.
const MAX_WAIT: f64 = 1.0 / 8.0;

/// A component's size.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ComponentSize {
    pub nodes: u64,
    pub edges: u64,
}

/// Work and memory.
pub(crate) type Load = [f64; 2];

impl ComponentSize {
    fn cost(self) -> u64 {
        cost(self.nodes as usize, self.edges as usize)
    }

    pub fn load(self) -> Load {
        // A node's id, offset and flow take about as much memory as four edges.
        [self.cost() as f64, (4 * self.nodes + self.edges) as f64]
    }
}

pub(crate) fn sum(loads: impl IntoIterator<Item = Load>) -> Load {
    loads.into_iter().fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
}

/// Balances work and memory over the processes, greedily. Give it the heaviest components first.
pub(crate) struct Placer {
    total: Load,
    /// The work of the components that are not spread.
    unspread_work: f64,
    /// What each process has been given, in fair shares.
    loads: Vec<Load>,
}

impl Placer {
    /// `total` is the load of all components.
    pub fn new(processes: usize, total: Load) -> Self {
        Self { total, unspread_work: total[0], loads: vec![[0.0; 2]; processes] }
    }

    fn shares(&self, size: ComponentSize) -> Load {
        [0, 1].map(|kind| size.load()[kind] * self.loads.len() as f64 / self.total[kind])
    }

    /// How many fair shares of the work or of the memory a component takes, whichever is more.
    pub fn weight(&self, size: ComponentSize) -> f64 {
        let [work, memory] = self.shares(size);
        work.max(memory)
    }

    pub fn is_heavy(&self, size: ComponentSize) -> bool {
        self.weight(size) > HEAVY_ABOVE
    }

    /// Whether a component is better spread over all processes than given to one. If so it is counted as spread, so
    /// ask once for each.
    pub fn try_spreading(&mut self, size: ComponentSize) -> bool {
        // Whole components, but for a few small ones, start together once the spread ones are finished.
        let (work, weight) = (size.load()[0], self.weight(size));
        let holds_up_others = work * self.loads.len() as f64 > 2.0 * self.unspread_work && weight > MAX_WAIT;
        let is_spread = match size.cost() {
            ..MIN_SHARED_COST => false,
            MIN_SHARED_COST..COSTLY => weight > 1.0 || holds_up_others && size.cost() >= COSTLY / 4,
            _ => weight > 0.5 || holds_up_others,
        };
        self.unspread_work -= if is_spread { work } else { 0.0 };
        is_spread
    }

    /// Gives a component to the process where it raises the sum of squared loads least.
    /// A tie goes to the first process from `first` on.
    pub fn place(&mut self, size: ComponentSize, first: usize) -> usize {
        let (load, loads) = (self.shares(size), &self.loads);
        let rise = |process: usize| loads[process][0] * load[0] + loads[process][1] * load[1];
        let lightest = (first..loads.len()).chain(0..first).min_by(|&a, &b| rise(a).total_cmp(&rise(b)));
        self.give(size, lightest.unwrap_or(first))
    }

    /// Keeps `part` of the imbalance so far, when other processes place the remaining components at the same time.
    pub fn scale(&mut self, part: f64) {
        self.loads.iter_mut().for_each(|load| *load = load.map(|kind| kind * part));
    }

    fn give(&mut self, size: ComponentSize, process: usize) -> usize {
        self.loads[process] = sum([self.loads[process], self.shares(size)]);
        process
    }
}

/// The process of each component, when one process knows them all and none is spread.
/// One that comes with an id goes by that id, so that it returns to the process that has its history.
pub(crate) fn place_whole(components: &[(ComponentSize, Option<u64>)], processes: usize) -> Vec<usize> {
    let mut placer = Placer::new(processes, sum(components.iter().map(|(size, _)| size.load())));
    let mut order = Vec::from_iter(0..components.len());
    order.sort_by_cached_key(|&each| {
        (components[each].1.is_none(), Reverse(placer.weight(components[each].0).to_bits()))
    });
    let mut places = vec![0; components.len()];
    for each in order {
        places[each] = match components[each] {
            (size, Some(id)) => placer.give(size, (id % processes as u64) as usize),
            (size, None) => placer.place(size, 0),
        };
    }
    places
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_with_ids_stay_put_and_the_rest_even_out_the_load() {
        let size = |nodes| ComponentSize { nodes, edges: 4 * nodes };
        let components = [(size(10), None), (size(500), Some(6)), (size(500), None), (size(500), Some(4))];
        assert_eq!(place_whole(&components, 2), [1, 0, 1, 0]);
        assert_eq!(place_whole(&components, 1), [0; 4]);
    }
}
