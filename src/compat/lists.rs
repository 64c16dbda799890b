//! mcl's other kinds of line, which list several nodes: `etc`, `sif`, and their numbered forms.

use super::abc::Parser;

/// What a line of input holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Syntax {
    /// Two nodes and a weight.
    #[default]
    Pair,
    /// A node, and those that it has arcs to.
    Neighbours,
    /// The same with the name of a relation after the first, which is passed over.
    Relation,
    /// The entries of the next column.
    Column,
}

/// Splits a line at tabs or, if it has none, at white space. A comment has no fields.
pub(super) fn fields(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (has_tab, is_comment) = (line.contains(&b'\t'), line.trim_ascii_start().starts_with(b"#"));
    let fields = line.split(move |byte| if has_tab { *byte == b'\t' } else { byte.is_ascii_whitespace() });
    fields.map(<[u8]>::trim_ascii_start).filter(move |field| !field.is_empty() && !is_comment)
}

/// A field's node and weight. If fields `have_values`, one may be `node:weight`; otherwise the weight is 1.
pub(super) fn entry<'a>(field: &'a [u8], have_values: bool, parser: &Parser<'_>) -> Result<(&'a [u8], f64), String> {
    let colon = field.iter().position(|&byte| byte == b':').filter(|_| have_values);
    let weighted = colon.and_then(|colon| Some((&field[..colon], fast_float2::parse(&field[colon + 1..]).ok()?)));
    let (node, weight) = weighted.unwrap_or((field, 1.0));
    parser.transformed(weight).map(|weight| (node, weight))
}
