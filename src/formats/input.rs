//! One graph file, opened and recognised.

use super::ReadOptions;
use super::bytes::Bytes;
use super::fields::{is_skipped, words};
use super::plain::take_lines;
use super::sink::{Intake, Sink};
use super::text::{Block, Text};
use super::weights::{Cause, weight};
use crate::error::{Error, Result};

pub(super) struct Input {
    pub text: Text,
    pub grammar: Grammar,
    pub description: String,
    pub header_lines: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Grammar {
    separator: u8,
}

impl Input {
    pub fn new(bytes: Bytes, options: &ReadOptions) -> Result<Self> {
        let mut text = Text::new(bytes, options.encoding.as_deref())?;
        let separator = if text.peek()?.contains(&b'\t') { b'\t' } else { b' ' };
        Ok(Self { text, grammar: Grammar { separator }, description: "edge list".into(), header_lines: 0 })
    }
}

impl Grammar {
    pub fn parse_line(&self, line: &[u8], intake: &mut Intake<impl Sink>) -> Result<(), Cause> {
        if is_skipped(line) {
            return Ok(());
        }
        let mut words = words(line);
        let (Some(a), Some(b)) = (words.next(), words.next()) else { return Err("expected two labels".into()) };
        intake.edge(a, b, Some(words.next().map_or(Ok(1.0), |field| weight(field, None))?))
    }

    pub fn parse_block(&self, name: &str, block: &Block, intake: &mut Intake<impl Sink>) -> Result<()> {
        let mut rest = &block.bytes[..];
        loop {
            rest = take_lines(rest, self.separator, intake);
            let Some(end) = memchr::memchr(b'\n', rest) else { return Ok(()) };
            self.parse_line(&rest[..end], intake).map_err(|cause| {
                let before = super::text::lines(&block.bytes[..block.bytes.len() - rest.len()]).count();
                Error::input(name, block.lines_before + before as u64 + 1, cause)
            })?;
            rest = &rest[end + 1..];
        }
    }
}
