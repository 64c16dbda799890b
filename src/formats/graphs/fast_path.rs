//! The fast path for the commonest line: two labels and perhaps a weight, with one separator between them.

use super::sink::{Intake, Sink};
use crate::formats::text::fields::first_end_in;
use crate::formats::text::numbers::leading_number;

/// A line with a label this long is left to the general parser.
const LONG_LABEL: usize = 128;
const WINDOW: usize = 2 * LONG_LABEL + 64;

/// The text from a line's start on. Its fixed size spares the bounds checks of each field.
type Window = [u8; WINDOW];

#[derive(Clone, Copy, Debug)]
pub(crate) struct FastPath {
    pub separator: u8,
    pub needs_weight: bool,
}

impl FastPath {
    /// Takes the plain lines at the start of `text`, and gives what is left.
    #[inline(never)]
    pub fn take_lines<'a>(self, mut text: &'a [u8], intake: &mut Intake<impl Sink>) -> &'a [u8] {
        loop {
            let last;
            let window = match text.first_chunk() {
                Some(window) => window,
                None => {
                    last = padded(text);
                    &last
                }
            };
            let Some((a, b, weight, length)) = line(window, self).filter(|line| intake.transform.accepts(line.2))
            else {
                return text;
            };
            intake.checked_edge(a, b, Some(weight));
            text = &text[length..];
        }
    }
}

/// The labels and weight of one plain line with tabs, with or without its end.
pub(super) fn weighted_edge(text: &[u8]) -> Option<(&[u8], &[u8], f64)> {
    let (text, mut window) = (text.strip_suffix(b"\n").unwrap_or(text), [0; WINDOW]);
    *window.get_mut(text.len())? = b'\n';
    window[..text.len()].copy_from_slice(text);
    let (a, b, weight, length) = line(&window, FastPath { separator: b'\t', needs_weight: true })?;
    (length > text.len()).then(|| (&text[..a.len()], &text[a.len() + 1..][..b.len()], weight))
}

/// Zeros end no line, so none is found beyond the text.
#[cold]
fn padded(text: &[u8]) -> Window {
    let mut window = [0; WINDOW];
    window[..text.len()].copy_from_slice(text);
    window
}

/// The labels, the weight, and the line's length with its end.
type Line<'a> = (&'a [u8], &'a [u8], f64, usize);

#[inline(always)]
fn line(window: &Window, FastPath { separator, needs_weight }: FastPath) -> Option<Line<'_>> {
    let a_end = label_length(window, separator)?;
    let b_end = a_end + 1 + label_length(&window[a_end + 1..], separator)?;
    let (a, b) = (&window[..a_end], &window[a_end + 1..b_end]);
    if window[a_end] != separator {
        return None;
    }
    if window[b_end] != separator {
        return (window[b_end] == b'\n' && !needs_weight).then_some((a, b, 1.0, b_end + 1));
    }
    let (weight, length) = leading_number(&window[b_end + 1..])?;
    let end = b_end + 1 + length;
    (window.get(end) == Some(&b'\n')).then_some((a, b, weight, end + 1))
}

/// The bytes before the first blank or separator. Looks at eight at a time.
#[inline(always)]
fn label_length(text: &[u8], separator: u8) -> Option<usize> {
    // These also start comments, quoted fields, and the verbs of update lines.
    if !text.first().is_some_and(|first| first.is_ascii_alphanumeric()) {
        return None;
    }
    let mut length = 0;
    while length < LONG_LABEL {
        let word = u64::from_le_bytes(*text.get(length..)?.first_chunk()?);
        if let Some(end) = first_end_in(word, separator) {
            return Some(length + end);
        }
        length += 8;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_taken_whole_or_not_at_all() {
        let path = FastPath { separator: b',', needs_weight: false };
        for (a, b, digits) in (0..20_000).map(|n| (1 + n % 131, 1 + n % 137, n % 83)) {
            let (a, b, weight) = ("a".repeat(a), "b".to_owned() + &"é".repeat(b / 2), "7".repeat(digits));
            let text = if digits == 0 { format!("{a},{b}\n") } else { format!("{a},{b},{weight}\n") };
            let window = text.as_bytes().first_chunk().copied().unwrap_or_else(|| padded(text.as_bytes()));
            let fits = a.len().max(b.len()) < LONG_LABEL && text.len() <= WINDOW;
            let whole = (a.as_bytes(), b.as_bytes(), weight.parse().unwrap_or(1.0), text.len());
            assert_eq!(line(&window, path), fits.then_some(whole), "{text}");
        }
        for text in ["", "a,b", "a,b,1", "a,b,\n", "a b,1\n", "a,b,1,2\n", "a,,1\n", "#a,b\n"] {
            assert_eq!(line(&padded(text.as_bytes()), path), None, "{text}");
        }
    }
}
