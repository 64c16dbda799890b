//! `flowclust run`.

use std::path::PathBuf;

use crate::error::Result;
use crate::jobs::Recipe;
use crate::log::Log;
use crate::runtime::Size;

#[derive(Debug, clap::Args)]
pub(super) struct Run {
    /// The pipeline; the paths in it are relative to its folder
    #[arg(value_name = "PIPELINE.toml")]
    path: PathBuf,
    /// Only check the file, and that its inputs exist
    #[arg(long)]
    check: bool,
    /// Worker threads in each process, in place of the file's
    #[arg(long, value_name = "N", help_heading = "Resources")]
    threads: Option<usize>,
    /// The most memory for each process, in place of the file's
    #[arg(long, value_name = "SIZE", help_heading = "Resources")]
    memory: Option<Size>,
    /// Where data goes that does not fit the memory, in place of the file's
    #[arg(long, value_name = "DIR", help_heading = "Resources")]
    scratch: Option<PathBuf>,
    /// Refuse a job that does not fit the memory, whatever the file says of a scratch folder
    #[arg(long, conflicts_with = "scratch", help_heading = "Resources")]
    no_scratch: bool,
    /// This process's line in the pipeline's hosts file, counted from 0 [default: the rank that Slurm or MPI sets]
    #[arg(long, value_name = "I", help_heading = "Resources")]
    process: Option<usize>,
}

impl Run {
    pub fn run(self, log: Log) -> Result<()> {
        let mut recipe = Recipe::read(&self.path)?;
        let resources = &mut recipe.job.resources;
        resources.threads = self.threads.or(resources.threads);
        if self.scratch.is_some() || self.no_scratch {
            (resources.scratch, resources.no_scratch) = (self.scratch, self.no_scratch);
        }
        resources.memory = self.memory.or(resources.memory);
        resources.process = self.process.or(resources.process);
        resources.check()?;
        if !self.check {
            return recipe.run(log);
        }
        recipe.check_inputs()?;
        log.note(format!("{} is ready to run", self.path.display()));
        Ok(())
    }
}
