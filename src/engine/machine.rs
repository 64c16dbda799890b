//! The cores and memory of this machine, and how its processes share them.

use crate::memory::{addressable_bytes, installed_bytes};

pub(super) struct Machine {
    /// The cores that this process may run on.
    allowed_cores: usize,
    cores: usize,
    /// In bytes: what all processes together may use, and what each may.
    memory: Option<u64>,
    addressable: Option<u64>,
}

impl Machine {
    pub fn here() -> Self {
        let allowed_cores = std::thread::available_parallelism().map_or(1, usize::from);
        let counters = std::fs::read_to_string("/proc/stat").unwrap_or_default();
        // One line has the sum over all cores.
        let cores = counters.lines().filter(|line| line.starts_with("cpu")).skip(1).count().max(allowed_cores);
        Self { allowed_cores, cores, memory: installed_bytes(), addressable: addressable_bytes() }
    }

    /// The cores for each of `processes` that all run on the same ones.
    pub fn cores_each(&self, processes: usize) -> usize {
        (self.allowed_cores / processes).max(1)
    }

    /// The same for ranks, to which a launcher may have given cores of their own.
    pub fn cores_of_rank(&self, processes: usize) -> usize {
        (self.cores / processes).clamp(1, self.allowed_cores)
    }

    /// What to tell of a rank that is bound to fewer cores than it could use.
    pub fn binding(&self, threads: usize, processes: usize) -> Option<String> {
        let Self { allowed_cores, cores, .. } = *self;
        (allowed_cores < cores.min(threads.max(cores / processes))).then(|| {
            format!(
                "this process is bound to {allowed_cores} of the machine's {cores} cores; \
                 for more, give mpirun --bind-to none, or srun a larger --cpus-per-task"
            )
        })
    }

    /// The default budget of each of `processes`. It may be passed by a tenth, which must still be short of a kill.
    pub fn budget_each(&self, processes: usize) -> Option<u64> {
        let share = self.memory.map(|bytes| bytes / processes as u64);
        share.into_iter().chain(self.addressable).min().map(|bytes| bytes / 10 * 9)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn processes_share_a_machine_and_bound_ranks_keep_their_own_cores() {
        let bound_to =
            |allowed_cores| Machine { allowed_cores, cores: 32, memory: Some(4000), addressable: Some(1000) };
        assert_eq!([32, 8, 1].map(|cores| bound_to(cores).cores_each(4)), [8, 2, 1]);
        assert_eq!([32, 8, 1].map(|cores| bound_to(cores).cores_of_rank(4)), [8, 8, 1]);
        let is_noted = |(cores, threads)| bound_to(cores).binding(threads, 4).is_some();
        assert_eq!([(32, 64), (8, 8), (8, 9), (1, 1)].map(is_noted), [false, false, true, true]);
        assert_eq!([1, 8].map(|processes| bound_to(32).budget_each(processes)), [Some(900), Some(450)]);
    }
}
