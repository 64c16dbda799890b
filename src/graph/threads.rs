//! A bounded set of threads for the work around the dataflow.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::error::Result;

/// Hands out the numbers below a limit, each to one thread.
pub(crate) struct Counter {
    next: AtomicUsize,
    end: usize,
}

impl Counter {
    pub fn claim(&self) -> Option<usize> {
        Some(self.next.fetch_add(1, Relaxed)).filter(|&next| next < self.end)
    }
}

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

    /// Runs `work` on one of the threads, so that many short calls of [`Self::map`] need not each wake them all.
    pub fn keep_awake(&self, work: impl FnOnce() + Send) {
        match &self.0 {
            Some(pool) => pool.install(work),
            None => work(),
        }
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

    /// As [`Self::map`], but gives the results to `take` a few at a time, so that they are not all held twice.
    pub fn map_into<T: Send, U: Send>(&self, items: Vec<T>, work: impl Fn(T) -> U + Sync, mut take: impl FnMut(U)) {
        let mut items = items.into_iter();
        while items.len() > 0 {
            self.map(items.by_ref().take(2 * self.count()).collect(), &work).into_iter().for_each(&mut take);
        }
    }

    /// Runs `work` on each thread, to claim the numbers below `count` until none is left. A failure ends the claims.
    pub fn share_out(&self, count: usize, work: &(dyn Fn(&Counter) -> Result<()> + Sync)) -> Result<()> {
        let counter = Counter { next: AtomicUsize::new(0), end: count };
        let each = |()| work(&counter).inspect_err(|_| counter.next.store(count, Relaxed));
        self.map(vec![(); self.count().min(count)], each).into_iter().collect()
    }

    pub fn sort_by_key<T: Send, K: Ord>(&self, items: &mut [T], key: impl Fn(&T) -> K + Sync) {
        match &self.0 {
            Some(pool) => pool.install(|| items.par_sort_unstable_by_key(&key)),
            None => items.sort_unstable_by_key(key),
        }
    }
}
