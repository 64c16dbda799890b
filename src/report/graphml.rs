//! The graph with its clusters as attributes, for Cytoscape and Gephi.

use std::io::{self, Write};

use super::markup::Escaped;
use crate::evaluate::Cuts;
use crate::graph::{Graph, Groups};

/// Cytoscape shows `name` and Gephi `label`.
const HEAD: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="name" for="node" attr.name="name" attr.type="string"/>
<key id="label" for="node" attr.name="label" attr.type="string"/>
<key id="cluster" for="node" attr.name="cluster" attr.type="string"/>
<key id="size" for="node" attr.name="cluster_size" attr.type="int"/>
<key id="clusters" for="node" attr.name="clusters" attr.type="string"/>
<key id="weight" for="edge" attr.name="weight" attr.type="double"/>
<key id="inside" for="edge" attr.name="inside" attr.type="boolean"/>
<graph id="flowclust" edgedefault="undirected">
"#;

/// A node's `cluster` is the first that holds it; if several do, `clusters` lists them all.
pub(crate) fn write_graphml(out: &mut dyn Write, graph: &Graph, clusters: &Groups) -> io::Result<()> {
    out.write_all(HEAD.as_bytes())?;
    let memberships = clusters.sets.clusters_of(&graph.labels);
    for (node, (label, memberships)) in graph.labels.iter().zip(memberships.iter()).enumerate() {
        let label = Escaped(&String::from_utf8_lossy(label)).to_string();
        write!(out, r#"<node id="n{node}"><data key="name">{label}</data><data key="label">{label}</data>"#)?;
        let ids: Vec<_> = memberships.iter().map(|&cluster| clusters.id(cluster as usize)).collect();
        if let Some(&first) = memberships.first() {
            let (id, size) = (Escaped(&ids[0]), clusters.sets.clusters[first as usize].len());
            write!(out, r#"<data key="cluster">{id}</data><data key="size">{size}</data>"#)?;
        }
        if ids.len() > 1 {
            write!(out, r#"<data key="clusters">{}</data>"#, Escaped(&ids.join(",")))?;
        }
        writeln!(out, "</node>")?;
    }
    for (a, b, weight) in graph.network.edges.entries() {
        let inside = Cuts::common(&memberships[a as usize], &memberships[b as usize]).next().is_some();
        write!(out, r#"<edge source="n{a}" target="n{b}"><data key="weight">{weight:?}</data>"#)?;
        writeln!(out, r#"<data key="inside">{inside}</data></edge>"#)?;
    }
    writeln!(out, "</graph>\n</graphml>")
}
