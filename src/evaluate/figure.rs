//! A score with its name and its meaning, from which text, JSON, tables and pages are all written.

use std::fmt;

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub(crate) enum Value {
    Count(usize),
    Real(f64),
    /// The score is not defined for this input.
    Unknown,
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::Count(count)
    }
}

impl From<f64> for Value {
    fn from(real: f64) -> Self {
        Self::Real(real)
    }
}

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Unknown, Into::into)
    }
}

/// Rounded for reading.
impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&match *self {
            Self::Count(count) => count.to_string(),
            Self::Real(real) if real != 0.0 && !(1e-3..1e7).contains(&real.abs()) => format!("{real:.1e}"),
            Self::Real(real) if real.abs() >= 10.0 => format!("{real:.1}"),
            Self::Real(real) => format!("{real:.3}"),
            Self::Unknown => "-".into(),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Figure {
    /// Its name in JSON and in the header of a table.
    pub key: String,
    pub name: String,
    pub value: Value,
    pub meaning: String,
}

impl Figure {
    pub fn new(key: impl ToString, name: impl ToString, value: impl Into<Value>, meaning: impl ToString) -> Self {
        Self { key: key.to_string(), name: name.to_string(), value: value.into(), meaning: meaning.to_string() }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub(crate) struct Section {
    pub title: &'static str,
    pub figures: Vec<Figure>,
}
