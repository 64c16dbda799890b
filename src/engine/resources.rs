//! The threads, processes and memory that a job may use.

use std::path::PathBuf;
use std::process::exit;
use std::sync::Arc;
use std::time::Duration;

use super::machine::{Budget, Machine};
use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::log::Log;
use crate::runtime::peers::{Children, Hosts, MAX_PROCESSES, Timeouts};
use crate::runtime::{Context, JobFingerprint, Size, peers, resident_bytes, supervise};
use crate::scratch::Scratch;

const MAX_THREADS: usize = 1024;
const MEBIBYTE: u64 = 1 << 20;
const CONNECT_SECONDS: u32 = 25;
const SILENCE_SECONDS: u32 = 20;

/// The program and its buffers take this much before any graph is read.
const MIN_MEMORY: Size = Size(24 * MEBIBYTE);

/// More threads than one for each so many bytes of `--memory` would take the room that the graph needs.
const MEMORY_PER_THREAD: u64 = 48 * MEBIBYTE;

/// What a job may use.
#[derive(Clone, Debug, Default, clap::Args, serde::Deserialize)]
#[command(next_help_heading = "Resources")]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Resources {
    /// Worker threads in each process [default: the cores available, shared among the processes of a machine,
    /// or fewer under a small --memory]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// The most memory for each process, such as 512M or 16G [default: from the machine or its cgroup]
    #[arg(long, value_name = "SIZE")]
    pub memory: Option<Size>,
    /// Where data goes that does not fit --memory [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    pub scratch: Option<PathBuf>,
    /// Refuse a job that does not fit --memory, instead of using a scratch folder
    #[arg(long)]
    pub no_scratch: bool,
    /// Save progress in this folder, and resume from it when run again
    #[arg(long, value_name = "DIR")]
    pub checkpoint: Option<PathBuf>,
    /// Run as this many processes on this machine
    #[arg(long, value_name = "N")]
    pub processes: Option<usize>,
    /// Join a run across machines; the file has a host:port a line, one for each process
    #[arg(long, value_name = "FILE")]
    pub hosts: Option<PathBuf>,
    /// This process's line in the hosts file, counted from 0 [default: the rank that Slurm or MPI sets]
    #[arg(long, value_name = "I")]
    pub process: Option<usize>,
    /// Read the secret that the hosts share from this file [default: the value of FLOWCLUST_SECRET]
    #[arg(long, value_name = "FILE")]
    pub secret_file: Option<PathBuf>,
    /// Do not encrypt the traffic between hosts; for a network that is trusted
    #[arg(long)]
    pub plaintext: bool,
    /// How long to wait for the other processes to start [default: 25]
    #[arg(long, value_name = "SECONDS")]
    pub connect_timeout: Option<u32>,
    /// How long another process may stay silent before the run fails [default: 20]
    #[arg(long, value_name = "SECONDS")]
    pub peer_timeout: Option<u32>,
}

impl Resources {
    /// The context for work that stays inside this process.
    pub fn context(&self) -> Result<Context> {
        self.check()?;
        if self.is_distributed() {
            return Err(Error::Setting("this command runs as one process; leave out --processes and --hosts".into()));
        }
        self.refuse_checkpoint()?;
        Ok(self.context_among(None, None))
    }

    /// For commands that would otherwise ignore `--checkpoint`.
    pub fn refuse_checkpoint(&self) -> Result<()> {
        match self.checkpoint {
            Some(_) => Err(Error::Setting("this command keeps no checkpoint; leave out --checkpoint".into())),
            None => Ok(()),
        }
    }

    pub fn is_distributed(&self) -> bool {
        self.hosts.is_some() || self.processes.is_some_and(|processes| processes > 1)
    }

    /// Starts or joins the processes, which must agree on `fingerprint`, and runs `work` in each within its memory.
    ///
    /// Only process 0 returns a result; the others exit once it has one. `--processes` runs this
    /// command line again, so a command may call this only once.
    pub fn run<T>(
        &self,
        fingerprint: &JobFingerprint,
        log: Log,
        work: impl FnOnce(&Arc<Context>) -> Result<T>,
    ) -> Result<T> {
        self.check()?;
        let (mut children, hosts) = self.find_hosts()?;
        let context = Arc::new(self.context_among(hosts.as_ref(), Some(log)));
        let abort = |cause: &str| {
            OutputFile::discard_unfinished();
            log.error(cause);
            exit(1)
        };
        let outcome = supervise(&context, abort, || {
            if let Some(hosts) = hosts {
                context.progress.begin("connect");
                peers::connect(&context, hosts, fingerprint, self.timeouts(), &mut children)?;
            }
            work(&context)
        });
        let result = outcome.map_err(|error| context.first_failure(error))?;
        peers::finish(&context)?;
        if context.process > 0 {
            exit(0);
        }
        Ok(result)
    }

    /// Runs `work` in this process alone, within its threads and memory, and shows its progress.
    pub fn run_alone(&self, log: Log, work: impl FnOnce(&Arc<Context>) -> Result<()>) -> Result<()> {
        let Self { threads, memory, no_scratch, .. } = *self;
        let alone = Self { threads, memory, scratch: self.scratch.clone(), no_scratch, ..Self::default() };
        alone.run(&JobFingerprint::default(), log, |context| log.watch(&context.progress, || work(context)))
    }

    pub fn check(&self) -> Result<()> {
        let outside = |count: Option<usize>, most| count.filter(|count| !(1..=most).contains(count));
        let cause = if let Some(threads) = outside(self.threads, MAX_THREADS) {
            format!("threads must be from 1 to {MAX_THREADS}, not {threads}")
        } else if let Some(processes) = outside(self.processes, MAX_PROCESSES) {
            format!("processes must be from 1 to {MAX_PROCESSES}, not {processes}")
        } else if self.hosts.is_some() && self.processes.is_some() {
            "--processes cannot be used with --hosts, whose lines are the processes".into()
        } else if self.hosts.is_none() && self.process.is_some() {
            "--process needs --hosts; --processes N starts local processes".into()
        } else if self.scratch.is_some() && self.no_scratch {
            "--scratch cannot be used with --no-scratch".into()
        } else if let Some(folder) = self.scratch.as_ref().filter(|folder| !folder.is_dir()) {
            format!("the scratch folder {} does not exist", folder.display())
        } else if self.connect_timeout == Some(0) || self.peer_timeout == Some(0) {
            "a time-out must be at least 1 second".into()
        } else if let Some(Size(bytes @ ..MEBIBYTE)) = self.memory {
            format!("{bytes} bytes is too little memory for any job; give a unit, as in --memory 512M or 16G")
        } else if self.memory.is_some() && resident_bytes().is_none() {
            "a memory budget cannot be kept here, as only Linux's /proc tells the memory in use; leave it out".into()
        } else if let Some(memory) = self.memory.filter(|&memory| memory < MIN_MEMORY) {
            return Err(Error::Memory(format!(
                "out of memory: any job needs at least {MIN_MEMORY}, and the budget is {memory}; raise --memory"
            )));
        } else {
            return Ok(());
        };
        Err(Error::Setting(cause))
    }

    fn find_hosts(&self) -> Result<(Children, Option<Hosts>)> {
        let hosts = match (&self.hosts, self.processes) {
            (Some(hosts), _) => {
                let mut hosts = Hosts::from_file(hosts, self.process, self.secret_file.as_deref())?;
                hosts.encrypts &= !self.plaintext;
                Some(hosts)
            }
            (None, Some(2..)) if peers::is_child() => Some(peers::inherited_hosts()?),
            (None, Some(processes @ 2..)) => {
                return Children::start(processes).map(|(children, hosts)| (children, Some(hosts)));
            }
            (None, _) => None,
        };
        Ok((Children::default(), hosts))
    }

    fn context_among(&self, hosts: Option<&Hosts>, log: Option<Log>) -> Context {
        let (processes, process) = hosts.map_or((1, 0), |hosts| (hosts.addresses.len(), hosts.process));
        // Every process needs the same number of threads, so the fullest machine decides.
        let (local_processes, most_processes) = hosts.map_or((1, 1), Hosts::per_machine);
        let (machine, is_launched) = (Machine::here(), self.hosts.is_some() && self.process.is_none());
        let share = if is_launched {
            machine.cores_of_rank(local_processes, most_processes)
        } else {
            machine.cores_each(most_processes)
        };
        let threads = self.threads_on(share);
        if let Some(log) = log.filter(|_| is_launched && process == 0) {
            machine.binding(self.threads, most_processes).into_iter().for_each(|note| log.note(note));
        }
        let mut context = Context::new(threads, processes, process);
        let given = self.memory.map(|Size(bytes)| Budget { safe: bytes, most: bytes });
        let budget = given.or_else(|| machine.budget_each(local_processes, self.hosts.is_none()));
        context.memory = budget.as_ref().map(|budget| budget.most.max(MIN_MEMORY.0));
        let safe = budget.map(|budget| budget.safe.max(MIN_MEMORY.0));
        context.scratch = safe.filter(|_| !self.no_scratch && resident_bytes().is_some()).map(|budget| {
            let log = log.map(|log| Log { quiet: log.quiet || process > 0 });
            Arc::new(Scratch::new(self.scratch.clone().unwrap_or_else(std::env::temp_dir), budget, threads, log))
        });
        context
    }

    /// The threads of a process that has so many `cores`. Hosts must agree on them, and their budgets may differ.
    fn threads_on(&self, cores: usize) -> usize {
        let budget = self.memory.filter(|_| self.hosts.is_none());
        let affordable = budget.map_or(MAX_THREADS, |Size(bytes)| (bytes / MEMORY_PER_THREAD).max(2) as usize);
        self.threads.unwrap_or(cores.min(affordable).min(MAX_THREADS))
    }

    fn timeouts(&self) -> Timeouts {
        let seconds = |given: Option<u32>, default| Duration::from_secs(given.unwrap_or(default).into());
        Timeouts {
            start: seconds(self.connect_timeout, CONNECT_SECONDS),
            silence: seconds(self.peer_timeout, SILENCE_SECONDS),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_budget_lowers_the_default_threads_of_one_machine() {
        let within = |mebibytes: u64| Resources { memory: Some(Size(mebibytes * MEBIBYTE)), ..Resources::default() };
        assert_eq!([24, 200, 8000].map(|budget| within(budget).threads_on(64)), [2, 4, 64]);
        assert_eq!([within(24).threads_on(1), Resources::default().threads_on(64)], [1, 64]);
        assert_eq!(Resources { threads: Some(16), ..within(24) }.threads_on(64), 16);
        assert_eq!(Resources { hosts: Some("hosts".into()), ..within(24) }.threads_on(64), 64);
    }
}
