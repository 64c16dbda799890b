//! Recognises a file by how it starts.

use crate::formats::graphs::gml;
use crate::formats::graphs::market::is_market;
use crate::formats::graphs::update_lines::has_verb;
use crate::formats::text::lines::lines;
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

/// Why text that could pass for a list of edges is not one.
pub(crate) fn foreign_text(head: &[u8]) -> Option<&'static str> {
    let head = head.trim_ascii_start();
    let starts = |marks: &[&str]| {
        marks.iter().any(|mark| head.get(..mark.len()).is_some_and(|start| start.eq_ignore_ascii_case(mark.as_bytes())))
    };
    let is_sequence = |line: &[u8]| !line.is_empty() && line.iter().all(u8::is_ascii_alphabetic);
    if starts(&["<?xml", "<!doctype", "<html", "<graphml"]) {
        Some("it is XML or a web page, which cannot be read; export an edge table or GML")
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
