//! Which columns of an annotation file hold what.

use std::fmt;

use crate::error::{Error, Result};
use crate::formats::clusters::sheet::{Cells, HEADER_ROWS, Sheet, cells, column_named, is_missing};
use crate::graph::Labels;

/// The columns are judged from about so many rows, evenly spaced through the file.
const SAMPLE_ROWS: usize = 2000;
const MAX_COLUMNS: usize = 256;

const GENE_COLUMNS: &[&str] =
    &["gene", "gene_id", "orf", "protein", "node", "symbol", "query", "entry", "gene_stable_id"];
const TERM_COLUMNS: &[&str] =
    &["go_id", "term_id", "go", "gos", "go_term", "term", "pathway", "annotation", "function"];
const DESCRIPTION_COLUMNS: &[&str] = &["term_name", "go_term_name", "term", "go_term", "description"];
/// The Gene Ontology's aspects, each under its name and its abbreviations.
const ASPECTS: [[&[u8]; 3]; 3] =
    [[b"biological_process", b"P", b"BP"], [b"cellular_component", b"C", b"CC"], [b"molecular_function", b"F", b"MF"]];

/// The columns of a GAF file, from 0.
mod gaf {
    pub const ID: usize = 1;
    pub const SYMBOL: usize = 2;
    pub const QUALIFIER: usize = 3;
    pub const TERM: usize = 4;
    pub const EVIDENCE: usize = 6;
    pub const ASPECT: usize = 8;
    pub const SYNONYMS: usize = 10;
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct AnnotationOptions<'a> {
    pub encoding: Option<&'a str>,
    /// A number from 1, or a name in the header.
    pub gene_column: Option<&'a str>,
    pub term_column: Option<&'a str>,
    pub keep_iea: bool,
}

#[derive(Debug)]
pub(super) struct Layout {
    is_gaf: bool,
    separator: u8,
    /// The line of the header, or 0.
    header_line: u64,
    gene: usize,
    term: usize,
    aspect: Option<usize>,
    description: Option<usize>,
}

/// What one row says.
pub(super) struct Entry<'a> {
    pub gene: &'a [u8],
    pub terms: Vec<&'a [u8]>,
    pub aspect: &'a [u8],
    pub description: &'a [u8],
    pub is_electronic: bool,
}

impl Layout {
    /// The genes are in the column that holds the most `nodes`, and the terms in one of ids such as `GO:0005737`.
    pub fn detect(sheet: &Sheet, options: AnnotationOptions<'_>, nodes: &Labels) -> Result<Self> {
        let separator = sheet.separator();
        let mut layout =
            Self { is_gaf: false, separator, header_line: 0, gene: 0, term: 1, aspect: None, description: None };
        let given: Vec<&str> = [options.gene_column, options.term_column]
            .into_iter()
            .flatten()
            .filter(|name| name.parse::<usize>().is_err())
            .collect();
        let is_header = |row: &Cells<'_>| {
            let has = |names| column_named(row, names).is_some();
            let is_data = row.iter().any(|cell| nodes.position(cell).is_some() || is_id(cell));
            !is_data && row.len() > 1 && (has(&given) || has(GENE_COLUMNS) || has(TERM_COLUMNS))
        };
        let header;
        (layout.header_line, header) =
            layout.rows(sheet).take(HEADER_ROWS).find(|(_, row)| is_header(row)).unwrap_or_default();

        let step = sheet.rows().count() / SAMPLE_ROWS + 1;
        let sample: Vec<_> = layout.lines(sheet).step_by(step).map(|(_, row)| cells(row, separator)).collect();
        let width = sample.iter().map(Vec::len).max().unwrap_or(0).min(MAX_COLUMNS);
        let count = |column: usize, test: &dyn Fn(&[u8]) -> bool| {
            sample.iter().filter(|row| row.get(column).is_some_and(|cell| test(cell))).count()
        };
        let is_mostly =
            |column, test: &dyn Fn(&[u8]) -> bool| 2 * count(column, test) > count(column, &|cell| !is_missing(cell));
        let has_ids = |column| is_mostly(column, &|cell| listed(cell).all(is_id));
        let has_aspects = |column| is_mostly(column, &|cell| aspect_named(cell).is_some());
        layout.is_gaf = width > gaf::SYNONYMS && has_ids(gaf::TERM) && has_aspects(gaf::ASPECT);

        let candidates = if layout.is_gaf { vec![gaf::ID, gaf::SYMBOL, gaf::SYNONYMS] } else { (0..width).collect() };
        let known =
            |&column: &usize| count(column, &|cell| nodes.position(layout.gene_in(column, cell, nodes)).is_some());
        let gene = candidates.into_iter().rev().max_by_key(known).unwrap_or(0);
        layout.gene = chosen(options.gene_column, &header, width, sheet)?.unwrap_or(gene);

        let others = || (0..width).filter(|&column| column != layout.gene);
        let ids = if layout.is_gaf { Some(gaf::TERM) } else { others().find(|&column| has_ids(column)) };
        let named = column_named(&header, TERM_COLUMNS).filter(|&column| column != layout.gene);
        let term = named.filter(|&column| has_ids(column)).or(ids).or(named).unwrap_or(usize::from(layout.gene == 0));
        layout.term = chosen(options.term_column, &header, width, sheet)?.unwrap_or(term);
        layout.aspect = others().rfind(|&column| has_aspects(column) && (!layout.is_gaf || column == gaf::ASPECT));
        // SGD's slim mapping has no header, and a term's name between its aspect and its id.
        let between =
            layout.aspect.filter(|&aspect| header.is_empty() && aspect + 2 == layout.term).map(|aspect| aspect + 1);
        layout.description = column_named(&header, DESCRIPTION_COLUMNS)
            .or(between)
            .filter(|&column| column != layout.term && layout.term == term);
        Ok(layout)
    }

    fn lines<'a>(&self, sheet: &'a Sheet) -> impl Iterator<Item = (u64, &'a [u8])> + use<'a> {
        let header_line = self.header_line;
        // A spreadsheet may put a comment in quotes.
        sheet.rows().filter(move |&(line, row)| line > header_line && !matches!(row, [b'!', ..] | [b'"', b'!', ..]))
    }

    /// The rows under the header.
    pub fn rows<'a>(&self, sheet: &'a Sheet) -> impl Iterator<Item = (u64, Cells<'a>)> + use<'a> {
        let separator = self.separator;
        self.lines(sheet).map(move |(line, row)| (line, cells(row, separator)))
    }

    /// Of a gene's synonyms, the first that is a node; otherwise the whole cell.
    fn gene_in<'a>(&self, column: usize, cell: &'a [u8], nodes: &Labels) -> &'a [u8] {
        let mut synonyms = cell.split(|&byte| byte == b'|').filter(|_| self.is_gaf && column == gaf::SYNONYMS);
        synonyms.find(|name| nodes.position(name).is_some()).unwrap_or(cell)
    }

    /// None for a row that gives a gene no term.
    pub fn entry<'a>(&self, row: &'a Cells<'_>, nodes: &Labels) -> Result<Option<Entry<'a>>, String> {
        if row.len() <= if self.is_gaf { gaf::ASPECT } else { self.gene.max(self.term) } {
            return Err(format!("the row has {} column(s), which is too few ({self})", row.len()));
        }
        let cell = |column: usize| row.get(column).map_or(&b""[..], |cell| cell);
        let gene = Some(self.gene_in(self.gene, cell(self.gene), nodes)).filter(|gene| !gene.is_empty());
        let is_negated = self.is_gaf && cell(gaf::QUALIFIER).split(|&byte| byte == b'|').any(|word| word == b"NOT");
        let term = cell(self.term);
        let gene = gene.or(self.is_gaf.then(|| cell(gaf::ID))).filter(|_| !is_negated && !is_missing(term));
        Ok(gene.map(|gene| {
            let terms = if listed(term).all(is_id) { listed(term).collect() } else { vec![term] };
            Entry {
                gene,
                aspect: self.aspect.and_then(|column| aspect_named(cell(column))).unwrap_or_default(),
                description: self.description.filter(|_| terms.len() == 1).map(cell).unwrap_or_default(),
                is_electronic: self.is_gaf && cell(gaf::EVIDENCE) == b"IEA",
                terms,
            }
        }))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let kind = if self.is_gaf { "GAF" } else { "table" };
        write!(out, "{kind}, genes in column {}, terms in column {}", self.gene + 1, self.term + 1)
    }
}

/// The column that the user named or numbered.
fn chosen(name: Option<&str>, header: &Cells<'_>, width: usize, sheet: &Sheet) -> Result<Option<usize>> {
    let find = |name: &str| {
        let numbered =
            name.parse::<usize>().ok().filter(|number| (1..=width).contains(number)).map(|number| number - 1);
        let missing = || {
            Error::Setting(format!("{} has no column '{name}'; give a name in its header, or 1 to {width}", sheet.name))
        };
        numbered.or_else(|| column_named(header, &[name])).ok_or_else(missing)
    };
    name.map(find).transpose()
}

/// The items of a cell that may list several.
fn listed(cell: &[u8]) -> impl Iterator<Item = &[u8]> {
    cell.split(|byte| b",;| ".contains(byte))
        .enumerate()
        .filter(|(index, item)| *index == 0 || !item.is_empty())
        .map(|(_, item)| item)
}

/// Whether `text` is like `GO:0005737`.
fn is_id(text: &[u8]) -> bool {
    let prefix = text.iter().take_while(|byte| byte.is_ascii_alphabetic()).count();
    matches!(&text[prefix..], [b':', digits @ ..] if prefix > 0 && !digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
}

fn aspect_named(cell: &[u8]) -> Option<&'static [u8]> {
    ASPECTS.iter().find(|names| names.contains(&cell)).map(|names| names[0])
}
