//! `flowclust assign`: places new nodes in saved clusters, and changes nothing.

use std::io::{self, Write};
use std::path::PathBuf;

use crate::error::Result;
use crate::formats::{Bytes, OutputFile, ReadOptions, write_cell};
use crate::live::{CommitBuilder, Placement, placements, read_file, remembered_weighting};
use crate::log::Log;
use crate::store::Store;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Assign {
    /// The state folder, as `update` or `serve` left it
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
    /// Graph files with edges from the new nodes to saved ones, or - for standard input
    #[arg(value_name = "EDGES", required = true)]
    paths: Vec<PathBuf>,
    /// Write the table to this file, whole or not at all [default: standard output]
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: ReadOptions,
}

impl Assign {
    pub fn run(&self, log: Log) -> Result<()> {
        let store = Store::open_to_read(&self.state, log)?;
        let snapshot = store.snapshot()?;
        let (head, algorithm) = (snapshot.head()?, snapshot.algorithm()?);
        if head.published.provisional || head.published.epoch < head.epoch {
            log.warn("the saved clusters are not settled; `flowclust update` with no files settles them");
        }
        let mut builder = CommitBuilder::for_assigning(&algorithm);
        let options = ReadOptions { remembered: remembered_weighting(&snapshot)?, ..self.options.clone() };
        for path in &self.paths {
            read_file(&mut builder, Bytes::open(path)?, &options, log)?;
        }
        let edges = builder.take().updates;
        let placements = placements(&snapshot, &edges)?;
        OutputFile::write_with(self.output.as_deref(), |out| write_table(out, &placements))?;
        let placed = placements.iter().filter(|placement| placement.cluster.is_some()).count();
        log.note(format!(
            "{placed} of {} new nodes placed in the clusters of epoch {}",
            placements.len(),
            head.published.epoch
        ));
        Ok(())
    }
}

fn write_table(mut out: &mut dyn Write, placements: &[Placement<'_>]) -> io::Result<()> {
    writeln!(out, "node\tcluster\tshare")?;
    for &Placement { node, cluster, share } in placements {
        write_cell(&mut out, node)?;
        match cluster {
            Some(id) => writeln!(out, "\t{id}\t{share:.3}")?,
            None => writeln!(out, "\tunassigned\t0")?,
        }
    }
    Ok(())
}
