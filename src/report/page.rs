//! One HTML page that needs nothing else. Its script builds it from the data, always as text.

use std::io::{self, Write};

use serde_json::json;

use super::cluster_table;
use super::drawing::{Drawing, DrawingBuilder, neighbours};
use super::markup::Escaped;
use crate::error::Result;
use crate::evaluate::Evaluation;
use crate::graph::{Clustering, Graph, NodeId, candidates, translate};

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const STYLE: &str = include_str!("page/style.css");
const BODY: &str = include_str!("page/body.html");
const SCRIPT: &str = concat!(include_str!("page/drawing.js"), include_str!("page/page.js"));

pub(crate) fn write_page(out: &mut dyn Write, title: &str, evaluation: &Evaluation<'_>) -> io::Result<()> {
    write!(
        out,
        "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
         <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
         <title>{}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n{BODY}\
         <script id=\"data\" type=\"application/json\">",
        Escaped(title)
    )?;
    write_data(&mut InScript(out), title, evaluation)?;
    write!(out, "</script>\n<script>\n\"use strict\";\n{SCRIPT}</script>\n</body>\n</html>\n")
}

/// Writes `[summary, clusters]`, a cluster as `[its table row, members, nodes, edges, neighbours, representative]`.
fn write_data(out: &mut impl Write, title: &str, evaluation: &Evaluation<'_>) -> io::Result<()> {
    let (graph, sets, table) = (evaluation.scorer.graph.as_ref(), &evaluation.clusters.sets, cluster_table(evaluation));
    let summary = json!({
        "title": title,
        "version": env!("CARGO_PKG_VERSION"),
        "warnings": evaluation.warnings(),
        "sections": evaluation.sections(),
        "bins": evaluation.sizes.bins(),
        "columns": table.header,
    });
    write!(out, "[{summary},[")?;
    let mut builder = graph.map(|graph| DrawingBuilder::new(graph, sets));
    let neighbours = graph.map(|graph| neighbours(graph, sets));
    let representatives = graph.map(|graph| representatives(graph, sets)).transpose().map_err(io::Error::other)?;
    for (cluster, (members, row)) in sets.clusters.iter().zip(table.rows()).enumerate() {
        let Drawing { members, nodes, edges } = match &mut builder {
            Some(builder) => builder.draw(members),
            None => Drawing { members: members.to_vec(), ..Drawing::default() },
        };
        let labels: Vec<_> = members.into_iter().map(|node| sets.label(node)).collect();
        let links = neighbours.as_ref().map_or(&[][..], |neighbours| &neighbours[cluster]);
        let representative = representatives.as_ref().and_then(|all| all[cluster]).map(|node| sets.label(node));
        out.write_all(if cluster > 0 { b",\n" } else { b"\n" })?;
        serde_json::to_writer(&mut *out, &(row, labels, nodes, edges, links, representative))?;
    }
    out.write_all(b"]]")
}

/// None for a cluster with no members.
fn representatives(graph: &Graph, sets: &Clustering) -> Result<Vec<Option<NodeId>>> {
    let ids = translate(&graph.labels, &sets.labels);
    let best = candidates(&sets.clusters, sets.labels.len(), &|take| {
        graph.network.for_each_arc(&mut |a, b, weight| {
            ids[a as usize].zip(ids[b as usize]).into_iter().for_each(|(a, b)| take(a, b, weight));
        })
    })?;
    Ok(best.into_iter().map(|(_, node)| Some(node).filter(|&node| node != NodeId::MAX)).collect())
}

/// Writes JSON inside a script element, which no label must be able to end. JSON has `<` only in strings.
struct InScript<'a>(&'a mut dyn Write);

impl Write for InScript<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for (index, chunk) in bytes.split(|&byte| byte == b'<').enumerate() {
            self.0.write_all(if index > 0 { br"\u003c" } else { b"" })?;
            self.0.write_all(chunk)?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
