//! The files that a graph is read from.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use memchr::memmem;

use crate::error::Result;
use crate::formats::{ReadOptions, read_graph_or_spill};
use crate::graph::Graph;
use crate::log::Log;
use crate::runtime::Context;
use crate::scratch::Scratch;

/// In a file's name, this stands for the number of the process that reads it.
pub(super) const PLACEHOLDER: &str = "{process}";

/// Where the graph comes from.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Source {
    /// Graph files, or - for standard input; several files form one graph
    #[arg(value_name = "GRAPH", required = true)]
    pub paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: ReadOptions,
}

impl Source {
    /// Reads the whole graph into this process's memory, and tells the user what was read.
    pub fn read(&self, context: &Context, log: Log) -> Result<Graph> {
        self.read_with(None, context, log)
    }

    /// As [`Self::read`], but edges that do not fit are stored in the scratch folder.
    pub fn read_or_spill(&self, context: &Context, log: Log) -> Result<Graph> {
        self.read_with(context.scratch.as_ref(), context, log)
    }

    fn read_with(&self, scratch: Option<&Arc<Scratch>>, context: &Context, log: Log) -> Result<Graph> {
        context.progress.begin("read");
        let (graph, report) =
            read_graph_or_spill(&self.paths, &self.options, context.threads, &context.progress, scratch)?;
        log.note(&report.summary);
        report.warnings.iter().for_each(|warning| log.warn(warning));
        Ok(graph)
    }
}

/// Whether the name of a file is a pattern for each process's own shard.
pub(crate) fn is_shard(path: &Path) -> bool {
    memmem::find(path.as_os_str().as_bytes(), PLACEHOLDER.as_bytes()).is_some()
}

/// Whether the name leads to something that the shell gave this very process.
pub(super) fn is_inherited(path: &Path) -> bool {
    path == Path::new("-")
        || path == Path::new("/dev/stdin")
        || path.starts_with("/dev/fd")
        || path.starts_with("/proc/self")
}
