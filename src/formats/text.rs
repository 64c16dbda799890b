//! The layers between a file's bytes and a line's fields. They know nothing of graphs.
//!
//! In order: `bytes` decompresses, `encoding` decodes to UTF-8, `lines` cuts blocks of whole lines, `cells` joins
//! a row whose quoted cells span lines, `fields` splits a line, and `numbers` parses a field. `xml` stands in for all but the
//! first two in an XML document, and `workbook` makes lines of a sheet.
//! Every layer keeps line numbers as they are in the file, since errors quote them.

pub(super) mod bytes;
pub(super) mod cause;
pub(super) mod cells;
pub(super) mod encoding;
pub(super) mod fields;
mod foreign;
pub(super) mod lines;
pub(super) mod numbers;
pub(super) mod workbook;
pub(super) mod xml;
