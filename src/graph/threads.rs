//! A bounded set of threads for the work around the dataflow.

use rayon::prelude::*;

/// A rayon pool, or just the calling thread.
pub(crate) struct Threads(Option<rayon::ThreadPool>);

impl Threads {
    /// If the system refuses more threads, the caller's does the work.
    pub fn new(count: usize) -> Self {
        Self((count > 1).then(|| rayon::ThreadPoolBuilder::new().num_threads(count).build().ok()).flatten())
    }

    pub fn count(&self) -> usize {
        self.0.as_ref().map_or(1, rayon::ThreadPool::current_num_threads)
    }

    /// Applies `work` to each item; the results keep the items' order.
    pub fn map<T: Send, U: Send>(&self, items: Vec<T>, work: impl Fn(T) -> U + Sync) -> Vec<U> {
        match &self.0 {
            Some(pool) if items.len() > 1 => {
                pool.install(|| items.into_par_iter().with_max_len(1).map(&work).collect())
            }
            _ => items.into_iter().map(work).collect(),
        }
    }

    pub fn sort_by_key<T: Send, K: Ord>(&self, items: &mut [T], key: impl Fn(&T) -> K + Sync) {
        match &self.0 {
            Some(pool) => pool.install(|| items.par_sort_unstable_by_key(&key)),
            None => items.sort_unstable_by_key(key),
        }
    }
}
