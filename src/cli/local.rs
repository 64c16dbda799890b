//! The resources of a command that runs as one process.

use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;

use crate::engine::Resources;
use crate::error::Result;
use crate::log::Log;
use crate::memory::Size;
use crate::runtime::Context;

/// The resources of a command that runs as one process.
#[derive(Debug, Args)]
#[command(next_help_heading = "Resources")]
pub(super) struct Local {
    /// Worker threads [default: the cores available, or fewer under a small --memory]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// The most memory to use, such as 512M or 16G [default: from the machine or its cgroup]
    #[arg(long, value_name = "SIZE")]
    memory: Option<Size>,
    /// Where data goes that does not fit --memory [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,
    /// Refuse a job that does not fit --memory, instead of using a scratch folder
    #[arg(long)]
    no_scratch: bool,
}

impl Local {
    pub fn run(self, log: Log, work: impl FnOnce(&Arc<Context>) -> Result<()>) -> Result<()> {
        let Self { threads, memory, scratch, no_scratch } = self;
        Resources { threads, memory, scratch, no_scratch, ..Resources::default() }.run_alone(log, work)
    }
}
