//! Writes clusters, one at a time, so that they need not all be in memory.

use std::io::{self, Write};

use super::format::OutputFormat;
use super::node_ids::NodeIds;
use crate::formats::native::write_domain;
use crate::graph::{Clustering, NodeId};

/// Writes a header, then each cluster in output order, then a footer.
pub(crate) struct ClusterWriter<'n, W> {
    out: W,
    nodes: &'n NodeIds,
    format: OutputFormat,
    scored: bool,
    written: u64,
}

impl<'n, W: Write> ClusterWriter<'n, W> {
    /// Begins the output for `clusters` clusters. Only mci needs `nodes`.
    pub fn begin(
        mut out: W,
        format: OutputFormat,
        nodes: &'n NodeIds,
        clusters: usize,
        scored: bool,
    ) -> io::Result<Self> {
        match format {
            OutputFormat::Lines => {}
            OutputFormat::Table => writeln!(out, "node\tcluster{}", if scored { "\tscore" } else { "" })?,
            OutputFormat::Json => write!(out, "{{\"clusters\":[")?,
            OutputFormat::Mci => {
                let rows = nodes.domain();
                write!(out, "(mclheader\nmcltype matrix\ndimensions {}x{clusters}\n)\n", rows.len())?;
                write_domain(&mut out, "mclrows", &rows)?;
                out.write_all(b"(mclmatrix\nbegin\n")?;
            }
        }
        Ok(Self { out, nodes, format, scored, written: 0 })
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
                let mut ids: Vec<u32> = members.map(|(node, _)| self.nodes.id(node)).collect();
                ids.sort_unstable();
                ids.iter().try_for_each(|id| write!(out, " {id}"))?;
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
pub(crate) fn write_clustering(
    out: impl Write,
    format: OutputFormat,
    nodes: &NodeIds,
    clustering: &Clustering,
) -> io::Result<()> {
    let Clustering { labels, clusters, scores } = clustering;
    let mut writer = ClusterWriter::begin(out, format, nodes, clusters.len(), !scores.is_empty())?;
    for (index, members) in clusters.iter().enumerate() {
        let score = scores.get(index).copied().unwrap_or_default();
        writer.cluster(index as u64 + 1, score, members.iter().map(|&node| (node, &labels[node as usize])))?;
    }
    writer.end().map(drop)
}
