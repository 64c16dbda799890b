//! Walks an XML document element by element, within limits. Entities that a document defines are never expanded.

use std::io::{self, BufRead, BufReader, Read};

use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::bytes::{Reader, failure};
use super::cause::quoted;
use super::encoding::{Charset, UTF8_MARK};
use crate::error::{Error, Result};

const MAX_DEPTH: usize = 64;
/// The longest tag, comment or text.
const MAX_ITEM: usize = 16 << 20;
const MAX_ATTRIBUTES: usize = 1024;

/// Whether a file starts as XML does, in UTF-8 or UTF-16.
pub(crate) fn is_xml(head: &[u8]) -> bool {
    let start = head.iter().filter(|byte| byte.is_ascii_graphic()).map(u8::to_ascii_lowercase).take(9);
    let start: Vec<u8> = start.collect();
    ["<?xml", "<!--", "<!doctype", "<graphml", "<graphlab", "<graphxml", "<graphid=", "<graph>"]
        .iter()
        .any(|mark| start.starts_with(mark.as_bytes()))
}

/// The encoding that a document declares, unless it is UTF-8 or a mark shows it.
pub(crate) fn declared_charset(head: &[u8]) -> Option<Charset> {
    let declaration = head.strip_prefix(UTF8_MARK).unwrap_or(head).strip_prefix(b"<?xml")?.split(|&byte| byte == b'>');
    let declaration = declaration.into_iter().next()?;
    let name =
        declaration[memchr::memmem::find(declaration, b"encoding")?..].split(|byte| b"\"'".contains(byte)).nth(1)?;
    encoding_rs::Encoding::for_label(name).filter(|encoding| encoding.is_ascii_compatible()).map(Charset::Known)
}

/// An element that has been opened. Names are without their namespace.
#[derive(Debug, Default)]
pub(crate) struct Element {
    pub name: String,
    pub attributes: Vec<(String, String)>,
    pub line: u64,
    /// 0 for the document itself, which the default stands for.
    depth: usize,
}

impl Element {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|(key, _)| key == name).map(|(_, value)| &**value)
    }
}

pub(crate) struct Xml {
    pub name: String,
    compression: Option<&'static str>,
    reader: quick_xml::Reader<Metered>,
    buffer: Vec<u8>,
    depth: usize,
}

enum Step {
    Open(Element),
    Other,
    End,
}

impl Xml {
    /// `source` is UTF-8.
    pub fn new(name: String, compression: Option<&'static str>, source: Reader) -> Self {
        let mut reader = quick_xml::Reader::from_reader(Metered { source: BufReader::new(source), line: 1, item: 0 });
        reader.config_mut().expand_empty_elements = true;
        Self { name, compression, reader, buffer: Vec::new(), depth: 0 }
    }

    pub fn fault(&self, cause: impl ToString) -> Error {
        Error::input(&self.name, self.reader.get_ref().line, cause)
    }

    /// The next element within `parent`, at any depth; none once that is closed.
    pub fn next_in(&mut self, parent: &Element) -> Result<Option<Element>> {
        while self.depth >= parent.depth {
            match self.step(None)? {
                Step::Open(element) => return Ok(Some(element)),
                Step::Other => {}
                Step::End => break,
            }
        }
        Ok(None)
    }

    /// The next element directly within `parent`.
    pub fn child_of(&mut self, parent: &Element) -> Result<Option<Element>> {
        loop {
            match self.next_in(parent)? {
                Some(element) if element.depth > parent.depth + 1 => {}
                child => return Ok(child),
            }
        }
    }

    /// Appends the text of the element that was just opened, and closes it.
    pub fn text_of(&mut self, element: &Element, text: &mut String) -> Result<()> {
        while self.depth >= element.depth.max(1) {
            self.step(Some(text))?;
            if text.len() > MAX_ITEM {
                return Err(self.fault(too_long()));
            }
        }
        Ok(())
    }

    fn step(&mut self, text: Option<&mut String>) -> Result<Step> {
        self.buffer.clear();
        self.reader.get_mut().item = 0;
        let (name, line) = (&self.name, self.reader.get_ref().line);
        let fault = |cause: String| Error::input(name, line, cause);
        let malformed = |error: quick_xml::Error| fault(format!("the XML is cut short or not well formed ({error})"));
        let event = match self.reader.read_event_into(&mut self.buffer) {
            Ok(event) => event,
            Err(_) if self.reader.get_ref().item > MAX_ITEM => return Err(fault(too_long())),
            Err(quick_xml::Error::Io(error)) => {
                let copy = || io::Error::new(error.kind(), error.to_string());
                let error = error.raw_os_error().map_or_else(copy, io::Error::from_raw_os_error);
                return Err(failure(name, self.compression, error));
            }
            Err(error) => return Err(malformed(error)),
        };
        match (event, text) {
            (Event::Start(_), _) if self.depth == MAX_DEPTH => {
                return Err(fault(format!("elements are nested more than {MAX_DEPTH} deep, which is the limit")));
            }
            (Event::Start(tag), _) => {
                self.depth += 1;
                let (name, attributes) = (tag.local_name().into_inner().into(), attributes(&tag).map_err(malformed)?);
                if attributes.len() > MAX_ATTRIBUTES {
                    return Err(fault(format!(
                        "an element has more than {MAX_ATTRIBUTES} attributes, which is the limit"
                    )));
                }
                return Ok(Step::Open(Element { name, attributes, line, depth: self.depth }));
            }
            (Event::End(_), _) => self.depth = self.depth.saturating_sub(1),
            (Event::Eof, _) if self.depth > 0 => return Err(fault("the XML ends too early: it is cut short".into())),
            (Event::Eof, _) => return Ok(Step::End),
            (Event::Text(part), Some(text)) => text.push_str(&part),
            (Event::CData(part), Some(text)) => text.push_str(&part),
            (Event::GeneralRef(entity), Some(text)) => match entity.resolve_char_ref().map_err(malformed)? {
                Some(letter) => text.push(letter),
                None => text.push_str(resolve_predefined_entity(&entity).ok_or_else(|| {
                    fault(format!("the entity {} is not one of XML's own", quoted(entity.as_bytes())))
                })?),
            },
            _ => {}
        }
        Ok(Step::Other)
    }
}

fn too_long() -> String {
    format!("an XML tag or text is longer than {} MiB, which is the limit", MAX_ITEM >> 20)
}

fn attributes(tag: &BytesStart) -> quick_xml::Result<Vec<(String, String)>> {
    let mut all = Vec::new();
    for attribute in tag.attributes().with_checks(false).take(MAX_ATTRIBUTES + 1) {
        let attribute = attribute?;
        let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
        all.push((attribute.key.local_name().into_inner().into(), value.into_owned()));
    }
    Ok(all)
}

/// Counts lines, and stops an item that has no end.
struct Metered {
    source: BufReader<Reader>,
    line: u64,
    item: usize,
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Metered {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.item > MAX_ITEM { Err(io::ErrorKind::InvalidData.into()) } else { self.source.fill_buf() }
    }

    fn consume(&mut self, count: usize) {
        self.line += memchr::memchr_iter(b'\n', &self.source.buffer()[..count]).count() as u64;
        self.item += count;
        self.source.consume(count);
    }
}
