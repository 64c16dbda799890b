//! The flags that keywords stand for.

use clap::Parser;

use crate::cli::{Choice, refusal};
use crate::engine::Resources;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::memory::Allowance;

#[derive(Debug, Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
pub(super) struct Flags {
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub options: ReadOptions,
    #[command(flatten)]
    pub resources: Resources,
    #[arg(long)]
    pub history: Option<Allowance>,
}

impl Flags {
    pub fn of(words: Vec<String>) -> Result<Self> {
        Self::try_parse_from(words).map_err(refusal)
    }

    /// For edges that come from no file.
    pub fn refuse_options(&self) -> Result<()> {
        if self.options == ReadOptions::default() {
            return Ok(());
        }
        Err(Error::Setting("the keywords for reading and for transforming weights apply only to a file".into()))
    }
}
