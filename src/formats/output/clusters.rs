//! Writes clusters, one at a time, so that they need not all be in memory.

use std::io::{self, Write};

use serde::{Deserialize, Serialize};

use crate::graph::{Clustering, NodeId};

/// How clusters are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum OutputFormat {
    /// A cluster a line, labels separated by tabs, as mcl writes them
    #[default]
    Lines,
    /// A header, then a node and its cluster's id on each line
    Table,
    /// An object whose "clusters" each have an id, a size and members
    Json,
    /// mcl's native matrix; nodes are numbered from 0 in the byte order of their labels
    Mci,
}

/// Writes a header, then each cluster in output order, then a footer.
pub(crate) struct ClusterWriter<W> {
    out: W,
    format: OutputFormat,
    scored: bool,
    written: u64,
}

impl<W: Write> ClusterWriter<W> {
    /// Begins the output for `clusters` clusters of a graph of `nodes` nodes.
    pub fn begin(mut out: W, format: OutputFormat, nodes: usize, clusters: usize, scored: bool) -> io::Result<Self> {
        match format {
            OutputFormat::Lines => {}
            OutputFormat::Table => writeln!(out, "node\tcluster{}", if scored { "\tscore" } else { "" })?,
            OutputFormat::Json => write!(out, "{{\"clusters\":[")?,
            OutputFormat::Mci => {
                write!(out, "(mclheader\nmcltype matrix\ndimensions {nodes}x{clusters}\n)\n(mclmatrix\nbegin\n")?;
            }
        }
        Ok(Self { out, format, scored, written: 0 })
    }

    /// Writes one cluster, whose members are in ascending order.
    pub fn cluster<'a>(
        &mut self,
        id: u64,
        score: f64,
        members: impl ExactSizeIterator<Item = (NodeId, &'a [u8])>,
    ) -> io::Result<()> {
        let out = &mut self.out;
        match self.format {
            OutputFormat::Lines => {
                for (index, (_, label)) in members.enumerate() {
                    out.write_all(if index == 0 { b"" } else { b"\t" })?;
                    out.write_all(label)?;
                }
                out.write_all(b"\n")?;
            }
            OutputFormat::Table => {
                for (_, label) in members {
                    write_cell(out, label)?;
                    if self.scored { writeln!(out, "\t{id}\t{score}")? } else { writeln!(out, "\t{id}")? }
                }
            }
            OutputFormat::Json => {
                write!(out, "{}\n{{\"id\":{id},\"size\":{},", if self.written == 0 { "" } else { "," }, members.len())?;
                if self.scored {
                    write!(out, "\"score\":{score},")?;
                }
                out.write_all(b"\"members\":")?;
                let labels: Vec<_> = members.map(|(_, label)| String::from_utf8_lossy(label)).collect();
                serde_json::to_writer(&mut *out, &labels)?;
                out.write_all(b"}")?;
            }
            OutputFormat::Mci => {
                write!(out, "{}", self.written)?;
                members.into_iter().try_for_each(|(node, _)| write!(out, " {node}"))?;
                out.write_all(b" $\n")?;
            }
        }
        self.written += 1;
        Ok(())
    }

    pub fn end(mut self) -> io::Result<W> {
        match self.format {
            OutputFormat::Lines | OutputFormat::Table => {}
            OutputFormat::Json => self.out.write_all(b"\n]}\n")?,
            OutputFormat::Mci => self.out.write_all(b")\n")?,
        }
        Ok(self.out)
    }
}

/// Writes a label so that a spreadsheet shows it as text and never runs it as a formula.
pub(crate) fn write_cell(out: &mut impl Write, label: &[u8]) -> io::Result<()> {
    let is_number = || std::str::from_utf8(label).is_ok_and(|text| text.parse::<f64>().is_ok());
    if matches!(label.first(), Some(b'=' | b'+' | b'-' | b'@' | b'"' | b'\'')) && !is_number() {
        out.write_all(b"'")?;
    }
    out.write_all(label)
}

/// Writes a clustering, with ids that count from 1 in output order.
pub(crate) fn write_clustering(out: impl Write, format: OutputFormat, clustering: &Clustering) -> io::Result<()> {
    let Clustering { labels, clusters, scores } = clustering;
    let mut writer = ClusterWriter::begin(out, format, labels.len(), clusters.len(), !scores.is_empty())?;
    for (index, members) in clusters.iter().enumerate() {
        let score = scores.get(index).copied().unwrap_or_default();
        writer.cluster(index as u64 + 1, score, members.iter().map(|&node| (node, &labels[node as usize])))?;
    }
    writer.end().map(drop)
}
