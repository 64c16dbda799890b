//! Recognises a file by how it starts.

use crate::formats::graphs::gml;
use crate::formats::graphs::market::is_market;
use crate::formats::graphs::update_lines::has_verb;
use crate::formats::text::fields::words;
use crate::formats::text::lines::lines;
use crate::formats::text::numbers::number;
use crate::formats::{Format, native};

/// The format of a file that says what it is.
pub(crate) fn marked_format(head: &[u8]) -> Option<Format> {
    let unfenced = head.strip_prefix(b"```").and_then(|rest| Some(&rest[memchr::memchr(b'\n', rest)?..]));
    if is_market(unfenced.unwrap_or(head)) {
        Some(Format::Mtx)
    } else if native::is_text(head) {
        Some(Format::Mci)
    } else {
        gml::is_gml(head).then_some(Format::Gml)
    }
}

/// Whether `# node` lines head lists of that node's neighbours.
fn is_lgl(head: &[u8]) -> bool {
    let rows: Vec<Vec<&[u8]>> = lines(head).take(100).map(|line| words(line).take(4).collect()).collect();
    let owners = || rows.iter().filter_map(|row| if let [b"#", node] = row[..] { Some(node) } else { None });
    let is_neighbour = |row: &Vec<&[u8]>| {
        matches!(row[..], [_] | [b"#", _] | []) || matches!(row[..], [_, weight] if number(weight, None).is_some())
    };
    let is_weighted = |row: &Vec<&[u8]>| matches!(row[..], [node, _] if node != b"#" && number(node, None).is_none());
    let has_owner = rows.first().is_some_and(|first| matches!(first[..], [b"#", _]));
    let recurs = || owners().any(|owner| rows.iter().any(|row| row.first() == Some(&owner)));
    has_owner && rows.iter().all(is_neighbour) && (recurs() || (owners().count() > 1 && rows.iter().any(is_weighted)))
}

/// Whether a brace follows the keywords and the graph's name, and is no node's label.
fn opens_graphviz(head: &[u8]) -> bool {
    let first = lines(head).next().unwrap_or_default().trim_ascii_end();
    let has_edge = |text: &[u8]| [b"--", b"->"].iter().any(|mark| memchr::memmem::find(text, *mark).is_some());
    let brace = memchr::memchr(b'{', head).filter(|&brace| head[first.len().min(brace)..brace].trim_ascii().is_empty());
    first.ends_with(b"{") || brace.is_some_and(|brace| has_edge(&head[brace..]))
}

/// Why text that could pass for a list of edges is not one.
pub(crate) fn foreign_text(head: &[u8]) -> Option<&'static str> {
    let head = head.trim_ascii_start();
    let starts = |marks: &[&str]| {
        marks.iter().any(|mark| head.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark.as_bytes())))
    };
    let is_sequence = |line: &[u8]| !line.is_empty() && line.iter().all(u8::is_ascii_alphabetic);
    let first_line = || lines(head).next().unwrap_or_default().trim_ascii_end();
    if starts(&["<?xml", "<!doctype", "<html", "<graphml"]) {
        Some("it is a web page, or XML that does not start on the first line; only GraphML and XGMML can be read")
    } else if is_lgl(head) {
        Some("it is an LGL file, which cannot be read; export an edge list, such as NCOL, or GraphML")
    } else if starts(&["graph ", "graph{", "graph\n", "graph\t", "digraph", "strict "]) && opens_graphviz(head) {
        Some("it is a Graphviz file, which cannot be read; export an edge table or GraphML")
    } else if starts(&["nodedef>", "dl n=", "dl n ="])
        || lines(head).take(100).any(|line| line.starts_with(b"p edge ") || line.starts_with(b"p sp "))
    {
        Some("it is a GDF, DL or DIMACS network, which cannot be read; export an edge table or GraphML")
    } else if [b"#mega", &b"#nexus"[..]].iter().any(|mark| first_line().eq_ignore_ascii_case(mark)) {
        Some("it is a MEGA or NEXUS file, which cannot be read; export its distances as CSV or in PHYLIP's form")
    } else if starts(&["@hd\t", "@sq\t", "##fileformat=vcf", "##gff-version", "h\tvn:z:", "##maf"]) {
        Some("it is a SAM, VCF, GFF, GFA or MAF file, not a list of edges")
    } else if starts(&[">cluster ", "orthogroup\t", "hog\tog\t", "# species\tgenes\t"]) {
        Some("it holds clusters, not a graph; give it to flowclust evaluate or compare")
    } else if starts(&["{\"", "{\n", "[{", "[\n", "[["]) {
        Some("it is JSON, which cannot be read; export an edge table or GML")
    } else if starts(&["*vertices", "*network"]) {
        Some("it is a Pajek network, which cannot be read; export an edge table or GML")
    } else if starts(&[">"]) && lines(head).nth(1).is_some_and(is_sequence) {
        Some("it holds sequences, not a graph; compare them with BLAST or DIAMOND first")
    } else if lines(head).take(100).any(|line| has_verb(line) && !line.trim_ascii_start().starts_with(b"-")) {
        Some("it holds update lines, which are for flowclust update; if those are labels, say --format abc")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn graphviz_is_known_wherever_its_brace_stands() {
        let is_graphviz = |text: &str| foreign_text(text.as_bytes()).is_some_and(|cause| cause.contains("Graphviz"));
        for text in ["graph G {\n}\n", "graph G { a -- b; b -- c }\n", "digraph{a->b}\n", "graph\n{\na -- b\n}\n"] {
            assert!(is_graphviz(text), "{text}");
        }
        for text in ["graph theory 1\n", "graph {x} 1\n", "graph a--b 1\nc {d} 1\n", "digraphs x\ny{ z--w\n"] {
            assert!(!is_graphviz(text), "{text}");
        }
    }
}
