//! Lines of two labels and a weight, by mcl's rules.

use std::f64::consts::LN_10;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use memchr::memchr;

use super::files;
use super::precision::{HUGE, single};
use super::transform::Transform;
use crate::error::Result;
use crate::formats::read_by_rule;
use crate::graph::Graph;
use crate::log::Log;
use crate::runtime::Context;
use crate::scratch::Scratch;

/// What is done to the weight of each line.
#[derive(Clone, Debug, Default)]
pub(super) struct Weights {
    pub logarithm: Option<Logarithm>,
    pub transform: Transform,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Logarithm {
    Natural,
    Negative,
    NegativeDecimal,
}

impl Weights {
    pub fn is_plain(&self) -> bool {
        self.logarithm.is_none() && self.transform.is_empty()
    }

    #[inline]
    fn apply(&self, weight: f64) -> f64 {
        let natural = || if weight > 0.0 { weight.ln() } else { -HUGE };
        self.transform.weight(match self.logarithm {
            None => weight,
            Some(Logarithm::Natural) => natural(),
            Some(Logarithm::Negative) => -natural(),
            Some(Logarithm::NegativeDecimal) => -natural() / LN_10,
        })
    }
}

/// Two labels and a weight.
pub(super) type Line<'a> = (&'a [u8], &'a [u8], f64);

/// Parses lines, from any number of threads, and counts the weights that mcl would misread in silence.
pub(super) struct Parser<'a> {
    weights: &'a Weights,
    malformed: AtomicU64,
}

impl<'a> Parser<'a> {
    pub fn new(weights: &'a Weights) -> Self {
        Self { weights, malformed: AtomicU64::new(0) }
    }

    /// Nothing for a line that is skipped. The weight is not yet rounded to a single, but has a finite one.
    #[inline]
    pub fn parse<'l>(&self, line: &'l [u8]) -> Result<Option<Line<'l>>, String> {
        let Some([a, b, rest]) = split(line) else { return Ok(None) };
        Ok(Some((a, b, self.transformed(self.weight(rest.trim_ascii_start()))?)))
    }

    #[inline]
    pub fn transformed(&self, weight: f64) -> Result<f64, String> {
        match self.weights.apply(weight) {
            weight if single(weight).is_finite() => Ok(weight),
            weight => Err(format!("the weight is or becomes {weight:e}, which is out of range")),
        }
    }

    /// The number that `text` starts with, or else 1.
    #[inline]
    fn weight(&self, text: &[u8]) -> f64 {
        let parsed = fast_float2::parse_partial(text).ok().filter(|&(weight, _)| weight <= HUGE);
        let (weight, length) = parsed.unwrap_or((1.0, 0));
        if text.get(length).is_some_and(|next| !next.is_ascii_whitespace()) {
            self.malformed.fetch_add(1, Relaxed);
        }
        weight
    }

    pub fn warn(self, path: &Path, log: Log) {
        if let count @ 1.. = self.malformed.into_inner() {
            log.warn(format!(
                "{}: {count} weight(s) are not plain finite numbers; as in mcl, each counts as the number that it \
                 starts with, or as 1",
                files::name(path)
            ));
        }
    }
}

/// The two labels of a line, and what follows them. Labels may hold spaces if the line has a tab.
#[inline]
fn split(line: &[u8]) -> Option<[&[u8]; 3]> {
    if line.trim_ascii_start().starts_with(b"#") {
        return None;
    }
    let (a, (b, rest)) = match memchr(b'\t', line) {
        Some(tab) => (&line[..tab], cut(&line[tab..], |&byte| byte == b'\t')),
        None => {
            let (a, rest) = cut(line, u8::is_ascii_whitespace);
            (a, cut(rest, u8::is_ascii_whitespace))
        }
    };
    (!a.is_empty() && !b.is_empty()).then_some([a, b, rest])
}

/// Skips white space, then splits before the first byte that `ends` a field.
#[inline]
fn cut(text: &[u8], ends: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    let text = text.trim_ascii_start();
    text.split_at(text.iter().position(ends).unwrap_or(text.len()))
}

/// Reads an undirected graph without loops, in parallel. `admit` gives a line's final weight, or nothing to skip it.
/// Edges that do not fit in memory are stored in `scratch`, if there is one.
pub(super) fn read_graph(
    path: &Path,
    weights: &Weights,
    (context, scratch): (&Context, Option<&Arc<Scratch>>),
    log: Log,
    admit: impl Fn(Line) -> Option<f64> + Sync,
) -> Result<Graph> {
    let parser = Parser::new(weights);
    let graph = read_by_rule(path, context.threads, &context.progress, scratch, |line| {
        Ok(parser.parse(line)?.and_then(|(a, b, weight)| Some((a, b, admit((a, b, single(weight)))?))))
    })?;
    parser.warn(path, log);
    Ok(graph)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_split_as_mcl_splits_them() {
        let weights = Weights::default();
        let parser = Parser::new(&weights);
        let parse = |line: &'static str| parser.parse(line.as_bytes()).unwrap();
        let edges = [
            (" a  b  2 more", "a", "b", 2.0),
            ("a\tb 2", "a", "b 2", 1.0),
            ("  c\t d \t\t 3", "  c", "d ", 3.0),
            ("x #y +.5e1x", "x", "#y", 5.0),
            ("a b score", "a", "b", 1.0),
            ("a b 1e39", "a", "b", 1.0),
            ("a b nan", "a", "b", 1.0),
        ];
        for (line, a, b, weight) in edges {
            assert_eq!(parse(line), Some((a.as_bytes(), b.as_bytes(), weight)), "{line}");
        }
        assert!(["", " # a b", "a", "a b\t", "\ta\tb"].into_iter().all(|line| parse(line).is_none()));
        assert_eq!(parser.malformed.into_inner(), 4);
    }
}
