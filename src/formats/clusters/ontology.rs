//! An ontology in the OBO format.

use std::path::Path;

use super::sheet::{Numbering, Sheet};
use crate::error::Result;
use crate::formats::text::lines::Text;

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
        for (line, row) in sheet.rows() {
            let row = String::from_utf8_lossy(row.trim_ascii());
            if row.starts_with('[') {
                (in_term, current) = (row.starts_with("[Term]"), None);
            } else if in_term && !row.starts_with('!') {
                match (row.split_once(':').map(|(tag, value)| (tag.trim(), value.trim())), current) {
                    (Some(("id", id)), None) => current = Some(ontology.number(first_word(id).as_bytes())),
                    (Some((tag, value)), Some(term)) => ontology.set(term, tag, value),
                    (Some(_), None) => return Err(sheet.error(line, "a term must begin with its id")),
                    (None, _) => return Err(sheet.error(line, "expected a tag, a colon and a value")),
                }
            }
        }
        if ontology.terms.is_empty() {
            return Err(sheet.error(None, "it has no [Term], so it is not an ontology in the OBO format"));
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
            ("name", _) => value.clone_into(&mut self.terms[term].description),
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
        let term = self.terms[term].successor.unwrap_or(term);
        (!self.terms[term].is_obsolete).then_some(term)
    }
}

fn first_word(text: &str) -> &str {
    text.split_whitespace().next().unwrap_or_default()
}
