//! One graph file, opened and recognised.

use crate::error::{Error, Result};
use crate::formats::detect::detect;
use crate::formats::detect::signature::{foreign_text, marked_format};
use crate::formats::graphs::market::Market;
use crate::formats::graphs::sink::{Intake, Sink};
use crate::formats::graphs::table::{Table, Weight};
use crate::formats::graphs::update_lines::has_verb;
use crate::formats::graphs::{gml, mci};
use crate::formats::text::bytes::{Bytes, Reader};
use crate::formats::text::cause::Cause;
use crate::formats::text::fields::Splitter;
use crate::formats::text::lines::{Block, Text, lines};
use crate::formats::{Format, ReadOptions, native};
use crate::graph::Threads;

const FIRST_LINE_HINT: &str =
    "; if this line is a header, say --header yes; if it is a cluster, give the graph instead";

pub(super) struct Input {
    pub name: String,
    pub format: Format,
    /// What was detected besides the format, in words.
    pub details: Vec<String>,
    pub warnings: Vec<String>,
    pub body: Body,
}

pub(super) enum Body {
    /// Lines that can be parsed in any order, past the header.
    Lines(Text, Grammar),
    Gml(Text),
    NativeText(Text),
    NativeBinary(Reader),
}

#[derive(Clone, Debug)]
pub(super) enum Grammar {
    Table(Table),
    Market(Market),
}

impl Input {
    /// Recognises a graph file, and reads up to its first edge.
    pub fn new(bytes: Bytes, options: &ReadOptions) -> Result<Self> {
        Self::recognise(bytes, options, false)
    }

    /// The same for a file that may hold update lines too.
    pub fn with_updates(bytes: Bytes, options: &ReadOptions) -> Result<Self> {
        Self::recognise(bytes, options, true)
    }

    fn recognise(bytes: Bytes, options: &ReadOptions, with_updates: bool) -> Result<Self> {
        let (name, compression) = (bytes.name.clone(), bytes.compression);
        let input = |format, body| Self { name: name.clone(), format, details: Vec::new(), warnings: Vec::new(), body };
        let mut input = if native::is_binary(&bytes.head) {
            input(Format::Mci, Body::NativeBinary(bytes.into_reader()))
        } else {
            let mut text = Text::new(bytes, options.encoding.as_deref())?;
            text.skip_lines(options.skip_lines.unwrap_or(0))?;
            match options.format.or(marked_format(text.peek()?)) {
                Some(Format::Mci) => input(Format::Mci, Body::NativeText(text)),
                Some(Format::Gml) => input(Format::Gml, Body::Gml(text)),
                Some(Format::Mtx) => {
                    let grammar = Grammar::Market(Market::read_header(&mut text, options)?);
                    input(Format::Mtx, Body::Lines(text, grammar))
                }
                _ => Self::table(text, options, with_updates)?,
            }
        };
        input.details.extend(input.text().and_then(|text| text.charset.name()).map(str::to_owned));
        input.details.extend(compression.map(str::to_owned));
        input.refuse_unused(options)?;
        Ok(input)
    }

    fn table(mut text: Text, options: &ReadOptions, with_updates: bool) -> Result<Self> {
        let name = text.name.clone();
        if options.has_quotes() {
            text.join_cells();
        }
        let mut head = text.peek()?;
        if with_updates {
            head = &head[..lines(head).take_while(|line| !has_verb(line)).map(|line| line.len() + 1).sum()];
        }
        let foreign = foreign_text(head).filter(|_| options.format.is_none());
        let detected = foreign.map_or_else(|| detect(head, options), |cause| Err(cause.into()));
        let detected = detected.map_err(|cause| Error::input(&name, None, cause))?;
        text.skip_lines(detected.header_lines as u64)?;
        let warnings = detected.warnings.iter().map(|warning| format!("{name}: {warning}")).collect();
        let body = Body::Lines(text, Grammar::Table(detected.table));
        Ok(Self { name, format: detected.format, details: detected.details, warnings, body })
    }

    /// An option that this format has no use for is refused, never ignored.
    fn refuse_unused(&self, options: &ReadOptions) -> Result<()> {
        let table = if let Body::Lines(_, Grammar::Table(table)) = &self.body { Some(table) } else { None };
        let has_hits = table.is_some_and(|table| matches!(table.weight, Weight::Hits(_)));
        let is_matrix = matches!(self.format, Format::Mtx | Format::Mci);
        let flags = [
            ("--columns", !options.columns.is_empty() && table.is_none()),
            ("--delimiter", options.delimiter.is_some() && table.is_none()),
            ("--header", options.header.is_some() && table.is_none()),
            ("--weight", options.weight.as_ref().is_some_and(|weight| weight != "none") && is_matrix),
            ("--tab", options.tab.is_some() && self.format != Format::Mci),
            ("--max-evalue", options.max_evalue.is_some() && !has_hits),
            ("--min-bitscore", options.min_bitscore.is_some() && !has_hits),
            ("--min-identity", options.min_identity.is_some() && !has_hits),
        ];
        flags.iter().find(|(_, unused)| *unused).map_or(Ok(()), |(flag, _)| {
            Err(Error::Setting(format!("{flag} does not apply to {}, read as: {}", self.name, self.format.title())))
        })
    }

    pub fn text(&self) -> Option<&Text> {
        match &self.body {
            Body::Lines(text, _) | Body::Gml(text) | Body::NativeText(text) => Some(text),
            Body::NativeBinary(_) => None,
        }
    }

    /// Reads what is not made of independent lines, or what is left to do after those, which held `read` edges.
    pub fn finish(
        &mut self,
        read: u64,
        options: &ReadOptions,
        threads: &Threads,
        intake: &mut Intake<impl Sink>,
    ) -> Result<()> {
        let Self { name, warnings, .. } = self;
        match &mut self.body {
            Body::Lines(_, Grammar::Table(_)) => {}
            Body::Lines(_, Grammar::Market(market)) => market.finish(name, read, intake)?,
            Body::Gml(text) => warnings.extend(gml::read(text, options, intake)?),
            Body::NativeText(text) => mci::read(text, name, options, threads, intake, warnings)?,
            Body::NativeBinary(reader) => mci::read(reader, name, options, threads, intake, warnings)?,
        }
        intake.flush()
    }
}

impl Grammar {
    #[inline]
    pub fn parse_line(
        &self,
        line: &[u8],
        splitter: &mut Splitter,
        intake: &mut Intake<impl Sink>,
    ) -> Result<(), Cause> {
        match self {
            Self::Table(table) => table.parse_line(line, splitter, intake),
            Self::Market(market) => market.parse_line(line, intake),
        }
    }

    pub fn parse_block(&self, name: &str, block: &Block, intake: &mut Intake<impl Sink>) -> Result<()> {
        let plain = if let Self::Table(table) = self { table.plain() } else { None };
        let (mut rest, mut splitter) = (&block.bytes[..], Splitter::default());
        loop {
            if let Some(plain) = plain {
                rest = plain.take_lines(rest, intake);
            }
            let Some(end) = memchr::memchr(b'\n', rest) else { return Ok(()) };
            self.parse_line(&rest[..end], &mut splitter, intake).map_err(|cause| {
                let before = lines(&block.bytes[..block.bytes.len() - rest.len()]).count();
                let line = block.lines_before + before as u64 + 1;
                let hint = if line == 1 && cause.ends_with("not a number") { FIRST_LINE_HINT } else { "" };
                Error::input(name, line, cause + hint)
            })?;
            rest = &rest[end + 1..];
        }
    }
}
