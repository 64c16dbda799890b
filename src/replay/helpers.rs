//! Threads that help a leader with steps that may take only microseconds.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::locks::lock;

/// So that no thread waits long for the last.
const RUNS_PER_THREAD: usize = 8;

/// Unlike [`Threads`](crate::graph::Threads), it has the caller work too, so no step waits for a thread to wake
/// before it begins.
pub(super) struct Helpers(Option<rayon::ThreadPool>);

impl Helpers {
    /// For so many threads with the caller's. If the system refuses more, that does the work.
    pub fn new(threads: usize) -> Self {
        Self((threads > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads - 1).build().ok()).flatten())
    }

    /// With the caller's.
    pub fn threads(&self) -> usize {
        1 + self.0.as_ref().map_or(0, rayon::ThreadPool::current_num_threads)
    }

    /// Gives `work` runs of `items`, and joins its results in order.
    pub fn map_runs<T: Sync, U: Send>(&self, items: &[T], work: impl Fn(&[T]) -> Vec<U> + Sync) -> Vec<U> {
        let Some(pool) = self.0.as_ref().filter(|_| items.len() > 1) else { return work(items) };
        let runs = items.chunks(items.len().div_ceil(RUNS_PER_THREAD * self.threads()));
        let (runs, next) = (Vec::from_iter(runs.map(|run| (run, Mutex::new(Vec::new())))), AtomicUsize::new(0));
        let claim_all = || {
            while let Some((run, results)) = runs.get(next.fetch_add(1, Relaxed)) {
                *lock(results) = work(run);
            }
        };
        pool.in_place_scope(|scope| {
            (1..self.threads().min(runs.len())).for_each(|_| scope.spawn(|_| claim_all()));
            claim_all();
        });
        runs.iter().flat_map(|(_, results)| std::mem::take(&mut *lock(results))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_item_is_given_once_and_the_results_keep_their_order() {
        for (threads, count) in [(1, 5), (2, 0), (2, 1), (2, 7), (5, 3), (5, 1000)] {
            let items = Vec::from_iter(0..count);
            assert_eq!(Helpers::new(threads).map_runs(&items, <[u32]>::to_vec), items);
        }
    }
}
