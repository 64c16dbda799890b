//! Adding up weights by cluster, on any of several threads.

use std::sync::Mutex;

use crate::graph::Threads;
use crate::locks::lock;

/// A sum for each of some numbers, which are listed in the order of their first weight.
#[derive(Debug, Default)]
pub(super) struct Sums {
    sums: Vec<f64>,
    listed: Vec<u32>,
    count: usize,
}

impl Sums {
    /// Adds the weight of each arc, which must be above zero, to the sum that `number` gives for its target, if any.
    #[inline]
    pub fn add(&mut self, arcs: &[(u32, f32)], number: impl Fn(u32) -> Option<u32>) {
        let (sums, listed, mut count) = (&mut self.sums[..], &mut self.listed[..], self.count);
        for (number, weight) in arcs.iter().filter_map(|&(other, weight)| Some((number(other)?, weight))) {
            let sum = &mut sums[number as usize];
            // Without a branch, which would be mispredicted half the time.
            listed[count] = number;
            count += usize::from(sum.to_bits() == 0);
            *sum += f64::from(weight);
        }
        self.count = count;
    }

    pub fn get(&self, number: u32) -> f64 {
        self.sums[number as usize]
    }

    /// Gives `take` each number with its sum, and leaves none.
    #[inline]
    pub fn drain(&mut self, mut take: impl FnMut(u32, f64)) {
        for &number in &self.listed[..std::mem::take(&mut self.count)] {
            take(number, std::mem::take(&mut self.sums[number as usize]));
        }
    }
}

/// Threads, and the sums that none of them is using.
pub(super) struct Workers {
    pub threads: Threads,
    spare: Mutex<Vec<Sums>>,
}

impl Workers {
    pub fn new(threads: Threads) -> Self {
        Self { threads, spare: Mutex::default() }
    }

    /// Applies `work` to each item, with sums for the numbers below `count`. The results keep the items' order.
    pub fn map<T: Send, U: Send>(
        &self,
        items: Vec<T>,
        count: usize,
        work: impl Fn(T, &mut Sums) -> U + Sync,
    ) -> Vec<U> {
        self.threads.map(items, |item| {
            let mut sums = lock(&self.spare).pop().unwrap_or_default();
            if sums.sums.len() < count {
                (sums.sums, sums.listed) = (vec![0.0; count], vec![0; count + 1]);
            }
            let result = work(item, &mut sums);
            lock(&self.spare).push(sums);
            result
        })
    }
}
