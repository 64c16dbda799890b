//! Cuts GML into brackets, words and strings.

use std::sync::LazyLock;

use crate::error::{Error, Result};
use crate::formats::text::lines::{Block, Text};

const MAX_STRING: usize = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Open,
    Close,
    /// A key or a number.
    Word,
    String,
    End,
}

pub(super) struct Tokens<'a> {
    text: &'a mut Text,
    block: Block,
    next: usize,
    /// The line of the last token.
    pub line: u64,
    /// The last word or string.
    pub value: Vec<u8>,
}

impl<'a> Tokens<'a> {
    pub fn new(text: &'a mut Text) -> Self {
        Self { text, block: Block::default(), next: 0, line: 1, value: Vec::new() }
    }

    pub fn fault(&self, cause: impl ToString) -> Error {
        Error::input(&self.text.name, self.line, cause)
    }

    fn byte(&mut self) -> Result<Option<u8>> {
        while self.next == self.block.bytes.len() {
            self.next = 0;
            if !self.text.next_block(&mut self.block)? {
                return Ok(None);
            }
            self.line = self.block.lines_before + 1;
        }
        self.next += 1;
        self.line += u64::from(self.block.bytes[self.next - 1] == b'\n');
        Ok(Some(self.block.bytes[self.next - 1]))
    }

    /// Moves past the bytes of this line before one that `stops`, and gives their range.
    fn skip_until(&mut self, stops: impl Fn(u8) -> bool) -> std::ops::Range<usize> {
        let start = self.next;
        self.next += self.block.bytes[start..].iter().take_while(|&&byte| byte != b'\n' && !stops(byte)).count();
        start..self.next
    }

    pub fn next(&mut self) -> Result<Token> {
        self.value.clear();
        while let Some(byte) = self.byte()? {
            match byte {
                b'[' => return Ok(Token::Open),
                b']' => return Ok(Token::Close),
                b'"' => return self.string(),
                b'#' | b'`' => _ = self.skip_until(|_| false),
                _ if byte.is_ascii_whitespace() => {}
                _ => {
                    let rest = self.skip_until(|byte| byte.is_ascii_whitespace() || b"[]\"".contains(&byte));
                    self.value.extend_from_slice(&self.block.bytes[rest.start - 1..rest.end]);
                    return Ok(Token::Word);
                }
            }
        }
        self.line -= 1;
        Ok(Token::End)
    }

    fn string(&mut self) -> Result<Token> {
        let line = self.line;
        while let Some(byte) = self.byte()?.filter(|_| self.value.len() < MAX_STRING) {
            if byte == b'"' {
                return Ok(Token::String);
            }
            self.value.push(byte);
        }
        Err(Error::input(&self.text.name, line, format!("a string is not closed within {} MiB", MAX_STRING >> 20)))
    }
}

/// Replaces the entities that writers of GML use, such as `&uuml;` and `&#233;`.
pub(super) fn unescape(text: &[u8]) -> Vec<u8> {
    let mut parts = text.split(|&byte| byte == b'&');
    let mut plain = parts.next().unwrap_or_default().to_vec();
    for part in parts {
        let known = memchr::memchr(b';', part).and_then(|end| Some((entity(&part[..end])?, &part[end + 1..])));
        let (letter, rest) = known.unwrap_or(('&', part));
        plain.extend_from_slice(letter.encode_utf8(&mut [0; 4]).as_bytes());
        plain.extend_from_slice(rest);
    }
    plain
}

/// HTML's names for single letters.
static NAMED: LazyLock<foldhash::HashMap<&[u8], char>> = LazyLock::new(|| {
    let letter = |known: &entities::Entity| {
        Some((known.entity.strip_prefix('&')?.strip_suffix(';')?.as_bytes(), known.characters.parse().ok()?))
    };
    entities::ENTITIES.iter().filter_map(letter).collect()
});

fn entity(name: &[u8]) -> Option<char> {
    let code = |digits, radix| char::from_u32(u32::from_str_radix(std::str::from_utf8(digits).ok()?, radix).ok()?);
    match name {
        [b'#', b'x' | b'X', digits @ ..] => code(digits, 16),
        [b'#', digits @ ..] => code(digits, 10),
        _ => NAMED.get(name).copied(),
    }
}
