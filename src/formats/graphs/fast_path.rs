//! The fast path for the commonest line: two labels and perhaps a weight, with one separator between them.

use super::sink::{Intake, Sink};
use crate::formats::text::fields::matches_in;
use crate::formats::text::numbers::leading_number;
use crate::graph::MAX_LABEL;

const ONES: u64 = u64::MAX / 0xff;

#[derive(Clone, Copy, Debug)]
pub(crate) struct FastPath {
    pub separator: u8,
    pub needs_weight: bool,
}

impl FastPath {
    /// Takes the plain lines at the start of `text`, and gives what is left.
    #[inline(never)]
    pub fn take_lines<'a>(self, mut text: &'a [u8], intake: &mut Intake<impl Sink>) -> &'a [u8] {
        while let Some((a, b, weight, rest)) = line(text, self).filter(|line| intake.transform.accepts(line.2)) {
            intake.checked_edge(a, b, Some(weight));
            text = rest;
        }
        text
    }
}

type Line<'a> = (&'a [u8], &'a [u8], f64, &'a [u8]);

#[inline(always)]
fn line(text: &[u8], FastPath { separator, needs_weight }: FastPath) -> Option<Line<'_>> {
    let (a, after_a, rest) = label(text, separator)?;
    let (b, after_b, rest) = label(rest, separator)?;
    if after_a != separator {
        return None;
    }
    if after_b != separator {
        return (after_b == b'\n' && !needs_weight).then_some((a, b, 1.0, rest));
    }
    let (weight, length) = leading_number(rest)?;
    (rest.get(length) == Some(&b'\n')).then(|| (a, b, weight, &rest[length + 1..]))
}

/// A label, the blank or separator that ends it, and the rest. Looks at eight bytes at a time.
#[inline(always)]
fn label(text: &[u8], separator: u8) -> Option<(&[u8], u8, &[u8])> {
    // These also start comments, quoted fields, and the verbs of update lines.
    if !text.first().is_some_and(|first| first.is_ascii_alphanumeric()) {
        return None;
    }
    let mut length = 0;
    while length < MAX_LABEL {
        let word = u64::from_le_bytes(*text.get(length..)?.first_chunk()?);
        // Flags bytes up to a space. Borrows may flag others, but only after the first true match.
        let blanks = word.wrapping_sub(ONES * u64::from(b' ' + 1)) & !word & (ONES << 7);
        let ends = blanks | matches_in(word, separator);
        if ends != 0 {
            length += ends.trailing_zeros() as usize / 8;
            return Some((&text[..length], text[length], &text[length + 1..]));
        }
        length += 8;
    }
    None
}
