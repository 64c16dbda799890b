//! Turns a sheet of an xlsx workbook into lines of tab-separated text, a row at a time.
//!
//! A line's number is its row's. Cells give the values that were saved: formulas are not run, and formats are not
//! applied, so a date is its count of days.

use std::io::{self, Cursor, Read};

use super::bytes::{Archive, Bytes};
use super::cause::quoted;
use super::xml::{Element, Xml};
use crate::error::{Error, Result};
use crate::graph::Lists;

/// Excel's own limits.
const MAX_ROWS: usize = 1 << 20;
const MAX_COLUMNS: usize = 1 << 14;
const MAX_SHEETS: usize = 1024;
/// The texts that cells share are held in memory.
const MAX_SHARED_BYTES: usize = 256 << 20;
const MAX_ROW_BYTES: usize = 16 << 20;

struct Sheet {
    name: String,
    part: String,
    is_hidden: bool,
}

/// If `bytes` is a workbook, puts a sheet's text in its place and gives the sheet's name.
/// With no sheet `wanted`, only one may hold anything.
pub(crate) fn open_sheet(bytes: &mut Bytes, wanted: Option<&str>) -> Result<Option<String>> {
    let Some(archive) = bytes.workbook.take() else { return Ok(None) };
    let workbook = Workbook { name: &bytes.name, archive };
    let (sheets, shared) = workbook.parts()?;
    let sheet = workbook.choose(sheets, wanted)?;
    let shared = shared.map(|part| workbook.shared_texts(&part)).transpose()?.unwrap_or_default();
    let xml = workbook.open(&sheet.part)?;
    bytes.rest = Box::new(Rows { xml, shared, margin: 0, width: 0, row: 0, line: Cursor::default() });
    bytes.head.clear();
    Ok(Some(sheet.name))
}

struct Workbook<'a> {
    name: &'a str,
    archive: Archive,
}

impl Workbook<'_> {
    fn open(&self, part: &str) -> Result<Xml> {
        let source = self.archive.open(part).map_err(|cause| Error::input(self.name, None, cause))?;
        Ok(Xml::new(format!("{} ({part})", self.name), Some("zip"), source))
    }

    fn elements(&self, part: &str, name: &str) -> Result<Vec<Element>> {
        let (mut xml, mut found) = (self.open(part)?, Vec::new());
        while let Some(element) = xml.next_in(&Element::default())? {
            let size: usize = element.attributes.iter().map(|(key, value)| key.len() + value.len()).sum();
            if element.name == name && (found.len() == MAX_SHEETS || size > 4096) {
                return Err(xml.fault(format!("the list of sheets is too long; the limit is {MAX_SHEETS} sheets")));
            }
            found.extend((element.name == name).then_some(element));
        }
        Ok(found)
    }

    /// The sheets, and the part that holds the shared texts.
    fn parts(&self) -> Result<(Vec<Sheet>, Option<String>)> {
        let links = self.elements("xl/_rels/workbook.xml.rels", "Relationship")?;
        let part = |link: &Element| {
            link.get("Target").map(|target| target.strip_prefix('/').map_or_else(|| format!("xl/{target}"), Into::into))
        };
        let sheet = |sheet: &Element| {
            let part = links.iter().find(|link| link.get("Id") == sheet.get("id")).and_then(part)?;
            let is_hidden = sheet.get("state").is_some_and(|state| state != "visible");
            Some(Sheet { name: sheet.get("name")?.into(), part, is_hidden })
        };
        let shared = links.iter().find(|link| link.get("Type").is_some_and(|kind| kind.ends_with("/sharedStrings")));
        Ok((self.elements("xl/workbook.xml", "sheet")?.iter().filter_map(sheet).collect(), shared.and_then(part)))
    }

    fn choose(&self, sheets: Vec<Sheet>, wanted: Option<&str>) -> Result<Sheet> {
        let names =
            |sheets: &[Sheet]| Vec::from_iter(sheets.iter().take(20).map(|sheet| quoted(sheet.name.as_bytes())));
        let (all, mut chosen) = (names(&sheets).join(", "), Vec::new());
        for sheet in sheets {
            let is_chosen = match wanted {
                Some(wanted) => sheet.name.to_lowercase() == wanted.to_lowercase(),
                None => !sheet.is_hidden && self.has_values(&sheet)?,
            };
            chosen.extend(is_chosen.then_some(sheet));
        }
        let cause = match (chosen.len(), wanted) {
            (1, _) => return Ok(chosen.remove(0)),
            (_, Some(wanted)) => format!("there is no sheet {}; the workbook has {all}", quoted(wanted.as_bytes())),
            (0, None) => "no visible sheet of the workbook holds anything".into(),
            _ => format!(
                "the workbook has several sheets, {}; for a graph, choose one with --sheet NAME, or else save one alone",
                names(&chosen).join(", ")
            ),
        };
        Err(Error::input(self.name, None, cause))
    }

    fn has_values(&self, sheet: &Sheet) -> Result<bool> {
        let mut xml = self.open(&sheet.part)?;
        while let Some(element) = xml.next_in(&Element::default())? {
            if element.name == "v" || element.name == "is" {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn shared_texts(&self, part: &str) -> Result<Lists<u8>> {
        let (mut xml, mut texts) = (self.open(part)?, Lists::default());
        while let Some(item) = xml.next_in(&Element::default())? {
            if item.name == "si" {
                texts.push(rich_text(&mut xml, &item)?.into_bytes());
            }
            if texts.items.len() + size_of::<usize>() * texts.len() > MAX_SHARED_BYTES {
                return Err(
                    xml.fault(format!("its texts take over {} MiB, which is the limit", MAX_SHARED_BYTES >> 20))
                );
            }
        }
        Ok(texts)
    }
}

/// The runs of a text, without the guide to its pronunciation.
fn rich_text(xml: &mut Xml, parent: &Element) -> Result<String> {
    let mut text = String::new();
    while let Some(element) = xml.next_in(parent)? {
        match &*element.name {
            "t" => xml.text_of(&element, &mut text)?,
            "rPh" => xml.text_of(&element, &mut String::new())?,
            _ => {}
        }
    }
    Ok(text.replace("_x000D_", " ").replace("_x005F_", "_"))
}

/// The column of a cell such as `AB12`, from 0.
fn column_of(cell: &str) -> Option<usize> {
    let letters = cell.bytes().take_while(u8::is_ascii_uppercase).take(4);
    letters.fold(0usize, |column, letter| 26 * column + usize::from(letter - b'A') + 1).checked_sub(1)
}

struct Rows {
    xml: Xml,
    shared: Lists<u8>,
    /// The empty columns to the left of the table.
    margin: usize,
    /// The most cells in a row so far.
    width: usize,
    row: usize,
    line: Cursor<Vec<u8>>,
}

impl Rows {
    /// The next row, after a blank line for each that the sheet leaves out. Empty at the end.
    fn next(&mut self) -> Result<Vec<u8>> {
        while let Some(element) = self.xml.next_in(&Element::default())? {
            if element.name == "dimension" && self.row == 0 {
                self.margin = element.get("ref").filter(|range| range.contains(':')).and_then(column_of).unwrap_or(0);
            } else if element.name == "row" {
                let number = element.get("r").map_or(Some(self.row + 1), |number| number.parse().ok());
                let number = number.filter(|number| (self.row + 1..=MAX_ROWS).contains(number));
                let number =
                    number.ok_or_else(|| self.xml.fault(format!("rows must ascend, to {MAX_ROWS} at most")))?;
                let mut line = vec![b'\n'; number - std::mem::replace(&mut self.row, number) - 1];
                return self.cells(&element, &mut line).map(|()| line);
            }
        }
        Ok(Vec::new())
    }

    fn cells(&mut self, row: &Element, line: &mut Vec<u8>) -> Result<()> {
        let (mut next, mut tabs, mut filled) = (self.margin, 0, 0);
        while let Some(cell) = self.xml.child_of(row)? {
            let column = cell.get("r").and_then(column_of).unwrap_or(next);
            let value = self.value(&cell)?;
            if !(next..MAX_COLUMNS).contains(&column) || line.len() + value.len() > MAX_ROW_BYTES {
                let limits = format!("{MAX_COLUMNS} columns and {} MiB", MAX_ROW_BYTES >> 20);
                return Err(self.xml.fault(format!("row {} has a cell out of place, or past {limits}", self.row)));
            }
            next = column + 1;
            if !value.is_empty() {
                line.resize(line.len() + column - self.margin - tabs, b'\t');
                (tabs, filled) = (column - self.margin, column - self.margin + 1);
                push_cell(line, &value);
            }
        }
        self.width = self.width.max(filled);
        // A tab shows that the last cells are empty, and that the row is not cut at its spaces.
        line.extend((filled > 0 && filled < self.width).then_some(b'\t'));
        line.push(b'\n');
        Ok(())
    }

    fn value(&mut self, cell: &Element) -> Result<Vec<u8>> {
        let mut text = String::new();
        while let Some(part) = self.xml.child_of(cell)? {
            match &*part.name {
                "v" => self.xml.text_of(&part, &mut text)?,
                "is" => text = rich_text(&mut self.xml, &part)?,
                _ => {}
            }
        }
        Ok(match (cell.get("t"), text.trim()) {
            (Some("s"), index) if !index.is_empty() => {
                let index = index.parse().ok().filter(|&index: &usize| index < self.shared.len());
                let lost = || self.xml.fault(format!("a cell in row {} names a text that is not there", self.row));
                self.shared[index.ok_or_else(lost)?].to_vec()
            }
            (Some("b"), "0") => b"FALSE".into(),
            (Some("b"), "1") => b"TRUE".into(),
            _ => text.into_bytes(),
        })
    }
}

fn push_cell(line: &mut Vec<u8>, value: &[u8]) {
    let quote = value.contains(&b'"').then_some(b'"');
    line.extend(quote);
    for &byte in value {
        line.push(if byte.is_ascii_whitespace() { b' ' } else { byte });
        line.extend(quote.filter(|_| byte == b'"'));
    }
    line.extend(quote);
}

/// A fault travels inside the [`io::Error`].
impl Read for Rows {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            self.line = Cursor::new(self.next().map_err(io::Error::other)?);
        }
        self.line.read(buffer)
    }
}
