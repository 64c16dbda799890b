//! `flowclust verify`: reads all of a state or a backup, and names any damage.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::formats::OutputFile;
use crate::log::Log;
use crate::store::{Head, Verdict, verify};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Verify {
    /// The state folder, or a folder that holds a backup as state.redb
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
}

impl Verify {
    pub fn run(&self, log: Log) -> Result<()> {
        let (Verdict { head, damage }, folder) = (verify(&self.state, log)?, self.state.display());
        let Some(Head { epoch, published, .. }) = head.filter(|_| damage.is_empty()) else {
            let list = damage.join("\n  ");
            return Err(Error::Stored(format!("the state in {folder} is damaged; restore it from a copy\n  {list}")));
        };
        let counts = published.summary();
        OutputFile::write_with(None, |out| writeln!(out, "the state in {folder} is sound at epoch {epoch}: {counts}"))
    }
}
