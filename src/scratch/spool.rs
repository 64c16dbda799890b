//! Files that stay in memory while they are small.

use std::path::PathBuf;

use tempfile::{SpooledTempFile, spooled_tempfile_in};

use super::Scratch;

/// Makes nameless files for text that is written once and then read once.
#[derive(Clone, Debug)]
pub(crate) struct Spool {
    folder: PathBuf,
    most_in_memory: usize,
}

impl Spool {
    /// Without a `scratch`, a file stays in memory whatever its size.
    pub fn new(scratch: Option<&Scratch>, most_in_memory: usize) -> Self {
        let (folder, most_in_memory) =
            scratch.map_or((PathBuf::new(), usize::MAX), |own| (own.folder.clone(), most_in_memory));
        Self { folder, most_in_memory }
    }

    pub fn file(&self) -> SpooledTempFile {
        spooled_tempfile_in(self.most_in_memory, &self.folder)
    }
}
