//! The files that mcxdeblast makes for mcxassemble, when it is not asked for lines.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::compat::numbering::Numbering;
use crate::error::Result;
use crate::formats::OutputFile;

/// Hits, as they come.
pub(super) struct Assembly {
    base: OsString,
    nodes: Numbering,
    raw: OutputFile,
    /// The query whose hits are being written.
    query: Option<u32>,
}

impl Assembly {
    /// The files are named `base` and an ending.
    pub fn new(base: OsString) -> Result<Self> {
        Ok(Self {
            raw: OutputFile::create(Some(&named(&base, "raw")))?,
            base,
            nodes: Numbering::default(),
            query: None,
        })
    }

    /// Gives the nodes' ids, by first appearance.
    pub fn number(&mut self, nodes: [&[u8]; 2]) -> Result<[u32; 2], String> {
        let [query, subject] = nodes.map(|node| self.nodes.position(node).map(Option::unwrap_or_default));
        Ok([query?, subject?])
    }

    pub fn add(&mut self, [query, subject]: [u32; 2], score: &[u8]) -> Result<()> {
        let start = match self.query.replace(query) {
            Some(last) if last == query => String::new(),
            Some(_) => format!(" $\n{query}"),
            None => query.to_string(),
        };
        let written = write!(self.raw, "{start} {subject}:").and_then(|()| self.raw.write_all(score));
        written.map_err(|error| self.raw.failure(error))
    }

    /// The map renumbers the nodes in the order of their labels, if they are to be `sorted`.
    pub fn finish(mut self, sorted: bool) -> Result<()> {
        self.query.map_or(Ok(()), |_| self.raw.write_all(b" $\n")).map_err(|error| self.raw.failure(error))?;
        let labels = self.nodes.into_tab().map(|tab| tab.labels).unwrap_or_default();
        let (mut order, mut ranks) = (Vec::from_iter(0..labels.len()), vec![0; labels.len()]);
        if sorted {
            order.sort_unstable_by_key(|&node| &labels[node]);
        }
        order.iter().enumerate().for_each(|(rank, &node)| ranks[node] = rank);
        let header = format!("(mclheader\nmcltype matrix\ndimensions {0}x{0}\n)\n", labels.len());
        let write = |ending, write: &dyn Fn(&mut dyn Write) -> io::Result<()>| {
            OutputFile::write_with(Some(&named(&self.base, ending)), write)
        };
        write("hdr", &|out| out.write_all(header.as_bytes()))?;
        write("err", &|_| Ok(()))?;
        write("map", &|out| {
            writeln!(out, "{header}(mclmatrix\nbegin")?;
            ranks.iter().enumerate().try_for_each(|(node, rank)| writeln!(out, "{node} {rank} $"))?;
            writeln!(out, ")")
        })?;
        write("tab", &|out| {
            writeln!(
                out,
                "#<mapped index> <tag>\n# sort mode is {}",
                if sorted { "alphabetical" } else { "by occurrence" }
            )?;
            order.iter().enumerate().try_for_each(|(rank, &node)| {
                out.write_all(&[format!("{rank} ").as_bytes(), &labels[node], b"\n"].concat())
            })
        })?;
        self.raw.finish()
    }
}

fn named(base: &OsString, ending: &str) -> PathBuf {
    [base.as_os_str(), Path::new(".").as_os_str(), ending.as_ref()].into_iter().collect::<OsString>().into()
}
