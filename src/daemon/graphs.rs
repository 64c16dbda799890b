//! The files that are named at the start. The state remembers each by a hash, so a restart does not apply it again.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::limits::PartLimit;
use super::shared::Daemon;
use super::stamp::Stamp;
use super::whole_file::{Prefix, Survey, WholeFile};
use crate::algorithms::Algorithm;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::log::Log;
use crate::runtime::Context;

/// Files that have been checked, each with its hash.
pub(super) struct Graphs(Vec<(WholeFile, u64, Survey)>);

impl Graphs {
    /// Reads all the files before any is applied.
    pub fn check(
        paths: &[PathBuf],
        algorithm: &Algorithm,
        options: &ReadOptions,
        part: PartLimit,
        log: Log,
    ) -> Result<Self> {
        let mut held = 0;
        let check = |path: &PathBuf| {
            let file = open(path).map_err(|error| Error::io(format!("cannot read {}", path.display()), error))?;
            let (hash, mut survey) = (file.hash()?, file.survey(algorithm, options, part, &[])?);
            log.note(&survey.report.summary);
            survey.report.warnings.iter().for_each(|warning| log.warn(warning));
            held += survey.commit.as_ref().map_or(0, |commit| commit.updates.cost());
            survey.commit.take_if(|_| held > part.most);
            Ok((file, hash, survey))
        };
        paths.iter().map(check).collect::<Result<_>>().map(Self)
    }

    /// If one does not fit the budget, its rest and the later files wait for the next start.
    pub fn apply(self, daemon: &Daemon, context: &Context) -> Result<()> {
        let mut shortage = None;
        for (file, hash, survey) in self.0 {
            let (whole, begun) = (format!("graph:{hash:016x}"), format!("graph-part:{hash:016x}"));
            let snapshot = daemon.client.snapshot()?;
            let (is_applied, done) = (!snapshot.marks::<bool>(&whole)?.is_empty(), snapshot.marks::<Prefix>(&begun)?);
            drop(snapshot);
            if is_applied {
                continue;
            }
            if shortage.is_none() {
                let done = done.first().map(|&(_, prefix)| prefix).unwrap_or_default();
                let marks = |prefix: Prefix, is_last| match is_last {
                    true => vec![(whole.clone(), Some(true.into())), (begun.clone(), None)],
                    false => vec![(begun.clone(), Some(json!(prefix)))],
                };
                // Parts in the order of the file would each have a large component clustered again.
                let is_long = survey.commit.is_none() && done.updates == 0;
                if is_long && file.apply_at_once(daemon, context, marks(survey.all, true))? {
                    continue;
                }
                match file.apply(daemon, survey, done, marks) {
                    Err(error @ Error::Memory(_)) => shortage = Some(error),
                    other => drop(other?),
                }
            }
            if let Some(cause) = &shortage {
                daemon.source(&format!("graph:{}", file.name)).report_shortage(&file.name, cause);
            }
        }
        Ok(())
    }
}

/// A pipe cannot be read twice, so it is copied to a temporary file.
fn open(path: &Path) -> io::Result<WholeFile> {
    let spool = |input: &mut dyn io::Read| {
        let mut copy = tempfile::tempfile()?;
        io::copy(input, &mut copy).map(|_| copy)
    };
    let file = if path.as_os_str() == "-" {
        spool(&mut io::stdin())?
    } else if path.is_file() {
        File::open(path)?
    } else {
        spool(&mut File::open(path)?)?
    };
    Ok(WholeFile { name: path.display().to_string(), stamp: Stamp::of(&file)?, file: file.into() })
}
