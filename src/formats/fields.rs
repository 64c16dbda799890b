//! Cuts a line into fields.

use super::Delimiter;

/// What spreadsheets put in a cell that they could not compute.
pub(super) const SPREADSHEET_ERRORS: [&[u8]; 10] =
    [b"#N/A", b"#REF!", b"#NAME?", b"#VALUE!", b"#DIV/0!", b"#NUM!", b"#NULL!", b"#SPILL!", b"#NV", b"#BEZUG!"];

/// Whether a line is blank or a comment. A spreadsheet's `#N/A` is a label, though a damaged one.
pub(super) fn is_skipped(line: &[u8]) -> bool {
    match line.trim_ascii_start() {
        [] => true,
        text @ [b'#', ..] => !SPREADSHEET_ERRORS.iter().any(|error| {
            text.strip_prefix(*error).is_some_and(|rest| rest.first().is_none_or(|byte| b"\t ,;|".contains(byte)))
        }),
        _ => false,
    }
}

/// The fields of a line with no quotes, trimmed: between tabs or, if it has none, between spaces.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    let line = line.trim_ascii_end();
    let separator = if line.trim_ascii_start().contains(&b'\t') { Delimiter::Tab } else { Delimiter::Space }.byte();
    line.split(move |&byte| byte == separator).map(<[u8]>::trim_ascii).filter(|word| !word.is_empty())
}

impl Delimiter {
    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Tab => b'\t',
            Self::Space => b' ',
            Self::Comma => b',',
            Self::Semicolon => b';',
            Self::Pipe => b'|',
        }
    }
}
