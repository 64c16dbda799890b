//! An ontology in the OBO format.

use std::path::Path;

use super::sheet::{Numbering, Sheet};
use crate::error::Result;
use crate::formats::text::lines::Text;

/// A replaced term may be replaced in turn. This ends a circle.
const MAX_SUCCESSORS: usize = 32;

#[derive(Clone, Debug, Default)]
pub(super) struct Term {
    pub description: String,
    pub namespace: String,
    /// What it is a kind of, or a part of.
    pub parents: Vec<usize>,
    /// The term that this id now stands for.
    successor: Option<usize>,
    is_obsolete: bool,
}

#[derive(Debug, Default)]
pub(crate) struct Ontology {
    pub(super) ids: Numbering,
    pub(super) terms: Vec<Term>,
}

impl Ontology {
    pub fn read(path: &Path, encoding: Option<&str>, warnings: &mut Vec<String>) -> Result<Self> {
        Self::parse(&Sheet::read(Text::open(path, encoding)?, warnings)?)
    }

    pub(super) fn parse(sheet: &Sheet) -> Result<Self> {
        let (mut ontology, mut in_term, mut current) = (Self::default(), false, None);
        let (mut default_namespace, mut defined) = (String::new(), Vec::new());
        for (line, row) in sheet.rows() {
            let row = String::from_utf8_lossy(row.trim_ascii());
            if row.starts_with('[') {
                (in_term, current) = (row.starts_with("[Term]"), None);
            } else if let Some(namespace) = row.strip_prefix("default-namespace:").filter(|_| !in_term) {
                default_namespace = first_word(namespace).into();
            } else if in_term && !row.starts_with('!') {
                match (row.split_once(':').map(|(tag, value)| (tag.trim(), value.trim())), current) {
                    (Some(("id", id)), None) => {
                        current = Some(ontology.number(first_word(id).as_bytes()));
                        defined.extend(current);
                    }
                    (Some((tag, value)), Some(term)) => ontology.set(term, tag, value),
                    (Some(_), None) => return Err(sheet.error(line, "a term must begin with its id")),
                    (None, _) => return Err(sheet.error(line, "expected a tag, a colon and a value")),
                }
            }
        }
        if ontology.terms.is_empty() {
            return Err(sheet.error(None, "it has no [Term], so it is not an ontology in the OBO format"));
        }
        for term in defined {
            if ontology.terms[term].namespace.is_empty() {
                ontology.terms[term].namespace.clone_from(&default_namespace);
            }
        }
        Ok(ontology)
    }

    fn set(&mut self, term: usize, tag: &str, value: &str) {
        let mut number = |value: &str| self.number(first_word(value).as_bytes());
        match (tag, value.split_once(char::is_whitespace)) {
            ("relationship", Some(("part_of", whole))) => {
                let parent = number(whole);
                self.terms[term].parents.push(parent);
            }
            ("is_a", _) => {
                let parent = number(value);
                self.terms[term].parents.push(parent);
            }
            ("alt_id", _) => {
                let alias = number(value);
                self.terms[alias].successor = Some(term);
            }
            ("replaced_by", _) => {
                let successor = number(value);
                self.terms[term].successor = Some(successor);
            }
            ("name", _) => self.terms[term].description = plain_text(value),
            ("namespace", _) => first_word(value).clone_into(&mut self.terms[term].namespace),
            ("is_obsolete", _) => self.terms[term].is_obsolete = first_word(value) == "true",
            _ => {}
        }
    }

    /// The number of the term with this id, which is added if it is new.
    pub(super) fn number(&mut self, id: &[u8]) -> usize {
        let term = self.ids.number(id);
        self.terms.resize_with(self.ids.names.len(), Term::default);
        term
    }

    /// The term in use for `term`; none if it is obsolete and has no successor.
    pub(super) fn current(&self, term: usize) -> Option<usize> {
        let chain = std::iter::successors(Some(term), |&term| self.terms[term].successor);
        chain.take(MAX_SUCCESSORS).last().filter(|&term| !self.terms[term].is_obsolete)
    }
}

/// A value without its escapes, its comment after `!`, and its modifiers such as `{source="x"}`.
fn plain_text(value: &str) -> String {
    // Editors and web pages put in no-break spaces, and a tab would break the table that the text goes into.
    let mut letters = value.chars().map(|letter| if letter.is_whitespace() { ' ' } else { letter });
    let (mut text, mut modifiers) = (String::new(), None);
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => text.extend(letters.next().map(|letter| if "ntW".contains(letter) { ' ' } else { letter })),
            '!' if text.ends_with(' ') && (modifiers.is_none() || text.trim_end().ends_with('}')) => break,
            _ => {
                modifiers = if letter == '{' && text.ends_with(' ') { Some(text.len()) } else { modifiers };
                text.push(letter);
            }
        }
    }
    // The names of chemicals have braces too.
    let end = modifiers.filter(|&start| text.trim_end().ends_with('}') && text[start..].contains('='));
    text[..end.unwrap_or(text.len())].trim_end().into()
}

fn first_word(text: &str) -> &str {
    text.split_whitespace().next().unwrap_or_default()
}
