//! The cores and memory of this machine, and how its processes share them.

use crate::memory::{addressable_bytes, group_bytes, installed_bytes};

pub(super) struct Machine {
    /// The cores that this process may run on.
    allowed_cores: usize,
    cores: usize,
    /// In bytes: the machine's memory, and the limits of this process's control group and of its addresses.
    installed: Option<u64>,
    group: Option<u64>,
    addressable: Option<u64>,
}

/// The memory that a process takes by default, in bytes.
#[derive(Debug, PartialEq)]
pub(super) struct Budget {
    /// Past this it spills, if it can.
    pub safe: u64,
    /// Past this it stops. That may be passed by a tenth, which must still be short of a kill.
    pub most: u64,
}

impl Machine {
    pub fn here() -> Self {
        let allowed_cores = std::thread::available_parallelism().map_or(1, usize::from);
        let counters = std::fs::read_to_string("/proc/stat").unwrap_or_default();
        // One line has the sum over all cores.
        let cores = counters.lines().filter(|line| line.starts_with("cpu")).skip(1).count().max(allowed_cores);
        Self {
            allowed_cores,
            cores,
            installed: installed_bytes(),
            group: group_bytes(),
            addressable: addressable_bytes(),
        }
    }

    /// The cores for each of `processes` that all run on the same ones.
    pub fn cores_each(&self, processes: usize) -> usize {
        (self.allowed_cores / processes).max(1)
    }

    /// The same for `local` ranks, to which a launcher may have given cores of their own. Some machine has `most`.
    pub fn cores_of_rank(&self, local: usize, most: usize) -> usize {
        let has_own = self.allowed_cores < self.cores && self.allowed_cores * local <= self.cores;
        if has_own { self.allowed_cores } else { (self.cores / most).clamp(1, self.allowed_cores) }
    }

    /// What to tell of a rank that is bound to fewer cores than the `threads` asked for, or else than its share.
    pub fn binding(&self, threads: Option<usize>, processes: usize) -> Option<String> {
        let Self { allowed_cores, cores, .. } = *self;
        (allowed_cores < cores.min(threads.unwrap_or(cores / processes))).then(|| {
            format!(
                "this process is bound to {allowed_cores} of the machine's {cores} cores; \
                 for more, give mpirun --bind-to none, or srun a larger --cpus-per-task"
            )
        })
    }

    /// The budget of each of `processes`. Unless they `are_kin`, each may have a control group of its own.
    pub fn budget_each(&self, processes: usize, are_kin: bool) -> Option<Budget> {
        let least = |group_sharers: usize, addresses_per_byte: u64| {
            let shares = [
                (self.installed, processes as u64),
                (self.group, group_sharers as u64),
                (self.addressable, addresses_per_byte),
            ];
            shares.into_iter().filter_map(|(bytes, parts)| Some(bytes? / parts / 10 * 9)).min()
        };
        // Threads and mappings reserve addresses that they never touch.
        Some(Budget { safe: least(processes, 2)?, most: least(if are_kin { processes } else { 1 }, 1)? })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MACHINE: Machine =
        Machine { allowed_cores: 32, cores: 32, installed: Some(8000), group: None, addressable: None };

    #[test]
    fn processes_share_the_cores_and_bound_ranks_keep_their_own() {
        let bound_to = |allowed_cores| Machine { allowed_cores, ..MACHINE };
        assert_eq!([32, 8, 1].map(|cores| bound_to(cores).cores_each(4)), [8, 2, 1]);
        assert_eq!([32, 16, 8, 1].map(|cores| bound_to(cores).cores_of_rank(4, 4)), [8, 8, 8, 1]);
        assert_eq!([32, 16].map(|cores| bound_to(cores).cores_of_rank(1, 4)), [8, 16]);
        let is_noted = |(cores, threads)| bound_to(cores).binding(threads, 4).is_some();
        let cases = [(32, Some(64)), (8, None), (2, Some(2)), (8, Some(9)), (1, None)];
        assert_eq!(cases.map(is_noted), [false, false, false, true, true]);
    }

    #[test]
    fn a_limit_that_may_be_further_off_starts_spilling_and_refuses_nothing() {
        let budget = |safe, most| Some(Budget { safe, most });
        assert_eq!(MACHINE.budget_each(4, false), budget(1800, 1800));
        assert_eq!(Machine { group: Some(1600), ..MACHINE }.budget_each(4, true), budget(360, 360));
        assert_eq!(Machine { group: Some(1600), ..MACHINE }.budget_each(4, false), budget(360, 1440));
        assert_eq!(Machine { addressable: Some(1000), ..MACHINE }.budget_each(1, true), budget(450, 900));
    }
}
