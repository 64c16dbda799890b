//! Reads a file that grows, a line at a time, as it would be read if it ended at that line.
//!
//! Its start is recognised again for each batch of lines, so nothing but the position has to be stored.

use std::io::Cursor;

use super::input::{Body, Grammar, Input};
use crate::error::{Error, Result};
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::table::Table;
use crate::formats::graphs::update_lines::{UpdateGrammar, UpdateLine, check_length, has_verb};
use crate::formats::text::bytes::Bytes;
use crate::formats::text::cause::Cause;
use crate::formats::text::encoding::Charset;
use crate::formats::text::fields::{Splitter, is_skipped};
use crate::formats::text::lines::lines;
use crate::formats::{Delimiter, Format, ReadOptions};

/// Takes an update, or gives the cause for refusing it.
type Take<'a> = &'a mut dyn FnMut(UpdateLine) -> Result<(), Cause>;

pub(crate) struct FollowedFile {
    charset: Charset,
    /// The lines of the title and the header.
    header_lines: u64,
    /// None if the rows are plain update lines.
    table: Option<Table>,
    format: Format,
    options: ReadOptions,
    updates: UpdateGrammar,
    splitter: Splitter,
    decoded: Vec<u8>,
    pub warnings: Vec<String>,
}

struct Adding<'a>(Take<'a>, Result<(), Cause>);

impl Sink for Adding<'_> {
    fn add(&mut self, a: &[u8], b: &[u8], weight: Option<f64>) {
        if self.1.is_ok() {
            self.1 = (self.0)(UpdateLine::Add(a, b, weight.unwrap_or(0.0)));
        }
    }

    fn flush(&mut self, _: u64) -> Result<()> {
        Ok(())
    }
}

impl FollowedFile {
    /// How much of a file's start is looked at.
    pub const HEAD_BYTES: usize = 1 << 16;

    /// Recognises the file that starts with `head`. One that would be misread is refused, and none of it is lost.
    pub fn recognise(name: &str, head: &[u8], options: &ReadOptions) -> Result<Self> {
        let charset = Charset::named(options.encoding.as_deref())?.marked_in(&head[..head.len().min(512)]);
        let text = decoded_lines(head, charset);
        let open = |options: &ReadOptions| {
            let options = ReadOptions { encoding: Some("bytes".into()), sheet: None, ..options.clone() };
            Input::with_updates(Bytes::new(name, Cursor::new(text.clone()))?, &options)
        };
        // The flags for the layout are meant for the graph files, and apply here only if this is one too.
        let of_lines = options.of_lines();
        let has_layout = *options != of_lines;
        let first = lines(&text).find(|line| !is_skipped(line));
        let starts_as_update = first.is_none_or(|line| UpdateGrammar::new(&ReadOptions::default()).parse(line).is_ok());
        let input = match open(&of_lines) {
            Ok(input) if is_plain(&input, &text) => input,
            outcome => match (open(options), outcome) {
                (Ok(input), _) | (_, Ok(input)) => input,
                // Lines that can be updates are never held up.
                (Err(doubt), _) if starts_as_update => Input {
                    warnings: vec![doubt.to_string()],
                    ..open(&ReadOptions { format: Some(Format::Abc), ..of_lines })?
                },
                (Err(error), _) => return Err(error),
            },
        };
        let is_plain = is_plain(&input, &text);
        let Input { format, body: Body::Lines(rest, Grammar::Table(table)), mut options, mut warnings, .. } = input
        else {
            return Err(Error::input(name, None, "only update lines and tables of edges can be followed"));
        };
        warnings
            .extend(options.scale_warning(Some(format).filter(|_| !is_plain)).map(|doubt| format!("{name}: {doubt}")));
        if is_plain && has_layout {
            warnings.push(format!(
                "{name} holds update lines, so of the input flags only the transforms, --encoding and --decimal apply"
            ));
        }
        options.format = None;
        options.decimal = options.decimal.or(table.decimal);
        Ok(Self {
            charset,
            header_lines: rest.lines_taken(),
            table: (!is_plain).then_some(table),
            format,
            updates: UpdateGrammar::new(&options),
            options,
            splitter: Splitter::default(),
            decoded: Vec::new(),
            warnings,
        })
    }

    /// The bytes that end a line. Two of them count only at an even offset.
    pub fn line_end(&self) -> &'static [u8] {
        self.charset.line_end()
    }

    /// Hands `take` the updates in line `number`, which counts from 1. The error is the cause for skipping it.
    pub fn parse(&mut self, number: u64, line: &[u8], take: Take) -> Result<(), Cause> {
        if number <= self.header_lines {
            return Ok(());
        }
        check_length(line)?;
        self.charset.decode_line(line, &mut self.decoded)?;
        let line = self.decoded.strip_suffix(b"\n").unwrap_or(&self.decoded);
        let line = line.strip_suffix(b"\r").unwrap_or(line);
        // In MITAB, a leading dash is an absent interactor.
        let is_row = (!has_verb(line) || self.format == Format::Mitab) && memchr::memchr2(0, b'\r', line).is_none();
        let Some(table) = self.table.as_ref().filter(|_| is_row) else {
            return self.updates.parse(line)?.map_or(Ok(()), take);
        };
        let mut intake = Intake::new(Adding(take, Ok(())), &self.options);
        table.parse_line(line, &mut self.splitter, &mut intake)?;
        intake.sink.1
    }
}

/// The whole lines in `head`, in UTF-8. One that is damaged becomes a comment, as it will be skipped.
fn decoded_lines(head: &[u8], charset: Charset) -> Vec<u8> {
    let (end, mut start, mut text, mut line) = (charset.line_end(), 0, Vec::new(), Vec::new());
    for stop in memchr::memmem::find_iter(head, end).filter(|stop| stop % end.len() == 0) {
        let is_sound = charset.decode_line(&head[start..stop], &mut line).is_ok();
        let line = line.strip_suffix(b"\r").unwrap_or(&line);
        text.extend_from_slice(if is_sound && memchr::memchr2(0, b'\r', line).is_none() { line } else { b"#" });
        text.push(b'\n');
        start = stop + end.len();
    }
    text
}

/// Whether the rows are `a b [w]` with no header, so that the stricter grammar of update lines suits them.
fn is_plain(input: &Input, text: &[u8]) -> bool {
    let Body::Lines(_, Grammar::Table(table)) = &input.body else { return false };
    let mut splitter = Splitter::default();
    let mut is_narrow = |line| !is_skipped(line) && splitter.split(line, table.dialect).is_ok_and(|row| row.len() <= 3);
    let is_blank = matches!(table.dialect.delimiter, Delimiter::Tab | Delimiter::Space);
    let is_list = matches!(input.format, Format::Table | Format::Abc) && table.header.is_none() && is_blank;
    is_list && (lines(text).all(is_skipped) || lines(text).any(|line| has_verb(line) || is_narrow(line)))
}
