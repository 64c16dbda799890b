//! Makes users' text safe inside XML, SVG and HTML, and on a terminal.

use std::fmt::{self, Write};

/// Displays text so that it stays text, in an element or in an attribute.
pub(super) struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' | '<' | '>' | '"' | '\'' | '\t' | '\n' | '\r' => write!(out, "&#{};", u32::from(letter)),
            // XML cannot hold these in any form.
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => out.write_char(char::REPLACEMENT_CHARACTER),
            _ => out.write_char(letter),
        })
    }
}

/// Users' text must not reach a terminal as commands, nor break a row.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, "\u{fffd}")
}
