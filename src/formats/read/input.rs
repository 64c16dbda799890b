//! One graph file, opened and recognised.

use crate::error::{Error, Result};
use crate::formats::detect::signature::{foreign_text, marked_format};
use crate::formats::detect::{Content, detect, weight_among};
use crate::formats::graphs::market::Market;
use crate::formats::graphs::sink::{AnyIntake, Intake, Sink};
use crate::formats::graphs::table::{Ends, Table, Weight};
use crate::formats::graphs::update_lines::{has_verb, split_verb};
use crate::formats::graphs::xml_graph::XmlGraph;
use crate::formats::graphs::{correlate, gml, matrix, mci};
use crate::formats::text::bytes::{Bytes, Reader};
use crate::formats::text::cause::{Cause, quoted};
use crate::formats::text::encoding::Charset;
use crate::formats::text::fields::{Splitter, is_skipped};
use crate::formats::text::lines::{Block, Text, lines};
use crate::formats::text::workbook::open_sheet;
use crate::formats::text::xml::{Xml, declared_charset, is_xml};
use crate::formats::{Format, ReadOptions, native};
use crate::graph::Threads;

/// Detection sees at least this many lines, however long, since those of a matrix can each fill a block.
const HEAD_LINES: usize = 36;
const FIRST_LINE_HINT: &str =
    "; if this line is a header, say --header yes; if it is a cluster, give the graph instead";

pub(super) struct Input {
    pub name: String,
    pub format: Format,
    /// What was detected besides the format, in words.
    pub details: Vec<String>,
    pub warnings: Vec<String>,
    pub body: Body,
    /// The options that it is read with, which a state's own may have added to.
    pub options: ReadOptions,
}

pub(super) enum Body {
    /// Lines that can be parsed in any order, past the header.
    Lines(Text, Grammar),
    Gml(Text),
    NativeText(Text),
    NativeBinary(Reader),
    Matrix(Text, matrix::Layout),
    Expression(Text, correlate::Layout),
    Xml(Box<XmlGraph>),
}

#[derive(Debug)]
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

    fn of(name: &str, format: Format, body: Body) -> Self {
        Self {
            name: name.into(),
            format,
            details: Vec::new(),
            warnings: Vec::new(),
            body,
            options: ReadOptions::default(),
        }
    }

    fn recognise(mut bytes: Bytes, options: &ReadOptions, with_updates: bool) -> Result<Self> {
        let (name, compression) = (bytes.name.clone(), bytes.compression);
        let sheet = open_sheet(&mut bytes, options.sheet.as_deref())?;
        if sheet.is_none() && (options.sheet.is_some() || options.format == Some(Format::Xlsx)) {
            return Err(Error::Setting(format!(
                "--sheet and --format xlsx do not apply to {name}, which is no workbook"
            )));
        }
        let given = options;
        let options = &mut ReadOptions {
            format: options.format.filter(|&format| format != Format::Xlsx),
            encoding: options.encoding.clone().filter(|_| sheet.is_none()),
            ..options.clone()
        };
        let is_xml = options.format.map_or_else(
            || options.skip_lines.is_none() && is_xml(&bytes.head),
            |format| matches!(format, Format::Graphml | Format::Xgmml),
        );
        let mut input = if native::is_binary(&bytes.head) {
            Self::of(&name, Format::Mci, Body::NativeBinary(bytes.into_reader()))
        } else if is_xml {
            Self::xml(bytes, options)?
        } else {
            let mut text = Text::new(bytes, options.encoding.as_deref())?;
            text.skip_lines(options.skip_lines.unwrap_or(0))?;
            match options.format.or(marked_format(text.peek()?)) {
                Some(Format::Mci) => Self::of(&name, Format::Mci, Body::NativeText(text)),
                Some(Format::Gml) => Self::of(&name, Format::Gml, Body::Gml(text)),
                Some(Format::Mtx) => {
                    let grammar = Grammar::Market(Market::read_header(&mut text, options)?);
                    Self::of(&name, Format::Mtx, Body::Lines(text, grammar))
                }
                _ => Self::delimited(text, options, with_updates)?,
            }
        };
        input.warnings.iter_mut().for_each(|warning| *warning = format!("{name}: {warning}"));
        input.details.extend(input.text().and_then(|text| text.charset.name()).map(str::to_owned));
        if let Some(sheet) = sheet {
            input.details.retain(|detail| detail != "tabs");
            input.details.insert(0, format!("sheet {}", quoted(sheet.as_bytes())));
            input.format = if input.format == Format::Table { Format::Xlsx } else { input.format };
        } else {
            input.details.extend(compression.map(str::to_owned));
        }
        input.refuse_unused(options)?;
        Ok(Self { options: ReadOptions { format: given.format, ..options.clone() }, ..input })
    }

    fn xml(bytes: Bytes, options: &ReadOptions) -> Result<Self> {
        let (name, compression) = (bytes.name.clone(), bytes.compression);
        let charset = match Charset::named(options.encoding.as_deref())? {
            Charset::Known(encoding) => Charset::Known(encoding),
            _ => declared_charset(&bytes.head).unwrap_or(Charset::Guess),
        };
        let source = charset.marked_in(&bytes.head).decode(bytes.into_reader());
        let mut graph = XmlGraph::open(Xml::new(name.clone(), compression, source))?;
        let (attributes, rows) = graph.sample();
        let (weight, warning) =
            weight_among(&attributes, rows, options).map_err(|cause| Error::input(&name, None, cause))?;
        let detail =
            weight.as_ref().map_or("no weights".into(), |name| format!("weights from {}", quoted(name.as_bytes())));
        graph.weight = weight;
        let input = Self::of(&name, graph.format(), Body::Xml(Box::new(graph)));
        Ok(Self { details: vec![detail], warnings: Vec::from_iter(warning), ..input })
    }

    /// Changes `options` to those of the state, if they suit the text.
    fn delimited(mut text: Text, options: &mut ReadOptions, with_updates: bool) -> Result<Self> {
        let name = text.name.clone();
        if options.has_quotes() {
            text.join_cells();
        }
        if with_updates {
            let title = title_of_updates(text.peek()?, options);
            text.skip_lines(title as u64)?;
        }
        let (mut head, is_whole) = text.peek_lines(HEAD_LINES)?;
        if with_updates {
            head = before_verbs(head);
        }
        if let Some(inherited) = inherited(head, is_whole, options) {
            *options = inherited;
        }
        let foreign = foreign_text(head).filter(|_| options.format.is_none());
        let content = foreign.map_or_else(|| detect(head, is_whole, options), |cause| Err(cause.into()));
        Ok(match content.map_err(|cause| Error::input(&name, None, cause))? {
            Content::Edges(found) => {
                text.skip_lines(found.header_lines as u64)?;
                let input = Self::of(&name, found.format, Body::Lines(text, Grammar::Table(found.table)));
                Self { details: found.details, warnings: found.warnings, ..input }
            }
            Content::Matrix(found) => {
                text.skip_lines(found.title_lines as u64)?;
                let input = Self::of(&name, Format::Matrix, Body::Matrix(text, found.layout));
                Self { details: found.details, warnings: Vec::from_iter(found.warning), ..input }
            }
            Content::Expression(found) => {
                text.skip_lines(found.header_lines as u64)?;
                Self { details: found.details, ..Self::of(&name, Format::Matrix, Body::Expression(text, found.layout)) }
            }
        })
    }

    /// An option that this format has no use for is refused, never ignored.
    fn refuse_unused(&self, options: &ReadOptions) -> Result<()> {
        let table = if let Body::Lines(_, Grammar::Table(table)) = &self.body { Some(table) } else { None };
        let has_hits = table.is_some_and(|table| matches!(table.weight, Weight::Hits(_)));
        let is_matrix = matches!(self.format, Format::Mtx | Format::Mci | Format::Matrix);
        let is_delimited = table.is_some() || self.format == Format::Matrix;
        let is_correlated = matches!(self.body, Body::Expression(..));
        let flags = [
            ("--columns", !options.columns.is_empty() && table.is_none()),
            ("--delimiter", options.delimiter.is_some() && !is_delimited),
            ("--header", options.header.is_some() && !is_delimited),
            ("--weight", options.weight.as_ref().is_some_and(|weight| weight != "none" || is_correlated) && is_matrix),
            ("--correlate", options.correlate.is_some() && !is_correlated),
            ("--skip-lines", options.skip_lines.is_some() && matches!(self.body, Body::Xml(_))),
            ("--tab", options.tab.is_some() && self.format != Format::Mci),
            ("--max-evalue", options.max_evalue.is_some() && !has_hits),
            ("--min-bitscore", options.min_bitscore.is_some() && !has_hits),
            ("--min-identity", options.min_identity.is_some() && !has_hits),
            ("--min-coverage", options.min_coverage.is_some() && !has_hits),
            ("--distance", options.distance && (has_hits || options.weight.as_deref() == Some("none"))),
        ];
        flags.iter().find(|(_, unused)| *unused).map_or(Ok(()), |(flag, _)| {
            Err(Error::Setting(format!("{flag} does not apply to {}, read as: {}", self.name, self.format.title())))
        })
    }

    pub fn text(&self) -> Option<&Text> {
        match &self.body {
            Body::Lines(text, _) | Body::Gml(text) | Body::NativeText(text) => Some(text),
            Body::Matrix(text, _) | Body::Expression(text, _) => Some(text),
            Body::NativeBinary(_) | Body::Xml(_) => None,
        }
    }

    /// Reads what is not made of independent lines, or what is left to do after those, which held `read` edges.
    pub fn finish(
        &mut self,
        read: u64,
        options: &ReadOptions,
        threads: &Threads,
        intake: &mut AnyIntake,
    ) -> Result<()> {
        let Self { name, warnings, .. } = self;
        match &mut self.body {
            Body::Lines(_, Grammar::Table(_)) => {}
            Body::Lines(_, Grammar::Market(market)) => market.finish(name, read, intake)?,
            Body::Gml(text) => warnings.extend(gml::read(text, options, intake)?),
            Body::NativeText(text) => mci::read(text, name, options, threads, intake, warnings)?,
            Body::NativeBinary(reader) => mci::read(reader, name, options, threads, intake, warnings)?,
            Body::Matrix(text, layout) => matrix::read(text, layout, options, intake)?,
            Body::Expression(text, layout) => warnings.extend(correlate::read(text, layout, options, threads, intake)?),
            Body::Xml(graph) => warnings.extend(graph.read(options, intake)?),
        }
        intake.flush()
    }
}

/// `options` with the state's weighting, if the text is of its format and would be on another scale without it.
fn inherited(head: &[u8], is_whole: bool, options: &ReadOptions) -> Option<ReadOptions> {
    let (format, inherited) = options.inheriting().filter(|_| !lines(head).all(is_skipped))?;
    let is_needed = match (detect(head, is_whole, &inherited).ok()?, detect(head, is_whole, options)) {
        (Content::Edges(found), _) if inherited.has_hit_options() && found.format != Format::Blast => false,
        (Content::Edges(found), _) if format.is_some() && inherited.weighting(Some(found.format)).format != format => {
            false
        }
        (Content::Edges(found), Ok(Content::Edges(own))) => match (&found.table.weight, &own.table.weight) {
            (Weight::Hits(_), _) => !inherited.distance,
            // A table whose nodes are elsewhere has another layout than the first had.
            _ if found.table.ends != own.table.ends => false,
            (Weight::Required(column), _) if matches!(own.table.ends, Ends::Columns(a, b) if [a, b].contains(column)) => {
                false
            }
            (Weight::None, _) | (Weight::Required(2), Weight::Third { .. }) => false,
            (chosen, usual) => chosen != usual,
        },
        (Content::Edges(_), own) => own.is_err(),
        (Content::Matrix(_), own) => format == Some(Format::Matrix) && own.is_err(),
        (Content::Expression(_), _) => false,
    };
    is_needed.then_some(inherited)
}

fn before_verbs(head: &[u8]) -> &[u8] {
    &head[..lines(head).take_while(|line| !has_verb(line)).map(|line| line.len() + 1).sum()]
}

/// The lines above the first verb, if they would be a title above the same edges without their verbs.
fn title_of_updates(head: &[u8], options: &ReadOptions) -> usize {
    let above = before_verbs(head);
    let (count, mut edges) = (lines(above).count(), above.to_vec());
    if count > HEAD_LINES || lines(above).all(is_skipped) {
        return 0;
    }
    for (.., edge) in lines(&head[above.len()..]).take(HEAD_LINES).map_while(|line| split_verb(line.trim_ascii())) {
        edges.extend(edge.iter().chain(b"\n"));
    }
    match detect(&edges, false, options) {
        Ok(Content::Edges(found)) if found.table.header.is_none() && found.header_lines <= count => found.header_lines,
        _ => 0,
    }
}

impl Grammar {
    /// The most labels that so many lines and bytes can hold.
    pub fn most_labels(&self, lines: u64, bytes: u64) -> u64 {
        if matches!(self, Self::Table(Table { ends: Ends::Fan { .. }, .. })) { bytes / 2 } else { 2 * lines }
    }

    pub fn parse_line(&self, line: &[u8], splitter: &mut Splitter, intake: &mut AnyIntake) -> Result<(), Cause> {
        match self {
            Self::Table(table) => table.parse_line(line, splitter, intake),
            Self::Market(market) => market.parse_line(line, intake),
        }
    }

    pub fn parse_block(&self, name: &str, block: &Block, intake: &mut Intake<impl Sink>) -> Result<()> {
        let plain = if let Self::Table(table) = self { table.plain(&intake.transform) } else { None };
        let (mut rest, mut splitter) = (&block.bytes[..], Splitter::default());
        loop {
            if let Some(plain) = plain {
                rest = plain.take_lines(rest, intake);
            }
            let Some(end) = memchr::memchr(b'\n', rest) else { return Ok(()) };
            self.parse_line(&rest[..end], &mut splitter, intake).map_err(|cause| blame(name, block, rest, cause))?;
            rest = &rest[end + 1..];
        }
    }
}

/// The error for the line that `rest` starts with.
#[cold]
fn blame(name: &str, block: &Block, rest: &[u8], cause: Cause) -> Error {
    let line = block.lines_before + lines(&block.bytes[..block.bytes.len() - rest.len()]).count() as u64 + 1;
    let hint = if line == 1 && cause.ends_with("not a number") { FIRST_LINE_HINT } else { "" };
    Error::input(name, line, cause + hint)
}
