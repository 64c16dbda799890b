//! The numbers under which nodes are written in mcl's native form. They must be those of the graph's own matrix, or
//! mcl's programs would name the wrong members.

use std::io::{self, Write};
use std::path::Path;

use super::file::OutputFile;
use super::format::OutputFormat;
use crate::error::{Error, Result};
use crate::formats::ReadOptions;
use crate::formats::graphs::mci::read_tab;
use crate::formats::native::{Domain, MAX_ID};
use crate::graph::{Labels, NodeId};
use crate::log::Log;

#[derive(Debug, Default)]
pub(crate) struct NodeIds {
    /// For each node.
    ids: Vec<u32>,
    /// Whether they are only the labels' ranks, which nothing outside knows.
    are_ranks: bool,
}

impl NodeIds {
    /// The ids for a file of clusters in `format`, of which only mci has any. Their tab file is written to
    /// `write_tab`; if there is none and it is needed, the user is told.
    pub fn for_output(
        format: OutputFormat,
        labels: &Labels,
        options: &ReadOptions,
        write_tab: Option<&Path>,
        log: Log,
    ) -> Result<Self> {
        if format != OutputFormat::Mci {
            return Ok(Self::default());
        }
        let ids = Self::of(labels, options.tab.as_deref(), options.encoding.as_deref())?;
        match write_tab {
            Some(path) => ids.write_tab(labels, path)?,
            None if ids.are_ranks => log.warn(
                "mci holds numbers, and these follow the byte order of the labels, not any other tab file; \
                 --write-tab FILE writes the one that names them",
            ),
            None => {}
        }
        Ok(ids)
    }

    /// The ids in the graph's tab file if it has one; else the labels if all are ids; else their ranks.
    pub fn of(labels: &Labels, tab: Option<&Path>, encoding: Option<&str>) -> Result<Self> {
        let given = tab.map(|path| read_tab(path, encoding, &mut Vec::new())).transpose()?;
        let given: foldhash::HashMap<&[u8], u32> =
            given.iter().flat_map(|tab| tab.labels.iter().map(<[u8]>::trim_ascii).zip(tab.ids.ids())).collect();
        let id = |label: &[u8]| match tab {
            Some(_) => given.get(label).copied(),
            None => std::str::from_utf8(label)
                .ok()?
                .parse()
                .ok()
                .filter(|&id: &u32| id <= MAX_ID && id.to_string().as_bytes() == label),
        };
        match (labels.iter().map(id).collect(), tab) {
            (Some(ids), _) => Ok(Self { ids, are_ranks: false }),
            (None, Some(path)) => {
                Err(Error::input(path.display(), None, "it lacks some nodes, so mci cannot be written"))
            }
            (None, None) => Ok(Self { ids: (0..labels.len() as u32).collect(), are_ranks: true }),
        }
    }

    pub(super) fn id(&self, node: NodeId) -> u32 {
        self.ids[node as usize]
    }

    pub(super) fn domain(&self) -> Domain {
        Domain::of(self.ids.clone())
    }

    /// Writes the tab file that names these ids.
    fn write_tab(&self, labels: &Labels, path: &Path) -> Result<()> {
        let mut order = Vec::from_iter(self.ids.iter().zip(labels.iter()));
        order.sort_unstable();
        let line = |out: &mut dyn Write, (id, label): (&u32, &[u8])| -> io::Result<()> {
            out.write_all(&[format!("{id}\t").as_bytes(), label, b"\n"].concat())
        };
        OutputFile::write_with(Some(path), |out| order.into_iter().try_for_each(|entry| line(out, entry)))
    }
}
